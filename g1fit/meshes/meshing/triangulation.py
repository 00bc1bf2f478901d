"""The constrained Delaunay triangulation of the nodes."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.delaunay import constrained_triangles, edge_keys
from g1fit.meshes.meshing.division import Division
from g1fit.meshes.meshing.plane import as_pairs, opening
from g1fit.meshes.topology import twins_of


def triangulated(division: Division, inner: Floats) -> tuple[Floats, Integers]:
    """Points, the division's first, and counter-clockwise triangles of which none fills a wide corner alone."""
    points = np.r_[division.nodes, inner]
    for _ in range(12):
        triangles = _constrained(points, division)
        ears = division.wide_corners(points, triangles)
        if not ears.any():
            return points, triangles
        points = np.r_[points, _ear_breakers(division, points, triangles, ears)]
    return points, _constrained(points, division)


def _twins(triangles: Integers) -> Integers:
    """Per half-edge 3 t + k, which leaves corner k of triangle t, the opposite one or -1."""
    return twins_of(triangles.ravel(), np.roll(triangles, -1, axis=1).ravel())


def _ear_breakers(division: Division, points: Floats, triangles: Integers, ears: Booleans) -> Floats:
    """For each ear a point inside its circumcircle, as far as may be into the triangle behind it."""
    triangle, corner = np.nonzero(ears)
    tip, after, before = (points[triangles[triangle, (corner + k) % 3]] for k in range(3))
    behind = _twins(triangles)[3 * triangle + (corner + 1) % 3]
    middle = (after + before) / 2
    walled = division.on_walls(triangles[triangle, corner - 2], triangles[triangle, corner - 1])
    apex = np.where(walled, tip, points[triangles[behind // 3, (behind + 2) % 3]])
    reach = np.minimum(0.4, 0.4 * np.abs(after - before) / np.abs(apex - middle))
    trials = middle + np.outer([1, 0.5, 0.25, 0], reach * (apex - middle))
    in_circle = opening(before - trials, after - trials) + opening(after - tip, before - tip) > 1.05 * np.pi
    in_circle[-1] = True
    breakers = trials[np.argmax(in_circle, axis=0), np.arange(len(tip))]
    crowded = np.triu(np.abs(breakers - breakers[:, None]) < 0.45 * np.abs(after - before), 1)
    return breakers[~crowded.any(axis=0)]


def _constrained(points: Floats, division: Division) -> Integers:
    triangles = constrained_triangles(as_pairs(points), division.walls)
    walls = np.arange(len(division.points)) << 32 | division.following
    twins = _twins(triangles)
    on_wall = np.isin(edge_keys(triangles), walls)
    passages = np.flatnonzero((twins >= 0) & ~on_wall & ~on_wall[twins])
    graph = coo_array((np.ones(len(passages)), (passages // 3, twins[passages] // 3)), (len(triangles),) * 2)
    regions = connected_components(graph, directed=False)[1]
    return triangles[np.isin(regions, regions[np.flatnonzero(on_wall) // 3])]
