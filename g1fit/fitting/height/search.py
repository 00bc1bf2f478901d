"""The choice of a mesh: as given, by cross-validation alone, or for a stated RMS deviation or tolerance."""

import numpy as np

from g1fit.errors import InputError
from g1fit.fitting.height.bench import Bench, Result
from g1fit.fitting.height.growth import Shortfall, Stop, balanced_ratios, grown
from g1fit.fitting.height.sizing import Refiner, Remesher, Splitter
from g1fit.fitting.height.tolerance import within_tolerance
from g1fit.fitting.height.trial import Trial
from g1fit.meshes.meshing.generate import uniform_mesh
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh

_FIRST_FACES = 25
_CONFIRMATIONS = 4


def searched(bench: Bench, region: Outline | PlanarMesh) -> tuple[Result, Stop]:
    settings = bench.settings
    refiner: Refiner
    if isinstance(region, PlanarMesh):
        if len(region.faces) > (settings.max_patches or np.inf):
            raise InputError(f"The mesh has {len(region.faces):,} faces already; raise --max-patches or leave it out.")
        refiner, mesh = Splitter(), region
    elif settings.patches is not None:
        refiner, mesh = Splitter(), uniform_mesh(region, settings.patches)
    else:
        refiner = Remesher(region)
        mesh = refiner.first(int(np.clip(bench.cloud.count // 40, 1, _FIRST_FACES)), settings)
    trial, stop = bench.trial(mesh), Stop.DONE
    if settings.tolerance is not None:
        return within_tolerance(bench, refiner, trial, settings.tolerance)
    if settings.rms is not None:
        return _within_rms(bench, refiner, trial, settings.rms)
    if isinstance(refiner, Remesher):
        trial, stop = grown(bench, refiner, trial, lambda trial: trial.prediction_error / settings.resolution)
        if stop is Stop.DONE:
            trial = _trimmed(bench, refiner, trial, lambda trial: trial.prediction_error / settings.resolution)
    return bench.result(bench.tamed(trial)), stop


def _within_rms(bench: Bench, refiner: Refiner, trial: Trial, rms: float) -> tuple[Result, Stop]:
    aim = rms

    def shortfall(trial: Trial) -> float:
        return trial.rms / aim

    for _ in range(_CONFIRMATIONS):
        trial, stop = grown(bench, refiner, trial, shortfall)
        trial = _trimmed(bench, refiner, trial, shortfall) if stop is Stop.DONE else bench.loosened(trial, aim)
        tamed = bench.tamed(trial)
        result = bench.result(trial if shortfall(trial) <= 1 < shortfall(tamed) else tamed)
        if result.rms <= rms:
            return result, Stop.DONE
        if shortfall(trial) > 1:
            return result, stop
        aim = 0.97 * trial.rms * rms / result.rms
    return result, Stop.STALLED


def _trimmed(bench: Bench, refiner: Refiner, trial: Trial, shortfall: Shortfall) -> Trial:
    """Fewer patches, where the last step went further than was needed."""
    while len(trial) > 1 and (faces := len(trial) * max(shortfall(trial) ** 0.33, 0.2)) < 0.9 * len(trial):
        mesh = refiner.refined(trial.problem.mesh, balanced_ratios(trial, faces), len(trial) - 1)
        if mesh is None or shortfall(fewer := bench.trial(mesh)) > 1:
            break
        trial = fewer
    return trial
