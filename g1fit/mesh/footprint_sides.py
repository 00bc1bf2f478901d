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
    tree = shapely.STRtree(held)
    # Sides first meet at what they cost little, so that the large steps see long, settled neighbours.
    for limit in price * 4.0 ** np.arange(-4, 1):
        while True:
            shape = _without_small_holes(shape, _SMALLEST_HOLE * price)
            fillings = [filling for ring in _rings(shape) for filling in _fillings(ring, limit)]
            fewer = _tidied(shapely.union(shape, shapely.union_all(fillings)), price)
            if shapely.get_num_coordinates(fewer) >= shapely.get_num_coordinates(shape):
                break
            shape = fewer
    return _sharpened(shape, price, tree)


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
    """Triangles of less area than the limit, apart from each other, each of which takes a side from the ring."""
    before, after = np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0)
    meetings, growth, turns = _meetings(ring)
    notch = turns < 0
    costs = np.where(notch, -turns / 2, np.where(growth > 0, growth, np.inf))
    ranks = np.argsort(np.argsort(costs, kind="stable"))
    cheapest = (costs < limit) & (ranks <= np.min([np.roll(ranks, k) for k in (-2, -1, 1, 2)], axis=0))
    triangles = np.stack([np.where(notch[:, None], before, meetings), ring, after], axis=1)
    return list(shapely.polygons(triangles[cheapest]))


def _sharpened(shape: shapely.Geometry, price: float, held: shapely.STRtree) -> shapely.Geometry:
    """Cut the bevel from each inner corner where that uncovers nothing."""
    for ring in _rings(shape):
        meetings, growth, _ = _meetings(ring)
        # Reaching a little beyond the bevel, so that rounding leaves no sliver of it behind.
        beyond = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) - meetings[:, None]
        triangles = np.concatenate([meetings[:, None], meetings[:, None] + 1.001 * beyond], axis=1)
        for cut in shapely.polygons(triangles[growth < 0]):
            sharper = _tidied(shapely.difference(shape, cut), price)
            fewer = shapely.get_num_coordinates(sharper) < shapely.get_num_coordinates(shape)
            if fewer and len(held.query(cut, "intersects")) == 0:
                shape = sharper
    return shape


def _rings(shape: shapely.Geometry) -> list[Floats]:
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.get_parts(shape))]
