"""Where meshes are tried on a sample of the cloud, and the chosen one is fitted to all of it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.blunders import typical_scatter
from g1fit.fitting.height.passes import Inspection, Locations, Totals, drawn, inspected, summed_unscreened, totalled
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.fitting.height.sample import Sample
from g1fit.fitting.height.tension import tamed
from g1fit.fitting.height.tightening import tightened
from g1fit.fitting.height.trial import Trial, tried
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.points import Cloud, Points, joined
from g1fit.fitting.stream.survey import SAMPLE_SIZE
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.sums import PatchPoints, PatchSums

# Sample points per face: the fewest that can stand for more, and how many a new sample takes.
_THIN, _AMPLE = 60, 300
_TAKEN_WHOLE, _LARGEST_SAMPLE = 120_000, 1_500_000
_INSPECTIONS = 4
# A sample misses the very worst points, so on it the tolerance is this much narrower.
_SAMPLE_MARGIN = 0.85
# When points break the tolerance, those above this share of it join the sample too: they would be next.
_WATCHED = 0.7
# Of the room that the noise leaves within a tolerance, the largest clouds keep this share in reserve.
_CAUTION = 0.5


class EmptyPart(Exception):
    """A part of the mesh, around `place`, holds too few points to fix a plane; `alone` if no other has any."""

    def __init__(self, place: Floats, count: int, alone: bool) -> None:
        self.place, self.count, self.alone = place, count, alone


@dataclass(frozen=True, eq=False)
class Result:
    """A surface and its deviations over all `count` points in use."""

    trial: Trial
    values: Floats
    smoothing: float
    count: int
    rms: float
    largest: float
    prediction_error: float
    blunders: Points
    unjudged: int = 0


class Bench:
    """Holds the sample, and carries the stiffness and the blunders from one trial to the next."""

    def __init__(self, cloud: Cloud, sample: Points, settings: Settings) -> None:
        self.cloud, self.settings = cloud, settings
        self._sample = Sample.of(sample, np.full(len(sample), cloud.count / len(sample)))
        self._blunders = np.zeros(len(sample), bool)
        self._stiffness: float | None = None
        # Once all points have been judged, the sample's thinner evidence no longer counts.
        self._left_out = np.zeros(0, np.int64)
        self._screening = not settings.keep_outliers

    def trial(self, mesh: PlanarMesh) -> Trial:
        problem = Problem(mesh, self.settings)
        located = problem.located(self._sample.points.xy)
        if (rates := self._rates_if_thin(located)) is not None:
            self._adopt(drawn(self.cloud, problem, rates, self._left_out))
            located = problem.located(self._sample.points.xy)
        _check_parts(mesh, located, self._sample.points.xy)
        trial = tried(problem, self._sample, located, self.settings, self._stiffness, self._blunders, self._screening)
        self._stiffness, self._blunders = trial.fit.energy.stiffness, trial.blunders
        return trial

    def current(self, trial: Trial) -> Trial:
        """The trial, repeated if the sample has changed since."""
        if trial.sample is self._sample:
            return trial
        located, stiffness = trial.problem.located(self._sample.points.xy), trial.fit.energy.stiffness
        return tried(trial.problem, self._sample, located, self.settings, stiffness, self._blunders, False)

    def loosened(self, trial: Trial, rms: float) -> Trial:
        """The trial with less automatic smoothing, if that is all it takes to reach an RMS deviation near its own."""
        if self.settings.smoothing is None and (trial.rms < 1.5 * rms or trial.fit.leverages.mean() > 0.5):
            for step in range(1, 13):
                energy = replace(trial.fit.energy, stiffness=trial.fit.energy.stiffness / 2 ** (step**1.5 / 2))
                if (looser := replace(trial, fit=trial.validation.fit(energy))).rms <= rms:
                    return looser
                if step > 3 and looser.rms > 0.5 * (trial.rms + rms):
                    break
        return trial

    def tamed(self, trial: Trial) -> Trial:
        """The trial with tension against wild swings, unless the user has set smoothing or tension."""
        if self.settings.smoothing is not None or self.settings.tension:
            return trial
        fit = tamed(trial.validation, trial.fit, self.settings.trend)
        return trial if fit is trial.fit else replace(trial, fit=fit)

    def tightened(self, trial: Trial) -> tuple[Floats, Floats]:
        """Control values that meet the tolerance on the sample if any do, and the deviations in tolerances."""
        tolerance = self.tolerance(trial)
        values, deviations = tightened(
            trial.problem,
            trial.validation.sums,
            trial.fit.energy,
            trial.fit.values,
            trial.located,
            trial.deviations,
            tolerance,
        )
        return values, np.abs(deviations) / tolerance

    def tolerance(self, trial: Trial) -> float:
        """What the sample must meet, so that all points are likely to meet the user's tolerance."""
        tolerance = self.settings.tolerance or np.inf
        if self._is_complete(trial):
            return tolerance
        # More points reach further into the tails of their noise.
        noise = typical_scatter(np.diff(trial.deviations[trial.used])) / np.sqrt(2)
        reach, sample_reach = noise * np.sqrt(2 * np.log([trial.shares.sum(), trial.used.sum()]))
        aim = _SAMPLE_MARGIN * tolerance - min(float(reach - sample_reach), 0.1 * tolerance)
        # A near miss costs further passes, which on a large cloud are dearer than a few more patches.
        caution = np.interp(np.log10(self.cloud.count), [6, 7], [0.0, _CAUTION])
        return float(min(aim, (1 - caution) * aim + caution * sample_reach)) if caution else aim

    def result(self, trial: Trial, tight_values: Floats | None = None) -> Result:
        """The trial's mesh fitted to all points; within the tolerance if it can be, where the trial was."""
        if not self._is_complete(trial):
            return self._confirmed(trial, tight_values is not None)
        values = trial.fit.values if tight_values is None else tight_values
        deviations = (trial.sample.points.z - trial.located.heights(values))[trial.used]
        return Result(
            trial,
            values,
            trial.fit.energy.stiffness / trial.problem.full_stiffness(trial.validation.sums),
            len(deviations),
            float(np.sqrt(np.mean(deviations**2))),
            float(np.abs(deviations).max()),
            trial.prediction_error,
            trial.sample.points[trial.blunders],
        )

    def _is_complete(self, trial: Trial) -> bool:
        return len(trial.sample) == self.cloud.count and bool((trial.sample.shares == 1).all())

    def _adopt(self, sample: Sample) -> None:
        self._blunders = np.isin(sample.points.ordinals, self._sample.points.ordinals[self._blunders])
        self._sample = sample

    def _rates_if_thin(self, located: PatchPoints) -> Floats | None:
        """Per face, the rate at which to draw a new sample, if this one hides too much of the cloud."""
        shares, counts = self._sample.shares, located.counts
        known = located.totals(shares)
        if not ((counts < _THIN) & (known > counts)).any() and (counts.any() or len(shares) == self.cloud.count):
            return None
        # The dearer a pass, the longer its sample must last.
        size = min(max(SAMPLE_SIZE, self.cloud.count / 50, _AMPLE * len(counts)), _LARGEST_SAMPLE)
        if self.cloud.count <= max(_TAKEN_WHOLE, 1.3 * size):
            return np.ones(len(counts))
        return np.minimum(max(size / len(counts), 2 * _THIN) / np.where(counts > 0, known, shares.max()), 1.0)

    def _confirmed(self, trial: Trial, tighten: bool) -> Result:
        problem, settings = trial.problem, self.settings
        locations = Locations(problem, self.cloud)
        if tighten and (result := self._confirmed_at_once(trial, locations)):
            return result
        totals = totalled(self.cloud, locations, trial, settings)
        self._left_out, self._screening = totals.blunders.ordinals, False
        energy = self._full_energy(trial, totals.sums)
        values = closest = problem.solve(totals.sums, energy).values
        self._adopt(self._sample[~np.isin(self._sample.points.ordinals, self._left_out)])
        self._blunders[:] = False
        tolerance = settings.tolerance if tighten and settings.tolerance else np.inf
        for _ in range(_INSPECTIONS):
            if tighten:
                watched = self._sample.points
                located = problem.located(watched.xy)
                deviations = (watched.z - located.heights(closest)) * (located.patch >= 0)
                aim = _SAMPLE_MARGIN * tolerance
                values, deviations = tightened(problem, totals.sums, energy, closest, located, deviations, aim)
            found = inspected(self.cloud, locations, values, self._left_out, _WATCHED * tolerance)
            if found.largest <= tolerance:
                break
            self._watch(found.offenders)
            if np.abs(deviations).max() > tolerance:
                break
        return self._reported(trial, values, totals, found)

    def _confirmed_at_once(self, trial: Trial, locations: Locations) -> Result | None:
        """Plain least squares, where the sample promises that to meet the tolerance and a second try is cheap.

        No point within the tolerance is a blunder, so if it does, none needs to be screened.
        """
        promising = not trial.blunders.any() and np.abs(trial.deviations).max() <= self.tolerance(trial)
        if not (promising and locations.remembering) or len(self._left_out):
            return None
        sums = summed_unscreened(self.cloud, locations)
        values = trial.problem.solve(sums, self._full_energy(trial, sums)).values
        found = inspected(self.cloud, locations, values, self._left_out, np.inf)
        if found.largest > (self.settings.tolerance or 0.0):
            return None
        return self._reported(trial, values, Totals(sums, trial.sample.points[trial.blunders], 0), found)

    def _full_energy(self, trial: Trial, sums: PatchSums) -> Energy:
        """The trial's energy, for the sums of all points."""
        if self.settings.smoothing is None:
            # A point that stands for several counts their noise as well, so all of them need less smoothing.
            stiffness = trial.fit.energy.stiffness * float(np.mean(1 / trial.sample.shares[trial.used]))
        else:
            stiffness = self.settings.smoothing * trial.problem.full_stiffness(sums)
        return replace(trial.fit.energy, stiffness=stiffness)

    def _reported(self, trial: Trial, values: Floats, totals: Totals, found: Inspection) -> Result:
        rms = np.sqrt(found.squares / found.count)
        leverage = float(np.sum(trial.fit.leverages)) / found.count
        smoothing = self._full_energy(trial, totals.sums).stiffness / trial.problem.full_stiffness(totals.sums)
        errors = trial.prediction_error
        prediction_error = min(errors, rms * errors / trial.rms) if leverage > 0.1 else rms / (1 - leverage)
        return Result(
            trial,
            values,
            smoothing,
            found.count,
            rms,
            found.largest,
            prediction_error,
            totals.blunders,
            totals.unjudged,
        )

    def _watch(self, points: Points) -> None:
        """Add points to the sample, each standing only for itself."""
        sample = self._sample
        new = points[~np.isin(points.ordinals, sample.points.ordinals)]
        old = replace(sample.points, weights=sample.points.weights / sample.shares)
        self._adopt(Sample.of(joined([old, new]), np.r_[sample.shares, np.ones(len(new))]))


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
