"""The ground that a point cloud really covers, with its bays and voids."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay, cKDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.outline.footprint.convex import rounding_margin
from g1fit.meshes.outline.footprint.sides import with_few_sides
from g1fit.meshes.planar.mesh import cross

# The cloud is thinned to one point in each of about this many cells.
_CELLS = 16_000
# An empty circle this many times wider than the gaps between the points at its rim is a void.
_VOID = 2.8
# The share of area that a side must save to be worth the patches that it costs.
_SIDE_PRICE = 0.007
# A group of points apart from the rest is a part of its own from this size on; a smaller one is tied on.
_PART_SHARE, _PART_POINTS = 0.02, 20
_OUTWARDS = np.array([-1, -1, 1, 1])


def tight_polygons(xy: Floats, convex: shapely.Polygon) -> shapely.Geometry:
    """Polygons with few sides that contain all points; `convex`, which does, where they would save nothing."""
    origin = np.array(convex.bounds[:2])
    cell = np.sqrt(convex.area / _CELLS)
    points, boxes = _thinned(xy - origin, max(cell, convex.length / 4000))
    if len(points) < _PART_POINTS:
        return convex
    # Shaken a little, as the Delaunay triangles of an exact grid are slow to find and some have no area.
    points = points + 1e-6 * cell * np.sin(np.arange(points.size) ** 2.0).reshape(-1, 2)
    triangles = Delaunay(points).simplices
    covered, gaps = _covered(points, triangles)
    ground = shapely.coverage_union_all(shapely.polygons(points[triangles[covered]]))
    ground = shapely.make_valid(ground, method="structure")
    shapely.prepare(ground)
    margin = 1e-3 * cell + rounding_margin(np.reshape(convex.bounds, (2, 2)))
    cells = shapely.box(*(boxes + margin * _OUTWARDS).T)
    ties = _ties(points, triangles, covered, np.maximum(np.median(gaps), 2 * cell))
    ground = shapely.union(ground, shapely.union_all([*cells[~shapely.contains(ground, cells)], *ties]))

    # Among few points, a notch that would hold only one or two of them is chance.
    price = ground.area * max(_SIDE_PRICE, 2 / len(points))
    held = shapely.box(*(boxes + margin / 4 * _OUTWARDS).T)
    tight = with_few_sides(ground, price, held)
    # Extended sides overshoot at corners. Where the convex polygon is closer, its sides may replace them.
    frame = shapely.transform(convex, lambda corners: corners - origin).buffer(2 * margin, join_style="mitre")
    trimmed = with_few_sides(shapely.intersection(tight, frame), price, held)
    tight = min(tight, trimmed, key=lambda shape: shape.area + price * shapely.get_num_coordinates(shape))
    extra_corners = shapely.get_num_coordinates(tight) - shapely.get_num_coordinates(convex)
    if convex.area - tight.area < price * (3 + max(0, extra_corners)):
        return convex
    return shapely.transform(tight, lambda corners: corners + origin)


def _thinned(xy: Floats, cell: float) -> tuple[Floats, Floats]:
    """For each square cell that has points: one of them, and their bounding box (cells, 4)."""
    x, y = np.ascontiguousarray(xy.T)
    column, row = (x / cell).astype(np.int64), (y / cell).astype(np.int64)
    cells = column * (row.max() + 1) + row
    used = np.bincount(cells) > 0
    cells = (np.cumsum(used) - 1)[cells]
    first = np.full(used.sum(), len(xy))
    np.minimum.at(first, cells, np.arange(len(xy)))
    bounds = np.array([x[first], y[first]] * 2)
    for bound, extreme, values in zip(bounds, (np.minimum, np.minimum, np.maximum, np.maximum), (x, y, x, y)):
        extreme.at(bound, cells, values)
    return xy[first], bounds.T


def _covered(points: Floats, triangles: Integers) -> tuple[Booleans, Floats]:
    """Which Delaunay triangles span no void, and the radius of the sampling gaps around each point.

    A point on a track has a wide empty circle on both sides, and a point at the rim of a void on one side only.
    So the widest circle opposite the widest of all measures the sampling, on tracks too.
    """
    first, second = (points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2))
    turned = first * (second**2).sum(axis=1)[:, None] - second * (first**2).sum(axis=1)[:, None]
    centres = (
        turned[:, ::-1] * [-1, 1] / (2 * np.maximum(cross(first, second), 1e-15 * (first**2).sum(axis=1)))[:, None]
    )
    radii = np.hypot(*centres.T)
    corners, corner_radii = triangles.ravel(), np.repeat(radii, 3)
    spokes = np.repeat(centres + points[triangles[:, 0]], 3, axis=0) - points[corners]
    by_radius = np.lexsort((corner_radii, corners))
    widest = np.zeros_like(points)
    widest[corners[by_radius]] = spokes[by_radius]
    opposite = (spokes * widest[corners]).sum(axis=1) < 0
    gaps = np.zeros(len(points))
    np.maximum.at(gaps, corners[opposite], corner_radii[opposite])
    neighbours = cKDTree(points).query(points, 12)[1]
    gaps = np.maximum(np.sort(gaps[neighbours], axis=1)[:, 7], np.median(gaps))
    return radii <= _VOID * gaps[triangles].max(axis=1), gaps


def _ties(points: Floats, triangles: Integers, covered: Booleans, width: float) -> list[shapely.Geometry]:
    """Strips that join stray points to the rest, and pads where covered ground narrows to a single point."""
    count = len(points)

    def graph(edges: Integers, weights: Floats) -> coo_array:
        return coo_array((weights, tuple(edges.T.astype(np.int32))), (count, count))

    sides = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).astype(np.int64)
    keys, uses = np.unique(np.sort(sides[covered].reshape(-1, 2)) @ [count, 1], return_counts=True)
    inner = np.column_stack(np.divmod(keys, count))
    pinched = np.bincount(inner[uses == 1].ravel(), minlength=count) > 2
    group = connected_components(graph(inner, np.ones(len(inner))), directed=False)[1]

    edges = np.unique(np.sort(sides[~covered].reshape(-1, 2)), axis=0)
    edges = edges[group[edges[:, 0]] != group[edges[:, 1]]]
    lengths = np.hypot(*(points[edges[:, 0]] - points[edges[:, 1]]).T)
    # With all true parts counted as one group, a shortest spanning tree ties each stray to its nearest.
    sizes = np.bincount(group)
    group = np.where(sizes[group] >= max(_PART_POINTS, _PART_SHARE * count), np.argmax(sizes), group)
    edges = edges[np.argsort(lengths, kind="stable")]
    links, shortest = np.unique(np.sort(group[edges]), axis=0, return_index=True)
    chosen = minimum_spanning_tree(graph(links, shortest + 1.0)).data.astype(int) - 1
    shapes = [*shapely.linestrings(points[edges[chosen]]), *shapely.points(points[pinched])]
    return list(shapely.buffer(shapes, width, cap_style="square"))
