"""The points' triangulation as a function: what the ground settles to in gaps, and beside breaklines."""

from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.threads import nearest
from g1fit.meshes.planar.mesh import cross

_BATCH = 1 << 14
# The nearest edge of the rim is sought among those of the nearest few pieces, which is right to within a piece.
_PIECES_PER_EDGE, _TRIED_PIECES = 4, 4


class Triangulation:
    """Linear on the Delaunay triangles; beyond them, the height of the nearest place on their rim.

    Where the points by the rim lie in one plane, that goes on for a little.

    shaken: the positions with their ties broken, which choose the triangles
    slope:  a typical slope between neighbours, and `rise` their RMS difference in height
    """

    def __init__(self, xy: Floats, shaken: Floats, heights: Floats) -> None:
        self._xy, self._heights, self._delaunay = xy, heights, Delaunay(shaken)
        self.tree = KDTree(shaken)
        self._beyond, self._rim = _without_slivers(self._delaunay)
        starts, ends = self._delaunay.simplices.ravel(), np.roll(self._delaunay.simplices, 1, axis=1).ravel()
        rises = np.abs(heights[ends] - heights[starts])
        self.rise = float(np.sqrt(np.mean(rises**2)))
        self.slope = float(np.quantile(rises / np.linalg.norm(shaken[ends] - shaken[starts], axis=1), 0.8))

    def __call__(self, xy: Floats) -> Floats:
        triangles = self._delaunay.find_simplex(xy)
        corners = self._delaunay.simplices[triangles]
        weights = barycentric(self._xy[corners], xy).clip(0) + 1e-300
        heights = np.vecdot(weights, self._heights[corners]) / weights.sum(axis=1)
        outside = np.flatnonzero(self._beyond[triangles])
        for part in np.array_split(outside, len(outside) // _BATCH + 1):
            heights[part] = self._on_rim(xy[part])
        return heights

    @cached_property
    def _pieces(self) -> tuple[KDTree, Integers]:
        """The middles of about equally long pieces of the rim, and the ends (n, 2) of the edge that each is on."""
        lengths = np.linalg.norm(np.diff(self._xy[self._rim], axis=1)[:, 0], axis=1)
        counts = (lengths / lengths.mean() * _PIECES_PER_EDGE).astype(int) + 1
        ends = self._rim.repeat(counts, axis=0)
        along = (np.arange(len(ends)) - (np.cumsum(counts) - counts).repeat(counts) + 0.5) / counts.repeat(counts)
        first, second = self._xy[ends.T]
        return KDTree(first + along[:, None] * (second - first)), ends

    def _on_rim(self, xy: Floats) -> Floats:
        tree, edges = self._pieces
        ends = edges[nearest(tree, xy, _TRIED_PIECES)[1]]
        starts = self._xy[ends[..., 0]]
        offsets, chords = xy[:, None] - starts, self._xy[ends[..., 1]] - starts
        along = np.clip(_dot(offsets, chords) / (_dot(chords, chords) + 1e-300), 0, 1)
        offsets -= along[..., None] * chords
        best = np.arange(len(xy)), _dot(offsets, offsets).argmin(axis=1)
        (slopes, reaches), ends, onward = self._rim_planes, ends[best], offsets[best]
        shares = np.minimum(1, reaches[ends] / (np.sqrt(_dot(onward, onward))[:, None] + 1e-300))
        first, second = (self._heights[ends] + _dot(slopes[ends], onward[:, None]) * shares).T
        return first + along[best] * (second - first)

    @cached_property
    def _rim_planes(self) -> tuple[Floats, Floats]:
        """Per point of the rim, the slope that goes on beyond it, and for how far."""
        rim, slopes, reaches = np.unique(self._rim), np.zeros_like(self._xy), np.zeros(len(self._xy))
        distances, near = self.tree.query(self.tree.data[rim], min(tuning.RIM_POINTS, len(self._xy)))
        spokes, heights = (part[near] - part[near].mean(axis=1, keepdims=True) for part in (self._xy, self._heights))
        fitted = np.matvec(np.linalg.pinv(spokes, rcond=tuning.PLANAR), heights)
        misfits = np.ptp(heights - np.matvec(spokes, fitted), axis=1) / (
            tuning.PLANAR * np.ptp(heights, axis=1) + 1e-300
        )
        slopes[rim], reaches[rim] = fitted * np.maximum(1 - misfits, 0)[:, None], distances[:, -1]
        return slopes, reaches


def _dot(first: Floats, second: Floats) -> Floats:
    """`np.vecdot` takes ten times as long over pairs."""
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


def _without_slivers(delaunay: Delaunay) -> tuple[Booleans, Integers]:
    """Which triangles lie beyond the rim, with a last entry for no triangle, and the rim's edges (n, 2).

    A sliver along the hull joins two far points past a near one, and would hang the ground there from them.
    """
    opposite = np.stack([np.roll(delaunay.simplices, turn, axis=1) for turn in (1, 2)], axis=2)
    arms = delaunay.points[opposite] - delaunay.points[delaunay.simplices][:, :, None]
    flat = np.vecdot(arms[:, :, 0], arms[:, :, 1]) < np.cos(tuning.SLIVER_ANGLE) * np.linalg.norm(arms, axis=3).prod(2)
    slivers, corners = np.nonzero(flat)
    beyond = np.arange(len(flat) + 1) == len(flat)
    while (exposed := ~beyond[slivers] & beyond[delaunay.neighbors[slivers, corners]]).any():
        beyond[slivers[exposed]] = True
    keys = np.sort(opposite, axis=2).astype(np.int64) @ [len(delaunay.points), 1]
    rim = np.setdiff1d(keys[beyond[:-1, None] | beyond[delaunay.neighbors]], keys[beyond[:-1, None] & flat])
    return beyond, np.column_stack(np.divmod(rim, len(delaunay.points)))


def barycentric(corners: Floats, xy: Floats) -> Floats:
    """(n, 3): the weights of each triangle's corners (n, 3, 2) at its place; all 0 if it has no area."""
    spokes = corners - xy[:, None]
    areas = cross(np.roll(spokes, -1, axis=1), np.roll(spokes, -2, axis=1))
    totals = areas.sum(axis=1, keepdims=True)
    return np.divide(areas, totals, out=np.zeros_like(areas), where=totals != 0)


def conforming_points(xy: Floats, segments: Floats) -> Floats:
    """Points (n, 3) along the segments, so close together that the Delaunay triangles with `xy` follow them.

    As in Ruppert's meshing, a piece is halved while another point lies within the circle that it is a diameter of.
    """
    found, pieces = [np.unique(segments.reshape(-1, 3), axis=0)], segments
    lengths = np.linalg.norm(pieces[:, 1, :2] - pieces[:, 0, :2], axis=1)
    extent = np.ptp(np.vstack([xy, found[0][:, :2]]), axis=0).max()
    shortest, longest = lengths.sum() / tuning.MOST_LINE_POINTS, extent / tuning.FEWEST_LINE_PIECES
    others = KDTree(xy, balanced_tree=False)
    while len(pieces := pieces[lengths > shortest]):
        lengths, middles = lengths[lengths > shortest], pieces.mean(axis=1)
        own = KDTree(np.vstack(found)[:, :2], balanced_tree=False)
        nearest = np.minimum(others.query(middles[:, :2])[0], own.query(middles[:, :2])[0])
        halved = (nearest < 0.499 * lengths) | (lengths > longest)
        if not halved.any():
            break
        found.append(middles[halved])
        halves = (np.stack([pieces[halved, end], middles[halved]], axis=1) for end in range(2))
        pieces, lengths = (
            np.vstack([pieces[~halved], *halves]),
            np.r_[lengths[~halved], np.tile(lengths[halved] / 2, 2)],
        )
    return np.vstack(found)
