"""The searches for a mesh: by cross-validation alone, for an RMS deviation, and for a tolerance."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.mesh.meshing.generate import uniform_mesh
from g1fit.mesh.outline import Outline
from g1fit.mesh.planar import PlanarMesh
from g1fit.solve.fitting.bench import Bench, Result
from g1fit.solve.fitting.blunders import typical_scatter
from g1fit.solve.fitting.growth import SWELL, Stop, balanced_sizes, grown, shape_left, smallest_ratios
from g1fit.solve.fitting.sizing import SizeField, first_mesh, next_mesh
from g1fit.solve.fitting.trial import Trial

_MOST_ROUNDS = 24
_TRIMS = 2
# Tightening gains about this factor on the largest deviation of least squares.
GAIN = 2.0
ORDER = 5.0


def searched(bench: Bench, region: Outline | PlanarMesh) -> tuple[Result, Stop]:
    settings = bench.settings
    if isinstance(region, PlanarMesh):
        return _on_mesh(bench, region)
    outline = region
    if settings.patches is not None:
        return _on_mesh(bench, uniform_mesh(outline, settings.patches))
    start = int(np.clip(bench.cloud.count // 40, 1, 25))
    trial = bench.trial(first_mesh(outline, start, settings.patch_limit))
    if settings.tolerance is not None:
        return _within_tolerance(bench, outline, trial)
    if settings.rms is not None:
        return _within_rms(bench, outline, trial, settings.rms)
    trial, stop = grown(bench, outline, trial, lambda trial: trial.prediction_error / settings.resolution)
    return bench.result(trial), stop


def _on_mesh(bench: Bench, mesh: PlanarMesh) -> tuple[Result, Stop]:
    return bench.result(bench.trial(mesh)), Stop.DONE


def _within_rms(bench: Bench, outline: Outline, trial: Trial, rms: float) -> tuple[Result, Stop]:
    aim = rms
    for _ in range(4):
        trial, stop = grown(bench, outline, trial, lambda trial, aim=aim: trial.rms / aim)
        if stop is Stop.DONE:
            for _ in range(_TRIMS):
                faces = len(trial) * (trial.rms / aim) ** 0.3
                field = SizeField(trial.problem.mesh, balanced_sizes(trial, faces))
                mesh = next_mesh(outline, field, faces, int(0.9 * len(trial))) if faces < 0.9 * len(trial) else None
                if mesh is None or (fewer := bench.trial(mesh)).rms > aim:
                    break
                trial = fewer
        result = bench.result(trial)
        if result.rms <= rms:
            return result, Stop.DONE
        if stop is not Stop.DONE:
            return result, stop
        aim = 0.97 * trial.rms * rms / result.rms
    return result, Stop.STALLED


def _within_tolerance(bench: Bench, outline: Outline, trial: Trial) -> tuple[Result, Stop]:
    tolerance, most = bench.settings.tolerance, bench.settings.patch_limit
    trial, stop = grown(
        bench,
        outline,
        trial,
        lambda trial: min(trial.rms / 0.8, np.quantile(np.abs(trial.deviations[trial.used]), 0.8)) / tolerance,
    )
    best, aim, trims, failures = None, GAIN, 0, 0
    for _ in range(_MOST_ROUNDS):
        misses = np.abs(trial.deviations) / bench.tolerance(trial)
        worst, left = trial.located.maxima(misses), None
        sparse = trial.located.totals(trial.shares) < 14
        if sparse[worst > 1].all() or (sparse[worst > 4].all() and trial.rms < 0.6 * tolerance):
            values, left = bench.tightened(trial)
        met = left is not None and left.max() <= 1
        if TRACE:
            print(
                "  tol",
                len(trial),
                round(worst.max(), 2),
                left is not None and round(left.max(), 2),
                (misses > 1).mean(),
                shape_left(trial),
            )
        if met and (best is None or len(trial) < len(best[0])):
            best = trial, values
        if not best and (stop is Stop.NOISE or shape_left(trial) < 0.1):
            scatter = typical_scatter(trial.deviations[trial.used])
            if tolerance < scatter * (np.sqrt(2 * np.log(trial.shares.sum())) - 1):
                return bench.result(trial), Stop.NOISE
        ratios = (aim / np.maximum(worst, 1e-9)) ** (1 / ORDER)
        if left is not None and not met:
            failures += 1
            aim *= 0.85
            ratios = np.where(trial.located.maxima(left) > 1, np.minimum(ratios, 0.85), ratios)
        ratios = np.clip(ratios, smallest_ratios(trial), SWELL if failures < 2 else 1.0)
        field = SizeField(trial.problem.mesh, np.sqrt(trial.problem.mesh.areas) * ratios)
        mesh = None
        if best:
            trims += 1
            if trims <= _TRIMS and field.face_count < 0.9 * len(best[0]):
                mesh = next_mesh(outline, field, field.face_count, len(best[0]) - 1)
            if mesh is None:
                result = bench.result(*best)
                if result.largest <= tolerance:
                    return result, Stop.DONE
                trial, best, aim = bench.trial(best[0].problem), None, 0.85 * aim
                continue
        else:
            mesh = next_mesh(outline, field, field.face_count, most)
            if mesh is None or (len(trial) > 0.85 * most and field.face_count > most):
                return bench.result(trial), Stop.MAX_PATCHES
        trial = bench.trial(mesh)
    return bench.result(trial), Stop.STALLED


TRACE = False
