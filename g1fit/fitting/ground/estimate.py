"""The estimate of the ground: local splines among the points, their triangulation in the gaps."""

from functools import cached_property

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.ground.neighbourhoods import Neighbourhoods, Roughness
from g1fit.fitting.ground.splines import LocalSplines
from g1fit.fitting.ground.triangulation import Triangulation, conforming_points
from g1fit.fitting.stream.sample import Sample, curve_order
from g1fit.fitting.threads import nearest


class Ground:
    """From a sample without blunders, and segments (n, 2, 3) of lines and of breaklines. Parts are made when needed.

    contours: whether the lines are contours
    """

    def __init__(self, sample: Sample, lines: Floats, breaklines: Floats, contours: bool = False) -> None:
        points, weights = sample.points, sample.points.weights / sample.shares
        self._heights, self._breaklines, self._is_linework = points.z, breaklines, len(lines) + len(breaklines) > 0
        xy, heights, self._sites, self._breaks = points.xy, points.z, sample.sites, np.empty((0, 2))
        if self._is_linework:
            drawn = conforming_points(xy, np.vstack([lines, breaklines]))
            xy, heights = np.vstack([xy, drawn[:, :2]]), np.r_[heights, drawn[:, 2]]
            weights = np.r_[weights, np.full(len(drawn), tuning.LINE_CERTAINTY * np.median(weights))]
            order, sites = curve_order(xy)
            self._sites = sites[np.argsort(order)]
        totals = np.bincount(self._sites, weights)
        x, y, z = (np.bincount(self._sites, weights * column) / totals for column in (*xy.T, heights))
        self._points = Neighbourhoods(np.column_stack([x, y]), z, totals, contours)

    def __len__(self) -> int:
        """The number of distinct positions."""
        return len(self._points.xy)

    @property
    def roughness(self) -> Roughness:
        return self._points.roughness

    @property
    def plain(self) -> Roughness:
        """As splines without a stretch see it, which is quicker to find."""
        return self._points.plain

    @cached_property
    def error(self) -> float:
        """The RMS error at points that are left out."""
        return self._splines.error()

    @cached_property
    def least_error(self) -> float:
        """Lines and faces show no noise, and a smooth surface can only come near their kinks."""
        if not self._is_linework:
            return 0.0
        given = np.unique(self._sites[: len(self._heights)])
        points, given = self._points, given[:: len(given) // tuning.MOST_TRIANGULATED + 1]
        return tuning.LINEWORK_ERROR * Triangulation(points.xy[given], points.shaken[given], points.heights[given]).rise

    def misses(self, points: Integers) -> tuple[Floats, Floats]:
        """The heights of these points of the sample above the estimate, and above one made without their position."""
        if not len(points):
            return np.empty(0), np.empty(0)
        sites = self._sites[points]
        own = self._heights[points] - self._points.heights[sites]
        residuals, errors = self._splines.misses(sites)
        return own + residuals, own + errors

    def at(self, xy: Floats) -> tuple[Floats, Floats, Floats]:
        """Heights, how much more doubtful they are than among the points, and the error among the points nearby."""
        if not len(xy):
            return np.empty(0), np.empty(0), np.empty(0)
        heights, trust, doubts, errors = self._splines.at(xy)
        gap = np.flatnonzero(trust < 1 - tuning.BLENDED_WINDOWS * tuning.LEAST_SHARE)
        if len(gap):
            change = (1 - trust[gap]) * (self._triangulation(xy[gap]) - heights[gap])
            usual = (
                tuning.GAP_DOUBT * self._triangulation.slope * nearest(self._triangulation.tree, xy[gap], 1)[0][:, 0]
            )
            heights[gap] += change
            doubts[gap] += np.maximum((1 - trust[gap]) * usual, np.abs(change) * (trust[gap] > 0))
        return heights, doubts, errors

    @cached_property
    def _splines(self) -> LocalSplines:
        breaks = conforming_points(self._points.xy, self._breaklines)[:, :2] if len(self._breaklines) else self._breaks
        return LocalSplines(self._points, breaks)

    @cached_property
    def _triangulation(self) -> Triangulation:
        points = self._points
        kept = np.arange(len(self))
        if not self._is_linework and len(self) > tuning.MOST_TRIANGULATED:
            kept = self._splines.centres[:: len(self._splines.centres) // (2 * tuning.MOST_TRIANGULATED) + 1]
        return Triangulation(points.xy[kept], points.shaken[kept], points.heights[kept])
