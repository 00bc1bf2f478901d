"""The boundary of one part as a curve to walk along, and the cubics that follow it."""

from functools import cached_property

import numpy as np
import shapely

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.meshing.plane import as_complex, as_pairs, nearest_on_segments, opening, unit, wedge
from g1fit.meshes.noding import noded
from g1fit.meshes.outline.region import SMOOTH_KINK, Outline
from g1fit.meshes.planar.validity import SMALLEST_SINE

# A face cannot have a corner of no angle, so a cusp is opened this far.
_CUSP = np.radians(2.0)
# Breaklines touch when they are nearer than this share of the tolerance, or meet too sharply for a face between.
_REACH_SHARE, _SHARPEST_WEDGE = 0.02, 5 * SMALLEST_SINE
_CHECKS = np.arange(1, 10) / 10
_FITTING_STEPS, _DAMPING = 2, 1e-4


class Boundary:
    """A place on the boundary is a station: its distance along the sides, laid end to end with gaps between.

    Per side: `starts` and `ends` (stations), `straight`, `following` and `preceding` (sides), `turns` (how far it
    turns in all), and `angles`, the inner angle at its start. An edge is a pair of stations on one side.
    """

    def __init__(self, outline: Outline) -> None:
        self.outline, (part,) = outline, outline.parts
        sides = [as_complex(side) for loop in part for side in loop]
        loop_sizes = np.array([len(loop) for loop in part])
        self.loop_count = len(part)
        self.following = np.arange(len(sides)) + 1
        self.following[np.cumsum(loop_sizes) - 1] -= loop_sizes
        self.preceding = np.argsort(self.following)
        sizes = np.array([len(side) for side in sides])
        self.straight = sizes == 2
        self._points = np.concatenate(sides)
        last = np.cumsum(sizes) - 1
        first = last - sizes + 1

        self.area = self.outline.area
        self.diagonal = float(np.hypot(*np.ptp(self.outline.bounds, axis=0)))
        steps = np.abs(np.diff(self._points))
        steps[last[:-1]] = self.diagonal / len(sides)
        self._stations = np.r_[0.0, np.cumsum(steps)]
        self.starts, self.ends = self._stations[first], self._stations[last]
        self.length = float((self.ends - self.starts).sum())
        self.tolerance = outline.leeway
        self.reach = _REACH_SHARE * self.tolerance

        self._tangents = np.concatenate([sample_tangents(side) for side in sides])
        arriving = last[self.preceding]
        self._tangents[arriving], self._tangents[first] = self._joined(arriving, first)
        bends = np.abs(np.angle(self._tangents[1:] / self._tangents[:-1]))
        bends[last[:-1]] = 0
        self.turns = np.add.reduceat(bends, first)
        self._leaving, self._arriving = self._opened(arriving, first)
        self.angles = opening(self._leaving, -self._arriving[self.preceding])

    def _joined(self, arriving: Integers, leaving: Integers) -> tuple[Floats, Floats]:
        """The tangents before and after each joint, made equal where a curve continues smoothly."""
        before, after = self._tangents[arriving], self._tangents[leaving]
        line_before, line_after = self.straight[self.preceding], self.straight
        smooth = (np.abs(np.angle(after / before)) < SMOOTH_KINK) & ~(line_before & line_after)
        shared = np.where(line_before, before, np.where(line_after, after, unit(before + after)))
        return np.where(smooth, shared, before), np.where(smooth, shared, after)

    def _opened(self, arriving: Integers, leaving: Integers) -> tuple[Floats, Floats]:
        """Each side's first and last tangent, turned apart at the cusps that point outwards."""
        before, after = self._tangents[arriving], self._tangents[leaving]
        angle = np.angle(-before / after)
        # The tangents of a cusp cannot tell a spike from a notch, but the points a little farther on can.
        reach = np.minimum(self.ends - self.starts, (self.ends - self.starts)[self.preceding]) / 8
        tip = self._points[leaving]
        spike = wedge(self.at(self.starts + reach) - tip, self.at(self.ends[self.preceding] - reach) - tip) > 0
        missing = np.where(np.abs(angle) < _CUSP, np.where(spike, _CUSP, -_CUSP) - angle, 0.0)
        bend_before, bend_after = ~self.straight[self.preceding], ~self.straight
        share = missing / np.maximum(1, bend_before.astype(int) + bend_after)
        return after * np.exp(-1j * share * bend_after), (before * np.exp(1j * share * bend_before))[self.following]

    def side_of(self, stations: Floats) -> Integers:
        return np.searchsorted(self.starts, stations, side="right") - 1

    def edge_ends(self, tails: Floats, heads: Floats) -> Floats:
        """The stations at which edges end: a head that starts the next side stands for the end of this one."""
        ends = self.ends[self.side_of(tails)]
        return np.where((heads > tails) & (heads < ends), heads, ends)

    def at(self, stations: Floats) -> Floats:
        sample, t, step = self._between_samples(stations)
        start, chord = self._points[sample], self._points[sample + 1] - self._points[sample]
        first, second = (step * self._tangents[sample + k] - chord for k in (0, 1))
        bulge = t * (1 - t) * ((1 - t) * first - t * second)
        return start + t * chord + np.where(self.straight[self.side_of(stations)], 0, bulge)

    def tangents(self, stations: Floats) -> Floats:
        sample, t, step = self._between_samples(stations)
        chord = self._points[sample + 1] - self._points[sample]
        first, second = (step * self._tangents[sample + k] - chord for k in (0, 1))
        inner = unit(chord + (1 - t) * (1 - 3 * t) * first + t * (3 * t - 2) * second)
        side = self.side_of(stations)
        inner = np.where(stations == self.starts[side], self._leaving[side], inner)
        return np.where(stations == self.ends[side], self._arriving[side], inner)

    def _between_samples(self, stations: Floats) -> tuple[Integers, Floats, Floats]:
        sample = np.searchsorted(self._stations, stations, side="right") - 1
        sample -= stations >= self.ends[self.side_of(stations)]
        step = self._stations[sample + 1] - self._stations[sample]
        return sample, (stations - self._stations[sample]) / step, step

    def bends(self, starts: Floats, ends: Floats) -> Floats:
        """(edges, 2): the inner control points of each edge's cubic, from the thirds of its chord."""
        bends = np.zeros((len(starts), 2), complex)
        if (curved := ~self.straight[self.side_of(starts)]).any():
            bends[curved] = self._cubics(starts[curved, None], ends[curved, None])[0]
        return bends

    def strays(self, starts: Floats, ends: Floats) -> Booleans:
        """Which edges' cubics miss the boundary by more than the tolerance."""
        strays = np.zeros(len(starts), bool)
        if (curved := ~self.straight[self.side_of(starts)]).any():
            strays[curved] = self._cubics(starts[curved, None], ends[curved, None])[1] > self.tolerance
        return strays

    def _cubics(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """The bends that follow the curve best along its own end tangents, and the distance that remains."""
        t = _CHECKS
        first, chord = self.at(starts), self.at(ends) - self.at(starts)
        directions = np.c_[self.tangents(starts), -self.tangents(ends)]
        thirds = chord * np.array([1, -1]) / 3
        turn = np.abs(np.angle(directions / thirds)).sum(axis=1, keepdims=True)
        # These lengths put the middle of the cubic on the circle, where the curve is an arc.
        circular = np.abs(thirds) / np.cos(np.minimum(turn, np.pi) / 4) ** 2
        weights = 3 * t * (1 - t) * np.array([1 - t, t])
        handles, nearest = circular, starts + t * (ends - starts)
        for step in range(_FITTING_STEPS + 1):
            bends = handles * directions - thirds
            cubic = first + t * chord + bends[:, :1] * weights[0] + bends[:, 1:] * weights[1]
            tangents = self.tangents(nearest)
            nearest = np.clip(nearest + ((cubic - self.at(nearest)) / tangents).real, starts, ends)
            tangents = self.tangents(nearest)
            misses = ((cubic - self.at(nearest)) / tangents).imag
            if step < _FITTING_STEPS:
                slopes = (directions[..., None] / tangents[:, None]).imag * weights
                # Damped, so that a nearly straight edge keeps its even speed.
                normal = np.einsum("eit,ejt->eij", slopes, slopes) + _DAMPING * np.eye(2)
                right = np.einsum("eit,et->ei", slopes, misses) + _DAMPING * (handles - circular)
                handles = handles - np.linalg.solve(normal, right[..., None])[..., 0]
                handles = handles.clip(0.5 * circular, 1.4 * circular)
        return bends, np.abs(misses).max(axis=1)

    def swing(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """How far each edge turns in all, and how far it departs from its chord."""
        stations = starts[:, None] + np.r_[0, _CHECKS, 1] * (ends - starts)[:, None]
        stations[:, -1] = ends
        points, tangents = self.at(stations), self.tangents(stations)
        turn = np.abs(np.angle(tangents[:, 1:] / tangents[:, :-1])).sum(axis=1)
        first, last = points[:, :1], points[:, -1:]
        last = np.where(last == first, points[:, 1:2], last)
        return turn, np.abs(points - nearest_on_segments(points, first, last)).max(axis=1)

    @cached_property
    def creases(self) -> tuple[Floats, Floats, Integers]:
        """The breaklines inside as a network: its points, their stations or NaN, and its edges (edges, 2)."""
        if not len(self.outline.breaklines):
            return np.empty(0, complex), np.empty(0), np.empty((0, 2), np.int64)
        rings = shapely.get_rings(self.outline.shape.geoms[0].simplify(self.reach / 4))
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        sides = np.stack([xy[:-1], xy[1:]], axis=1)[np.diff(ring) == 0]
        network = noded(np.r_[sides, self.outline.breaklines], self.reach, sharpest=_SHARPEST_WEDGE)
        points, outer = as_complex(network.xy), network.sources < len(sides)
        edges = network.edges[~outer & self.contains(points[network.edges].mean(axis=1))]
        used, edges = np.unique(edges, return_inverse=True)
        stations, landed = np.full(len(used), np.nan), np.isin(used, network.edges[outer])
        stations[landed] = self._stations_near(points[used[landed]])
        return points[used], stations, edges.reshape(-1, 2)

    @property
    def creased(self) -> bool:
        return len(self.creases[2]) > 0

    def _stations_near(self, points: Floats) -> Floats:
        first = np.flatnonzero(~np.isin(self._stations, self.ends))
        pieces = shapely.linestrings(as_pairs(np.c_[self._points[first], self._points[first + 1]]))
        places = shapely.points(as_pairs(points))
        nearest = shapely.STRtree(pieces).nearest(places)
        stations = self._stations[first[nearest]] + shapely.line_locate_point(pieces[nearest], places)
        sides = self.side_of(self._stations[first[nearest]])
        stations = np.where(stations < self.starts[sides] + self.reach, self.starts[sides], stations)
        return np.where(stations > self.ends[sides] - self.reach, self.starts[self.following[sides]], stations)

    def contains(self, points: Floats) -> Booleans:
        return self.outline.contains(as_pairs(points))

    def within(self, points: Floats, distances: Floats) -> Booleans:
        """Which points lie inside, or at most their distance outside."""
        return shapely.dwithin(self.outline.shape, shapely.points(as_pairs(points)), distances)


def sample_tangents(points: Floats) -> Floats:
    """Unit tangents at the samples of a smooth curve, from the circle through each three."""
    steps = np.diff(points)
    directions, lengths = unit(steps), np.abs(steps)
    if len(steps) == 1:
        return directions[[0, 0]]
    inner = unit(directions[:-1] * lengths[1:] + directions[1:] * lengths[:-1])
    # An arc meets its chord at the same angle at both ends.
    return np.r_[directions[0] ** 2 / inner[0], inner, directions[-1] ** 2 / inner[-1]]
