"""From a cloud and a region to a height field: choose the mesh on a sample, then fit it to all the input."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.fitting import tuning
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.height.confirmation import Result, confirmed
from g1fit.fitting.height.forecast import forecast
from g1fit.fitting.height.measures import Measured, against_rms, against_tolerance
from g1fit.fitting.height.missed_shape import against_ground, own_goal
from g1fit.fitting.height.sampling import Sampling
from g1fit.fitting.height.sizing import Remesher, even_within, split_within
from g1fit.fitting.height.target import Drawing
from g1fit.fitting.refinement import Goal, Stop, refined
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.points import Cloud, Points
from g1fit.meshes.meshing.generate import uniform_mesh
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh


@dataclass(frozen=True)
class Ending:
    """Why the search ended. `noisy`: the target lies below the noise. `swinging`: the envelope was in its way."""

    stop: Stop
    noisy: bool = False
    swinging: bool = False


class Search:
    def __init__(self, cloud: Cloud, sample: Points, drawing: Drawing, settings: Settings) -> None:
        self._cloud, self._settings, self._sampling = cloud, settings, Sampling(cloud, sample, drawing, settings)
        # The last mesh that met the target, in case none is found that also keeps near the ground.
        self._sufficient: Measured | None = None

    def over(self, region: Outline | PlanarMesh) -> tuple[Result, Ending]:
        settings, sampling, target = self._settings, self._sampling, self._settings.target
        self._remesh = split_within if isinstance(region, PlanarMesh) else Remesher(region).refined
        start = cache(lambda: _first_mesh(region, self._cloud.count, settings))
        if target is None:
            if isinstance(region, PlanarMesh) or settings.patches or not sampling.target.has_ground:
                return self._plain_result(sampling.approximation(start(), settings.smoothing, None)), Ending(Stop.MET)
        elif not sampling.is_below_noise((first := self._against_target(start(), target)).approximation):
            return self._to_target(first, target)
        # Blunders that are kept take part in the fit. Unless a target asks for them, they get no patches of their own.
        sampling.keep_outliers(settings.keep_outliers and target is not None)
        foreseen = forecast(sampling.target, region) if target is None and isinstance(region, Outline) else None
        first = self._against_ground((foreseen and self._remesh(*foreseen, settings.patch_limit)) or start())
        best, stop = self._refined(first, self._against_ground, own_goal(sampling.first))
        fit, mesh = best.approximation, best.approximation.problem.mesh
        # A thin sample takes rough ground for noise, and may have grown by now.
        if target is not None and not sampling.is_below_noise(fit):
            return self._to_target(self._against_target(mesh, target), target)
        sampling.keep_outliers(settings.keep_outliers)
        if settings.smoothing is not None or fit.target is not sampling.target:
            fit = sampling.approximation(mesh, settings.smoothing, None)
        return self._plain_result(fit), Ending(stop, noisy=target is not None)

    def _to_target(self, first: Measured, wanted: float) -> tuple[Result, Ending]:
        tolerance, aim, best = self._settings.tolerance, wanted, first
        goal = Goal(self._settings.patch_limit, 1.0, 1.0 if tolerance is None else np.inf, patience=tuning.PATIENCE)
        for attempt in range(tuning.INSPECTIONS):
            measure = partial(self._against_target, aim=aim)
            first = measure(best.approximation.problem.mesh) if attempt else first
            self._sufficient = first if first.suffices else None
            best, stop = self._refined(first, measure, goal)
            best = best if stop is Stop.MET else self._sufficient or best
            fit = best.approximation
            if not best.suffices:
                return self._plain_result(fit), Ending(stop, swinging=best.swinging)
            best = best if tolerance is None else self._nearest_ground(best, aim)
            fit = best.approximation
            result = confirmed(fit, best.values, self._cloud, tolerance)
            reached = result.rms if tolerance is None else result.largest
            if reached <= wanted and not fit.swings(result.values).any():
                return result, Ending(Stop.MET)
            self._sampling.watch(result)
            aim *= tuning.PULLED_TO * (wanted / reached if tolerance is None else 1.0)
        return self._plain_result(fit), Ending(Stop.STALLED)

    def _nearest_ground(self, met: Measured, tolerance: float) -> Measured:
        """The same mesh with the ground at its full weight, or halfway there, if that meets the tolerance too."""
        fit = met.approximation
        if fit.accuracy is None or not len(fit.guides) or fit.accuracy > tuning.AIM * fit.target.uncertainty:
            return met
        for accuracy in (None, np.sqrt(fit.target.uncertainty * fit.accuracy)):
            nearer = Approximation(fit.problem, fit.target, fit.located, None, accuracy)
            if (
                measured := against_tolerance(nearer, self._sampling.sample_tolerance(fit, tolerance), np.inf)
            ).suffices:
                return measured
        return met

    def _against_ground(self, mesh: PlanarMesh) -> Measured:
        return against_ground(self._sampling.approximation(mesh, None, None), self._sampling.first)

    def _against_target(self, mesh: PlanarMesh, aim: float) -> Measured:
        if self._settings.tolerance is None:
            measured = against_rms(self._sampling.approximation(mesh, self._settings.smoothing, aim), aim)
        else:
            fit = self._sampling.approximation(mesh, self._settings.smoothing, aim / tuning.CREST_FACTOR)
            measured = against_tolerance(fit, self._sampling.sample_tolerance(fit, aim))
        self._sufficient = measured if measured.suffices else self._sufficient
        return measured

    def _refined(self, first: Measured, measure: Callable[[PlanarMesh], Measured], goal: Goal) -> tuple[Measured, Stop]:
        def remesh(measured: Measured, ratios: Floats, limit: int) -> PlanarMesh | None:
            return self._remesh(measured.approximation.problem.mesh, ratios, limit)

        start = first.approximation.problem.mesh
        return refined(start, lambda mesh: first if mesh is start else measure(mesh), remesh, goal)

    def _plain_result(self, fit: Approximation) -> Result:
        """Where even that swings, the points were given too much say, and the ground gets its own back."""
        result = confirmed(fit, None, self._cloud, None)
        if fit.accuracy is None or not fit.swings(result.values).any():
            return result
        return self._plain_result(Approximation(fit.problem, fit.target, fit.located, fit.smoothing, None))


def _first_mesh(region: Outline | PlanarMesh, points: int, settings: Settings) -> PlanarMesh:
    if isinstance(region, PlanarMesh):
        if len(region.faces) > (settings.max_patches or np.inf):
            raise InputError(f"The mesh has {len(region.faces):,} faces already; raise --max-patches or leave it out.")
        return region
    if settings.patches is not None:
        return uniform_mesh(region, settings.patches)
    return even_within(
        region, int(np.clip(points // tuning.WINDOW_POINTS, 1, tuning.FIRST_FACES)), settings.max_patches
    )
