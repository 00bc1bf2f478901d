"""Take sides from polygons without uncovering any of the points within."""

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.meshes.planar.mesh import cross

# The area that a hole must have, in prices of a side.
_SMALLEST_HOLE = 2
# A corner made by extending two sides may lie this many times their distance away: farther makes a spike.
_LONGEST_REACH = 1.5


def with_few_sides(shape: shapely.Geometry, price: float, held: Floats) -> shapely.Geometry:
    """Remove each side that saves less area than `price`. The result still covers the geometries `held`."""
    # The cheap steps come first, so that the dear ones see long, settled neighbours.
    for limit in price * 4.0 ** np.arange(-4, 1):
        shape = fewer_sides(shape, limit, _SMALLEST_HOLE * price)
    return _sharpened(shapely.orient_polygons(shape), shapely.STRtree(held))


def fewer_sides(shape: shapely.Geometry, limit: float, smallest_hole: float, share: float = np.inf) -> shapely.Geometry:
    """Grow the shape by steps that each save a side, and add less area than `limit` and than `share` of the loop's."""
    while True:
        parts = shapely.get_parts(shapely.orient_polygons(shape))
        fewer = shapely.MultiPolygon([_grown(part, limit, smallest_hole, share) for part in parts])
        if not fewer.is_valid:
            # Sides have grown across each other.
            fewer = shapely.union_all(
                [shape, *shapely.make_valid(shapely.get_parts(fewer), method="structure", keep_collapsed=False)]
            )
        more_sides = shapely.get_num_coordinates(fewer) >= shapely.get_num_coordinates(shape)
        if more_sides and fewer.area < shape.area + 0.01 * limit:
            return shape
        shape = fewer


def _grown(polygon: shapely.Polygon, limit: float, smallest_hole: float, share: float) -> shapely.Polygon:
    rings = [(ring, shapely.Polygon(ring).area) for ring in _rings(polygon)]
    rings[1:] = [(ring, area) for ring, area in rings[1:] if area >= smallest_hole]
    outer, *holes = (_thinned(ring, min(limit, share * area)) for ring, area in rings)
    return shapely.Polygon(outer, holes)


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


def _thinned(ring: Floats, limit: float) -> Floats:
    """The ring without some vertices, apart from each other, whose removal adds less area than the limit."""
    meetings, growth, turns = _meetings(ring)
    starts, ends, flattening = _flattened(ring)
    costs = np.array([np.where(turns <= 0, -turns / 2, np.inf), np.where(growth > 0, growth, np.inf), flattening])
    ranks = np.argsort(np.argsort(costs.min(axis=0), kind="stable"))
    going = (costs.min(axis=0) < limit) & (ranks <= np.min([np.roll(ranks, k) for k in range(-3, 4)], axis=0))
    extended, flattened = (np.flatnonzero(going & (costs.argmin(axis=0) == way)) for way in (1, 2))
    moved = ring.copy()
    moved[(extended + 1) % len(ring)] = meetings[extended]
    moved[flattened - 1], moved[(flattened + 1) % len(ring)] = starts[flattened], ends[flattened]
    return moved[~going] if len(ring) > 3 else ring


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
