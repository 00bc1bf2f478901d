"""Overlapping local splines, blended into one function. A window is solved when it is first needed."""

from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.ground.neighbourhoods import Neighbourhoods, scaled_nuggets
from g1fit.fitting.ground.windows import Shapes, kernel, trend_terms, warped
from g1fit.fitting.threads import in_batches

# Windows and places per step: their work arrays stay in the processor's cache.
_WINDOW_BATCH, _PLACE_BATCH = 64, 2048
Search = Literal["stretch", "nugget"] | None


class LocalSplines:
    """breaks: places (n, 2) along lines that no spline may cross."""

    def __init__(self, points: Neighbourhoods, breaks: Floats) -> None:
        self._points, self._power = points, points.roughness.power
        self.centres, self._members, self._radii = _covering(points)
        self._tree = KDTree(points.shaken[self.centres], balanced_tree=False)
        count, size = self._members.shape
        self._usable = np.ones(count, bool)
        if len(breaks):
            self._usable = KDTree(breaks).query(points.xy[self.centres])[0] > tuning.DISTRUSTED / 2 * self._radii
        self._solved, (self._core_errors, self._reaches) = np.zeros(count, bool), np.zeros((2, count))
        self._stretches, self._bends, self._ranges, self._means = np.zeros((4, count, 2))
        self._x, self._y, self._coefficients = np.zeros((3, count, size))
        self._trends, self._whitenings = np.zeros((count, 4)), np.zeros((count, 2, 2))
        # A point's own figures come from the window in which it is nearest to the centre.
        self._homes = np.empty(len(points.xy), np.int64)
        for rank in range(size - 1, -1, -1):
            self._homes[self._members[:, rank]] = np.arange(count)
        self._residuals, self._errors = np.zeros(len(points.xy)), np.zeros(len(points.xy))

    def misses(self, points: Integers) -> tuple[Floats, Floats]:
        """The points' heights above the splines, and above the splines through all the other points."""
        self._solve(self._homes[points])
        return self._residuals[points], self._errors[points]

    def error(self) -> float:
        """The RMS of those errors, in evenly chosen windows."""
        stride = -(-len(self.centres) // tuning.MEASURED_WINDOWS)
        return float(np.sqrt(np.mean(self.misses(np.flatnonzero(self._homes % stride == 0))[1] ** 2)))

    def at(self, xy: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Heights; from 0 to 1 how far they can be trusted, which is not where a spline reaches beyond its points;
        how much was cut off the splines to keep them near their points' heights; and the splines' RMS error."""
        count = min(tuning.BLENDED_WINDOWS, len(self.centres))
        distances, near = self._tree.query(xy, range(1, count + 2))
        near, softness = near[:, :-1], tuning.BLEND_SOFTNESS * self._radii[near[:, :-1]]
        # A window's share is 0 by the time that another takes its place, so the blend is continuous.
        shares = (1 / (distances[:, :-1] + softness) - 1 / (distances[:, -1:] + softness)) ** 2 + 1e-100
        self._solve(near[self._usable[near]])
        spreads = np.linalg.norm(np.matvec(self._whitenings[near], xy[:, None] - self._means[near]), axis=2)
        trusts = np.clip((tuning.DISTRUSTED - spreads) / (tuning.DISTRUSTED - tuning.TRUSTED), 0, 1)
        shares *= trusts**2 * (3 - 2 * trusts) * self._usable[near] / shares.sum(axis=1, keepdims=True)
        place, slot = np.nonzero(shares > tuning.LEAST_SHARE)
        shares, windows = shares[place, slot], near[place, slot]
        values = np.concatenate(
            in_batches(lambda part: self._values(windows[part], xy[place[part]]), len(place), _PLACE_BATCH)
        )
        trust = np.bincount(place, shares, len(xy))
        low, high = self._ranges[windows].T
        room = tuning.LOCAL_OVERSHOOT * (high - low)
        kept = np.clip(values, low - room, high + room)
        parts = kept, np.abs(values - kept), self._reaches[windows]
        heights, cut, errors = (1.0 * np.bincount(place, shares * part, len(xy)) for part in parts)
        return heights / np.maximum(trust, 1e-100), trust, cut, errors

    def _values(self, windows: Integers, xy: Floats) -> Floats:
        offsets = (xy - self._points.xy[self._members[windows, 0]]) / self._radii[windows, None]
        x, y = warped(offsets[:, None], self._stretches[windows], self._bends[windows])
        kernels = kernel(np.square(self._x[windows] - x) + np.square(self._y[windows] - y), self._power)
        return np.vecdot(kernels, self._coefficients[windows]) + np.vecdot(self._trends[windows], trend_terms(offsets))

    def _solve(self, wanted: Integers) -> None:
        pending = np.flatnonzero((np.bincount(wanted.ravel(), minlength=len(self._solved)) > 0) & ~self._solved)
        self._solved[pending], roughness = True, self._points.roughness

        def fit(which: Integers, search: Search) -> None:
            if len(which):
                in_batches(lambda part: self._fit(which[part], search), len(which), _WINDOW_BATCH)

        fit(pending, "stretch" if roughness.stretching else None)
        if not (roughness.stretching or self._points.contours):
            rough, grained = (self._core_errors[pending] > each * roughness.usual_error for each in tuning.STANDING_OUT)
            fit(pending[rough & ~grained], "nugget")
            fit(pending[grained], "stretch")

    def _fit(self, which: Integers, search: Search) -> None:
        points, members, radii = self._points, self._members[which], self._radii[which]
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
        self._means[which] = points.xy[members].mean(axis=1)
        offsets = points.xy[members] - self._means[which, None]
        variances, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / points.size)
        self._whitenings[which] = axes.transpose(0, 2, 1) / np.sqrt(variances.clip(1e-12 * variances[:, 1:]))[..., None]
        self._core_errors[which] = np.sqrt(np.mean(splines.errors[:, : tuning.CORE_POINTS] ** 2, axis=1))
        # A point that the spline passes by may have to be met all the same.
        self._reaches[which] = np.maximum(
            self._core_errors[which], np.abs(splines.residuals).max(axis=1) / tuning.GUIDE_ERRORS
        )


def _covering(points: Neighbourhoods) -> tuple[Integers, Integers, Floats]:
    """Centres, members and radii of windows whose cores hold every point."""
    left, parts, spacing = np.ones(len(points.xy), bool), [], tuning.WINDOW_SPACING
    while left.any():
        centres = np.flatnonzero(left)[::spacing]
        members, radii = points.around(centres)
        left[members[:, : tuning.CORE_POINTS]] = False
        parts.append((centres, members.astype(np.int32), radii))
        spacing = max(spacing // 2, 1)
    centres, members, radii = map(np.concatenate, zip(*parts))
    return centres, members, radii
