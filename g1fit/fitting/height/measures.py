"""How far an approximation is from what is wanted of it, face by face, in units of what is allowed."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.refinement import FaceErrors
from g1fit.fitting.stream.survey import hull_corners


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


def against_ground(fit: Approximation) -> Measured:
    """The shape that each face misses, against what its unknowns would gather in noise.

    A deviation's product with its neighbours' forecast of it keeps the shape and loses the noise. So many patches
    are enough when the shape they miss is a small part of the error that the ground itself has.
    """
    target, points, values = fit.target, fit.points, fit.closest
    totals, deviations = points.located.totals, points.deviations(values)
    counts, unknowns = totals(points.weights), fit.problem.space.dimension / len(fit)
    forecasts, noises, absorbed, apart = _forecasts(fit, deviations)
    noise = totals(points.weights * noises) / np.maximum(counts, 1)
    # Deviations are smaller than the noise by what the fit took up of it, and so are their products.
    at_points = totals(points.weights * deviations * forecasts)
    at_points += np.minimum(unknowns * noise, totals(points.weights * absorbed))
    chance = np.sqrt(2 * totals((points.weights * forecasts) ** 2 * noises))
    at_points, marks = np.maximum(at_points, -tuning.FARTHEST * chance), fit.lines + fit.filling.marks
    misses = marks.deviations(values)
    between = marks.located.totals(marks.weights * misses**2)
    # The ground has some of the noise in it too. That is no shape, as far as the face's own points can tell.
    wobble = totals(points.weights * absorbed) / np.maximum(counts, tuning.DENSE * unknowns)
    between = np.maximum(between - wobble * marks.located.totals(marks.weights), 0)
    farthest = np.maximum(
        points.located.maxima(np.minimum(np.abs(apart), np.abs(deviations))),
        marks.located.maxima(np.abs(misses) - marks.slack),
    )

    error = target.error**2 if (points.shares == 1).all() else min(target.error**2, float(noises.mean()))
    allowed = tuning.MISSED_SHAPE * unknowns * np.maximum(error, (error + noise) / 2)
    allowed += (counts + marks.located.totals(marks.weights)) * target.settings.resolution**2
    allowed[_smoothed_out(fit)] = np.inf
    local = totals(points.weights * (deviations - forecasts) ** 2) / np.maximum(counts, 1)
    largest = farthest / (tuning.FARTHEST * np.sqrt(np.maximum(error, local) + target.settings.resolution**2))
    # The points lie where the ground matters, so together they weigh as much as the filling. Lines have
    # their own weight.
    emphasis = max(1.0, marks.weights.sum() / counts.sum() * (not len(fit.lines)))
    between = between * np.maximum(1.0, emphasis * counts / tuning.FILLING_WEIGHT)
    missed, chance = (emphasis * at_points + between) / allowed, emphasis * chance / allowed
    total = max(missed.sum() - np.linalg.norm(chance), 0.0)
    squares = np.maximum(missed, chance) + tuning.QUIET_SHARE * total / len(fit) + 1e-300
    errors = FaceErrors(largest * np.isfinite(allowed), squares * total / squares.sum(), np.ones(len(fit)))
    return Measured(fit, values, errors)


def against_rms(fit: Approximation, rms: float) -> Measured:
    marks, guides, values = fit.input, fit.guides, fit.closest
    if marks.shares @ marks.distances(values) ** 2 <= rms**2 * marks.shares.sum():
        values = fit.calmed(fit.sums, fit.energy, values)
    squares = marks.located.totals(marks.shares * (marks.distances(values) / rms) ** 2)
    largest = guides.located.maxima(guides.distances(values) / (tuning.CREST_FACTOR * rms))
    errors = FaceErrors(largest, squares, marks.located.totals(marks.shares), None, _smoothed_out(fit))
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
    errors = FaceErrors(largest, squares, marks.located.totals(marks.shares), None, _smoothed_out(fit))
    return Measured(fit, values, errors, suffices, bool(swinging.any()))


def prediction_error(fit: Approximation, values: Floats) -> float:
    """The RMS deviation to expect at new points that lie as the given ones do."""
    points, ground = fit.points, fit.target.ground
    totals, deviations = points.located.totals, points.deviations(values)
    counts, unknowns = totals(points.shares), fit.problem.space.dimension / len(fit)
    positions = totals(points.shares / fit.target.repeats[fit.inside])
    dense = positions > tuning.DENSE * unknowns
    squares = totals(points.shares * deviations**2) / (1 - unknowns / np.where(dense, positions, np.inf)) ** 2
    if (sparse := ~dense[points.patch]).any():
        # There a point's own deviation says little: it is the ground's error, plus the surface's distance from it.
        errors, apart, filling = np.zeros(len(points)), np.zeros(len(points)), fit.filling.marks
        residuals, errors[sparse] = ground.misses(np.flatnonzero(fit.inside)[sparse])
        apart[sparse] = deviations[sparse] - residuals
        # Without a corner of the hull its place would lie beyond the points, so its error is no fair sample.
        corners = hull_corners(fit.target.sample.points.xy[fit.inside])
        usual = np.sqrt(np.sum(np.delete(errors, corners) ** 2) / sparse.sum())
        errors[corners] = np.minimum(np.abs(errors[corners]), tuning.BLUNDER_DISTANCE * usual)
        between = filling.located.totals(filling.weights * filling.deviations(values) ** 2) / tuning.FILLING_WEIGHT
        apart = np.maximum(totals(points.shares * apart**2), counts * between)
        squares = np.where(dense, squares, totals(points.shares * errors**2) + apart)
    return max(float(np.sqrt(squares.sum() / counts.sum())), ground.least_error if fit.target.drawing else 0.0)


def equivalent_smoothing(fit: Approximation) -> float:
    """The `--smoothing` of a thin plate in which a point has as much say as it has in the ground's estimate.

    It is 0 where the points are so dense that the estimate took no part.
    """
    if not len(fit.pulling.marks):
        return 0.0
    leverage = np.clip(fit.target.ground.roughness.leverage, 1 / tuning.WINDOW_POINTS, 1)
    # Under a plate that halves waves of 2π length, a point's leverage is 1 / (8 · density · length²).
    return float(((1 - leverage) / (8 * leverage * len(fit.target.ground))) ** 2)


def _forecasts(fit: Approximation, deviations: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Per point: its deviation as the other points foretell it, its noise squared, what the ground took of that,
    and the ground's height above the surface.

    In a sample of a dense cloud the next two points on the curve stand in for the ground.
    """
    before, after = np.roll(deviations, 1), np.roll(deviations, -1)
    forecasts, noises = (before + after) / 2, (deviations - before) ** 2 / 2
    absorbed, apart = noises.copy(), np.median([before, deviations, after, 0 * before, 0 * after], axis=0)
    if fit.target.has_ground and (whole := fit.points.shares == 1).any():
        residuals, errors = fit.target.ground.misses(np.flatnonzero(fit.inside)[whole])
        forecasts[whole], noises[whole] = deviations[whole] - errors, np.abs(errors * residuals)
        absorbed[whole], apart[whole] = residuals * (errors - residuals), deviations[whole] - residuals
    return forecasts, noises, absorbed, apart


def _smoothed_out(fit: Approximation) -> Booleans:
    """The faces that are shorter already than the waves which the user's smoothing leaves."""
    areas, smoothing = fit.problem.mesh.areas, fit.target.settings.smoothing or 0.0
    return np.sqrt(areas / areas.sum()) < np.pi * smoothing**0.25
