"""From the sizes that the faces of one mesh should have had, to the next mesh."""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.fitting.height.marks import face_sizes
from g1fit.fitting.height.splitting import split_faces
from g1fit.meshes.meshing.generate import graded_mesh, uniform_mesh
from g1fit.meshes.meshing.sizing import GRADING
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.planar.splitting import quartered
from g1fit.meshes.planar.validity import irregular_faces


class SizeField:
    """Edge lengths, given at the centres of a mesh's faces and blended in between."""

    def __init__(self, mesh: PlanarMesh, sizes: Floats) -> None:
        centres = mesh.vertices[mesh.faces].mean(axis=1)
        self._logarithms = np.log(sizes)
        self._centres = KDTree(centres)
        self._cones = KDTree(np.column_stack([centres, sizes / GRADING]))
        nodes = mesh.at(np.arange(len(sizes))[:, None], np.array([1, 1, 3, 3]) / 4, np.array([1, 3, 1, 3]) / 4)
        self.face_count = float(mesh.areas @ np.mean(self(nodes.reshape(-1, 2)).reshape(-1, 4) ** -2, axis=1))

    def __call__(self, xy: Floats, scale: float = 1.0) -> Floats:
        distances, near = self._centres.query(xy, range(1, min(4, self._centres.n) + 1))
        weights = ((distances[:, :1] + 1e-30) / (distances + 1e-30)) ** 2
        blended = np.exp((weights * self._logarithms[near]).sum(axis=1) / weights.sum(axis=1))
        # A cone round each small size lets the mesher find it from afar.
        cones = GRADING * self._cones.query(np.column_stack([xy, np.zeros(len(xy))]))[0]
        return scale * np.minimum(blended, cones)


class Remesher:
    """Meshes an outline afresh at every step."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._asked: tuple[PlanarMesh, SizeField, float] | None = None

    def refined(self, mesh: PlanarMesh, ratios: Floats, most: int) -> PlanarMesh | None:
        """A mesh whose faces are `ratios` times as long as these; None if every such mesh has more than `most`."""
        if most < 1:
            return None
        split = split_faces(mesh, ratios < 1) if np.isin(ratios, (0.5, 1)).all() else None
        if split is not None and len(split.faces) <= most and not irregular_faces(split).any():
            return split
        sizes = face_sizes(mesh) * ratios
        if self._asked and self._asked[0] is mesh:
            # Where the mesher gave more than was asked and that was too much, ask for less than last time.
            _, field, scale = self._asked
            asked = scale * field(mesh.vertices[mesh.faces].mean(axis=1))
            sizes = np.where(ratios < 0.8, np.minimum(sizes, asked * ratios), sizes)
        field = SizeField(mesh, sizes)
        faces = min(max(float(np.sum(ratios**-2)), 0.85 * field.face_count), 0.98 * most)
        scale = np.sqrt(field.face_count / faces)
        for attempt in range(1, 7):
            remade = graded_mesh(self._outline, partial(field, scale=scale))
            if len(remade.faces) <= most:
                self._asked = remade, field, scale
                return remade
            scale *= np.sqrt(len(remade.faces) / most) * 1.02**attempt
        return None


def even_within(outline: Outline, faces: int, most: int | None) -> PlanarMesh:
    """An even mesh of about so many faces, within --max-patches."""
    while len((mesh := uniform_mesh(outline, faces)).faces) > (most or np.inf):
        if faces == 1:
            alone = "with its breaklines" if len(outline.breaklines) else "alone"
            raise InputError(f"This outline {alone} needs {len(mesh.faces):,} patches; raise --max-patches.")
        faces //= 2
    return mesh


def split_within(mesh: PlanarMesh, ratios: Floats, most: int) -> PlanarMesh | None:
    """The user's mesh with every face in four, which keeps its layout; None if that makes more than `most`."""
    if 4 * len(mesh.faces) > most:
        return None
    split = quartered(mesh)
    return None if irregular_faces(split).any() else split
