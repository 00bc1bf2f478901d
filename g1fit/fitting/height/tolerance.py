"""Refining where single points are too far from the surface, until none is."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.blunders import typical_scatter
from g1fit.fitting.height.bench import Bench, Result
from g1fit.fitting.height.growth import SWELL, Stop, grown, shape_left, smallest_ratios
from g1fit.fitting.height.sizing import Refiner
from g1fit.fitting.height.trial import Trial

_MOST_ROUNDS = 30
# Tries at a smaller mesh after one has met the tolerance with room to spare.
_TRIMS = 3
# Tightening gains at most this factor on the largest deviation from a smooth shape; twice that on scatter.
_MOST_GAIN = 1.8
# A face with fewer points has unknowns enough to pass through them all.
_SPARSE = 14
_FEW_POINTS = 60


@dataclass(frozen=True, eq=False)
class _Attempt:
    """Per face and in tolerances: the largest deviation of least squares, and what tightening `left` of it."""

    trial: Trial
    worst: Floats
    left: Floats
    values: Floats

    @property
    def met(self) -> bool:
        return bool(self.left.max() <= 1)


def within_tolerance(bench: Bench, refiner: Refiner, trial: Trial, tolerance: float) -> tuple[Result, Stop]:
    # While more than a few points are too far off, the mesh grows as it would without a tolerance.
    trial, stop = grown(bench, refiner, trial, lambda trial: _scatter_reach(trial) / tolerance)
    closest, lowest, setbacks, most = trial, np.inf, 0, bench.settings.patch_limit
    ending = Stop.STALLED
    for _ in range(_MOST_ROUNDS):
        attempt = _attempted(bench, trial, insist=setbacks > 2)
        if attempt.met:
            attempt = _finished(bench, refiner, attempt)
            result = bench.result(attempt.trial, attempt.values)
            if result.largest <= tolerance:
                return result, Stop.DONE
            # The sample now holds the points that it had hidden.
            trial, lowest = bench.current(attempt.trial), np.inf
            attempt = _untightened(bench, trial)
        if _scatter_reach(trial) > tolerance and (
            stop is Stop.MAX_PATCHES or (stop is Stop.NOISE and _shows_noise(trial))
        ):
            ending = stop
            break
        worst = attempt.left.max()
        setbacks += worst > 0.8 * lowest or attempt.worst.max() < _MOST_GAIN
        lowest = min(lowest, worst)
        if trial.rms < closest.rms:
            closest = trial
        ratios = _next_ratios(attempt, setbacks)
        if setbacks > 5 and ratios[attempt.left.argmax()] > 0.95:
            break
        crowded = len(trial) > 0.85 * most and np.sum(ratios**-2) > most and setbacks
        if crowded or (mesh := refiner.refined(trial.problem.mesh, ratios, most)) is None:
            ending = Stop.MAX_PATCHES
            break
        trial = bench.trial(mesh)
    return bench.result(bench.tamed(closest)), ending


def _untightened(bench: Bench, trial: Trial) -> _Attempt:
    worst = trial.located.maxima(np.abs(trial.deviations)) / bench.tolerance(trial)
    return _Attempt(trial, worst, worst, trial.fit.values)


def _attempted(bench: Bench, trial: Trial, insist: bool = False) -> _Attempt:
    """Tightened where that stands a chance, or if we `insist`."""
    plain = _untightened(bench, trial)
    near = _scatter_reach(trial) < 1.5 * bench.tolerance(trial)
    reach = _MOST_GAIN * (1 if shape_left(trial) > 0.5 else 2) if near else 1.0
    if not insist and (trial.located.totals(trial.shares)[plain.worst > reach] >= _SPARSE).any():
        return plain
    values, misses = bench.tightened(trial)
    return _Attempt(trial, plain.worst, trial.located.maxima(misses), values)


def _finished(bench: Bench, refiner: Refiner, attempt: _Attempt) -> _Attempt:
    """Fewer patches, where the last step went further than was needed, and no wild swings."""
    boldness = 1.0
    for _ in range(_TRIMS if len(attempt.trial) < 1000 else 1):
        worst, faces = max(attempt.worst.max(), 1e-9), len(attempt.trial)
        # The faces that come closest to the tolerance grow least; in a small mesh they decide for all.
        limits = np.where((attempt.worst > 0.1 * worst) | (faces < 100), max(worst**-0.12, 1.0), SWELL)
        ratios = np.clip(_ratios(attempt, 1.0), 1.0, np.minimum(limits, SWELL)) ** boldness
        if np.mean(ratios**-2) > 0.82:
            break
        if (mesh := refiner.refined(attempt.trial.problem.mesh, ratios, int(0.92 * faces))) is None:
            break
        if (fewer := _attempted(bench, bench.trial(mesh))).met:
            attempt = fewer
        else:
            boldness *= 0.6
    if (tamed := bench.tamed(attempt.trial)) is not attempt.trial and (calmer := _attempted(bench, tamed)).met:
        return calmer
    return attempt


def _next_ratios(attempt: _Attempt, setbacks: int) -> Floats:
    """Each setback makes the search stricter: it aims lower, stops coarsening, and allows emptier faces."""
    trial, worst = attempt.trial, attempt.worst
    ratios = _ratios(attempt, max(1.1 * 0.9**setbacks, 0.7))
    ratios = np.where(attempt.left > 1, np.minimum(ratios, 0.9), np.maximum(ratios, 0.9))
    ratios = np.clip(ratios, smallest_ratios(trial, 2.0 if setbacks > 2 else 5.0), SWELL if setbacks < 2 else 1.0)
    if len(trial) < 300:
        # In a small mesh the worst point is much a matter of luck; a timid step would be lost in that.
        ratios *= min(1.0, np.sqrt(np.mean(ratios**-2) / np.clip(worst.max() ** np.mean(worst > 1), 1.1, 1.4)))
    return ratios


def _ratios(attempt: _Attempt, aim: float) -> Floats:
    """How to scale each face. Deviations go with the size to the power degree + 1 only in the limit."""
    powers = attempt.trial.problem.degree + np.where(attempt.worst > aim, -0.5, 3)
    return (aim / np.maximum(attempt.worst, 1e-9)) ** (1 / powers)


def _scatter_reach(trial: Trial) -> float:
    """The least tolerance that tightening could meet, were the bulk of the deviations normal noise."""
    return typical_scatter(trial.deviations[trial.used]) * float(np.sqrt(2 * np.log(trial.shares.sum() + 3)) - 1)


def _shows_noise(trial: Trial) -> bool:
    """Whether the points are dense enough to tell noise from shape."""
    return bool(trial.shares.sum() >= _FEW_POINTS and trial.fit.leverages[trial.used].mean() < 0.5)
