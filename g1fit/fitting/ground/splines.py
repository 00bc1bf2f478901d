"""Overlapping local splines, blended into one function. A window is solved when it is first needed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.ground.windows import Windows, kernel, metrics

# Windows and places per step: their work arrays stay in the processor's cache.
_WINDOW_BATCH, _PLACE_BATCH = 64, 512


@dataclass(frozen=True)
class Roughness:
    """What a few windows say of all the ground.

    power, nugget: of the covariance, for distances in the points' own unit
    error:         the RMS error of the splines at points that are left out
    usual_error:   the same in the median window
    noise:         the standard deviation of the points about the ground
    leverage:      the share that a point's own height has in the ground there
    relief:        the RMS distance of a window's core from its plane
    stretching:    whether to search for a stretch in every window, rather than only in those that stand out
    """

    power: float
    nugget: float
    error: float
    usual_error: float
    noise: float
    leverage: float
    relief: float
    stretching: bool


class Neighbourhoods:
    """Distinct points in an order that keeps neighbours together, and windows round any of them.

    contours: whether they lie on contours, whose direction is no grain of the ground
    """

    def __init__(self, xy: Floats, heights: Floats, weights: Floats, contours: bool) -> None:
        self.contours = contours
        self.xy, self.heights, self.weights = xy, heights, weights / np.median(weights)
        self.size = min(tuning.WINDOW_POINTS, len(xy))
        # On a grid neighbours tie, and the last digit of the input must not be what chooses among them.
        self.shaken = xy + np.random.default_rng(0).uniform(-1, 1, xy.shape) * tuning.SHAKE * np.ptp(xy, axis=0).max()
        self.tree = KDTree(self.shaken, balanced_tree=False, compact_nodes=False)

    def around(self, centres: Integers) -> tuple[Integers, Floats]:
        """Each window's points, nearest first, and its radius."""
        distances, members = self.tree.query(self.shaken[centres], self.size)
        return members, distances[:, -1]

    def windows(self, members: Integers, radii: Floats, power: float) -> Windows:
        offsets = (self.xy[members] - self.xy[members[:, :1]]) / radii[:, None, None]
        return Windows(offsets, self.heights[members], self.weights[members], power)

    @cached_property
    def probes(self) -> tuple[Integers, Floats]:
        count = min(tuning.PROBED_WINDOWS, -(-len(self.xy) // tuning.WINDOW_SPACING))
        return self.around((2 * np.arange(count) + 1) * len(self.xy) // (2 * count))

    @cached_property
    def plain(self) -> Roughness:
        """With no stretch."""
        return self._roughness(np.zeros((len(self.probes[1]), 2)), False)

    @cached_property
    def roughness(self) -> Roughness:
        """With each window at its likeliest stretch, where that pays; what looked like noise may then be shape."""
        (members, radii), plain = self.probes, self.plain
        if self.contours:
            return plain
        windows = self.windows(members, radii, plain.power)
        stretches, _, gains = windows.likeliest(scaled_nuggets(plain.nugget, radii, plain.power))
        few = len(self.xy) <= tuning.FEW_WINDOWS * tuning.WINDOW_SPACING
        if gains.mean() > tuning.CHANCE_GAIN:
            stretched = self._roughness(stretches, True)
            # Points in strings are smooth along them, which says nothing of the breaks that they were put on.
            strings = stretched.error * tuning.STRING_GAIN < plain.error and stretched.power > tuning.STRING_POWER
            return self._roughness(stretches, True, (tuning.STRING_POWER,)) if strings else stretched
        return replace(plain, stretching=few)

    def _roughness(self, stretches: Floats, stretching: bool, powers: tuple[float, ...] = tuning.POWERS) -> Roughness:
        members, radii = self.probes
        windows, lowest, choice = self.windows(members, radii, 1.0), np.inf, (1.0, 0.0)
        # A wall makes a few points hard to foretell, and noise makes all of them so. The median tells which it is.
        errors = windows.splines(stretches, scaled_nuggets(0.0, radii, 1.0)).errors[:, : tuning.CORE_POINTS]
        most_noise = (not self.contours) * tuning.MOST_NOISE * np.median(np.abs(errors))
        for windows.power in powers:
            variances, squares = windows.spectra(stretches)
            nuggets = np.logspace(-8, 2, 31) * np.median(radii) ** windows.power
            scaled = scaled_nuggets(nuggets[:, None], radii, windows.power)
            scales = (squares / (variances + scaled[..., None])).mean(axis=2) + 1e-300
            costs = (np.log(scales) + np.log(variances + scaled[..., None]).mean(axis=2)).mean(axis=1)
            costs[1:][np.median(scaled * scales, axis=1)[1:] > most_noise**2] = np.inf
            if costs.min() < lowest:
                # Of nuggets that are about as likely, the greatest is nearest to what a noisy window will need.
                alike = costs <= costs.min() + 2 * tuning.INDIFFERENCE / variances.shape[1]
                lowest, choice = costs.min(), (windows.power, float(nuggets[alike].max()))
        windows.power, nugget = choice
        splines = windows.splines(stretches, scaled_nuggets(nugget, radii, windows.power))
        errors, residuals = (part[:, : tuning.CORE_POINTS] for part in (splines.errors, splines.residuals))
        squares, noises = np.mean(errors**2, axis=1), np.mean(errors * residuals, axis=1)
        leverage = float(1 - np.median(noises / (squares + 1e-300)))
        error, usual, noise = np.sqrt([squares.mean(), np.median(squares), abs(np.median(noises))]).tolist()
        relief = self.windows(members[:, : tuning.CORE_POINTS], radii, 2.0).relief
        return Roughness(windows.power, nugget, error, usual, noise, leverage, relief, stretching)


def scaled_nuggets(nuggets: Floats | float, radii: Floats, power: float) -> Floats:
    """For distances in each window's radius."""
    return np.maximum(nuggets / radii**power, tuning.LEAST_NUGGET)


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
        self._solved, self._core_errors = np.zeros(count, bool), np.zeros(count)
        self._reaches = np.zeros(count)
        self._metrics, self._planes, self._coefficients = (
            np.zeros((count, 3)),
            np.zeros((count, 3)),
            np.zeros((count, size)),
        )
        self._ranges, self._means, self._whitenings = (
            np.zeros((count, 2)),
            np.zeros((count, 2)),
            np.zeros((count, 2, 2)),
        )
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
        shares, values = shares[place, slot], np.empty(len(place))
        for part in _batches(len(place), _PLACE_BATCH):
            values[part] = self._values(near[place[part], slot[part]], xy[place[part]])
        trust = np.bincount(place, shares, len(xy))
        low, high = self._ranges[near[place, slot]].T
        room = tuning.LOCAL_OVERSHOOT * (high - low)
        kept = np.clip(values, low - room, high + room)
        parts = kept, np.abs(values - kept), self._reaches[near[place, slot]]
        heights, cut, errors = (1.0 * np.bincount(place, shares * part, len(xy)) for part in parts)
        return heights / np.maximum(trust, 1e-100), trust, cut, errors

    def _values(self, windows: Integers, xy: Floats) -> Floats:
        members, radii = self._members[windows], self._radii[windows, None]
        dx, dy = ((xy[:, axis, None] - self._points.xy[:, axis][members]) / radii for axis in range(2))
        (xx, across, yy), (level, slope_x, slope_y) = self._metrics[windows].T[..., None], self._planes[windows].T
        values = np.vecdot(
            kernel(np.abs((xx * dx + across * dy) * dx + yy * dy * dy), self._power), self._coefficients[windows]
        )
        return values + level + slope_x * dx[:, 0] + slope_y * dy[:, 0]

    def _solve(self, wanted: Integers) -> None:
        pending = np.flatnonzero((np.bincount(wanted.ravel(), minlength=len(self._solved)) > 0) & ~self._solved)
        self._solved[pending] = True
        if len(pending) and not self._points.roughness.stretching:
            for part in _batches(len(pending), _WINDOW_BATCH):
                self._fit(pending[part], False)
            pending = pending[self._core_errors[pending] > tuning.STANDING_OUT * self._points.roughness.usual_error]
        for part in _batches(len(pending) * (not self._points.contours), _WINDOW_BATCH):
            self._fit(pending[part], True)

    def _fit(self, which: Integers, search: bool) -> None:
        points, members, radii = self._points, self._members[which], self._radii[which]
        windows = points.windows(members, radii, self._power)
        stretches, nuggets = np.zeros((len(which), 2)), scaled_nuggets(points.roughness.nugget, radii, self._power)
        if search:
            stretches, nuggets, gains = windows.likeliest(nuggets)
            # On ground with no grain of its own, only a plain case earns a stretch.
            stretches[gains < (0 if self._points.roughness.stretching else tuning.PLAIN_GAIN)] = 0
        splines = windows.splines(stretches, nuggets)
        self._metrics[which], self._planes[which] = metrics(stretches), splines.planes
        self._coefficients[which] = splines.coefficients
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


def _batches(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))
