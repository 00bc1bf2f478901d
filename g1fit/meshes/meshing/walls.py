"""The edges that a mesh must have, those of the boundary and of the breaklines, as one graph to divide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.division import BULGE_SHARE, Division, even_steps, faithful
from g1fit.meshes.meshing.plane import as_pairs
from g1fit.meshes.meshing.sizing import Sizing

# A node that sees a wall under a wider angle gets a node across from it. So close lines have thin rectangles between.
_WIDEST_VIEW = np.radians(155)
_MOST_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Walls:
    """Per node a point and a station, NaN inside. `edges` (edges, 2) are nodes; `outer` marks the boundary's."""

    boundary: Boundary
    points: Floats
    stations: Floats
    edges: Integers
    outer: Booleans

    @classmethod
    def of(cls, boundary: Boundary) -> "Walls":
        """With a node at each corner, bend and junction, and as many as the curves need."""
        points, stations, edges = boundary.creases
        inside = np.isnan(stations)
        division = faithful(Division(boundary, np.union1d(boundary.starts, stations[~inside])))
        count = len(division.stations)
        numbers = np.where(inside, count + np.cumsum(inside) - 1, np.searchsorted(division.stations, stations))
        edges = np.unique(np.sort(numbers[edges]), axis=0)
        edges = np.r_[division.walls, edges[edges[:, 0] != edges[:, 1]]]
        points, stations = np.r_[division.points, points[inside]], np.r_[division.stations, stations[inside]]
        return cls(boundary, points, stations, edges, np.arange(len(edges)) < count)

    @cached_property
    def chords(self) -> Floats:
        return self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]]

    @cached_property
    def lines(self) -> Floats:
        return shapely.linestrings(as_pairs(self.points[self.edges]))

    @cached_property
    def spans(self) -> Floats:
        """(2, edges): the stations at which edges start and end, NaN for a breakline's."""
        starts, heads = self.stations[self.edges.T]
        return np.where(self.outer, [starts, self.boundary.edge_ends(starts, heads)], np.nan)

    @cached_property
    def curved(self) -> Booleans:
        return self.outer & ~self.boundary.straight[self.boundary.side_of(self.spans[0])]

    def at(self, edge: Integers, shares: Floats) -> tuple[Floats, Floats]:
        """The points and the stations at shares of the way along edges."""
        starts, ends = self.spans[:, edge]
        points, stations = (
            self.points[self.edges[edge, 0]] + shares * self.chords[edge],
            starts + shares * (ends - starts),
        )
        points[self.outer[edge]] = self.boundary.at(stations[self.outer[edge]])
        return points, stations

    def split(self, edge: Integers, shares: Floats) -> "Walls":
        """With new nodes at shares of the way along edges, both given in rising order."""
        points, stations = self.at(edge, shares)
        new = len(self.points) + np.arange(len(edge))
        tails, heads = np.insert(self.edges[:, 0], edge + 1, new), np.insert(self.edges[:, 1], edge, new)
        outer = np.insert(self.outer, edge, self.outer[edge])
        return Walls(
            self.boundary, np.r_[self.points, points], np.r_[self.stations, stations], np.c_[tails, heads], outer
        )


def divided_walls(walls: Walls, sizing: Sizing) -> Walls:
    """Nodes at most about twice the size apart, and across from each other where walls run close together."""
    walls = _aligned(walls, sizing)
    edge, shares = even_steps(np.abs(walls.chords), lambda edge, shares: sizing(walls.at(edge, shares)[0]))
    return _aligned(walls.split(edge[shares > 0], shares[shares > 0]), sizing)


def _aligned(walls: Walls, sizing: Sizing) -> Walls:
    for _ in range(_MOST_ROUNDS):
        edge, shares = _bulging(walls)
        if not len(edge):
            edge, shares = _feet(walls, sizing)
        if not len(edge):
            break
        walls = walls.split(edge, shares)
    return walls


def _bulging(walls: Walls) -> tuple[Integers, Floats]:
    """The middles of the curved edges whose chords may get in the way of another wall."""
    edge = np.flatnonzero(walls.curved & (np.abs(walls.chords) > walls.boundary.reach))
    if len(edge):
        room = walls.boundary.swing(*walls.spans[:, edge])[1] / BULGE_SHARE
        near, other = shapely.STRtree(walls.lines).query(walls.lines[edge], "dwithin", room)
        joined = (walls.edges[edge[near], :, None] == walls.edges[other, None]).any(axis=(1, 2))
        middles = shapely.points(as_pairs(walls.at(edge[near], np.full(len(near), 0.5))[0]))
        grazing = ~walls.outer[other] & shapely.dwithin(middles, walls.lines[other], room[near])
        # Along the boundary itself, only chords that cross are in the way.
        apart = ~joined & (~walls.outer[other] | shapely.intersects(walls.lines[edge[near]], walls.lines[other]))
        edge = edge[np.unique(near[apart | grazing])]
    return edge, np.full(len(edge), 0.5)


def _feet(walls: Walls, sizing: Sizing) -> tuple[Integers, Floats]:
    """On each edge that some node sees too widely, the foot of the one that sees it widest."""
    lengths, spacings = np.abs(walls.chords), 2 * sizing(walls.points)
    reach = np.minimum(lengths / 2, spacings.max()) / np.tan(_WIDEST_VIEW / 2)
    edge, node = shapely.STRtree(shapely.points(as_pairs(walls.points))).query(walls.lines, "dwithin", reach)
    place = (walls.points[node] - walls.points[walls.edges[edge, 0]]) / walls.chords[edge]
    # The edge will be divided for its size anyway, so only the stretch near the node counts.
    stretches = np.minimum([place.real, 1 - place.real], spacings[node] / lengths[edge])
    views = np.arctan2(stretches, np.abs(place.imag)).sum(axis=0)
    wide = (views > _WIDEST_VIEW) & (stretches.min(axis=0) * lengths[edge] > walls.boundary.reach)
    # The boundary is seen from inside only, and not from across a cusp.
    wide &= ~walls.outer[edge] | (place.imag * lengths[edge] > walls.boundary.reach)
    order = np.flatnonzero(wide)[np.argsort(-views[wide].round(6), kind="stable")]
    edge, first = np.unique(edge[order], return_index=True)
    return edge, place.real[order[first]]
