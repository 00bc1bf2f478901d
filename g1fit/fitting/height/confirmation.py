"""The chosen mesh fitted to all the input, and measured against all of it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats
from g1fit.fitting import tuning
from g1fit.fitting.blunders import others, standing_alone, typical_scatter
from g1fit.fitting.height.approximation import Approximation
from g1fit.fitting.height.marks import Marks
from g1fit.fitting.height.quieting import quieted
from g1fit.fitting.stream.passes import Inspection, Passes
from g1fit.fitting.stream.points import Cloud, Points, joined


@dataclass(frozen=True, eq=False)
class Result:
    """A surface, and its distances from the points in use and from dense marks on the lines and faces."""

    approximation: Approximation
    values: Floats
    points: Inspection
    drawn: Marks
    blunders: Points
    unjudged: int

    @property
    def rms(self) -> float:
        squares = self.points.squares + self.drawn.shares @ self.drawn.distances(self.values) ** 2
        return float(np.sqrt(squares / (self.points.count + self.drawn.shares.sum())))

    @property
    def largest(self) -> float:
        return max(self.points.largest, float(self.drawn.distances(self.values).max(initial=0)))


def confirmed(fit: Approximation, met: Floats | None, cloud: Cloud, tolerance: float | None) -> Result:
    """`met` is the surface that meets the user's target on the sample, if any does; then all the input should."""
    values = fit.closest if met is None else met
    target, problem = fit.target, fit.problem
    passes, complete = Passes(cloud, problem.locator, problem.degree), bool((target.screened.shares == 1).all())
    complete &= len(target.screened) == cloud.count
    sums, energy, closest, unjudged = fit.sums, fit.energy, fit.closest, 0
    blunders = target.blunders[problem.locator.locate(target.blunders.xy)[0] >= 0]
    if not complete:
        limits = _suspicion_limits(fit, values)
        sums, doubtful, unjudged = passes.summed(values, tuning.BACKING * limits)
        wrong = _judged(doubtful, fit, values, limits)
        blunders, sums = doubtful[wrong], sums + passes.sums_of(doubtful[~wrong])
    if met is None and fit.smoothing is None:
        sums, energy, closest = quieted(fit, sums if complete else sums + fit.between)
    elif not complete:
        sums, energy, closest = fit.solved(sums)
    if not complete:
        # At the rim a sample can leave its surface loose, and good points then seem to stand alone.
        located = problem.located(blunders.xy)
        blunders = blunders[np.abs(blunders.z - located.heights(closest)) > limits[located.patch]]
    good = ~np.isin(target.sample.points.ordinals[fit.inside], blunders.ordinals)
    held, offenders = (fit.points[good] + fit.lines + fit.faces + fit.guides if tolerance else Marks.none(len(fit))), []
    aim = (tolerance or np.inf) * (1 if complete else tuning.SAMPLE_MARGIN)
    for attempt in range(tuning.INSPECTIONS):
        if attempt or not complete or met is None:
            values = fit.held(sums, energy, closest, held, aim)
        drawn = target.drawing.marks.measuring(problem.locator, values)
        found = passes.inspected(values, blunders.ordinals, tuning.WATCHED * (tolerance or np.inf))
        offenders.append(found.offenders)
        result = Result(fit, values, replace(found, offenders=joined(offenders)), drawn, blunders, unjudged)
        # Between the marks on lines and faces, the surface may be a hair farther off.
        farthest = max(found.largest, drawn.distances(values).max(initial=0) * tuning.UNSEEN)
        if tolerance is None or farthest <= tolerance or held.distances(values).max() > tolerance:
            break
        nothing = np.zeros(len(found.offenders))
        held += Marks(
            *problem.locator.locate(found.offenders.xy), found.offenders.z, nothing, nothing, nothing, len(fit)
        )
        held += drawn[drawn.distances(values) > tuning.WATCHED * tolerance]
    return result


def _suspicion_limits(fit: Approximation, values: Floats) -> Floats:
    """Per face, the deviation from which a point may be a blunder."""
    if fit.target.settings.keep_outliers:
        return np.full(len(fit), np.inf)
    located, deviations = fit.points.located, fit.points.deviations(values)
    scatters = np.sqrt(located.totals(deviations**2) / np.maximum(located.counts, 1))
    least = max(tuning.BLUNDER_DISTANCE * typical_scatter(deviations), fit.target.settings.blunder_floor)
    return np.maximum(tuning.BLUNDER_DISTANCE * scatters, least)


def _judged(doubtful: Points, fit: Approximation, values: Floats, limits: Floats) -> Booleans:
    """Which doubtful points are blunders. All their other neighbours lie near the surface, and count as on it."""
    target, located, size = fit.target, fit.problem.located(doubtful.xy), tuning.BLUNDER_NEIGHBOURS
    errors, verdicts = doubtful.z - located.heights(values), np.zeros(len(doubtful), bool)
    suspects = np.flatnonzero((np.abs(errors) > limits[located.patch]) & ~target.drawing.has_vertex(doubtful))
    counts = fit.points.located.totals(fit.points.shares)
    reach = np.sqrt(size / np.pi * fit.problem.mesh.areas / np.maximum(counts, 1))[located.patch[suspects]]
    distances, near = KDTree(doubtful.xy, balanced_tree=False).query(doubtful.xy[suspects], size + 1)
    around = np.append(errors, 0.0)[near] * (distances <= reach[:, None])
    around = np.take_along_axis(around, others(near, suspects), axis=1)
    verdicts[suspects] = standing_alone(errors[suspects], around, counts.sum())
    # Where the sample holds every point, it has judged them with all their neighbours at hand.
    judged = np.isin(doubtful.ordinals, target.screened.points.ordinals[target.screened.shares == 1])
    whole = (counts == fit.points.located.counts)[located.patch]
    return np.where(judged & whole, np.isin(doubtful.ordinals, target.blunders.ordinals), verdicts)
