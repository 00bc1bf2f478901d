"""The closest points of a patch set to points in space."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from g1fit.arrays import Floats, Integers
from g1fit.meshes.topology import side_parameters
from g1fit.spaces.bernstein import bernstein, differentiation, elevation
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import cross, dot, length, normalised

CHUNK = 8192
NEWTON_STEPS = 30
SETTLED_STEP = 1e-7  # in parameters; the distance is then right to its square
PATCH_CROSSINGS = 6
SEED_BUDGET = 400_000
RIVAL_PATCHES = 10


class Projection(NamedTuple):
    """Per point its foot on the surface, and its distance: positive on the side that the normal points to."""

    patch: Integers
    u: Floats
    v: Floats
    distance: Floats

    def keep_closer(self, rows: Integers, other: "Projection") -> None:
        """Take over those of the other feet, one for each of the rows, that are closer."""
        closer = np.abs(other.distance) < np.abs(self.distance[rows])
        for kept, found in zip(self, other):
            kept[rows[closer]] = found[closer]


class Projector:
    """Descends from the nearest of many surface samples, then tries the nearby patches that could be closer.

    Beside a crease or in a thin wall, the nearest sample often lies on another sheet than the nearest point.
    """

    def __init__(self, patches: PatchSet) -> None:
        self._patches = patches
        side = int(np.clip(np.sqrt(SEED_BUDGET / len(patches)), 3, 8))
        steps = (np.arange(side) + 0.5) / side
        self._u, self._v = np.repeat(steps, side), np.tile(steps, side)
        self._seeds = patches.sample(self._u, self._v)
        self._seed_tree = cKDTree(self._seeds.reshape(-1, 3), balanced_tree=False)

        # A patch lies within any box around its net; the net's principal axes give a tight one.
        nets = patches.nets.reshape(len(patches), -1, 3)
        self._centres = nets.mean(axis=1)
        spokes = nets - self._centres[:, None]
        self._axes = np.linalg.eigh(spokes.mT @ spokes)[1]
        local = spokes @ self._axes
        self._low, self._high = local.min(axis=1), local.max(axis=1)

        # Searched together, many small patches would hide a large neighbour.
        self._radii = np.linalg.norm(spokes, axis=2).max(axis=1)
        scales = np.floor(np.log(np.maximum(self._radii / self._radii.max(), 1e-6)) / -np.log(4))
        groups = [np.flatnonzero(scales == scale) for scale in np.unique(scales)]
        self._size_groups = [(group, cKDTree(self._centres[group])) for group in groups]

    def project(self, xyz: Floats) -> Projection:
        """Patch, u, v and signed distance for each of the points (n, 3)."""
        parts = [self._project(xyz[start : start + CHUNK]) for start in range(0, max(len(xyz), 1), CHUNK)]
        return Projection(*map(np.concatenate, zip(*parts)))

    def _project(self, xyz: Floats) -> Projection:
        patch, seed = np.divmod(self._seed_tree.query(xyz)[1], len(self._u))
        best = descended(self._patches, xyz, patch, self._u[seed], self._v[seed])
        for group, tree in self._size_groups:
            spans, rivals = tree.query(xyz, np.arange(min(RIVAL_PATCHES, len(group))) + 1)
            for span, rival in zip(spans.T, group[rivals].T):
                in_reach = span - self._radii[rival] < np.abs(best.distance)
                rows = np.flatnonzero(in_reach & (rival != best.patch))
                self._improve(best, rows, xyz[rows], rival[rows])
        return best

    def _improve(self, best: Projection, rows: Integers, xyz: Floats, patch: Integers) -> None:
        local = np.einsum("pi,pij->pj", xyz - self._centres[patch], self._axes[patch])
        beyond = local - np.clip(local, self._low[patch], self._high[patch])
        hopeful = np.linalg.norm(beyond, axis=1) < np.abs(best.distance[rows])
        rows, xyz, patch = rows[hopeful], xyz[hopeful], patch[hopeful]
        offsets = self._seeds[patch] - xyz[:, None]
        seed = np.vecdot(offsets, offsets).argmin(axis=1)
        other = descended(self._patches, xyz, patch, self._u[seed], self._v[seed], crossings=0)
        best.keep_closer(rows, other)


def descended(
    patches: PatchSet, xyz: Floats, patch: Integers, u: Floats, v: Floats, crossings: int = PATCH_CROSSINGS
) -> Projection:
    """The locally closest points that are reached from the given feet, over at most `crossings` edges."""
    patch, feet = patch.copy(), np.column_stack([u, v])
    distance = np.empty(len(xyz))
    for start in range(0, len(xyz), CHUNK):
        rows = np.arange(start, min(start + CHUNK, len(xyz)))
        feet[rows], distance[rows] = _descended_within(patches, xyz[rows], patch[rows], feet[rows])
        for _ in range(crossings):
            rows, next_patch, next_feet = _across_edges(patches, rows, patch[rows], feet[rows])
            next_feet, next_distance = _descended_within(patches, xyz[rows], next_patch, next_feet)
            closer = np.abs(next_distance) < np.abs(distance[rows]) * (1 - 1e-12)
            rows = rows[closer]
            patch[rows], feet[rows], distance[rows] = next_patch[closer], next_feet[closer], next_distance[closer]
    return Projection(patch, feet[:, 0], feet[:, 1], distance)


def _across_edges(
    patches: PatchSet, rows: Integers, patch: Integers, feet: Floats
) -> tuple[Integers, Integers, Floats]:
    """Those of the rows whose foot is on an inner edge, and the same foot in the patch beyond."""
    u, v = feet.T
    twins = patches.topology.twins.reshape(-1, 4)[patch]
    fractions = np.column_stack([u, v, 1 - u, 1 - v])
    touching = np.column_stack([v == 0, u == 1, v == 1, u == 0]) & (twins >= 0)
    # At a corner take the side that starts there, so that repeated crossings go round the vertex.
    side = np.argmax(touching * (2 - fractions), axis=1)
    found = np.flatnonzero(touching.any(axis=1))
    beyond, u, v = side_parameters(twins[found, side[found]], 1 - fractions[found, side[found]])
    return rows[found], beyond, np.column_stack([u, v])


def _descended_within(patches: PatchSet, xyz: Floats, patch: Integers, feet: Floats) -> tuple[Floats, Floats]:
    """Newton's method within the unit square; a step that leads further away is cut back.

    Components come first in here, so that all arithmetic runs over long rows.
    """
    nets = patches.nets[patch].reshape(len(patch), (patches.degree + 1) ** 2 * 3)
    targets = (xyz - nets[:, :3]).T.copy()
    nets -= np.tile(nets[:, :3], (patches.degree + 1) ** 2)
    found, distance = np.empty((2, len(xyz))), np.empty(len(xyz))
    active, best, nearest = np.arange(len(xyz)), feet.T, np.full(len(xyz), np.inf)
    steps = np.zeros_like(found)
    for _ in range(NEWTON_STEPS):
        if not len(active):
            break
        trial = np.clip(best + steps, 0, 1)
        jets = _jets(nets, trial, patches.degree)
        offsets = targets - jets[0, 0]
        lengths, side = length(offsets), dot(offsets, normalised(cross(jets[1, 0], jets[0, 1])))
        closer = lengths <= np.abs(nearest)
        best, nearest = np.where(closer, trial, best), np.where(closer, np.copysign(lengths, side), nearest)
        found[:, active], distance[active] = best, nearest
        steps = np.where(closer, _newton_steps(jets, offsets, trial), steps / 4)
        # A point on the surface has no second-order slack: it goes on until the offset is along the normal.
        askew = closer & (np.abs(side) < 0.999 * lengths)
        going = np.flatnonzero(np.abs(steps).max(axis=0) > np.where(askew, SETTLED_STEP**2, SETTLED_STEP))
        if len(going) < len(active):
            active, nets, nearest = active[going], nets[going], nearest[going]
            targets, best, steps = (part.take(going, axis=1) for part in (targets, best, steps))
    return found.T, distance


def _jets(nets: Floats, feet: Floats, degree: int) -> Floats:
    """(3, 3, 3, points): the derivatives [du, dv] of orders 0 to 2, from flat nets and feet (2, points)."""
    count, side = len(nets), degree + 1
    along_u, along_v = (bernstein(degree, feet.ravel()) @ _jet_weights(degree)).reshape(2, count, 3, side)
    rows = along_u @ nets.reshape(count, side, side * 3)
    return np.moveaxis(along_v[:, None] @ rows.reshape(count, 3, side, 3), 0, -1).copy()


@cache
def _jet_weights(degree: int) -> Floats:
    """(degree + 1, 3 (degree + 1)): from the basis polynomials to themselves and their first two derivatives."""
    slope = elevation(degree - 1, degree) @ differentiation(degree)
    return np.hstack([np.eye(degree + 1), slope, slope @ slope])


def _newton_steps(jets: Floats, offsets: Floats, feet: Floats) -> Floats:
    along_u, along_v = jets[1, 0], jets[0, 1]
    slope = np.array([dot(along_u, offsets), dot(along_v, offsets)])
    metric = np.array([dot(along_u, along_u), dot(along_u, along_v), dot(along_v, along_v)])
    hessian = metric - [dot(jets[order], offsets) for order in ((2, 0), (1, 1), (0, 2))]
    # Beyond a centre of curvature the Hessian is indefinite, and the metric alone gives a way down.
    definite = (hessian[0] > 0) & (hessian[0] * hessian[2] > hessian[1] ** 2)
    uu, uv, vv = np.where(definite, hessian, metric)
    held = ((feet == 0) & (slope < 0)) | ((feet == 1) & (slope > 0))
    slope, uv = np.where(held, 0, slope), np.where(held.any(axis=0), 0, uv)
    steps = np.array([vv * slope[0] - uv * slope[1], uu * slope[1] - uv * slope[0]])
    # Dividing by at least the step's own size keeps it within one patch width.
    scale = np.maximum(uu * vv - uv**2, np.abs(steps).max(axis=0))
    return steps / np.maximum(scale, np.finfo(float).tiny)
