"""Growing a mesh while that improves predictions: finer where shape is missed, until only noise is left."""

from collections.abc import Callable
from enum import Enum, auto
from typing import TypeAlias

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.height.bench import Bench
from g1fit.fitting.height.sizing import Refiner
from g1fit.fitting.height.trial import Trial
from g1fit.fitting.height.validation import root_mean_square
from g1fit.fitting.settings import Settings

# Twice the patches must predict 1.4 % better to be worth having.
_PRICE = 0.02
# With more than this share of the deviations still shape, a mesh is too coarse, however little it gained.
_SHAPE_LEFT = 0.12
# A patch has about 13 unknowns; with fewer points than this, a smaller one could add nothing.
_FEWEST_POINTS = 5.0
_SHRINK, SWELL = 0.4, 1.5
_MOST_ROUNDS = 24
# Missed shape falls with the size to a high power, and is itself uncertain: grading follows it only gently.
_GRADING_POWER = 0.11

# The factor by which a trial's deviations are too large.
Shortfall: TypeAlias = Callable[[Trial], float]


class Stop(Enum):
    """Why a search ended."""

    DONE = auto()
    NOISE = auto()
    MAX_PATCHES = auto()
    STALLED = auto()


def grown(bench: Bench, refiner: Refiner, trial: Trial, shortfall: Shortfall) -> tuple[Trial, Stop]:
    """Refine until `shortfall`, the factor by which deviations are too large, is 1 or less; else the best trial."""
    first = best = trial
    most, misses = bench.settings.patch_limit, 0
    for _ in range(_MOST_ROUNDS):
        if shortfall(trial) <= 1:
            return trial, Stop.DONE
        best = bench.current(best)
        misses = 0 if trial is first or _cost(trial, trial) < _cost(best, trial) else misses + 1
        best = best if misses else trial
        shape = shape_left(trial)
        if (shape < _SHAPE_LEFT or _is_held_back(trial, bench.settings)) and misses >= 1 + (len(trial) < 300) + (
            len(trial) < 80
        ):
            return best, Stop.NOISE
        if len(trial) > 0.85 * most:
            return best, Stop.MAX_PATCHES
        growth = np.clip(shortfall(trial) ** 0.36, 1.25, np.interp(shape, [0.1, 0.7], [1.45, 3.5]))
        if len(trial) * _FEWEST_POINTS > trial.shares.sum():
            return best, Stop.NOISE
        enough = (bench.settings.target or bench.settings.resolution) / 10
        ratios = balanced_ratios(trial, growth * len(trial) + 2, enough)
        if np.mean(ratios**-2) < 1.05:
            return best, Stop.NOISE
        mesh = refiner.refined(trial.problem.mesh, ratios, most)
        if mesh is None:
            return best, Stop.MAX_PATCHES
        trial = bench.trial(mesh)
    return best, Stop.STALLED


def shape_left(trial: Trial) -> float:
    """The share of the squared deviations that neighbours have in common."""
    deviations, weights = trial.deviations, trial.sample.points.weights
    common = np.einsum("i,i,i", weights[1:], deviations[1:], deviations[:-1])
    return float(common / (trial.squares.sum() + np.finfo(float).tiny))


def balanced_ratios(trial: Trial, faces: float, enough: float = 0.0) -> Floats:
    """How to scale each face for a mesh of about so many faces, each of which would miss about as much shape.

    Faces whose RMS deviation is below `enough` do not shrink.
    """
    missed = trial.validation.unresolved(trial.fit) + 0.25 * trial.squares
    ratios = (missed / (missed.max() + np.finfo(float).tiny) + 1e-12) ** -_GRADING_POWER
    least = np.where(trial.squares < enough**2 * trial.validation.sums.weights, 1.0, smallest_ratios(trial))
    low, high = 1e-4, 10.0
    for _ in range(24):
        middle = np.sqrt(low * high)
        scaled = np.clip(middle * ratios, least, SWELL)
        low, high = (middle, high) if np.sum(scaled**-2) > faces else (low, middle)
    return scaled


def smallest_ratios(trial: Trial, fewest: float = _FEWEST_POINTS) -> Floats:
    """Per face, how far it may shrink in one step and still hold points."""
    return np.clip(np.sqrt(fewest / np.maximum(trial.located.totals(trial.shares), 1)), _SHRINK, 1.0)


def _is_held_back(trial: Trial, settings: Settings) -> bool:
    """Whether smoothing that is meant to pass over detail leaves most of the mesh's freedom unused."""
    deliberate = bool(settings.smoothing) or trial.fit.track_error is not None
    return deliberate and trial.fit.leverages.sum() < 0.4 * trial.problem.space.dimension


def _cost(trial: Trial, latest: Trial) -> float:
    """Trials are compared on the same points: those that the latest takes for good."""
    weights = latest.sample.points.weights * latest.used
    return (trial.fit.track_error or root_mean_square(trial.fit.errors, weights)) * (len(trial) + 50) ** _PRICE
