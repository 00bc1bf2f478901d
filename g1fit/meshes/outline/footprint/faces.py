"""The ground that the faces of a TIN cover."""

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.meshes.outline.footprint.convex import rounding_margin
from g1fit.meshes.outline.footprint.sides import fewer_sides
from g1fit.meshes.outline.region import Outline

# The share of area that the outline may add to the faces', to save sides.
_MOST_GROWTH = 0.009
# A side that saves this share of its loop's area is a feature of the site, and stays.
_DEAREST_SIDE = 0.002
# As a share of the mean width: gaps narrower than this are cracks between faces, and are closed.
_CRACK = 1e-4


def covered_ground(triangles: Floats) -> shapely.Geometry:
    """The union of the triangles (n, 3, 2)."""
    faces = shapely.polygons(triangles)
    areas = shapely.area(faces)
    if not areas.any():
        raise InputError("Seen from above, the faces cover no area. If they describe a wall, use --up best.")
    faces = faces[areas > 0]
    try:
        # Far quicker, but only right for faces that meet edge to edge.
        ground = shapely.coverage_union_all(faces)
        if ground.is_valid and np.isclose(ground.area, areas.sum(), rtol=1e-9, atol=0):
            return ground
    except shapely.errors.GEOSException:
        pass
    return shapely.union_all(faces)


def triangles_outline(triangles: Floats) -> Outline:
    """An outline with few sides that covers the triangles (n, 3, 2), has their holes, and adds under 1 % of area."""
    origin = triangles.min(axis=(0, 1))
    ground = covered_ground(triangles - origin)
    # The margin also joins loops that touch in a point.
    margin = _CRACK * ground.area / ground.length + rounding_margin(triangles.reshape(-1, 2))
    shape = ground.buffer(margin, join_style="mitre", mitre_limit=2)
    price = margin * ground.length / shapely.get_num_coordinates(ground)
    while price < 2 * _DEAREST_SIDE * ground.area:
        fewer = fewer_sides(shape, price, 0.0, _DEAREST_SIDE)
        if fewer.area > (1 + _MOST_GROWTH) * ground.area:
            break
        shape, price = fewer, price * (2 if fewer.area < (1 + _MOST_GROWTH / 2) * ground.area else 1.15)
    return Outline.of_polygons(shape).moved(origin)
