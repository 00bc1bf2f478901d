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
        count, rough = len(self.centres), self._power <= tuning.ROUGH_POWER
        narrow = rough and not (points.roughness.stretching or points.contours)
        # The points of a window in which no stretch is sought. The others are `_wide`.
        self._usual = min(tuning.ROUGH_WINDOW_POINTS, points.size) if narrow else points.size
        self._solved, self._usable, self._wide = np.zeros((3, count), bool)
        self._radii, self._core_errors, self._reaches = np.zeros((3, count))
        self._stretches, self._bends, self._ranges = np.zeros((3, count, 2))
        # Warped x and y, and coefficients: at the points that every window has, and at the further ones of the wide.
        self._inner = np.zeros((3, count, self._usual))
        self._outer = np.zeros((3, count, points.size - self._usual))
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
        values += _kernel_sums(self._inner, windows, x, y, self._power)
        wide = self._wide[windows]
        values[wide] += _kernel_sums(self._outer, windows[wide], x[wide], y[wide], self._power)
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
        points = self._points
        members, radii = points.around(self.centres[which], points.size if search == "stretch" else self._usual)
        self._radii[which], self._wide[which] = radii, members.shape[1] > self._usual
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
        terms = np.array([*warped(windows.offsets, shapes.stretches, shapes.bends), splines.coefficients])
        self._inner[:, which], self._trends[which] = terms[..., : self._usual], splines.trends
        if members.shape[1] > self._usual:
            self._outer[:, which] = terms[..., self._usual :]
        own: Booleans = self._homes[members] == which[:, None]
        self._residuals[members[own]], self._errors[members[own]] = splines.residuals[own], splines.errors[own]

        heights = points.heights[members.T]
        self._ranges[which] = np.column_stack([heights.min(axis=0), heights.max(axis=0)])
        self._whitenings[..., which] = _whitenings(points.xy[:, 0][members.T], points.xy[:, 1][members.T])
        self._core_errors[which] = np.sqrt(np.mean(splines.errors[:, : tuning.CORE_POINTS] ** 2, axis=1))
        # A point that the spline passes by may have to be met all the same.
        self._reaches[which] = np.maximum(
            self._core_errors[which], np.abs(splines.residuals).max(axis=1) / tuning.GUIDE_ERRORS
        )


def _kernel_sums(terms: Floats, windows: Integers, x: Floats, y: Floats, power: float) -> Floats:
    """At warped places (n, 1), what these terms (3, windows, k) of their windows add to the trend."""
    sums = np.empty(len(windows))
    for start in range(0, len(windows), _PAIR_BATCH):
        part = slice(start, start + _PAIR_BATCH)
        along, across, coefficients = terms.take(windows[part], 1)
        along -= x[part]
        across -= y[part]
        along *= along
        along += np.square(across, out=across)
        sums[part] = np.vecdot(kernel(along, power), coefficients)
    return sums


def _whitenings(x: Floats, y: Floats) -> Floats:
    """(2, 3, windows), from each window's points (k, windows)."""
    middle_x, middle_y = x.mean(axis=0), y.mean(axis=0)
    x, y = x - middle_x, y - middle_y
    least = 1e-12 * np.mean(x * x + y * y, axis=0)
    variances = np.mean(x * x, axis=0) + least
    slopes = np.mean(x * y, axis=0) / variances
    rests = np.mean((y - slopes * x) ** 2, axis=0) + least * (1 + slopes**2)
    first, second = [np.ones_like(least), 0 * least, -middle_x], [-slopes, 1 + 0 * least, slopes * middle_x - middle_y]
    return np.array([first / np.sqrt(variances), second / np.sqrt(rests)])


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
