"""The constrained Delaunay triangulation of the nodes."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from g1fit.arrays import Floats, Integers
from g1fit.meshes.meshing.division import Division
from g1fit.meshes.meshing.plane import as_pairs, opening, wedge
from g1fit.meshes.topology import twins_of

# A corner of the outline that is wider than this is shared by two faces or more.
WIDEST_CORNER = np.radians(140)


def triangulated(division: Division, inner: Floats) -> tuple[Floats, Integers]:
    """Points, the division's first, and counter-clockwise triangles of which none fills a wide corner alone."""
    points = np.r_[division.points, inner]
    for _ in range(12):
        triangles = _constrained(points, division)
        alone = np.bincount(triangles.ravel(), minlength=len(points))[: len(division.points)] == 1
        ears = np.flatnonzero(alone & (division.angles > WIDEST_CORNER))
        if len(ears) == 0:
            return points, triangles
        points = np.r_[points, _ear_breakers(points, triangles, ears)]
    return points, _constrained(points, division)


def _twins(triangles: Integers) -> Integers:
    """Per half-edge 3 t + k, which leaves corner k of triangle t, the opposite one or -1."""
    return twins_of(triangles.ravel(), np.roll(triangles, -1, axis=1).ravel())


def _ear_breakers(points: Floats, triangles: Integers, ears: Integers) -> Floats:
    """For each ear a point inside its circumcircle, as far as may be into the triangle behind it."""
    triangle, corner = np.nonzero(np.isin(triangles, ears))
    tip, after, before = (points[triangles[triangle, (corner + k) % 3]] for k in range(3))
    behind = _twins(triangles)[3 * triangle + (corner + 1) % 3]
    middle = (after + before) / 2
    apex = np.where(behind < 0, tip, points[triangles[behind // 3, (behind + 2) % 3]])
    reach = np.minimum(0.4, 0.4 * np.abs(after - before) / np.abs(apex - middle))
    trials = middle + np.outer([1, 0.5, 0.25, 0], reach * (apex - middle))
    in_circle = opening(before - trials, after - trials) + opening(after - tip, before - tip) > 1.05 * np.pi
    in_circle[-1] = True
    breakers = trials[np.argmax(in_circle, axis=0), np.arange(len(tip))]
    crowded = np.triu(np.abs(breakers - breakers[:, None]) < 0.45 * np.abs(after - before), 1)
    return breakers[~crowded.any(axis=0)]


def _constrained(points: Floats, division: Division) -> Integers:
    # A frame keeps the nodes of straight sides off the convex hull, where they would make flat triangles.
    framed = np.r_[points, points.mean() + 2 * division.boundary.diagonal * 1j ** np.arange(4)]
    triangles = Delaunay(as_pairs(framed)).simplices.astype(np.int64)
    walls = np.arange(len(division.points)) << 32 | division.following
    for wall in walls[~np.isin(walls, edge_keys(triangles))]:
        triangles = _with_edge(framed, triangles, wall >> 32, wall & 0xFFFFFFFF)
    twins = _twins(triangles)
    on_wall = np.isin(edge_keys(triangles), walls)
    passages = np.flatnonzero((twins >= 0) & ~on_wall & ~on_wall[twins])
    graph = coo_array((np.ones(len(passages)), (passages // 3, twins[passages] // 3)), (len(triangles),) * 2)
    regions = connected_components(graph, directed=False)[1]
    return triangles[np.isin(regions, regions[np.flatnonzero(on_wall) // 3])]


def edge_keys(cells: Integers) -> Integers:
    """One number for each side of each cell: its tail in the upper half, and its head in the lower."""
    return (cells << 32 | np.roll(cells, -1, axis=1)).ravel()


def reversed_keys(keys: Integers) -> Integers:
    return (keys & 0xFFFFFFFF) << 32 | keys >> 32


def _with_edge(points: Floats, triangles: Integers, start: int, end: int) -> Integers:
    """Replace the triangles that the line from start to end crosses by ones that have it as an edge."""
    tails, heads = triangles, np.roll(triangles, -1, axis=1)
    offsets = wedge(points[end] - points[start], points - points[start])
    offsets[[start, end]] = 0
    triangle, corner = np.nonzero((offsets[tails] < 0) & (offsets[heads] > 0))
    right, left = tails[triangle, corner], heads[triangle, corner]
    share = offsets[right] / (offsets[right] - offsets[left])
    crossings = points[right] + share * (points[left] - points[right])
    along = ((crossings - points[start]) / (points[end] - points[start])).real
    order = np.argsort(along)
    order = order[(along[order] > 0) & (along[order] < 1)]
    if len(order) == 0:
        return triangles
    right, left = right[order], left[order]
    crossed = np.isin(edge_keys(triangles), np.r_[right << 32 | left, left << 32 | right]).reshape(-1, 3)
    filling = _filled(points, start, end, left) + _filled(points, end, start, right[::-1])
    return np.r_[triangles[~crossed.any(axis=1)], filling]


def _filled(points: Floats, start: int, end: int, chain: Integers) -> list[tuple[int, int, int]]:
    """Delaunay triangles between an edge and the chain of points on its left."""
    triangles, cavities = [], [(start, end, chain[np.r_[True, chain[1:] != chain[:-1]]])]
    while cavities:
        start, end, chain = cavities.pop()
        if len(chain):
            angles = np.angle((points[end] - points[chain]) * np.conj(points[start] - points[chain]))
            widest = int(np.argmax(angles))
            triangles.append((start, end, chain[widest]))
            cavities += [(start, chain[widest], chain[:widest]), (chain[widest], end, chain[widest + 1 :])]
    return triangles
