"""Convex polygons with few sides around a point cloud. A side is a normal and a reach: normal . x = reach."""

import numpy as np
import shapely

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.meshes.planar.mesh import cross

# Points that spread sideways by less than this share of their length lie on a line.
_COLLINEAR = 1e-7
# The share of area that one more side must save to be worth the patches that it costs.
_SIDE_PRICE = 0.03
# The share of area given away for right angles, and again for sides along the axes.
_RECTANGLE_BONUS, _AXES_BONUS = 0.02, 0.01
_MOST_DIRECTIONS = 360
_MOST_SIDES = 8
_AXES = np.array([[0.0, -1.0], [1.0, 0.0], [0.0, 1.0], [-1.0, 0.0]])


def enclosing_polygon(xy: Floats, *, rectangle: bool = False) -> shapely.Polygon:
    """The smallest rectangle around the points (n, 2), or the convex polygon that best balances area and sides."""
    hull = _convex_hull(xy)
    centre = hull.mean(axis=0)
    local = hull - centre
    directions = _side_directions(local)
    normals = _smallest_rectangle(local, directions)
    if not rectangle:
        # Few points miss the corners of the region they were taken from, so cutting those off saves less.
        normals = _cheapest_polygon(local, directions, normals, _SIDE_PRICE + min(0.1, 2 / len(xy)))
    if normals is _AXES:
        return shapely.box(*hull.min(axis=0), *hull.max(axis=0))
    return shapely.Polygon(_corners(normals, _reach(local, normals) + rounding_margin(hull)) + centre)


def rounding_margin(xy: Floats) -> float:
    """A distance that rounding cannot carry one of these points across."""
    return float(1e-12 * np.ptp(xy, axis=0).max() + 8 * np.spacing(np.abs(xy).max()))


def _convex_hull(xy: Floats) -> Floats:
    """The hull's corners, counter-clockwise."""
    if len(xy) > 20_000:
        # Nearly all points lie inside the polygon of a few extreme ones, and need no sorting.
        x, y = np.ascontiguousarray((xy - xy[0]).T)
        sample = slice(None, None, len(xy) // 10_000)
        turns = np.arange(8) * np.pi / 4
        extreme = [np.argmax(np.cos(turn) * x[sample] + np.sin(turn) * y[sample]) for turn in turns]
        ring = np.column_stack([x[sample][extreme], y[sample][extreme]])
        outer = np.zeros(len(xy), bool)
        for start, step in zip(ring, np.roll(ring, -1, axis=0) - ring):
            if step.any():
                outer |= step[0] * (y - start[1]) <= step[1] * (x - start[0])
        xy = xy[outer] if outer.any() else xy
    hull = shapely.convex_hull(shapely.linestrings(xy)) if len(xy) > 2 else shapely.Polygon()
    if hull.area <= _COLLINEAR * hull.length**2 / 4:
        raise InputError(
            "The points are collinear in plan: seen from above they lie on one line and cover no area. "
            "If they describe a wall or a tilted face, use --up best; otherwise check --columns."
        )
    return shapely.get_coordinates(shapely.orient_polygons(hull))[:-1]


def _side_directions(hull: Floats) -> Floats:
    """Outward unit normals of the hull's sides, in order; of very many, the longest side's in each sector."""
    steps = np.roll(hull, -1, axis=0) - hull
    lengths = np.hypot(*steps.T)
    normals = steps[:, ::-1] * [1, -1] / lengths[:, None]
    sectors = np.floor(np.arctan2(normals[:, 1], normals[:, 0]) * _MOST_DIRECTIONS / (2 * np.pi))
    longest_first = np.argsort(-lengths, kind="stable")
    return normals[longest_first[np.unique(sectors[longest_first], return_index=True)[1]]]


def _reach(hull: Floats, normals: Floats) -> Floats:
    """How far the hull extends along each of the normals (..., 2)."""
    return np.reshape([(hull @ normal).max() for normal in normals.reshape(-1, 2)], normals.shape[:-1])


def _corners(normals: Floats, reach: Floats) -> Floats:
    """Where each line `normal . x = reach` meets the next; normals are (..., sides, 2)."""
    following, next_reach = np.roll(normals, -1, axis=-2), np.roll(reach, -1, axis=-1)
    turned = next_reach[..., None] * normals - reach[..., None] * following
    return turned[..., ::-1] * [-1, 1] / cross(normals, following)[..., None]


def _areas(normals: Floats, reach: Floats) -> Floats:
    """The area within each set of lines; infinite where they enclose none."""
    closed = (cross(normals, np.roll(normals, -1, axis=-2)) > 1e-6).all(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        corners = _corners(normals, reach)
        return np.where(closed, cross(corners, np.roll(corners, -1, axis=-2)).sum(axis=-1) / 2, np.inf)


def _smallest_rectangle(hull: Floats, directions: Floats) -> Floats:
    across = directions[:, ::-1] * [-1, 1]
    rectangles = np.stack([directions, across, -directions, -across], axis=1)
    areas = _areas(rectangles, _reach(hull, rectangles))
    upright = _areas(_AXES, _reach(hull, _AXES)) <= areas.min() * (1 + _AXES_BONUS)
    return _AXES if upright else rectangles[np.argmin(areas)]


def _cheapest_polygon(hull: Floats, directions: Floats, rectangle: Floats, side_price: float) -> Floats:
    """The normals of the enclosing polygon with the best balance of area and sides."""
    reach = _reach(hull, directions)
    best, lowest = rectangle, _areas(rectangle, _reach(hull, rectangle)) / (1 + _RECTANGLE_BONUS)
    chosen = np.arange(len(directions))
    while True:
        if len(chosen) <= _MOST_SIDES:
            chosen = _improved(chosen, directions, reach)
            # A triangle meshes worse than a quadrilateral, so it too pays for a side.
            price = _areas(directions[chosen], reach[chosen]) * (1 + side_price) ** abs(len(chosen) - 4)
            if price < lowest:
                best, lowest = directions[chosen], price
        growth = _growth_without(directions[chosen], reach[chosen])
        if len(chosen) == 3 or np.isinf(growth.min()):
            return best
        chosen = np.delete(chosen, np.argmin(growth))


def _growth_without(normals: Floats, reach: Floats) -> Floats:
    """The area gained by leaving out each side and extending its neighbours until they meet."""
    # Of two sides in line, as on a grid with rounding in it, one goes for nothing.
    if (in_line := cross(normals, np.roll(normals, -1, axis=0)) < 1e-9).any():
        return np.where(in_line, 0.0, np.inf)
    corners = _corners(normals, reach)
    before, after = np.roll(normals, 1, axis=0), np.roll(normals, -1, axis=0)
    squares = ((corners - np.roll(corners, 1, axis=0)) ** 2).sum(axis=1)
    meeting = cross(before, after)
    growth = squares * cross(before, normals) * cross(normals, after) / (2 * np.maximum(meeting, 1e-6))
    return np.where(meeting > 1e-6, growth, np.inf)


def _improved(chosen: Integers, directions: Floats, reach: Floats) -> Integers:
    """Give each side in turn the direction that leaves the least area."""
    for _ in range(3):
        before = chosen
        for side in range(len(chosen)):
            trials = np.tile(chosen, (len(directions), 1))
            trials[:, side] = np.arange(len(directions))
            chosen = trials[np.argmin(_areas(directions[trials], reach[trials]))]
        if np.array_equal(before, chosen):
            break
    return chosen
