"""The sample that meshes are tried on, and what it can say of the whole cloud."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.blunders import typical_scatter
from g1fit.fitting.ground.neighbourhoods import Roughness
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.height.confirmation import Result
from g1fit.fitting.height.problem import Problem
from g1fit.fitting.height.target import Drawing, Target
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.passes import Passes
from g1fit.fitting.stream.points import Cloud, Points, joined
from g1fit.fitting.stream.sample import Sample
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.sums import PatchPoints


class EmptyPart(Exception):
    """A part of the mesh, around `place`, holds too few points to fix a plane; `alone` if no other has any."""

    def __init__(self, place: Floats, count: int, alone: bool) -> None:
        self.place, self.count, self.alone = place, count, alone


class Sampling:
    """Holds the sample, which grows where faces hold too few of its points and where it hid some that matter."""

    def __init__(self, cloud: Cloud, sample: Points, drawing: Drawing, settings: Settings) -> None:
        self._cloud, self._drawing, self._settings = cloud, drawing, settings
        self._verdicts: Integers | None = None
        first = Sample.of(sample, np.full(len(sample), cloud.count / len(sample)))
        self.first = self.target = Target(first, drawing, settings)

    def approximation(self, mesh: PlanarMesh, smoothing: float | None, accuracy: float | None) -> Approximation:
        problem = Problem(mesh, self._settings)
        located = problem.located(self.target.sample.points.xy)
        if (rates := self._rates_if_thin(located)) is not None:
            self._adopt(Passes(self._cloud, problem.locator, problem.degree).drawn(rates))
            located = problem.located(self.target.sample.points.xy)
        _check_parts(mesh, located, self.target.sample.points.xy)
        return Approximation(problem, self.target, located, smoothing, accuracy)

    def is_below_noise(self, fit: Approximation) -> bool:
        """Whether the points are dense enough to show their noise, and that alone breaks the target."""
        target, settings = self.target, self._settings
        if not target.has_ground or target.drawing or target.sample.sites[-1] < tuning.FEWEST_NOISY_SITES:
            return False
        reach = tuning.AIM * (1.0 if settings.tolerance is None else np.sqrt(2 * np.log(self._cloud.count)) - 1)

        def breaks(roughness: Roughness) -> bool:
            return roughness.leverage < tuning.NOISY_LEVERAGE and reach * roughness.noise > (settings.target or 0)

        # The cheapest sign comes first: noise is in the deviations of any mesh.
        possible = reach * _unshared_scatter(fit) * tuning.MOST_NOISE > (settings.target or 0)
        return possible and breaks(target.ground.plain) and breaks(target.ground.roughness)

    def sample_tolerance(self, fit: Approximation, tolerance: float) -> float:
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
        shares, counts, total = self.target.sample.shares, located.counts, self._cloud.count
        per_quintic = np.array([tuning.THIN_SAMPLE, tuning.AMPLE_SAMPLE, tuning.LAST_SAMPLE])
        fewest, ample, last = per_quintic * max(self._settings.richness, 1)
        known = located.totals(shares)
        thin = (counts < fewest) & (known > counts)
        if not thin.any() and (counts.any() or len(self.target.screened) == total):
            return None
        # The dearer a pass, the longer its sample must last; but it need not outlast the finest mesh.
        lasting = min(ample * len(counts), last * self._settings.patch_limit)
        size = max(tuning.FIRST_SAMPLE, total * tuning.LEAST_SAMPLE_SHARE, lasting)
        if total <= max(tuning.TAKEN_WHOLE, min(size * tuning.NEARLY_WHOLE, tuning.LARGEST_SAMPLE)):
            return np.ones(len(counts))
        per_face = max(min(size, tuning.LARGEST_SAMPLE) / len(counts), last)
        return np.minimum(per_face / np.where(counts > 0, known, shares.max()), 1.0)

    def watch(self, result: Result) -> None:
        """Add the points that were too far off to the sample, each standing only for itself."""
        sample, offenders = self.target.screened, result.points.offenders
        new = offenders[np.unique(offenders.ordinals, return_index=True)[1]]
        new = new[~np.isin(new.ordinals, sample.points.ordinals)]
        if len(new):
            self._verdicts = result.blunders.ordinals
            old = replace(sample.points, weights=sample.points.weights / sample.shares)
            self._adopt(Sample.of(joined([old, new]), np.r_[sample.shares, np.ones(len(new))]))

    def keep_outliers(self, keep: bool) -> None:
        if keep != self._settings.keep_outliers:
            self._settings = replace(self._settings, keep_outliers=keep)
            self._adopt(self.target.screened)
            self.first = self.target

    def _adopt(self, sample: Sample) -> None:
        self.target = Target(sample, self._drawing, self._settings, self._verdicts)


def _unshared_scatter(fit: Approximation) -> float:
    """The standard deviation of what neighbours' deviations do not have in common."""
    return float(typical_scatter(np.diff(fit.deviations)) / np.sqrt(2))


def _check_parts(mesh: PlanarMesh, located: PatchPoints, xy: Floats) -> None:
    components = mesh.topology.components
    part_of = np.append(components, -1)[located.patch]
    order = np.argsort(part_of, kind="stable")
    starts = np.searchsorted(part_of, np.arange(components.max() + 2), sorter=order)
    for part, (start, end) in enumerate(pairwise(starts)):
        places = xy.T.take(order[start:end], axis=1)
        spreads = np.linalg.eigvalsh(np.cov(places)) if end - start >= 3 else np.zeros(2)
        if spreads[0] <= 1e-14 * spreads[1]:
            raise EmptyPart(
                mesh.vertices[mesh.faces[np.argmax(components == part)]].mean(axis=0),
                int(end - start),
                end - start == located.counts.sum(),
            )
