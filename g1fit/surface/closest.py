"""The closest points of a patch set to points in space."""

from functools import cache
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, dot
from g1fit.meshes.topology import side_parameters
from g1fit.spaces.bernstein import bernstein, differentiation, elevation
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import cross, length, normalised

CHUNK = 4000  # the nets of so many points stay in the processor's cache
_RIVAL_CHUNK = 16_384
NEWTON_STEPS = 30
LAST_STEP, LEAST_STEP = 1e-4, 1e-7  # in parameters
PATCH_CROSSINGS = 6
SEED_BUDGET = 400_000
RIVAL_PATCHES, MOST_RIVAL_PATCHES = 10, 80

# The derivatives (3, points) of the orders (du, dv), up to the second.
Jets = dict[tuple[int, int], Floats]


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
        from scipy.spatial import cKDTree

        self._patches = patches
        side = int(np.clip(np.sqrt(SEED_BUDGET / len(patches)), 3, 8))
        steps = (np.arange(side) + 0.5) / side
        self._u, self._v = np.repeat(steps, side), np.tile(steps, side)
        seeds = patches.sample(self._u, self._v)
        self._seed_tree = cKDTree(seeds.reshape(-1, 3), balanced_tree=False, compact_nodes=False)

        # A patch lies within any box around its net; the net's principal axes give a tight one.
        nets = patches.nets.reshape(len(patches), -1, 3)
        self._centres = nets.mean(axis=1)
        spokes = nets - self._centres[:, None]
        self._axes = np.linalg.eigh(spokes.mT @ spokes)[1]
        local = spokes @ self._axes
        self._low, self._high = local.min(axis=1), local.max(axis=1)

        self._seed_spokes = (seeds - self._centres[:, None]).mT.copy()
        self._seed_squares = np.square(self._seed_spokes).sum(axis=1)
        # The net's steps bound a patch's speed, and so how far any of its points is from a seed.
        strides = [np.linalg.norm(np.diff(patches.nets, axis=axis), axis=3).max(axis=(1, 2)) for axis in (1, 2)]
        self._seed_reach = patches.degree * sum(strides) / (2 * side)

        # Searched together, many small patches would hide a large neighbour.
        self._radii = np.linalg.norm(spokes, axis=2).max(axis=1)
        scales = np.floor(np.log(np.maximum(self._radii / self._radii.max(), 1e-6)) / -np.log(4))
        groups = [np.flatnonzero(scales == scale) for scale in np.unique(scales)]
        self._size_groups = [(group, cKDTree(self._centres[group])) for group in groups]

    def project(self, xyz: Floats) -> Projection:
        """Patch, u, v and signed distance for each of the points (n, 3)."""
        patch, seed = np.divmod(self._seed_tree.query(xyz)[1], len(self._u))
        best = descended(self._patches, xyz, patch, self._u[seed], self._v[seed])
        for start in range(0, len(xyz), _RIVAL_CHUNK):
            part = slice(start, start + _RIVAL_CHUNK)
            self._try_rivals(xyz[part], Projection(*(column[part] for column in best)), RIVAL_PATCHES)
        # A long patch may lie behind more short ones than that, which shows as a distance among the largest.
        worst = np.argsort(-np.abs(best.distance))[: min(len(xyz) // 50 + 100, _RIVAL_CHUNK)]
        if len(worst):
            again = Projection(*(column[worst] for column in best))
            self._try_rivals(xyz[worst], again, MOST_RIVAL_PATCHES)
            best.keep_closer(worst, again)
        return best

    def _try_rivals(self, xyz: Floats, best: Projection, count: int) -> None:
        reach = np.abs(best.distance)
        pairs = []
        for group, tree in self._size_groups:
            ranks = np.arange(min(count, len(group))) + 1
            spans, nearest = tree.query(xyz, ranks, distance_upper_bound=self._radii[group].max() + reach.max())
            rivals = group.take(nearest, mode="clip")
            rows, rank = np.nonzero((spans - self._radii[rivals] < reach[:, None]) & (rivals != best.patch[:, None]))
            pairs.append((rows, rivals[rows, rank]))
        rows, patch = map(np.concatenate, zip(*pairs))

        local = np.einsum("pi,pij->pj", xyz[rows] - self._centres[patch], self._axes[patch])
        beyond = local - np.clip(local, self._low[patch], self._high[patch])
        hopeful = np.einsum("pi,pi->p", beyond, beyond) < reach[rows] ** 2
        rows, patch = rows[hopeful], patch[hopeful]
        spokes = (xyz[rows] - self._centres[patch])[:, None]
        seed = (self._seed_squares[patch] - 2 * (spokes @ self._seed_spokes[patch])[:, 0]).argmin(axis=1)
        gaps = np.linalg.norm(spokes[:, 0] - self._seed_spokes[patch, :, seed], axis=1)
        hopeful = gaps - self._seed_reach[patch] < reach[rows]
        rows, patch, seed = rows[hopeful], patch[hopeful], seed[hopeful]

        other = descended(self._patches, xyz[rows], patch, self._u[seed], self._v[seed], crossings=0)
        order = np.lexsort((np.abs(other.distance), rows))
        nearest = order[np.diff(rows[order], prepend=-1) > 0]
        best.keep_closer(rows[nearest], Projection(*(column[nearest] for column in other)))


def descended(
    patches: PatchSet,
    xyz: Floats,
    patch: Integers,
    u: Floats,
    v: Floats,
    crossings: int = PATCH_CROSSINGS,
    last_step: float = LAST_STEP,
) -> Projection:
    """The locally closest points that are reached from the given feet, over at most `crossings` edges.

    A step shorter than `last_step` is taken on trust. Feet are then right to its square, and distances to its cube.
    """
    patch, feet, distance = patch.copy(), np.column_stack([u, v]), np.empty(0)
    anchors = patches.nets[:, 0, 0]
    nets = np.moveaxis(patches.nets - anchors[:, None, None], 0, -1).copy()

    def within(rows: Integers, patch: Integers, feet: Floats) -> tuple[Floats, Floats]:
        targets = (xyz[rows] - anchors[patch]).T.copy()
        found = [
            _descended_within(nets.take(patch[part], axis=-1), targets[:, part], feet[part], last_step)
            for part in (slice(start, start + CHUNK) for start in range(0, len(rows), CHUNK))
        ]
        return np.concatenate([feet for feet, _ in found]), np.concatenate([distance for _, distance in found])

    rows = np.arange(len(xyz))
    if len(rows):
        feet, distance = within(rows, patch, feet)
    for _ in range(crossings):
        rows, next_patch, next_feet = _across_edges(patches, rows, patch[rows], feet[rows])
        if not len(rows):
            break
        next_feet, next_distance = within(rows, next_patch, next_feet)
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


def _descended_within(nets: Floats, targets: Floats, feet: Floats, last_step: float) -> tuple[Floats, Floats]:
    """Newton's method within the unit square; a step that leads further away is cut back.

    Components come first in here, so that all arithmetic runs over long rows.
    """
    found, distance = np.empty((2, len(feet))), np.empty(len(feet))
    active, best, nearest = np.arange(len(feet)), feet.T, np.full(len(feet), np.inf)
    steps = np.zeros_like(found)
    for _ in range(NEWTON_STEPS):
        trial = np.clip(best + steps, 0, 1)
        jets = _jets(nets, trial)
        offsets = targets - jets[0, 0]
        lengths = length(offsets)
        closer = lengths <= np.abs(nearest)
        newton = _newton_steps(jets, offsets, trial)
        steps = np.where(closer, newton, steps / 4)
        sizes = np.abs(steps).max(axis=0)
        last = closer & (sizes < last_step)
        moves = np.clip(trial + newton * last, 0, 1)
        best, nearest = np.where(closer, moves, best), np.where(closer, lengths, nearest)
        found[:, active] = best
        distance[active] = np.where(closer, _distances_after(jets, offsets, trial, moves, last), distance[active])
        going = np.flatnonzero(~last & (sizes > LEAST_STEP))
        if not len(going):
            break
        if len(going) < len(active):
            active, nearest = active[going], nearest[going]
            nets, targets, best, steps = (part.take(going, axis=-1) for part in (nets, targets, best, steps))
    return found.T, distance


def _distances_after(jets: Jets, offsets: Floats, feet: Floats, moved: Floats, settled: Booleans) -> Floats:
    """Signed distances from the `moved` feet, by Taylor's formula."""
    du, dv = moved - feet
    turn_u, turn_v = jets[2, 0] * du + jets[1, 1] * dv, jets[1, 1] * du + jets[0, 2] * dv
    offsets = offsets - (jets[1, 0] + turn_u / 2) * du - (jets[0, 1] + turn_v / 2) * dv
    side, lengths = dot(offsets, normalised(cross(jets[1, 0] + turn_u, jets[0, 1] + turn_v))), length(offsets)
    # What is left of an offset along the surface is the foot's own error, unless an edge holds the foot back.
    free = settled & (moved > 0).all(axis=0) & (moved < 1).all(axis=0) & (side != 0)
    return np.where(free, side, np.copysign(lengths, side))


def _jets(nets: Floats, feet: Floats) -> Jets:
    """From nets (u, v, 3, points) and feet (2, points)."""
    degree = len(nets) - 1
    weights = (_jet_weights(degree).T @ bernstein(degree, feet.ravel()).T).reshape(3, degree + 1, 2, -1)
    curves = np.einsum("aip,ijkp->ajkp", weights[:, :, 0], nets)
    return {(du, dv): np.einsum("jp,jkp->kp", weights[dv, :, 1], curves[du]) for du in range(3) for dv in range(3 - du)}


@cache
def _jet_weights(degree: int) -> Floats:
    """(degree + 1, 3 (degree + 1)): from the basis polynomials to themselves and their first two derivatives."""
    slope = elevation(degree - 1, degree) @ differentiation(degree)
    return np.hstack([np.eye(degree + 1), slope, slope @ slope])


def _newton_steps(jets: Jets, offsets: Floats, feet: Floats) -> Floats:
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
