"""Refining where single points are too far from the surface, until none is."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.solve.fitting.bench import Bench, Result
from g1fit.solve.fitting.blunders import typical_scatter
from g1fit.solve.fitting.growth import SWELL, Stop, grown, shape_left, smallest_ratios
from g1fit.solve.fitting.sizing import Refiner
from g1fit.solve.fitting.trial import Trial

_MOST_ROUNDS = 30
# Tries at a smaller mesh after one has met the tolerance.
_TRIMS = 2
# Tightening gains about this factor on the largest deviation of least squares, and at most the second.
GAIN, _MOST_GAIN = 1.1, 1.8
# A face with fewer points has unknowns enough to pass through them all.
_SPARSE = 14
_FEW_POINTS = 60
TRACE = 0


def within_tolerance(bench: Bench, refiner: Refiner, trial: Trial, tolerance: float) -> tuple[Result, Stop]:
    # While most of the surface is too far off, the mesh grows as it would without a tolerance.
    trial, stop = grown(bench, refiner, trial, lambda trial: _bulk_deviation(trial) / tolerance)
    closest, lowest, aim, setbacks = trial, np.inf, GAIN, 0
    for _ in range(_MOST_ROUNDS):
        if met := _met(bench, trial):
            trial, values = _trimmed(bench, refiner, trial, met[0])
            if (tamed := bench.tamed(trial)) is not trial and (met := _met(bench, tamed)):
                trial, values = tamed, met[0]
            result = bench.result(trial, values)
            if result.largest <= tolerance:
                return result, Stop.DONE
            # The sample now holds the points that it had hidden.
            trial, lowest, aim = bench.current(trial), np.inf, 0.9 * aim
        if (stop is Stop.NOISE or shape_left(trial) < 0.1) and _is_below_noise(trial, tolerance):
            return bench.result(bench.tamed(trial)), Stop.NOISE
        worst = _worst(bench, trial)
        if TRACE:
            print("  tol", len(trial), worst.max().round(2), (worst > 1).sum(), setbacks)
        if worst.max() > 0.8 * lowest or worst.max() < aim:
            setbacks, aim = setbacks + 1, min(0.9 * aim, worst.max() / 1.5)
            aim = max(aim, 0.7)
        if worst.max() < lowest:
            closest, lowest = trial, worst.max()
        least = smallest_ratios(trial, 2.0 if setbacks > 2 else 5.0)
        if least[worst.argmax()] == 1 and setbacks > 4:
            break
        ratios = np.clip(_ratios(trial, worst, aim), least, SWELL if setbacks < 2 else 1.0)
        if len(trial) < 300:
            # In a small mesh the worst point is much a matter of luck; a timid step would be lost in that.
            ratios *= min(1.0, np.sqrt(np.mean(ratios**-2) / np.clip(worst.max() ** np.mean(worst > 1), 1.1, 1.4)))
        most = bench.settings.patch_limit
        if len(trial) > 0.85 * most and np.sum(ratios**-2) > most and setbacks:
            return bench.result(bench.tamed(closest)), Stop.MAX_PATCHES
        if (mesh := refiner.refined(trial.problem.mesh, ratios, most)) is None:
            return bench.result(bench.tamed(closest)), Stop.MAX_PATCHES
        trial = bench.trial(mesh)
    return bench.result(bench.tamed(closest)), Stop.STALLED


def _met(bench: Bench, trial: Trial) -> list[Floats]:
    """Control values that meet the tolerance on the sample, as a list of one; else of none."""
    worst, sparse = _worst(bench, trial), trial.located.totals(trial.shares) < _SPARSE
    in_reach = _MOST_GAIN if shape_left(trial) > 0.5 else 2 * _MOST_GAIN
    if not sparse[worst > (in_reach if _bulk_deviation(trial) < bench.tolerance(trial) else 1)].all():
        return []
    values, misses = bench.tightened(trial)
    if TRACE:
        print("     tightened", len(trial), worst.max().round(2), misses.max().round(2))
    return [values] if misses.max() <= 1 else []


def _trimmed(bench: Bench, refiner: Refiner, trial: Trial, values: Floats) -> tuple[Trial, Floats]:
    """Fewer patches, where the last step went further than was needed."""
    for _ in range(_TRIMS):
        worst = _worst(bench, trial)
        if worst.max() > 0.6:
            break
        ratios = np.clip(_ratios(trial, worst, 1.0), 1.0, min(SWELL, 1.1 * max(worst.max(), 1e-9) ** -0.15))
        mesh = refiner.refined(trial.problem.mesh, ratios, int(0.9 * len(trial)))
        if mesh is None or not (met := _met(bench, fewer := bench.trial(mesh))):
            break
        trial, values = fewer, met[0]
    return trial, values


def _worst(bench: Bench, trial: Trial) -> Floats:
    """Per face, the largest deviation, in tolerances."""
    return trial.located.maxima(np.abs(trial.deviations)) / bench.tolerance(trial)


def _ratios(trial: Trial, worst: Floats, aim: float) -> Floats:
    """How to scale each face. Deviations fall with the size to the power degree + 1 only in the limit."""
    return (aim / np.maximum(worst, 1e-9)) ** (
        1 / np.where(worst > aim, trial.problem.degree - 1, trial.problem.degree + 3)
    )


def _bulk_deviation(trial: Trial) -> float:
    return float(np.quantile(np.abs(trial.deviations[trial.used]), 0.85))


def _is_below_noise(trial: Trial, tolerance: float) -> bool:
    """Whether normal scatter alone would put points a standard deviation beyond the tolerance."""
    if trial.shares.sum() < _FEW_POINTS or trial.fit.leverages[trial.used].mean() > 0.5:
        return False  # too sparse to tell noise from shape
    scatter = typical_scatter(trial.deviations[trial.used])
    return bool(tolerance < scatter * (np.sqrt(2 * np.log(trial.shares.sum())) - 1))
