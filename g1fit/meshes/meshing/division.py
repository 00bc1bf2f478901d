"""Where the boundary gets its nodes. Each edge between two of them is halved later, into two patch edges."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.delaunay import edge_keys
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.plane import as_pairs, opening, ragged_range
from g1fit.meshes.meshing.sizing import Sizing

_LARGEST_TURN = np.radians(100)
# A curve may depart from its chord by this share of the distance to the next piece of boundary.
BULGE_SHARE = 0.3
_MOST_HALVINGS = 24
# A corner between walls that is wider than this is shared by two faces or more.
_WIDEST_CORNER = np.radians(140)


@dataclass(frozen=True, eq=False)
class Creases:
    """The inner nodes on breaklines, numbered after the boundary's; the edges (edges, 2); where each is halved."""

    points: Floats = field(default_factory=lambda: np.empty(0, complex))
    edges: Integers = field(default_factory=lambda: np.empty((0, 2), np.int64))
    middles: Floats = field(default_factory=lambda: np.empty(0, complex))


@dataclass(frozen=True, eq=False)
class Division:
    """Nodes at rising `stations`, among them the start of every side. Edge k leaves node k.

    An edge is halved at its middle, unless it holds one of the stations `marks`.
    """

    boundary: Boundary
    stations: Floats
    marks: Floats = field(default_factory=lambda: np.empty(0))
    creases: Creases = field(default_factory=Creases)

    @cached_property
    def sides(self) -> Integers:
        return self.boundary.side_of(self.stations)

    @cached_property
    def ends(self) -> Floats:
        return self.boundary.edge_ends(self.stations, np.roll(self.stations, -1))

    @cached_property
    def middles(self) -> Floats:
        middles = (self.stations + self.ends) / 2
        middles[np.searchsorted(self.stations, self.marks) - 1] = self.marks
        return middles

    @cached_property
    def following(self) -> Integers:
        """Per node, the next one on its loop."""
        next_side = np.searchsorted(self.stations, self.boundary.starts[self.boundary.following[self.sides]])
        return np.where(self.ends < self.boundary.ends[self.sides], np.arange(len(self.ends)) + 1, next_side)

    @cached_property
    def points(self) -> Floats:
        return self.boundary.at(self.stations)

    @cached_property
    def angles(self) -> Floats:
        """The outline's inner angle at each node."""
        at_start = self.stations == self.boundary.starts[self.sides]
        return np.where(at_start, self.boundary.angles[self.sides], np.pi)

    @cached_property
    def nodes(self) -> Floats:
        """The points of the boundary, then those of the creases."""
        return np.r_[self.points, self.creases.points]

    @cached_property
    def walls(self) -> Integers:
        """(edges, 2): the edges of the boundary, then those of the creases."""
        return np.r_[np.c_[np.arange(len(self.stations)), self.following], self.creases.edges]

    @cached_property
    def chords(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(as_pairs(self.nodes[self.walls])))

    def on_walls(self, tails: Integers, heads: Integers) -> Booleans:
        """Which of these edges are walls, in either direction."""
        return np.isin(tails << 32 | heads, edge_keys(self.walls))

    def wide_corners(self, points: Floats, cells: Integers) -> Booleans:
        """(cells, corners): where a cell alone fills a corner between two walls that is too wide for one face."""
        after, before = np.roll(cells, -1, axis=1), np.roll(cells, 1, axis=1)
        walled = self.on_walls(cells, after)
        wide = walled & np.roll(walled, 1, axis=1)
        tip, after, before = cells[wide], after[wide], before[wide]
        angles = opening(points[after] - points[tip], points[before] - points[tip])
        following = np.r_[self.following, np.full(len(points) - len(self.stations), -1)]
        outer = (following[tip] == after) & (following[before] == tip)
        angles[outer] = self.angles[tip[outer]]
        wide[wide] = angles > _WIDEST_CORNER
        return wide

    def halved(self, edges: Booleans) -> "Division":
        return Division(self.boundary, np.sort(np.r_[self.stations, self.middles[edges]]))


def faithful(division: Division) -> Division:
    """Halve curved edges until their cubics follow the outline and their chords keep clear of each other."""
    boundary = division.boundary
    if boundary.straight.all():
        return division
    for _ in range(_MOST_HALVINGS):
        turn, bulge = boundary.swing(division.stations, division.ends)
        wrong = turn > _LARGEST_TURN
        if not wrong.any():
            wrong = boundary.strays(division.stations, division.middles)
            wrong |= boundary.strays(division.middles, division.ends) | _crowded(division, bulge)
        wrong &= ~boundary.straight[division.sides]
        if not wrong.any():
            break
        division = division.halved(wrong)
    return division


def _crowded(division: Division, bulge: Floats) -> Booleans:
    """Which edges bulge too far for the room around them."""
    middles = shapely.points(as_pairs(division.boundary.at(division.middles)))
    near = division.chords.query(middles, "dwithin", bulge / BULGE_SHARE)
    edge, other = np.c_[near, division.chords.query(division.chords.geometries, "intersects")]
    following, points = division.following, division.points
    apart = (edge != other) & (following[edge] != other) & (following[other] != edge)
    crowded = np.bincount(edge[apart], minlength=len(bulge)) > 0
    # At a sharp corner the chords of two curves can change places.
    angles = opening(points[following[following]] - points[following], points - points[following])
    swapped = (np.abs(angles - division.angles[following]) > np.pi) | (np.abs(angles - np.pi) > np.pi - 1e-9)
    crowded[following[swapped]] = True
    return crowded | swapped


def divided(boundary: Boundary, sizing: Sizing) -> Division:
    """Nodes twice the size apart, with at least one edge on each side."""
    lengths = boundary.ends - boundary.starts

    def stations(side: Integers, shares: Floats) -> Floats:
        return boundary.starts[side] + shares * lengths[side]

    fewest = np.ceil(boundary.turns / _LARGEST_TURN)
    return Division(boundary, stations(*even_steps(lengths, lambda *at: sizing(boundary.at(stations(*at))), fewest)))


def even_steps(
    lengths: Floats, size: Callable[[Integers, Floats], Floats], fewest: Floats | int = 1
) -> tuple[Integers, Floats]:
    """Places twice the size apart on lines, from the start of each: their lines, and their shares of the way along."""
    line, starts, widths = np.arange(len(lengths)), np.zeros(len(lengths)), np.ones(len(lengths))
    while True:
        steps = widths * lengths[line] / (2 * size(line, starts + widths / 2))
        if (steps <= 0.4).all():
            break
        sample, piece = ragged_range(counts := np.clip(np.ceil(steps / 0.4).astype(int), 1, 8))
        line, widths = line[sample], (widths / counts)[sample]
        starts = starts[sample] + piece * widths
    totals = np.bincount(line, steps)
    counts = np.maximum(np.floor(totals + 0.55), fewest).astype(int).clip(1)
    owner, step = ragged_range(counts)
    reached = np.cumsum(steps) - steps
    wanted = reached[np.searchsorted(line, owner)] + totals[owner] * step / counts[owner]
    sample = np.searchsorted(reached, wanted, side="right") - 1
    return owner, starts[sample] + widths[sample] * (wanted - reached[sample]) / steps[sample]
