"""Places where the outline itself calls for small faces: short sides, tight curves and necks."""

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.division import Division, divided, faithful
from g1fit.meshes.meshing.plane import as_pairs, nearest_on_segments, opening, wedge
from g1fit.meshes.meshing.sizing import GRADING, Sizing, constant
from g1fit.meshes.meshing.walls import Walls

# Faces beside a short side or in a neck may be this many times longer than wide: it saves many patches.
_SHORT_SIDE_ASPECT, _NECK_ASPECT = 2.5, 4.0
# In a neck, slender faces are accepted rather than sizes below this share of the one asked for.
_SMALLEST_NECK_SHARE = 1 / 12


class Features:
    def __init__(self, boundary: Boundary) -> None:
        self.boundary = boundary
        if boundary.creased:
            self._places, self._limits = _short_runs(Walls.of(boundary))
            # Narrow places between walls get thin faces, not small ones.
            self._necks, self._widths = np.empty(0, complex), np.empty(0)
            return
        coarsest = faithful(Division(boundary, boundary.starts))
        lengths = coarsest.ends - coarsest.stations
        whole_side = np.bincount(coarsest.sides)[coarsest.sides] == 1
        stations = coarsest.stations[:, None] + lengths[:, None] * np.array([1, 3, 5]) / 6
        self._places = boundary.at(stations.ravel())
        self._limits = np.repeat(lengths / 2 * np.where(whole_side, _SHORT_SIDE_ASPECT, 1.2), 3)
        roomy = constant(boundary.diagonal / 2).limited(self._places, self._limits, GRADING)
        self._necks, self._widths = _necks(divided(boundary, roomy.scaled(1 / 10)), roomy)

    def fitted(self, sizing: Sizing, grading: float) -> Sizing:
        """The sizing, made smaller at the features, and growing away from them by `grading` per unit of distance."""
        floor = _SMALLEST_NECK_SHARE * np.minimum(sizing(self._necks), self.boundary.diagonal / 4)
        places = np.r_[self._places, self._necks]
        limits = np.r_[self._limits, np.maximum(_NECK_ASPECT * self._widths / 2, floor)]
        binding = limits < sizing(places)
        return sizing.limited(places[binding], limits[binding], grading)


def _short_runs(walls: Walls) -> tuple[Floats, Floats]:
    """Each node, and the size that its longest edge allows. Short edges in a row would get a fan of needles."""
    longest = np.zeros(len(walls.points))
    np.maximum.at(longest, walls.edges, np.abs(walls.chords)[:, None])
    return walls.points, _SHORT_SIDE_ASPECT * longest


def _necks(division: Division, sizing: Sizing) -> tuple[Floats, Floats]:
    """The middle and the width of places where the material is narrow for the size of its faces."""
    points, boundary = division.points, division.boundary
    reach = 2 * sizing(points) / _NECK_ASPECT
    node, edge = division.chords.query(shapely.points(as_pairs(points)), "dwithin", reach)
    start, end = points[edge], points[division.following[edge]]
    across = nearest_on_segments(points[node], start, end) - points[node]
    here, there = division.sides[node], division.sides[edge]
    # Two lines that meet are a corner: smaller faces would not make it any wider.
    corner = (boundary.following[here] == there) | (boundary.following[there] == here)
    corner &= boundary.straight[here] & boundary.straight[there]
    bearing = opening(boundary.tangents(division.stations[node]), across)
    facing = (bearing > 1) & (bearing < division.angles[node] - 1)
    facing &= wedge(across, end - start) > 0.7 * np.abs(across * (end - start))
    neck = facing & ~corner & (node != edge) & (node != division.following[edge])
    return (points[node] + across / 2)[neck], np.abs(across[neck])
