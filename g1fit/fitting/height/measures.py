"""How far an approximation is from the user's target, face by face, in units of what is allowed."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.refinement import FaceErrors


@dataclass(frozen=True, eq=False)
class Measured:
    """An approximation's final control `values`.

    suffices: they meet the user's target, even if they stray from the ground between the points
    swinging: the envelope is what keeps them from the input
    """

    approximation: Approximation
    values: Floats
    errors: FaceErrors
    suffices: bool = False
    swinging: bool = False


def against_rms(fit: Approximation, rms: float) -> Measured:
    marks, guides, values = fit.input, fit.guides, fit.closest
    if marks.shares @ marks.distances(values) ** 2 <= rms**2 * marks.shares.sum():
        values = fit.calmed(fit.sums, fit.energy, values)
    squares = marks.located.totals(marks.shares * (marks.distances(values) / rms) ** 2)
    largest = guides.located.maxima(guides.distances(values) / (tuning.CREST_FACTOR * rms))
    errors = FaceErrors(
        largest, squares, marks.located.totals(marks.shares), None, smoothed_out(fit), len(fit.target.screened)
    )
    return Measured(fit, values, errors, errors.rms <= 1, bool(fit.swings(fit.closest).any()))


def against_tolerance(fit: Approximation, tolerance: float, reach: float = tuning.TIGHTENING_REACH) -> Measured:
    """Least squares is judged as if tightened, and really tightened once it is within `reach` tolerances."""
    marks, values = fit.input + fit.guides, fit.closest
    ratios = marks.distances(values) / tolerance
    largest, swinging, suffices = marks.located.maxima(ratios) / tuning.TIGHTENING_GAIN, fit.swings(values), False
    if ratios[: len(fit.input)].max() < reach:
        values = fit.held(fit.sums, fit.energy, values, marks, tolerance)
        misses, swinging = marks.distances(values) / tolerance, fit.swings(values)
        left = np.maximum(marks.located.maxima(misses), tuning.TIGHTENING_GAIN * swinging)
        largest = np.where(left > 1, np.maximum(left, largest), np.minimum(largest, tuning.AIM))
        suffices = misses[: len(fit.input)].max() <= 1 and not swinging.any()
        if not suffices and ratios[: len(fit.input)].max() <= 1 and not fit.swings(fit.closest).any():
            values, suffices = fit.closest, True
    # The squares only show progress while the worst point stays as it is.
    squares = marks.located.totals(marks.shares * ratios**2)
    errors = FaceErrors(
        largest, squares, marks.located.totals(marks.shares), None, smoothed_out(fit), len(fit.target.screened)
    )
    return Measured(fit, values, errors, suffices, bool(swinging.any()))


def smoothed_out(fit: Approximation) -> Booleans:
    """The faces that are shorter already than the waves which the user's smoothing leaves."""
    areas, smoothing = fit.problem.mesh.areas, fit.target.settings.smoothing or 0.0
    return np.sqrt(areas / areas.sum()) < np.pi * smoothing**0.25
