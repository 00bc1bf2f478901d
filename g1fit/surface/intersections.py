"""Where a patch set passes through itself.

Pairs of pieces are dropped where a plane parts their control points, or where neighbours face the same way. The rest
are halved. A pair counts only once Newton's method has found a point on both patches, so no near miss is accused.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.surface.extent import halving, resolution
from g1fit.surface.patches import CORNERS, PatchSet
from g1fit.surface.sampling import cross, derivatives, normalised, square_grid

# A common point is looked for after these numbers of halvings. The last leaves 16 x 16 pieces of a square patch.
_SEARCHED_AFTER = (2, 5, 8)
_NEWTON_STEPS = 8
# Sheets that meet at a smaller angle, in radians, or this near a crease or boundary, in parameters, only touch.
_GRAZING = 1e-3
_BATCH = 4096


class Intersections(NamedTuple):
    """pairs (n, 2): patch numbers, which are equal where one patch loops; places (n, 3): a point on both."""

    pairs: Integers
    places: Floats


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Rectangles of patches, with their `middles` and `widths` (pieces, 2) in parameters."""

    nets: Floats
    patch: Integers
    middles: Floats
    widths: Floats

    @cached_property
    def points(self) -> Floats:
        return self.nets.reshape(len(self.nets), -1, 3)

    @cached_property
    def normals(self) -> Floats:
        """(pieces, samples, 3)"""
        batches = derivatives(self.nets, *square_grid(4), (1, 0), (0, 1))
        return np.concatenate([np.moveaxis(normalised(cross(*tangents)), 0, -1) for _, tangents in batches])

    @cached_property
    def facing(self) -> Floats:
        return unit(self.normals.sum(axis=1))

    @cached_property
    def slabs(self) -> tuple[Floats, Floats, Floats]:
        """Five directions (pieces, 5, 3), across the piece and across each side, and its range along them."""
        corners, facing = self.nets[CORNERS], self.facing[:, None]
        axes = np.concatenate([facing, unit(np.cross(np.roll(corners, -1, axis=1) - corners, facing))], axis=1)
        heights = axes @ self.points.mT
        return axes, heights.min(axis=2), heights.max(axis=2)

    def halved(self, chosen: Integers) -> "_Pieces":
        """Both halves of each chosen piece, cut across its longer direction."""
        nets = self.nets[chosen]
        lengths = [np.linalg.norm(np.diff(nets, axis=axis), axis=3).sum(axis=(1, 2)) for axis in (1, 2)]
        along_v = lengths[1] > lengths[0]
        nets[along_v] = nets[along_v].swapaxes(1, 2)
        side = nets.shape[1]
        halves = (halving(side - 1) @ nets.reshape(len(nets), side, -1)).reshape(len(nets), 2, side, side, 3)
        halves[along_v] = halves[along_v].swapaxes(2, 3)
        step = self.widths[chosen] * np.column_stack([~along_v, along_v]) / 4
        middles = self.middles[chosen, None] + np.stack([-step, step], axis=1)
        widths = np.repeat(self.widths[chosen] - 2 * step, 2, axis=0)
        return _Pieces(halves.reshape(-1, side, side, 3), self.patch[chosen].repeat(2), middles.reshape(-1, 2), widths)


def self_intersections(patches: PatchSet) -> Intersections:
    """The pairs of patches that pass through or lie within each other. Parts that only touch are not among them."""
    count, slack = len(patches), resolution(patches)
    nets = patches.nets - patches.nets[0, 0, 0]
    whole = _Pieces(nets, np.arange(count), np.full((count, 2), 0.5), np.ones((count, 2)))
    pairs = _overlapping_boxes(whole.points.min(axis=1) - slack, whole.points.max(axis=1) + slack)
    pairs = _doubtful(patches, whole, pairs, slack)
    batches = np.array_split(pairs, 8 * len(pairs) // _BATCH + 1)
    return Intersections(*map(np.concatenate, zip(*(_crossings(patches, whole, batch, slack) for batch in batches))))


def _overlapping_boxes(low: Floats, high: Floats) -> Integers:
    """(pairs, 2), each box with itself too, by descending a balanced tree against itself."""
    depth = max(len(low) - 1, 1).bit_length()
    order = np.arange(1 << depth) * len(low) >> depth  # some boxes fill two leaves
    for level in range(depth):
        groups = order.reshape(1 << level, -1)
        centres = (low + high)[groups]
        keys = centres[np.arange(len(groups)), :, np.ptp(centres, axis=1).argmax(axis=1)]
        order = np.take_along_axis(groups, np.argsort(keys, axis=1), axis=1).ravel()
    spare = np.ones(len(order), bool)
    spare[np.unique(order, return_index=True)[1]] = False
    low, high = np.where(spare, np.inf, low[order].T), np.where(spare, -np.inf, high[order].T)
    pairs = np.zeros((1, 2), np.int64)
    for level in range(1, depth + 1):
        pairs = _child_pairs(pairs)
        for least, most in zip(low.reshape(3, 1 << level, -1).min(axis=2), high.reshape(3, 1 << level, -1).max(axis=2)):
            first, second = pairs.T
            pairs = pairs[(least[first] <= most[second]) & (least[second] <= most[first])]
    return np.sort(order[pairs], axis=1)


def _child_pairs(pairs: Integers) -> Integers:
    children = (2 * pairs[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])).reshape(-1, 2)
    return children[children[:, 0] <= children[:, 1]]


