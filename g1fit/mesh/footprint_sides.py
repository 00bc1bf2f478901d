"""Take sides from polygons without uncovering any of the points within."""

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.mesh.planar import cross

# The area that a hole must have, in prices of a side.
_SMALLEST_HOLE = 4
# A corner made by extending two sides may lie this many times their distance away: farther makes a spike.
_LONGEST_REACH = 1.5


def with_few_sides(shape: shapely.Geometry, price: float, held: Floats) -> shapely.Geometry:
    """Remove each side that saves less area than `price`. The result still covers the geometries `held`."""
    # The cheap steps come first, so that the dear ones see long, settled neighbours.
    for limit in price * 4.0 ** np.arange(-4, 1):
        while True:
            shape = _without_small_holes(shape, _SMALLEST_HOLE * price)
            fillings = [filling for ring in _rings(shape) for filling in _fillings(ring, limit)]
            fewer = _tidied(shapely.union(shape, shapely.union_all(fillings)), price)
            if shapely.get_num_coordinates(fewer) >= shapely.get_num_coordinates(shape):
                break
            shape = fewer
    return _sharpened(shape, shapely.STRtree(held))


def _without_small_holes(shape: shapely.Geometry, smallest: float) -> shapely.Geometry:
    polygons = [
        shapely.Polygon(part.exterior, [hole for hole in part.interiors if shapely.Polygon(hole).area >= smallest])
        for part in shapely.get_parts(shape)
    ]
    return shapely.orient_polygons(shapely.union_all(polygons))


def _tidied(shape: shapely.Geometry, price: float) -> shapely.Geometry:
    """Without the vertices that a union leaves in the middle of straight sides."""
    return shapely.simplify(shape, 1e-7 * np.sqrt(price))


def _meetings(ring: Floats) -> tuple[Floats, Floats, Floats]:
    """Per side: where its two neighbours meet if extended, the area this adds, and the turn at its start."""
    steps = np.roll(ring, -1, axis=0) - ring
    before, after = np.roll(steps, 1, axis=0), np.roll(steps, -1, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        forward, backward = cross(steps, after) / cross(before, after), cross(before, steps) / cross(before, after)
        reach = np.maximum(forward * np.hypot(*before.T), backward * np.hypot(*after.T))
        possible = (forward > 0) & (backward > 0) & (reach < _LONGEST_REACH * np.hypot(*steps.T))
        meetings = ring + forward[:, None] * before
        return meetings, np.where(possible, cross(meetings - ring, steps) / 2, np.inf), cross(before, steps)


def _fillings(ring: Floats, limit: float) -> list[shapely.Polygon]:
    """Patches of less area than the limit, apart from each other, each of which takes a side from the ring."""
    before, after = np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0)
    meetings, growth, turns = _meetings(ring)
    starts, ends, flattening = _flattened(ring)
    costs = np.array([np.where(turns < 0, -turns / 2, np.inf), np.where(growth > 0, growth, np.inf), flattening])
    ranks = np.argsort(np.argsort(costs.min(axis=0), kind="stable"))
    cheapest = (costs.min(axis=0) < limit) & (ranks <= np.min([np.roll(ranks, k) for k in range(-3, 4)], axis=0))
    patches = [(before, ring, after), (ring, meetings, after), (before, starts, ends, after)]
    return [
        shapely.convex_hull(shapely.multipoints([points[vertex] for points in patches[np.argmin(costs[:, vertex])]]))
        for vertex in np.flatnonzero(cheapest)
    ]


def _flattened(ring: Floats) -> tuple[Floats, Floats, Floats]:
    """Per convex corner: one side through it in place of its two, from start to end, and the area this adds."""
    before, after = np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0)
    arriving, leaving, chord = before - np.roll(ring, 2, axis=0), after - np.roll(ring, -2, axis=0), after - before
    height = cross(ring - before, chord)
    with np.errstate(divide="ignore", invalid="ignore"):
        forward, backward = height / cross(arriving, chord), height / cross(leaving, chord)
        starts, ends = before + forward[:, None] * arriving, after + backward[:, None] * leaving
        growth = (cross(starts - before, ring - before) + cross(ring - after, ends - after)) / 2
        reach = np.maximum(np.hypot(*(starts - before).T), np.hypot(*(ends - after).T))
        # At an inner corner the neighbour is shortened instead, and must be long enough for that.
        possible = (height > 0) & (np.minimum(forward, backward) > -1) & (reach < np.hypot(*chord.T) / 2)
        possible &= (cross(starts - before, ring - before) > 0) & (cross(ring - after, ends - after) > 0)
    return starts, ends, np.where(possible, growth, np.inf)


def _sharpened(shape: shapely.Geometry, held: shapely.STRtree) -> shapely.Geometry:
    """Cut the bevel from each inner corner where that uncovers nothing."""
    for ring in _rings(shape):
        meetings, growth, _ = _meetings(ring)
        for side in np.flatnonzero(growth < 0):
            bevel, corners = ring[[side, (side + 1) % len(ring)]], shapely.get_coordinates(shape)
            moving = (corners[:, None] == bevel).all(axis=2)
            if (
                moving.any(axis=0).all()
                and len(held.query(shapely.Polygon([*bevel, meetings[side]]), "intersects")) == 0
            ):
                corners[moving.any(axis=1)] = meetings[side]
                sharper = shapely.set_coordinates(np.array([shape]), corners)[0]
                shape = shapely.remove_repeated_points(sharper) if sharper.is_valid else shape
    return shape


def _rings(shape: shapely.Geometry) -> list[Floats]:
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.get_parts(shape))]
