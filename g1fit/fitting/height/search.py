"""From a cloud and a region to a height field: choose the mesh on a sample, then fit it to all the input."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.fitting import tuning
from g1fit.fitting.blunders import typical_scatter
from g1fit.fitting.ground.neighbourhoods import Roughness
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.height.confirmation import Result, confirmed
from g1fit.fitting.height.measures import Measured, against_ground, against_rms, against_tolerance
from g1fit.fitting.height.problem import Problem
from g1fit.fitting.height.sizing import Remesher, split_within
from g1fit.fitting.height.target import Drawing, Target
from g1fit.fitting.refinement import Goal, Stop, refined
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.passes import Passes
from g1fit.fitting.stream.points import Cloud, Points, joined
from g1fit.fitting.stream.sample import Sample
from g1fit.meshes.meshing.generate import uniform_mesh
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.sums import PatchPoints


class EmptyPart(Exception):
    """A part of the mesh, around `place`, holds too few points to fix a plane; `alone` if no other has any."""

    def __init__(self, place: Floats, count: int, alone: bool) -> None:
        self.place, self.count, self.alone = place, count, alone


@dataclass(frozen=True)
class Ending:
    """Why the search ended. `noisy`: the target lies below the noise. `swinging`: the envelope was in its way."""

    stop: Stop
    noisy: bool = False
    swinging: bool = False


class Search:
    """Holds the sample, which grows where faces hold too few of its points and where it hid some that matter."""

    def __init__(self, cloud: Cloud, sample: Points, drawing: Drawing, settings: Settings) -> None:
        self._cloud, self._drawing, self._settings = cloud, drawing, settings
        self._verdicts: Integers | None = None
        self._sufficient: Measured | None = None
        self._adopt(Sample.of(sample, np.full(len(sample), cloud.count / len(sample))))

    def over(self, region: Outline | PlanarMesh) -> tuple[Result, Ending]:
        settings = self._settings
        mesh, self._remesh = _first_mesh(region, self._cloud.count, settings)
        if settings.target is None and (
            isinstance(region, PlanarMesh) or settings.patches or not self._target.has_ground
        ):
            return self._plain_result(self._approximation(mesh, settings.smoothing, None)), Ending(Stop.MET)
        first = None if settings.target is None else self._against_target(mesh, settings.target)
        if first is None or self._is_below_noise(first.approximation):
            first = None
            best, stop = self._refined(self._against_ground(mesh), self._against_ground)
            mesh = best.approximation.problem.mesh
            # A thin sample takes rough ground for noise, and may have grown by now.
            if settings.target is None or self._is_below_noise(best.approximation):
                fit = (
                    best.approximation
                    if settings.smoothing is None
                    else self._approximation(mesh, settings.smoothing, None)
                )
                return self._plain_result(fit), Ending(stop, noisy=settings.target is not None)
        assert settings.target is not None
        return self._to_target(first or self._against_target(mesh, settings.target), settings.target)

    def _to_target(self, first: Measured, wanted: float) -> tuple[Result, Ending]:
        tolerance, aim, best = self._settings.tolerance, wanted, first
        for attempt in range(tuning.INSPECTIONS):
            measure = partial(self._against_target, aim=aim)
            first = measure(best.approximation.problem.mesh) if attempt else first
            self._sufficient = first if first.suffices else None
            best, stop = self._refined(first, measure, by_rms=tolerance is None)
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
            self._watch(result)
            aim *= tuning.PULLED_TO * (wanted / reached if tolerance is None else 1.0)
        return self._plain_result(fit), Ending(Stop.STALLED)

    def _nearest_ground(self, met: Measured, tolerance: float) -> Measured:
        """The same mesh with the ground at its full weight, or halfway there, if that meets the tolerance too."""
        fit = met.approximation
        if fit.accuracy is None or not len(fit.guides) or fit.accuracy > tuning.AIM * fit.target.uncertainty:
            return met
        for accuracy in (None, np.sqrt(fit.target.uncertainty * fit.accuracy)):
            nearer = Approximation(fit.problem, fit.target, fit.located, None, accuracy)
            if (measured := against_tolerance(nearer, self._sample_tolerance(fit, tolerance), np.inf)).suffices:
                return measured
        return met

    def _against_ground(self, mesh: PlanarMesh) -> Measured:
        return against_ground(self._approximation(mesh, None, None))

    def _against_target(self, mesh: PlanarMesh, aim: float) -> Measured:
        if self._settings.tolerance is None:
            measured = against_rms(self._approximation(mesh, self._settings.smoothing, aim), aim)
        else:
            fit = self._approximation(mesh, self._settings.smoothing, aim / tuning.CREST_FACTOR)
            measured = against_tolerance(fit, self._sample_tolerance(fit, aim))
        self._sufficient = measured if measured.suffices else self._sufficient
        return measured

    def _refined(
        self, first: Measured, measure: Callable[[PlanarMesh], Measured], by_rms: bool = True
    ) -> tuple[Measured, Stop]:
        def remesh(measured: Measured, ratios: Floats, limit: int) -> PlanarMesh | None:
            return self._remesh(measured.approximation.problem.mesh, ratios, limit)

        start, goal = first.approximation.problem.mesh, Goal(self._settings.patch_limit, 1.0, 1.0 if by_rms else np.inf)
        return refined(start, lambda mesh: first if mesh is start else measure(mesh), remesh, goal)

    def _plain_result(self, fit: Approximation) -> Result:
        """Where even that swings, the points were given too much say, and the ground gets its own back."""
        result = confirmed(fit, None, self._cloud, None)
        if fit.accuracy is None or not fit.swings(result.values).any():
            return result
        return self._plain_result(Approximation(fit.problem, fit.target, fit.located, fit.smoothing, None))

    def _approximation(self, mesh: PlanarMesh, smoothing: float | None, accuracy: float | None) -> Approximation:
        problem = Problem(mesh, self._settings)
        located = problem.located(self._target.sample.points.xy)
        if (rates := self._rates_if_thin(located)) is not None:
            self._adopt(Passes(self._cloud, problem.locator, problem.degree).drawn(rates))
            located = problem.located(self._target.sample.points.xy)
        _check_parts(mesh, located, self._target.sample.points.xy)
        return Approximation(problem, self._target, located, smoothing, accuracy)

    def _is_below_noise(self, fit: Approximation) -> bool:
        """Whether the points are dense enough to show their noise, and that alone breaks the target."""
        target, settings = self._target, self._settings
        if not target.has_ground or target.drawing or target.sample.sites[-1] < tuning.FEWEST_NOISY_SITES:
            return False
        reach = tuning.AIM * (1.0 if settings.tolerance is None else np.sqrt(2 * np.log(self._cloud.count)) - 1)

        def breaks(roughness: Roughness) -> bool:
            return roughness.leverage < tuning.NOISY_LEVERAGE and reach * roughness.noise > (settings.target or 0)

        # The cheapest sign comes first: noise is in the deviations of any mesh.
        possible = reach * _unshared_scatter(fit) * tuning.MOST_NOISE > (settings.target or 0)
        return possible and breaks(target.ground.plain) and breaks(target.ground.roughness)

    def _sample_tolerance(self, fit: Approximation, tolerance: float) -> float:
        """What the sample must meet, so that all points are likely to meet the tolerance."""
        points = fit.points
        if (points.shares == 1).all():
            return tolerance
        # More points reach further into the tails of their noise.
        noise = _unshared_scatter(fit)
        reach, sample_reach = noise * np.sqrt(2 * np.log([points.shares.sum(), len(points)]))
        aim = max(tuning.SAMPLE_MARGIN * tolerance - (reach - sample_reach), tuning.WATCHED * tolerance)
        caution = np.interp(np.log(self._cloud.count), np.log(tuning.DEAR_PASSES), [0.0, tuning.CAUTION])
        return float(min(aim, (1 - caution) * aim + caution * sample_reach)) if caution else float(aim)

    def _rates_if_thin(self, located: PatchPoints) -> Floats | None:
        """Per face, the rate at which to draw a new sample, if this one hides too much of the cloud."""
        shares, counts, total = self._target.sample.shares, located.counts, self._cloud.count
        known = located.totals(shares)
        thin = (counts < tuning.THIN_SAMPLE) & (known > counts)
        if not thin.any() and (counts.any() or len(self._target.screened) == total):
            return None
        # The dearer a pass, the longer its sample must last.
        size = max(tuning.FIRST_SAMPLE, total * tuning.LEAST_SAMPLE_SHARE, tuning.AMPLE_SAMPLE * len(counts))
        size = min(size, tuning.LARGEST_SAMPLE)
        if total <= max(tuning.TAKEN_WHOLE, size):
            return np.ones(len(counts))
        per_face = max(size / len(counts), 2 * tuning.THIN_SAMPLE)
        return np.minimum(per_face / np.where(counts > 0, known, shares.max()), 1.0)

    def _watch(self, result: Result) -> None:
        """Add the points that were too far off to the sample, each standing only for itself."""
        sample, offenders = self._target.screened, result.points.offenders
        new = offenders[np.unique(offenders.ordinals, return_index=True)[1]]
        new = new[~np.isin(new.ordinals, sample.points.ordinals)]
        if len(new):
            self._verdicts = result.blunders.ordinals
            old = replace(sample.points, weights=sample.points.weights / sample.shares)
            self._adopt(Sample.of(joined([old, new]), np.r_[sample.shares, np.ones(len(new))]))

    def _adopt(self, sample: Sample) -> None:
        self._target = Target(sample, self._drawing, self._settings, self._verdicts)


def _unshared_scatter(fit: Approximation) -> float:
    """The standard deviation of what neighbours' deviations do not have in common."""
    return float(typical_scatter(np.diff(fit.points.deviations(fit.closest))) / np.sqrt(2))


