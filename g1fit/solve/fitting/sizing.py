"""From the sizes that the faces of one mesh should have had, to the next mesh."""

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.mesh.meshing.generate import graded_mesh, uniform_mesh
from g1fit.mesh.meshing.sizing import GRADING
from g1fit.mesh.outline import Outline
from g1fit.mesh.planar import PlanarMesh


class SizeField:
    """Edge lengths, given at the centres of a mesh's faces and blended in between."""

    def __init__(self, mesh: PlanarMesh, sizes: Floats) -> None:
        centres = mesh.vertices[mesh.faces].mean(axis=1)
        self._logarithms = np.log(sizes)
        self._centres = KDTree(centres)
        self._cones = KDTree(np.column_stack([centres, sizes / GRADING]))
        nodes = mesh.at(np.arange(len(sizes))[:, None], np.array([1, 1, 3, 3]) / 4, np.array([1, 3, 1, 3]) / 4)
        self.face_count = float(mesh.areas @ np.mean(self(nodes.reshape(-1, 2)).reshape(-1, 4) ** -2, axis=1))

    def __call__(self, xy: Floats) -> Floats:
        distances, near = self._centres.query(xy, range(1, min(4, self._centres.n) + 1))
        weights = ((distances[:, :1] + 1e-30) / (distances + 1e-30)) ** 2
        blended = np.exp((weights * self._logarithms[near]).sum(axis=1) / weights.sum(axis=1))
        # A cone round each small size lets the mesher find it from afar.
        return np.minimum(blended, GRADING * self._cones.query(np.column_stack([xy, np.zeros(len(xy))]))[0])


def first_mesh(outline: Outline, faces: int, most: int) -> PlanarMesh:
    """An even mesh of about so many faces, and at most `most`."""
    while len((mesh := uniform_mesh(outline, faces)).faces) > most:
        if faces == 1:
            raise InputError(f"This outline alone needs {len(mesh.faces):,} patches; raise --max-patches to that.")
        faces //= 2
    return mesh


def next_mesh(outline: Outline, field: SizeField, faces: float, most: int) -> PlanarMesh | None:
    """A mesh of about so many faces, graded like the field; None if every such mesh has more than `most`."""
    scale = np.sqrt(field.face_count / min(faces, 0.98 * most))
    for attempt in range(1, 7):
        mesh = graded_mesh(outline, lambda xy, scale=scale: scale * field(xy))  # type: ignore[misc]
        if len(mesh.faces) <= most:
            return mesh
        scale *= np.sqrt(len(mesh.faces) / most) * 1.02**attempt
    return None
