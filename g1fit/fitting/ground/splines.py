"""Overlapping local splines, blended into one function. A window is solved when it is first needed."""

from math import ceil
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.ground.neighbourhoods import Neighbourhoods, scaled_nuggets
from g1fit.fitting.ground.windows import Shapes, kernel, trend_terms, warped
from g1fit.fitting.threads import in_batches, nearest

# Per step: enough that threads seldom wait for the interpreter, and few enough pairs for the processor's cache.
_WINDOW_BATCH, _PLACE_BATCH, _PAIR_BATCH = 256, 8192, 1024
Search = Literal["stretch", "nugget"] | None


class LocalSplines:
    """breaks: places (n, 2) along lines that no spline may cross."""

    def __init__(self, points: Neighbourhoods, breaks: Floats) -> None:
        self._points, self._power = points, points.roughness.power
        self.centres, self._homes = _covering(points)
        self._tree, self._breaks = KDTree(points.shaken[self.centres], balanced_tree=False), KDTree(breaks)
        count = len(self.centres)
        self._solved, self._usable = np.zeros((2, count), bool)
        self._radii, self._core_errors, self._reaches = np.zeros((3, count))
        self._stretches, self._bends, self._ranges = np.zeros((3, count, 2))
        self._x, self._y, self._coefficients = np.zeros((3, count, points.size))
        # Per window, the affine map (2, 3) that gives its points the mean 0 and the deviation 1.
        self._trends, self._whitenings = np.zeros((count, 4)), np.zeros((2, 3, count))
        self._residuals, self._errors = np.zeros(len(points.xy)), np.zeros(len(points.xy))

    def misses(self, points: Integers) -> tuple[Floats, Floats]:
        """The points' heights above the splines, and above the splines through all the other points."""
        self._solve(self._homes[points])
        return self._residuals[points], self._errors[points]

    def error(self) -> float:
        """The RMS of those errors, in evenly chosen windows."""
        stride = -(-len(self.centres) // tuning.MEASURED_WINDOWS)
        return float(np.sqrt(np.mean(self.misses(np.flatnonzero(self._homes % stride == 0))[1] ** 2)))

    def at(self, xy: Floats) -> Floats:
        """(4, n): heights; from 0 to 1 how far they can be trusted, which is not where a spline reaches beyond its
        points; how much was cut off the splines to keep them near their points' heights; and their RMS error."""
        distances, near = nearest(self._tree, xy, min(tuning.BLENDED_WINDOWS, len(self.centres)) + 1)
        self._solve(near[:, :-1])
        return np.hstack(
            in_batches(lambda part: self._blend(xy[part], distances[part], near[part, :-1]), len(xy), _PLACE_BATCH)
        )

    def _blend(self, xy: Floats, distances: Floats, near: Integers) -> Floats:
        distances, near = distances.T.copy(), near.T.copy()
        softness, (x, y) = tuning.BLEND_SOFTNESS * self._radii[near], xy.T.copy()
        # A window's share is 0 by the time that another takes its place, so the blend is continuous.
        shares = (1 / (distances[:-1] + softness) - 1 / (distances[-1] + softness)) ** 2 + 1e-100
        first, second = (by_x[near] * x + by_y[near] * y + level[near] for by_x, by_y, level in self._whitenings)
        spreads = np.sqrt(first * first + second * second)
        trusts = np.clip((tuning.DISTRUSTED - spreads) / (tuning.DISTRUSTED - tuning.TRUSTED), 0, 1)
        shares *= trusts**2 * (3 - 2 * trusts) * self._usable[near] / shares.sum(axis=0)
        slot, place = np.nonzero(shares > tuning.LEAST_SHARE)
        shares, windows = shares[slot, place], near[slot, place]
        values, (low, high) = self._values(windows, xy.take(place, 0)), self._ranges.take(windows, 0).T
        room = tuning.LOCAL_OVERSHOOT * (high - low)
        kept = np.clip(values, low - room, high + room)
        parts = kept, 1.0, np.abs(values - kept), self._reaches[windows]
        blend = np.array([np.bincount(place, shares * part, len(xy)) for part in parts], float)
        blend[0] /= np.maximum(blend[1], 1e-100)
        return blend

    def _values(self, windows: Integers, xy: Floats) -> Floats:
        offsets = (xy - self._points.xy.take(self.centres[windows], 0)) / self._radii[windows, None]
        x, y = warped(offsets[:, None], self._stretches.take(windows, 0), self._bends.take(windows, 0))
        values = np.einsum("ij,ij->i", self._trends.take(windows, 0), trend_terms(offsets))
        for start in range(0, len(windows), _PAIR_BATCH):
            part = slice(start, start + _PAIR_BATCH)
            along, across = self._x.take(windows[part], 0), self._y.take(windows[part], 0)
            along -= x[part]
            across -= y[part]
            along *= along
            along += np.square(across, out=across)
            values[part] += np.vecdot(kernel(along, self._power), self._coefficients.take(windows[part], 0))
        return values

    def _solve(self, wanted: Integers) -> None:
        pending = np.flatnonzero((np.bincount(wanted.ravel(), minlength=len(self._solved)) > 0) & ~self._solved)
        self._solved[pending], roughness = True, self._points.roughness

        def fit(which: Integers, search: Search) -> None:
            # Batches are equal, and in pairs, so that two threads end together. Their size changes no result.
            if len(which):
                pairs = ceil(len(which) / (2 * _WINDOW_BATCH))
                size = ceil(len(which) / (2 * pairs))
                in_batches(lambda part: self._fit(which[part], search), len(which), size)

        fit(pending, "stretch" if roughness.stretching else None)
        if not (roughness.stretching or self._points.contours):
            rough, grained = (self._core_errors[pending] > each * roughness.usual_error for each in tuning.STANDING_OUT)
            fit(pending[rough & ~grained], "nugget")
            fit(pending[grained], "stretch")

    def _fit(self, which: Integers, search: Search) -> None:
        points, (members, radii) = self._points, self._points.around(self.centres[which])
        self._radii[which] = radii
        self._usable[which] = self._breaks.query(points.xy[self.centres[which]])[0] > tuning.DISTRUSTED / 2 * radii
        windows = points.windows(members, radii, self._power)
        shapes = Shapes.plain(scaled_nuggets(points.roughness.nugget, radii, self._power))
        if search:
            shapes, gains = windows.likeliest(shapes.nuggets, search == "stretch")
            # On ground with no grain of its own, only a plain case earns a stretch.
            chance = gains < (0 if points.roughness.stretching else tuning.PLAIN_GAIN)
            shapes.stretches[chance] = shapes.bends[chance] = 0
        splines = windows.splines(shapes)
        self._stretches[which], self._bends[which] = shapes.stretches, shapes.bends
        self._x[which], self._y[which] = warped(windows.offsets, shapes.stretches, shapes.bends)
        self._coefficients[which], self._trends[which] = splines.coefficients, splines.trends
        own: Booleans = self._homes[members] == which[:, None]
        self._residuals[members[own]], self._errors[members[own]] = splines.residuals[own], splines.errors[own]

        low, high = points.heights[members].min(axis=1), points.heights[members].max(axis=1)
        self._ranges[which] = np.column_stack([low, high])
        means = points.xy[members].mean(axis=1)
        offsets = points.xy[members] - means[:, None]
        variances, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / points.size)
        maps = axes.transpose(0, 2, 1) / np.sqrt(variances.clip(1e-12 * variances[:, 1:]))[..., None]
        self._whitenings[..., which] = np.dstack([maps, -np.matvec(maps, means)]).transpose(1, 2, 0)
        self._core_errors[which] = np.sqrt(np.mean(splines.errors[:, : tuning.CORE_POINTS] ** 2, axis=1))
        # A point that the spline passes by may have to be met all the same.
        self._reaches[which] = np.maximum(
            self._core_errors[which], np.abs(splines.residuals).max(axis=1) / tuning.GUIDE_ERRORS
        )


def _covering(points: Neighbourhoods) -> tuple[Integers, Integers]:
    """Centres of windows whose cores hold every point, and per point the window in which it is nearest the centre."""
    left, parts, spacing = np.ones(len(points.xy), bool), [], tuning.WINDOW_SPACING
    while left.any():
        centres = np.flatnonzero(left)[::spacing]
        cores = nearest(points.tree, points.shaken[centres], min(tuning.CORE_POINTS, points.size))[1]
        left[cores] = False
        parts.append((centres, cores))
        spacing = max(spacing // 2, 1)
    centres, cores = map(np.concatenate, zip(*parts))
    homes = np.empty(len(points.xy), np.int64)
    for rank in cores.T[::-1]:
        homes[rank] = np.arange(len(cores))
    return centres, homes
