"""The measure of a fit with no target: the shape that each face misses, against the error that the ground has.

A deviation's product with its neighbours' forecast of it keeps the shape and loses the noise. There are patches
enough when the shape that they miss is a small part of the noise that their unknowns would take up.
"""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.height.measures import Measured, smoothed_out
from g1fit.fitting.height.target import Target
from g1fit.fitting.refinement import FaceErrors, Goal


@dataclass(frozen=True, eq=False)
class _AtPoints:
    """Per face, from its points alone; sums and means are weighted.

    missed:   the squares of missed shape, and `chance` their standard error
    farthest: the largest distance between the surface and the ground
    noise:    the mean square of the points' noise; `local` that of the ground's errors
    absorbed: the squares of noise that the ground took up
    """

    counts: Floats
    missed: Floats
    chance: Floats
    farthest: Floats
    noise: Floats
    local: Floats
    absorbed: Floats


def own_goal(target: Target) -> Goal:
    """Where the user set none. The rougher the ground, the less a smaller face gains."""
    order = np.interp(target.ground.roughness.power, tuning.POWERS, tuning.ORDERS)
    return Goal(target.settings.patch_limit, 1.0, 1.0, loose=True, order=float(order))


def against_ground(fit: Approximation, first: Target) -> Measured:
    """`first` is the target of the first sample, which spares a larger one the estimate of its own ground."""
    target, unknowns = fit.target, fit.problem.space.dimension / len(fit)
    points, marks = _at_points(fit, unknowns), fit.lines + fit.filling.marks
    misses, weights = marks.deviations(fit.closest), marks.located.totals(marks.weights)
    # The ground has some of the noise in it too. That is no shape, as far as the face's own points can tell.
    wobble = points.absorbed / np.maximum(points.counts, tuning.DENSE * unknowns)
    between = np.maximum(marks.located.totals(marks.weights * misses**2) - wobble * weights, 0)
    # Points lie where the ground matters, so together they weigh as much as the filling. Lines speak for themselves.
    emphasis = max(1.0, weights.sum() / points.counts.sum() * (not len(fit.lines)))
    missed = emphasis * points.missed + between * np.maximum(1.0, emphasis * points.counts / tuning.FILLING_WEIGHT)

    # A sample's ground is worse than the whole cloud's, which is about as good as its noise.
    noise, floor = float(np.average(points.noise, weights=points.counts)), target.settings.resolution**2
    sampled = (fit.shares > 1).any()
    error = min(first.error**2, noise) if sampled else target.error**2
    allowed = tuning.MISSED_SHAPE * unknowns * np.maximum(error, (error + points.noise) / 2)
    # All points will hold the patches better than a sample does, so less may be missed.
    allowed *= np.clip(tuning.UNSEEN_POINTS / fit.shares, tuning.LEAST_ALLOWANCE, 1)
    allowed = np.where(smoothed_out(fit), np.inf, allowed + (points.counts + weights) * floor)
    missed, chance = missed / allowed, emphasis * points.chance / allowed
    # The sum less its standard error decides. Each face's part of it only grades the next mesh. But once shape has
    # asked for many faces, a sample's doubt is a reason to go on: the next mesh gets a larger sample.
    doubt = np.linalg.norm(chance) * (1 if sampled and len(fit) >= tuning.MANY_FACES else -1)
    total = max(missed.sum() + doubt, 0.0)
    parts = np.maximum(missed, chance) + tuning.QUIET_SHARE * total / len(fit) + 1e-300

    farthest = np.maximum(points.farthest, marks.located.maxima(np.abs(misses) - tuning.FARTHEST * marks.slack))
    largest = farthest / (tuning.FARTHEST * np.sqrt(np.maximum(error, points.local) + floor)) * np.isfinite(allowed)
    errors = FaceErrors(largest, parts * total / parts.sum(), np.ones(len(fit)), sample=len(target.screened))
    return Measured(fit, fit.closest, errors)


def _at_points(fit: Approximation, unknowns: float) -> _AtPoints:
    points = fit.points
    weights, deviations = points.weights, fit.deviations
    forecasts, noises, absorbed, apart, likeness = _forecasts(fit, unknowns)
    counts, products, noise, local, absorbed, likeness, variances = (
        points.located.totals(weights * each)
        for each in (
            1,
            deviations * forecasts,
            noises,
            (deviations - forecasts) ** 2,
            absorbed,
            likeness,
            2 * weights * fit.target.repeats[fit.inside] * forecasts**2 * noises,
        )
    )
    noise, local, likeness = (each / np.maximum(counts, 1) for each in (noise, local, likeness))
    # Deviations are smaller than the noise by what the fit took up of it, and so are their products.
    chance, taken = np.sqrt(variances), np.minimum(unknowns * noise * likeness, absorbed)
    missed = np.maximum(products + taken, -tuning.FARTHEST * chance)
    farthest = points.located.maxima(np.minimum(np.abs(apart), np.abs(deviations)))
    return _AtPoints(counts, missed, chance, farthest, noise, local, absorbed)


def _forecasts(fit: Approximation, unknowns: float) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Per point: its deviation as the other points foretell it, its noise squared, what the ground took of that,
    the ground's height above the surface, and the share of the surface's noise that it has in common with those others.

    Where points are dense the next two points on the curve stand in for the ground.
    """
    deviations, xy = fit.deviations, fit.target.sample.points.xy.compress(fit.inside, axis=0)
    steps = np.square(xy - np.roll(xy, 1, axis=0)) @ np.ones(2) * (unknowns / fit.problem.mesh.areas)[fit.points.patch]
    likeness = np.exp(-tuning.LIKENESS_FALL * steps)
    before, after = np.roll(deviations, 1), np.roll(deviations, -1)
    forecasts, noises = (before + after) / 2, (deviations - before) ** 2 / 2
    lowest, highest = (each(each(before, after), deviations) for each in (np.minimum, np.maximum))
    absorbed, apart = noises.copy(), np.clip(0, lowest, highest)
    filled = fit.filling.marks.located.counts[fit.points.patch] > 0
    if (whole := filled & (fit.points.shares == 1)).any():
        residuals, errors = fit.target.ground.misses(np.flatnonzero(fit.inside)[whole])
        forecasts[whole], noises[whole] = deviations[whole] - errors, np.abs(errors * residuals)
        absorbed[whole], apart[whole] = residuals * (errors - residuals), deviations[whole] - residuals
        likeness[whole] = 1.0
    return forecasts, noises, absorbed, apart, likeness
