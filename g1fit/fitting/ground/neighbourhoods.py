"""Windows among the points, and what a few of them say of all the ground."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.ground.windows import Shapes, Windows
from g1fit.fitting.threads import in_batches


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
        self.xy, self.heights = xy, heights
        self.weights = np.clip(weights / np.median(weights), 1 / tuning.WEIGHT_RANGE, tuning.WEIGHT_RANGE)
        self.size = min(tuning.WINDOW_POINTS, len(xy))
        # On a grid neighbours tie, and the last digit of the input must not be what chooses among them.
        self.shaken = xy + np.random.default_rng(0).uniform(-1, 1, xy.shape) * (tuning.SHAKE * max(map(np.ptp, xy.T)))
        self.tree = KDTree(self.shaken, balanced_tree=False, compact_nodes=False)

    def around(self, centres: Integers, size: int) -> tuple[Integers, Floats]:
        """Each window's points, nearest first, and its radius."""
        distances, members = self.tree.query(self.shaken[centres], size)
        return members, distances[:, -1]

    def windows(self, members: Integers, radii: Floats, power: float) -> Windows:
        offsets = (self.xy.take(members, 0) - self.xy[members[:, :1]]) / radii[:, None, None]
        return Windows(offsets, self.heights[members], self.weights[members], power)

    @cached_property
    def probes(self) -> tuple[Integers, Floats]:
        count = min(tuning.PROBED_WINDOWS, -(-len(self.xy) // tuning.WINDOW_SPACING))
        return self.around((2 * np.arange(count) + 1) * len(self.xy) // (2 * count), self.size)

    @cached_property
    def plain(self) -> Roughness:
        """With no stretch."""
        return self._roughness(Shapes.plain(self.probes[1]), False)

    @cached_property
    def roughness(self) -> Roughness:
        """With each window at its likeliest stretch, where that pays; what looked like noise may then be shape."""
        (members, radii), plain = self.probes, self.plain
        if self.contours:
            return plain
        windows = self.windows(members, radii, plain.power)
        shapes, gains = windows.likeliest(scaled_nuggets(plain.nugget, radii, plain.power))
        few = len(self.xy) <= tuning.FEW_WINDOWS * tuning.WINDOW_SPACING
        if gains.mean() > tuning.CHANCE_GAIN:
            stretched = self._roughness(shapes, True)
            # Points in strings are smooth along them, which says nothing of the breaks that they were put on.
            strings = stretched.error * tuning.STRING_GAIN < plain.error and stretched.power > tuning.STRING_POWER
            return self._roughness(shapes, True, (tuning.STRING_POWER,)) if strings else stretched
        return replace(plain, stretching=bool(few and gains.mean() > tuning.NOISE_GAIN))

    def _roughness(self, shapes: Shapes, stretching: bool, powers: tuple[float, ...] = tuning.POWERS) -> Roughness:
        members, radii = self.probes
        windows = self.windows(members, radii, 1.0)
        # A wall makes a few points hard to foretell, and noise makes all of them so. The median tells which it is.
        errors = windows.splines(replace(shapes, nuggets=scaled_nuggets(0.0, radii, 1.0))).errors[
            :, : tuning.CORE_POINTS
        ]
        most_noise = (not self.contours) * tuning.MOST_NOISE * np.median(np.abs(errors))

        def likeliest(part: slice) -> tuple[float, float, float]:
            """The lowest cost at one power, that power, and its nugget."""
            (power,) = powers[part]
            variances, squares = windows.spectra(shapes, power)
            nuggets = np.logspace(-8, 2, 31) * np.median(radii) ** power
            scaled = scaled_nuggets(nuggets[:, None], radii, power)
            scales = (squares / (variances + scaled[..., None])).mean(axis=2) + 1e-300
            costs = (np.log(scales) + np.log(variances + scaled[..., None]).mean(axis=2)).mean(axis=1)
            costs[1:][np.median(scaled * scales, axis=1)[1:] > most_noise**2] = np.inf
            # Of nuggets that are about as likely, the greatest is nearest to what a noisy window will need.
            alike = costs <= costs.min() + 2 * tuning.INDIFFERENCE / variances.shape[1]
            return costs.min(), power, float(nuggets[alike].max())

        _, windows.power, nugget = min(in_batches(likeliest, len(powers), 1))
        splines = windows.splines(replace(shapes, nuggets=scaled_nuggets(nugget, radii, windows.power)))
        errors, residuals = (part[:, : tuning.CORE_POINTS] for part in (splines.errors, splines.residuals))
        squares, noises = np.mean(errors**2, axis=1), np.mean(errors * residuals, axis=1)
        leverage = float(1 - np.median(noises / (squares + 1e-300)))
        error, usual, noise = np.sqrt([squares.mean(), np.median(squares), abs(np.median(noises))]).tolist()
        relief = self.windows(members[:, : tuning.CORE_POINTS], radii, 2.0).relief
        return Roughness(windows.power, nugget, error, usual, noise, leverage, relief, stretching)


def scaled_nuggets(nuggets: Floats | float, radii: Floats, power: float) -> Floats:
    """For distances in each window's radius."""
    return np.maximum(nuggets / radii**power, tuning.LEAST_NUGGET)
