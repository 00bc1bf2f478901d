"""A height field seen from above: its planar mesh, and heights at plan positions."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.meshes.planar.locate import Locator, rounding_slack
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.patches import PatchSet

_SLAB = 1 << 14


def plan_mesh(patches: PatchSet) -> PlanarMesh:
    """The mesh under a height field, in the first two coordinates of its frame."""
    topology, degree = patches.topology, patches.degree
    nets = patches.nets @ _frame(patches)[:2].T
    sides = np.stack([np.rot90(nets, -side, axes=(1, 2))[:, :, 0] for side in range(4)], axis=1)
    vertices = np.empty((topology.vertex_count, 2))
    vertices[topology.faces] = sides[:, :, 0]

    # A raised cubic keeps its end tangents, and those fix its two inner control points.
    chords = sides[:, :, -1] - sides[:, :, 0]
    leaving, arriving = sides[:, :, 1] - sides[:, :, 0], sides[:, :, -1] - sides[:, :, -2]
    bends = np.stack([degree * leaving - chords, chords - degree * arriving], axis=2) / 3
    on_boundary = (topology.twins < 0).reshape(-1, 4)
    curved = on_boundary & (np.abs(bends).max(axis=(2, 3)) > rounding_slack(patches.nets))
    return PlanarMesh(vertices, topology.faces, bends * curved[..., None, None] if curved.any() else None)


class HeightField:
    """Evaluates a height field at plan positions (n, 2), given in its frame. `nets` hold its heights."""

    def __init__(self, patches: PatchSet) -> None:
        self.locator = Locator(plan_mesh(patches), 4 * rounding_slack(patches.nets))
        self.nets = patches.nets @ _frame(patches)[2]

    def locate(self, xy: Floats) -> tuple[Integers, Floats, Floats]:
        """Patch, u and v; the patch is -1 outside."""
        return self.locator.locate(xy)

    def heights(self, xy: Floats) -> Floats:
        """Heights along the frame's "up"; NaN outside."""
        patch, u, v = self.locate(xy)
        degree = self.nets.shape[1] - 1
        heights = np.empty(len(patch))
        for start in range(0, len(patch), _SLAB):
            part = slice(start, start + _SLAB)
            rows = np.einsum("ni,nij->nj", bernstein(degree, u[part]), self.nets[patch[part]])
            heights[part] = np.einsum("nj,nj->n", rows, bernstein(degree, v[part]))
        heights[patch < 0] = np.nan
        return heights


def _frame(patches: PatchSet) -> Floats:
    if patches.frame is None:
        raise InputError("This model is free-form, not a height field: it has no single height over (x, y).")
    return patches.frame
