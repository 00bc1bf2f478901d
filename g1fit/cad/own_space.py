"""The G1 space that finished patches lie in, read back from their control points."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.topology import Topology, side_parameters
from g1fit.spaces.bernstein import bernstein
from g1fit.spaces.determining_set import minimal_determining_set
from g1fit.spaces.gluing import Gluing, plane_gluing
from g1fit.spaces.space import Space
from g1fit.surface.patches import PatchSet
from g1fit.surface.plan import plan_mesh

_SAME = 1e-6  # a weight this near a special value has it. The space's dimension depends on that.


class OwnSpace:
    """The functions that, added to x, y or z, leave the patches G1 across all edges but the `sharp` ones."""

    def __init__(self, patches: PatchSet, sharp: Booleans) -> None:
        self._topology, self._plan = patches.topology, None if patches.frame is None else plan_mesh(patches)
        gluing = _symmetric_gluing(patches) if self._plan is None else plane_gluing(self._plan)
        self._gluing = replace(gluing, smooth=gluing.smooth & ~sharp)

    def within(self, faces: Integers, degree: int, elsewhere: int) -> Space:
        """Those of the given degree that vanish outside the faces, as a space over these faces alone."""
        inside = np.isin(np.arange(self._topology.face_count), faces)
        degrees = np.where(inside, degree, elsewhere)
        whole = minimal_determining_set(self._topology, self._gluing, degrees, self._plan)
        if inside.all():
            return whole
        rows = np.repeat(inside, (degrees + 1) ** 2)
        columns = np.setdiff1d(np.arange(whole.dimension), whole.matrix[~rows].indices)
        topology = Topology(np.unique(self._topology.faces[faces], return_inverse=True)[1].reshape(-1, 4))
        return Space(
            topology, degrees[faces], whole.matrix[rows][:, columns], np.cumsum(rows)[whole.basic[columns]] - 1
        )


def _symmetric_gluing(patches: PatchSet) -> Gluing:
    """L + R = a(s) T with a quadratic a, as cages have it. Edges of another origin may not, and get no equation."""
    topology = patches.topology
    fractions = np.linspace(0, 1, patches.degree + 2)
    along, inward = _side_derivatives(patches, fractions)
    first, second = topology.edge_halves.T
    tangents, sums = along[first], inward[first] + inward[second, ::-1]
    speeds = np.maximum(np.vecdot(tangents, tangents), np.finfo(float).tiny)
    terms = bernstein(2, fractions)
    start, middle, end = np.linalg.pinv(terms) @ (np.vecdot(sums, tangents) / speeds).T

    closing = 2 * np.cos(2 * np.pi / topology.face_counts[topology.edges])
    start, end = _snapped(start, closing[:, 0], 0.0), _snapped(end, -closing[:, 1], 0.0)
    weights = np.column_stack([start, _snapped(middle, (start + end) / 2, 0.0), end])
    misses = np.linalg.norm(sums - (weights @ terms.T)[..., None] * tangents, axis=2).max(axis=1)
    smooth = topology.inner_edges & (misses <= _SAME * np.linalg.norm(inward[first], axis=2).max(axis=1))
    ones = np.ones((len(first), 1))
    return Gluing(ones, ones, -weights, smooth)


def _side_derivatives(patches: PatchSet, fractions: Floats) -> tuple[Floats, Floats]:
    """(half-edges, fractions, 3): the derivatives along each half-edge, and into its face."""
    sides = np.arange(4)
    _, u, v = side_parameters(sides[:, None], fractions)
    along_u, along_v = (
        patches.sample(u.ravel(), v.ravel(), *order).reshape(len(patches), 4, -1, 3) for order in ((1, 0), (0, 1))
    )
    signs = np.array([1, 1, -1, -1])[:, None, None]
    across = (sides % 2 == 1)[:, None, None]
    along, inward = signs * np.where(across, along_v, along_u), signs * np.where(across, -along_u, along_v)
    return along.reshape(-1, len(fractions), 3), inward.reshape(-1, len(fractions), 3)


def _snapped(values: Floats, *specials: Floats | float) -> Floats:
    for special in specials:
        values = np.where(np.abs(values - special) < _SAME, special, values)
    return values
