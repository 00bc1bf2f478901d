"""Segments made into a network in plan: they meet only at their ends, and none is there twice."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from g1fit.arrays import Floats, Integers

# Each round settles all contacts that it finds; more are needed only where bending a segment makes new ones.
_MOST_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Network:
    """xy: (vertices, 2); edges: (edges, 2) of vertices.

    heights: (vertices, 2), the lowest and the highest that the segments have at each vertex
    sources: (edges,), the first of the given segments that runs along each edge
    """

    xy: Floats
    edges: Integers
    heights: Floats
    sources: Integers

    @property
    def points(self) -> Floats:
        """(vertices, 3), half-way between the heights where they differ."""
        return np.column_stack([self.xy, self.heights.mean(axis=1)])

    @property
    def segments(self) -> Floats:
        """(edges, 2, 3)."""
        return self.points[self.edges]


def noded(segments: Floats, reach: float, sharpest: float = 0.0) -> Network:
    """The segments (n, 2, 3) or (n, 2, 2), split where they cross or touch in plan.

    A vertex within `reach` of a segment is on it. Those within twice that of each other become the first of them.
    Two segments that leave a vertex at an angle below `sharpest` (radians) run together as far as the shorter goes.
    """
    xy, ends = segments[..., :2].reshape(-1, 2), np.arange(2 * len(segments)).reshape(-1, 2)
    heights = segments[..., 2] if segments.shape[2] > 2 else np.zeros(ends.shape)
    sources = np.arange(len(segments))
    for _ in range(_MOST_ROUNDS if len(segments) else 0):
        xy, ends = _welded(xy, ends, 2 * reach)
        lines = shapely.linestrings(xy[ends])
        piece, vertex = _contacts(xy, ends, lines, reach, sharpest)
        if not len(piece):
            piece, places = _crossings(xy, ends, lines)
            xy, vertex = np.r_[xy, places], len(xy) + np.tile(np.arange(len(places)), 2)
        if not len(piece):
            break
        ends, heights, parents = _split(xy, ends, heights, piece, vertex)
        sources = sources[parents]
    bounds = np.tile([np.inf, -np.inf], (len(xy), 1))
    np.minimum.at(bounds[:, 0], ends, heights)
    np.maximum.at(bounds[:, 1], ends, heights)
    first = np.sort(np.unique(np.sort(ends) @ [len(xy), 1], return_index=True)[1])
    first = first[ends[first, 0] != ends[first, 1]]
    return Network(xy, ends[first], bounds, sources[first])


def _welded(xy: Floats, ends: Integers, distance: float) -> tuple[Floats, Integers]:
    pairs = cKDTree(xy).query_pairs(distance, output_type="ndarray")
    groups = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(xy),) * 2), directed=False)[1]
    return xy[np.unique(groups, return_index=True)[1]], groups[ends].astype(np.int64)


def _frame(xy: Floats, ends: Integers, vertex: Integers) -> Floats:
    """Each vertex as a complex number, in the frame where its segment runs from 0 to 1."""
    points = xy[:, 0] + 1j * xy[:, 1]
    return (points[vertex] - points[ends[:, 0]]) / (points[ends[:, 1]] - points[ends[:, 0]])


def _contacts(xy: Floats, ends: Integers, lines: Floats, reach: float, sharpest: float) -> tuple[Integers, Integers]:
    """Pairs of a segment and a vertex that lies on it between its ends."""
    lengths = shapely.length(lines)
    piece, vertex = shapely.STRtree(shapely.points(xy)).query(lines, "dwithin", np.maximum(reach, sharpest * lengths))
    other = (ends[piece] != vertex[:, None]).all(axis=1) & (lengths[piece] > 0)
    piece, vertex = piece[other], vertex[other]
    place = _frame(xy, ends[piece], vertex)
    joined = np.isin(ends[piece] << 32 | vertex[:, None], ends << 32 | ends[:, ::-1])
    wedge = sharpest * (joined * np.column_stack([place.real, 1 - place.real])).max(axis=1, initial=0)
    on = (place.real > 0) & (place.real < 1) & (np.abs(place.imag) <= np.maximum(reach / lengths[piece], wedge))
    return piece[on], vertex[on]


def _crossings(xy: Floats, ends: Integers, lines: Floats) -> tuple[Integers, Floats]:
    """The first segments of all pairs that cross, followed by the second ones; and where they do."""
    first, second = shapely.STRtree(lines).query(lines, "crosses")
    first, second = first[first < second], second[first < second]
    before, after = (_frame(xy, ends[second], ends[first, end]).imag for end in (0, 1))
    starts, stops = xy[ends[first, 0]], xy[ends[first, 1]]
    return np.r_[first, second], starts + (before / (before - after))[:, None] * (stops - starts)


def _split(
    xy: Floats, ends: Integers, heights: Floats, piece: Integers, vertex: Integers
) -> tuple[Integers, Floats, Integers]:
    """The ends and heights of the segments when each `piece` is divided at its `vertex`, and each one's parent."""
    every = np.arange(len(ends))
    shares = np.r_[np.zeros(len(ends)), _frame(xy, ends[piece], vertex).real, np.ones(len(ends))]
    piece, vertex = np.r_[every, piece, every], np.r_[ends[:, 0], vertex, ends[:, 1]]
    levels = (1 - shares) * heights[piece, 0] + shares * heights[piece, 1]
    order = np.lexsort((shares, piece))
    steps = np.column_stack([order[:-1], order[1:]])[np.diff(piece[order]) == 0]
    return vertex[steps], levels[steps], piece[steps[:, 0]]
