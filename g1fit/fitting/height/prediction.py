"""What a fitted surface promises at new points, and how much it smooths."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.stream.survey import hull_corners


def prediction_error(fit: Approximation, values: Floats) -> float:
    """The RMS deviation to expect at new points that lie as the given ones do."""
    points, target = fit.points, fit.target
    totals, deviations = points.located.totals, points.deviations(values)
    counts, unknowns = totals(points.shares), fit.problem.space.dimension / len(fit)
    positions = totals(points.shares / target.repeats[fit.inside])
    dense = positions > tuning.DENSE * unknowns
    squares = totals(points.shares * deviations**2) / (1 - unknowns / np.where(dense, positions, np.inf)) ** 2
    if (sparse := ~dense[points.patch]).any():
        # There a point's own deviation says little: it is the ground's error, plus the surface's distance from it.
        errors, apart, filling = np.zeros(len(points)), np.zeros(len(points)), fit.filling.marks
        residuals, errors[sparse] = target.ground.misses(np.flatnonzero(fit.inside)[sparse])
        apart[sparse] = deviations[sparse] - residuals
        # Without a corner of the hull its place would lie beyond the points, so its error is no fair sample.
        corners = hull_corners(target.sample.points.xy[fit.inside])
        usual = np.sqrt(np.sum(np.delete(errors, corners) ** 2) / sparse.sum())
        errors[corners] = np.minimum(np.abs(errors[corners]), tuning.BLUNDER_DISTANCE * usual)
        between = filling.located.totals(filling.weights * filling.deviations(values) ** 2) / tuning.FILLING_WEIGHT
        apart = np.maximum(totals(points.shares * apart**2), counts * between)
        squares = np.where(dense, squares, totals(points.shares * errors**2) + apart)
    return max(float(np.sqrt(squares.sum() / counts.sum())), target.ground.least_error if target.drawing else 0.0)


def equivalent_smoothing(fit: Approximation) -> float:
    """The `--smoothing` of a thin plate in which a point has as much say as it has in the ground's estimate.

    It is 0 where the points are so dense that the estimate took no part.
    """
    if not len(fit.pulling.marks):
        return 0.0
    leverage = np.clip(fit.target.ground.roughness.leverage, 1 / tuning.WINDOW_POINTS, 1)
    # Under a plate that halves waves of 2π length, a point's leverage is 1 / (8 · density · length²).
    return float(((1 - leverage) / (8 * leverage * len(fit.target.ground))) ** 2)
