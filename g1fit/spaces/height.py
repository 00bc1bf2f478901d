"""The paper's spaces: C1 heights over a planar mesh."""

from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.spaces.degrees import Degree, face_degrees
from g1fit.spaces.determining_set import minimal_determining_set
from g1fit.spaces.gluing import plane_gluing
from g1fit.spaces.space import Space


def height_space(mesh: PlanarMesh, degree: Degree) -> Space:
    return minimal_determining_set(mesh.topology, plane_gluing(mesh), face_degrees(mesh.topology, degree), mesh)
