"""The last solve of a fit with no target: what only noise or rough ground put into the patches is damped."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.height.problem import Energy
from g1fit.solve.sums import PatchSums


def quieted(fit: Approximation, sums: PatchSums) -> tuple[PatchSums, Energy, Floats]:
    """New sums, a new energy and its minimum. `sums` are the fit's own, or those with all of the cloud."""
    marks, energy = fit.pulling.marks, fit.energy
    needs, ripples = _needs_for_ground(fit), _ripple_prices(fit, sums)
    if sums is fit.sums and (needs == 1).all() and not ripples.any():
        return sums, energy, fit.closest
    # Negative weights take back what the ground added.
    sums += marks.located.sums(
        fit.problem.degree, marks.heights, (needs[marks.patch] - 1) * marks.weights * fit.target.unit
    )
    energy = replace(energy, ripples=ripples + (0.0 if energy.ripples is None else needs * energy.ripples))
    return sums, energy, fit.problem.solve(sums, energy)


def _needs_for_ground(fit: Approximation) -> Floats:
    """Per patch, from 0 to 1. Where points cover it and fit it better than the ground is known, the ground yields."""
    points, filling, nodes = fit.points.located, fit.pulling, fit.pulling.marks.located
    if fit.target.drawing:
        return np.ones(len(fit))
    squares = points.totals(fit.deviations**2) / np.maximum(points.counts, 1)
    needs = np.maximum(squares / np.maximum(nodes.maxima(filling.errors) ** 2, squares + 1e-300), tuning.LEAST_WEIGHT)
    covered = nodes.totals(filling.marks.weights + filling.lost) < tuning.COVERED * tuning.FILLING_WEIGHT
    return np.where(covered & (fit.accuracy is None), needs, 1.0)


def _ripple_prices(fit: Approximation, sums: PatchSums) -> Floats:
    """Among dense points, a Wiener filter: ripples are damped by as much as noise is their cause."""
    points, unknowns = fit.points, fit.problem.space.dimension / len(fit)
    repeats = fit.target.repeats[fit.inside]
    positions = points.located.totals(1 / repeats)
    squares = points.located.totals(points.weights * repeats * np.diff(fit.deviations, prepend=0) ** 2 / 2)
    noise = tuning.RIPPLE_UNKNOWNS * unknowns * fit.target.unit * squares / np.maximum(positions, 1)
    chance, dense = noise / np.maximum(sums.weights, 1e-300), positions > tuning.DENSE * unknowns
    # Noise ripples a sample's fit more than that of all points. Where it made most of the ripples, that one is solved.
    ripples, by_chance = fit.problem.ripples(fit.closest), chance * fit.shares
    if sums is not fit.sums and np.median(ripples - 2 * by_chance) < 0:
        ripples, by_chance = fit.problem.ripples(fit.problem.solve(sums, fit.energy)), chance
    return dense * noise / (np.maximum(ripples - by_chance, by_chance * tuning.RIPPLE_PRICE) + 1e-300)
