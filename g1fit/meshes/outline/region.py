"""A plane region: its parts, their holes, and the straight and curved sides that bound them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
import shapely

from g1fit.arrays import Booleans, Floats

# Where a curve meets its neighbour with a smaller kink, the drawing meant them to be tangent.
SMOOTH_KINK = np.radians(0.5)
# Edges stay this close to a curve, as shares of the outline's size and of its area per length of boundary.
_DISTANCE_SHARE, _AREA_SHARE = 1e-4, 1e-3

# A side is (n, 2): two points for a straight line, more for samples of a smooth curve.
# Each side of a loop ends exactly where the next begins.
Loop: TypeAlias = tuple[Floats, ...]
# The outer loop, counter-clockwise, then the holes, clockwise: material lies on the left.
Part: TypeAlias = tuple[Loop, ...]


@dataclass(frozen=True, eq=False)
class Outline:
    """One or more parts, whose loops neither cross nor touch.

    breaklines: (n, 2, 2) segments that a mesh is to follow with creases, as far as they lie inside. They may cross.
    """

    parts: tuple[Part, ...]
    breaklines: Floats = field(default_factory=lambda: np.empty((0, 2, 2)))

    @classmethod
    def of_polygons(cls, shape: shapely.Geometry) -> "Outline":
        """The outline of a shapely polygon or multipolygon, with a corner at every vertex."""
        polygons = shapely.get_parts(shapely.orient_polygons(shape))
        rings = [map(shapely.get_coordinates, shapely.get_rings(polygon)) for polygon in polygons]
        return cls(tuple(tuple(map(straight_sides, part)) for part in rings))

    @cached_property
    def shape(self) -> shapely.MultiPolygon:
        rings = [[loop_points(loop) for loop in part] for part in self.parts]
        shape = shapely.MultiPolygon([shapely.Polygon(part[0], part[1:]) for part in rings])
        shapely.prepare(shape)
        return shape

    @property
    def area(self) -> float:
        return float(self.shape.area)

    @property
    def bounds(self) -> Floats:
        """(2, 2): the lowest and the highest corner of the bounding box."""
        return np.reshape(self.shape.bounds, (2, 2))

    @property
    def leeway(self) -> float:
        """How far the edges of a mesh may lie from a curve that they follow."""
        diagonal = float(np.hypot(*np.ptp(self.bounds, axis=0)))
        return min(_DISTANCE_SHARE * diagonal, _AREA_SHARE * self.area / self.shape.length)

    @property
    def hole_count(self) -> int:
        return sum(len(part) - 1 for part in self.parts)

    def contains(self, xy: Floats) -> Booleans:
        """Which of the points (n, 2) lie inside or on the outline."""
        return shapely.intersects_xy(self.shape, xy[:, 0], xy[:, 1])

    def moved(self, offset: Floats, scale: float = 1.0) -> "Outline":
        """The outline at `(points + offset) * scale`."""
        parts = tuple(tuple(tuple((side + offset) * scale for side in loop) for loop in part) for part in self.parts)
        return Outline(parts, (self.breaklines + offset) * scale)


def straight_sides(points: Floats) -> Loop:
    """The lines from each of the points (n, 2) to the next."""
    return tuple(np.stack([points[:-1], points[1:]], axis=1))


def loop_points(loop: Sequence[Floats]) -> Floats:
    """All points of a loop in order; the first is repeated at the end."""
    return np.concatenate([*(side[:-1] for side in loop), loop[-1][-1:]])
