"""Segments made into a network in plan: they meet only at their ends, and none is there twice."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import cKDTree

from g1fit.arrays import Booleans, Floats, Integers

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


def noded(segments: Floats, reach: float, *, slack: float = 0.0, sharpest: float = 0.0) -> Network:
    """The segments (n, 2, 3) or (n, 2, 2), split where they cross or touch in plan.

    A vertex within `reach` of a segment is on it. Those within twice that of each other become the first of them.
    `slack` is a longer reach, for where the heights agree within it too.
    Two segments that leave a vertex at an angle below `sharpest` (radians) run together as far as the shorter goes.
    """
    points = np.pad(segments, ((0, 0), (0, 0), (0, 3 - segments.shape[2]))).reshape(-1, 3)
    ends, sources = np.arange(len(points)).reshape(-1, 2), np.arange(len(segments))
    heights = points[ends, 2]
    for _ in range(_MOST_ROUNDS if len(segments) else 0):
        points, ends = _welded(points, ends, 2 * reach, 2 * slack)
        lines = shapely.linestrings(points[ends])
        piece, vertex = _contacts(points, ends, lines, reach, slack, sharpest)
        if not len(piece):
            piece, places = _crossings(points, ends, lines)
            points, vertex = np.r_[points, places], len(points) + np.tile(np.arange(len(places)), 2)
        if not len(piece):
            break
        ends, heights, parents = _split(points, ends, heights, piece, vertex)
        sources = sources[parents]
    bounds = np.tile([np.inf, -np.inf], (len(points), 1))
    np.minimum.at(bounds[:, 0], ends, heights)
    np.maximum.at(bounds[:, 1], ends, heights)
    first = np.sort(np.unique(np.sort(ends) @ [len(points), 1], return_index=True)[1])
    first = first[ends[first, 0] != ends[first, 1]]
    return Network(points[:, :2], ends[first], bounds, sources[first])


def _welded(points: Floats, ends: Integers, reach: float, slack: float) -> tuple[Floats, Integers]:
    """Each vertex becomes the first one near it that stays. So a row of close vertices is thinned, and not lost."""
    _, first, same = np.unique(points, axis=0, return_index=True, return_inverse=True)
    points, ends = points[np.sort(first)], np.argsort(np.argsort(first))[same[ends]]
    pairs = cKDTree(points[:, :2]).query_pairs(max(reach, slack), output_type="ndarray")
    steps = points[pairs[:, 0]] - points[pairs[:, 1]]
    leaders = list(range(len(points)))
    for one, other in sorted(pairs[_touching(np.hypot(*steps[:, :2].T), steps[:, 2], reach, slack)].tolist()):
        if leaders[one] == one and leaders[other] == other:
            leaders[other] = one
    kept, numbers = np.unique(leaders, return_inverse=True)
    return points[kept], numbers[ends]


def _touching(gaps: Floats, rises: Floats, reach: float, slack: float) -> Booleans:
    return (gaps <= reach) | (np.maximum(gaps, np.abs(rises)) <= slack)


def _frame(points: Floats, ends: Integers, vertex: Integers) -> Floats:
    """Each vertex as a complex number, in the frame where its segment runs from 0 to 1."""
    plan = points[:, 0] + 1j * points[:, 1]
    return (plan[vertex] - plan[ends[:, 0]]) / (plan[ends[:, 1]] - plan[ends[:, 0]])


def _contacts(
    points: Floats, ends: Integers, lines: Floats, reach: float, slack: float, sharpest: float
) -> tuple[Integers, Integers]:
    """Pairs of a segment and a vertex that lies on it between its ends."""
    lengths, tree = shapely.length(lines), shapely.STRtree(shapely.points(points))
    piece, vertex = tree.query(lines, "dwithin", np.maximum(max(reach, slack), sharpest * lengths))
    other = (ends[piece] != vertex[:, None]).all(axis=1) & (lengths[piece] > 0)
    piece, vertex = piece[other], vertex[other]
    place = _frame(points, ends[piece], vertex)
    shares, aside = np.column_stack([place.real, 1 - place.real]), np.abs(place.imag)
    rises = points[vertex, 2] - (points[ends[piece], 2] * shares[:, ::-1]).sum(axis=1)
    joined = np.isin(ends[piece] << 32 | vertex[:, None], ends << 32 | ends[:, ::-1])
    in_wedge = (joined & (aside[:, None] < sharpest * shares)).any(axis=1)
    on = (shares > 0).all(axis=1) & (in_wedge | _touching(aside * lengths[piece], rises, reach, slack))
    return piece[on], vertex[on]


def _crossings(points: Floats, ends: Integers, lines: Floats) -> tuple[Integers, Floats]:
    """The first segments of all pairs that cross, followed by the second ones; and where they do."""
    first, second = shapely.STRtree(lines).query(lines, "crosses")
    first, second = first[first < second], second[first < second]
    before, after = (_frame(points, ends[second], ends[first, end]).imag for end in (0, 1))
    starts, stops = points[ends[first, 0]], points[ends[first, 1]]
    return np.r_[first, second], starts + (before / (before - after))[:, None] * (stops - starts)


def _split(
    points: Floats, ends: Integers, heights: Floats, piece: Integers, vertex: Integers
) -> tuple[Integers, Floats, Integers]:
    """The ends and heights of the segments when each `piece` is divided at its `vertex`, and each one's parent."""
    every = np.arange(len(ends))
    shares = np.r_[np.zeros(len(ends)), _frame(points, ends[piece], vertex).real, np.ones(len(ends))]
    piece, vertex = np.r_[every, piece, every], np.r_[ends[:, 0], vertex, ends[:, 1]]
    levels = (1 - shares) * heights[piece, 0] + shares * heights[piece, 1]
    order = np.lexsort((shares, piece))
    steps = np.column_stack([order[:-1], order[1:]])[np.diff(piece[order]) == 0]
    return vertex[steps], levels[steps], piece[steps[:, 0]]
