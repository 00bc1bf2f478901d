"""The last solve of a fit with no target: what only noise or rough ground put into the patches is damped."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.height.problem import Energy
from g1fit.solve.sums import PatchSums


def quieted(fit: Approximation, sums: PatchSums, energy: Energy, values: Floats) -> tuple[PatchSums, Energy, Floats]:
    """New sums, a new energy and its minimum, from the old minimum `values`. The user's own smoothing stays."""
    if fit.smoothing is not None:
        return sums, energy, values
    ripples = _ripple_prices(fit, sums, values) + (0.0 if energy.ripples is None else energy.ripples)
    sums, energy = sums + _needless_filling(fit, values), replace(energy, ripples=ripples, bending=_bending_prices(fit))
    return sums, energy, fit.problem.solve(sums, energy)


def _needless_filling(fit: Approximation, values: Floats) -> PatchSums:
    """Negative sums: where points cover a patch and fit it better than the ground is known, the ground yields."""
    points, filling, marks = fit.points.located, fit.pulling, fit.pulling.marks
    scatters = np.sqrt(points.totals(fit.points.deviations(values) ** 2) / np.maximum(points.counts, 1))
    covered = marks.located.totals(marks.weights + filling.lost) < tuning.COVERED * tuning.FILLING_WEIGHT
    covered &= fit.accuracy is None
    shares = np.minimum(scatters[marks.patch] / np.maximum(filling.errors, 1e-300), 1) ** 2
    changes = (
        (np.maximum(shares, tuning.LEAST_WEIGHT) - 1) * marks.weights * covered[marks.patch] * (filling.errors > 0)
    )
    return marks.located.sums(fit.problem.degree, marks.heights, changes * fit.target.unit)


def _ripple_prices(fit: Approximation, sums: PatchSums, values: Floats) -> Floats:
    """Among dense points, a Wiener filter: ripples are damped by as much as noise is their cause."""
    points, unknowns = fit.points, fit.problem.space.dimension / len(fit)
    squares = points.located.totals(points.weights * np.diff(points.deviations(values), prepend=0) ** 2 / 2)
    noise = tuning.RIPPLE_UNKNOWNS * unknowns * fit.target.unit * squares / np.maximum(points.located.counts, 1)
    chance, dense = noise / np.maximum(sums.weights, 1e-300), points.located.counts > tuning.DENSE * unknowns
    return dense * noise / (np.maximum(fit.problem.ripples(values) - chance, chance * tuning.RIPPLE_PRICE) + 1e-300)


def _bending_prices(fit: Approximation) -> Floats | None:
    """Where the ground is hard to foretell from its relief, its sharpest crests are not known, and are rounded."""
    marks, target = fit.filling.marks, fit.target
    if not len(marks) or target.drawing:
        return None
    roughness = min(target.ground.error / (target.ground.plain.relief + target.settings.resolution), 1.0) ** 2
    return tuning.CREST_PRICE * roughness * target.unit * marks.located.totals(marks.weights) * fit.problem.mesh.areas