def _first_mesh(
    region: Outline | PlanarMesh, points: int, settings: Settings
) -> tuple[PlanarMesh, Callable[[PlanarMesh, Floats, int], PlanarMesh | None]]:
    """The mesh to start from, and how to get the next."""
    if isinstance(region, PlanarMesh):
        if len(region.faces) > (settings.max_patches or np.inf):
            raise InputError(f"The mesh has {len(region.faces):,} faces already; raise --max-patches or leave it out.")
        return region, split_within
    remesher = Remesher(region)
    if settings.patches is not None:
        return uniform_mesh(region, settings.patches), remesher.refined
    faces = int(np.clip(points // tuning.WINDOW_POINTS, 1, tuning.FIRST_FACES))
    return remesher.first(faces, settings.max_patches), remesher.refined


def _check_parts(mesh: PlanarMesh, located: PatchPoints, xy: Floats) -> None:
    components = mesh.topology.components
    part_of = np.append(components, -1)[located.patch]
    order = np.argsort(part_of, kind="stable")
    starts = np.searchsorted(part_of, np.arange(components.max() + 2), sorter=order)
    for part, (start, end) in enumerate(pairwise(starts)):
        spreads = np.linalg.eigvalsh(np.cov(xy[order[start:end]].T)) if end - start >= 3 else np.zeros(2)
        if spreads[0] <= 1e-14 * spreads[1]:
            raise EmptyPart(
                mesh.vertices[mesh.faces[np.argmax(components == part)]].mean(axis=0),
                int(end - start),
                end - start == located.counts.sum(),
            )
