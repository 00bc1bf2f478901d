"""The paper's spaces: C1 heights over a planar mesh."""

from g1fit.basis.degrees import Degree, face_degrees
from g1fit.basis.determining_set import minimal_determining_set
from g1fit.basis.gluing import plane_gluing
from g1fit.basis.space import Space
from g1fit.mesh.planar import PlanarMesh


def height_space(mesh: PlanarMesh, degree: Degree) -> Space:
    return minimal_determining_set(mesh.topology, plane_gluing(mesh), face_degrees(mesh.topology, degree), mesh)
