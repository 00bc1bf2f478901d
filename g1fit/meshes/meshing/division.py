"""Where the boundary gets its nodes. Each edge between two of them is halved later, into two patch edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.plane import as_pairs, opening, ragged_range
from g1fit.meshes.meshing.sizing import Sizing

_LARGEST_TURN = np.radians(100)
# A curve may depart from its chord by this share of the distance to the next piece of boundary.
_BULGE_SHARE = 0.3
_MOST_HALVINGS = 24


@dataclass(frozen=True, eq=False)
class Division:
    """Nodes at rising `stations`, among them the start of every side. Edge k leaves node k."""

    boundary: Boundary
    stations: Floats

    @cached_property
    def sides(self) -> Integers:
        return self.boundary.side_of(self.stations)

    @cached_property
    def ends(self) -> Floats:
        return self.boundary.edge_ends(self.stations, np.roll(self.stations, -1))

    @cached_property
    def middles(self) -> Floats:
        return (self.stations + self.ends) / 2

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
    def chords(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(as_pairs(np.c_[self.points, self.points[self.following]])))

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
    near = division.chords.query(middles, "dwithin", bulge / _BULGE_SHARE)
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
    samples = Division(boundary, boundary.starts)
    while True:
        lengths = samples.ends - samples.stations
        shares = lengths / (2 * sizing(boundary.at(samples.middles)))
        if (shares <= 0.4).all():
            break
        edge, step = ragged_range(counts := np.clip(np.ceil(shares / 0.4).astype(int), 1, 8))
        samples = Division(boundary, samples.stations[edge] + lengths[edge] * step / counts[edge])
    totals = np.bincount(samples.sides, shares)
    turns = np.bincount(samples.sides, boundary.swing(samples.stations, samples.ends)[0])
    counts = np.maximum(np.floor(totals + 0.55), np.ceil(turns / _LARGEST_TURN)).astype(int).clip(1)
    side, step = ragged_range(counts)
    reached = np.cumsum(shares) - shares
    wanted = reached[np.searchsorted(samples.sides, side)] + totals[side] * step / counts[side]
    sample = np.searchsorted(reached, wanted, side="right") - 1
    return Division(boundary, samples.stations[sample] + lengths[sample] * (wanted - reached[sample]) / shares[sample])
