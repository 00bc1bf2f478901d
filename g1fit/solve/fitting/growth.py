"""Growing a mesh while that improves predictions: finer where shape is missed, until only noise is left."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from g1fit.arrays import Floats
from g1fit.mesh.outline import Outline
from g1fit.solve.fitting.bench import Bench
from g1fit.solve.fitting.sizing import SizeField, next_mesh
from g1fit.solve.fitting.trial import Trial
from g1fit.solve.fitting.validation import root_mean_square

# Twice the patches must predict about 3 % better to be worth having.
_PRICE = 0.04
# With more than this share of the deviations still shape, a mesh is too coarse, however little it gained.
_SHAPE_LEFT = 0.25
# A patch has about 13 unknowns; with fewer points than this, a smaller one could add nothing.
FEWEST_POINTS = 5.0
SHRINK, SWELL = 0.4, 1.5
_MOST_ROUNDS = 24
EXPO, MIXIN = 0.14, 0.05


class Stop(Enum):
    """Why a search ended."""

    DONE = auto()
    NOISE = auto()
    MAX_PATCHES = auto()
    STALLED = auto()


def grown(bench: Bench, outline: Outline, trial: Trial, shortfall: Callable[[Trial], float]) -> tuple[Trial, Stop]:
    """Refine until `shortfall`, the factor by which deviations are too large, is 1 or less; else the best trial."""
    best, most, misses = trial, bench.settings.patch_limit, 0
    for _ in range(_MOST_ROUNDS):
        if shortfall(trial) <= 1:
            return trial, Stop.DONE
        if best.sample is not trial.sample:
            best = bench.trial(best.problem)
        misses = 0 if _cost(trial, trial) <= _cost(best, trial) else misses + 1
        best = best if misses else trial
        shape = shape_left(trial)
        if shape < _SHAPE_LEFT and misses >= (1 if len(trial) > 300 else 2):
            return best, Stop.NOISE
        if len(trial) > 0.85 * most:
            break
        growth = np.clip(shortfall(trial) ** 0.36, 1.25, np.interp(shape, [0.1, 0.7], [1.6, 3.5]))
        field = SizeField(trial.problem.mesh, balanced_sizes(trial, growth * len(trial)))
        mesh = next_mesh(outline, field, growth * len(trial), most)
        if mesh is None:
            break
        if len(trial) * FEWEST_POINTS > trial.shares.sum():
            return best, Stop.NOISE
        trial = bench.trial(mesh)
    return best, Stop.MAX_PATCHES


def shape_left(trial: Trial) -> float:
    """The share of the squared deviations that neighbours have in common."""
    deviations, weights = trial.deviations, trial.sample.points.weights
    common = np.einsum("i,i,i", weights[1:], deviations[1:], deviations[:-1])
    return float(common / (trial.squares.sum() + np.finfo(float).tiny))


def balanced_sizes(trial: Trial, faces: float) -> Floats:
    """Face sizes for a mesh of about so many faces, each of which would miss about as much shape."""
    mesh = trial.problem.mesh
    missed = trial.unresolved + MIXIN * trial.squares
    ratios = (missed / (missed.max() + np.finfo(float).tiny) + 1e-12) ** -EXPO
    least = smallest_ratios(trial)
    low, high = 1e-4, 10.0
    for _ in range(24):
        middle = np.sqrt(low * high)
        scaled = np.clip(middle * ratios, least, SWELL)
        low, high = (middle, high) if np.sum(scaled**-2) > faces else (low, middle)
    return np.sqrt(mesh.areas) * scaled


def smallest_ratios(trial: Trial) -> Floats:
    """Per face, how far it may shrink in one step and still hold points."""
    return np.clip(np.sqrt(FEWEST_POINTS / np.maximum(trial.located.totals(trial.shares), 1)), SHRINK, 1.0)


def _cost(trial: Trial, latest: Trial) -> float:
    """Trials are compared on the same points: those that the latest takes for good."""
    weights = latest.sample.points.weights * latest.used
    return root_mean_square(trial.fit.errors, weights) * len(trial) ** _PRICE