def _shared_corners(patches: PatchSet, pairs: Integers) -> Booleans:
    """(pairs, 2, 4)"""
    corners = patches.topology.faces[pairs]
    same = corners[:, 0, :, None] == corners[:, 1, None]
    return np.stack([same.any(axis=2), same.any(axis=1)], axis=1)


def _joined(patches: PatchSet, pieces: _Pieces, pairs: Integers) -> Booleans:
    """Pieces that adjoin in one patch, or that both reach a corner or side which their patches share."""
    owners, middles, reach = pieces.patch[pairs], pieces.middles[pairs], pieces.widths[pairs] / 2
    shared = _shared_corners(patches, owners)
    sides = np.concatenate([middles == reach, middles + reach == 1], axis=2)[..., [1, 2, 3, 0]]
    across = (sides & shared & (np.roll(shared, -1, axis=2) | np.roll(sides, 1, axis=2))).any(axis=2).all(axis=1)
    within = (np.abs(middles[:, 0] - middles[:, 1]) <= reach.sum(axis=1)).all(axis=1)
    return np.where(owners[:, 0] == owners[:, 1], within, across)


def _doubtful(patches: PatchSet, pieces: _Pieces, pairs: Integers, slack: float) -> Integers:
    """The pairs of pieces that may meet. Neighbours that are one height field over some plane do not."""
    axes, low, high = pieces.slabs
    kept = []
    for batch in np.array_split(pairs, len(pairs) // _BATCH + 1):
        clear = _joined(patches, pieces, batch)
        up = unit(pieces.facing[batch[clear]].sum(axis=1))
        clear[clear] = (pieces.normals[batch[clear]] @ up[:, None, :, None] > _GRAZING).all(axis=(1, 2, 3))
        batch = batch[~clear]
        for side in (0, 1):
            own = batch[:, side]
            heights = axes[own] @ pieces.points[batch[:, 1 - side]].mT
            gaps = np.maximum(heights.min(axis=2) - high[own], low[own] - heights.max(axis=2))
            batch = batch[gaps.max(axis=1) <= slack]
        kept.append(batch)
    return np.concatenate(kept)


def _crossings(patches: PatchSet, pieces: _Pieces, pairs: Integers, slack: float) -> Intersections:
    found, places = [np.empty((0, 2), np.int64)], [np.empty((0, 3))]
    for halvings in range(1, _SEARCHED_AFTER[-1] + 1):
        if not len(pairs):
            break
        chosen, pairs = np.unique(pairs, return_inverse=True)
        pieces = pieces.halved(chosen)
        pairs = _doubtful(patches, pieces, _child_pairs(pairs.reshape(-1, 2)), slack)
        if halvings in _SEARCHED_AFTER and len(pairs):
            owners = pieces.patch[pairs]
            points, crossing, resting = _meetings(patches, owners, pieces.middles[pairs], slack)
            keys = owners @ [len(patches), 1]
            first = np.flatnonzero(crossing)[np.unique(keys[crossing], return_index=True)[1]]
            found.append(owners[first])
            places.append(points[first])
            pairs = pairs[~np.isin(keys, keys[crossing | resting])]
    return Intersections(np.concatenate(found), np.concatenate(places))


def _meetings(patches: PatchSet, pairs: Integers, starts: Floats, slack: float) -> tuple[Floats, Booleans, Booleans]:
    """From parameters (pairs, 2, 2): a point, whether the patches cross there, and whether they lie face to face."""
    for _ in range(_NEWTON_STEPS + 1):
        u, v = np.moveaxis(starts, -1, 0)
        points = patches.at(pairs, u, v)
        tangents = np.stack([patches.at(pairs, u, v, 1, 0), patches.at(pairs, u, v, 0, 1)], axis=2)
        slopes = (tangents * np.array([1, -1])[:, None, None]).reshape(-1, 4, 3)
        metric = slopes.mT @ slopes
        metric += (1e-13 * np.trace(metric, axis1=1, axis2=2) + slack**2)[:, None, None] * np.eye(3)
        gaps = points[:, 1] - points[:, 0]
        starts = np.clip(starts + (slopes @ np.linalg.solve(metric, gaps[..., None])).reshape(-1, 2, 2), -0.1, 1.1)

    topology = patches.topology
    sharp = ~topology.inner_edges if patches.creases is None else ~topology.inner_edges | patches.creases
    margins = np.where(sharp[topology.edge_of].reshape(-1, 4)[pairs], _GRAZING, -1e-9)
    met = (np.linalg.norm(gaps, axis=1) <= slack) & (np.stack([v, 1 - u, 1 - v, u], axis=2) > margins).all(axis=(1, 2))
    normals = unit(np.cross(tangents[:, :, 0], tangents[:, :, 1]))
    cosines, apart = np.vecdot(normals[:, 0], normals[:, 1]), ~_shared_corners(patches, pairs).any(axis=(1, 2))
    crossing = met & ((np.abs(cosines) < np.cos(_GRAZING)) | (apart & (cosines > 0)))
    return points[:, 0], crossing, met & apart & ~crossing
