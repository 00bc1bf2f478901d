"""The passes over all points. Each is a pure step per chunk whose results add, so memory stays bounded."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting.blunders import BACKING, DISTANCE, NEIGHBOURS, blunders_among
from g1fit.fitting.height.problem import Problem
from g1fit.fitting.height.sample import Sample
from g1fit.fitting.height.trial import Trial, blunder_limit
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.points import Cloud, Points, joined
from g1fit.solve.sums import PatchPoints, PatchSums

# Points far from the surface wait in memory to be judged. Any beyond this many are kept unjudged.
MAX_SUSPECTS = 4_000_000
_MOST_OFFENDERS = 3000
_REMEMBERED_POINTS = 2_000_000


@dataclass(frozen=True, eq=False)
class Totals:
    """The sums of all points but the blunders; `unjudged` counts the points beyond MAX_SUSPECTS."""

    sums: PatchSums
    blunders: Points
    unjudged: int


@dataclass(frozen=True, eq=False)
class Inspection:
    """Deviations over all points in use, and the worst of those that exceed a limit."""

    count: int
    squares: float
    largest: float
    offenders: Points
    misses: Floats

    def __add__(self, other: "Inspection") -> "Inspection":
        misses = np.r_[self.misses, other.misses]
        worst = np.argsort(-misses, kind="stable")[:_MOST_OFFENDERS]
        return Inspection(
            self.count + other.count,
            self.squares + other.squares,
            max(self.largest, other.largest),
            joined([self.offenders, other.offenders])[worst],
            misses[worst],
        )


class Locations:
    """Where each chunk's points lie in one mesh. A small cloud's are remembered from pass to pass."""

    def __init__(self, problem: Problem, cloud: Cloud) -> None:
        self.problem = problem
        self.remembering = cloud.count <= _REMEMBERED_POINTS
        self._known: dict[int, PatchPoints] = {}

    def of(self, chunk: Points) -> PatchPoints:
        key = int(chunk.ordinals[0])
        located = self._known.get(key) or self.problem.located(chunk.xy)
        if self.remembering:
            self._known[key] = located
        return located


def drawn(cloud: Cloud, problem: Problem, rates: Floats, left_out: Integers) -> Sample:
    """A sample that takes each face's points at its own rate, but none with an ordinal in `left_out`."""
    rates = np.append(rates, 0.0)

    def step(chunk: Points) -> tuple[Points, Floats]:
        chunk = chunk[chunk.lots < rates.max()]
        chances = rates[problem.located(chunk.xy).patch]
        taken = (chunk.lots < chances) & ~np.isin(chunk.ordinals, left_out)
        return chunk[taken], 1 / chances[taken]

    points, shares = zip(*cloud.map("Sampling", step))
    return Sample.of(joined(points), np.concatenate(shares))


def summed_unscreened(cloud: Cloud, locations: Locations) -> PatchSums:
    degree = locations.problem.degree
    parts = cloud.map("Summing", lambda chunk: locations.of(chunk).sums(degree, chunk.z, chunk.weights))
    return sum(parts, next(parts))


def totalled(cloud: Cloud, locations: Locations, trial: Trial, settings: Settings) -> Totals:
    """Sum all points over the trial's mesh. Its surface tells which are suspect, and those are judged at the end."""
    problem, limits = trial.problem, _suspicion_limits(trial, settings)

    def step(chunk: Points) -> tuple[PatchSums, Points]:
        located = locations.of(chunk)
        doubtful = np.abs(chunk.z - located.heights(trial.fit.values)) > BACKING * limits[located.patch]
        return located.sums(problem.degree, chunk.z, chunk.weights * ~doubtful), chunk[doubtful]

    def summed(points: Points) -> PatchSums:
        return problem.located(points.xy).sums(problem.degree, points.z, points.weights)

    nothing = trial.sample.points[np.zeros(0, int)]
    sums, waiting, held, unjudged = summed(nothing), [nothing], 0, 0
    for part, doubtful in cloud.map("Summing", step):
        sums += part
        if held + len(doubtful) <= MAX_SUSPECTS:
            waiting.append(doubtful)
            held += len(doubtful)
        else:
            sums += summed(doubtful)
            unjudged += len(doubtful)
    doubtful = joined(waiting)
    blunders = _judged(doubtful, trial, limits)
    return Totals(sums + summed(doubtful[~blunders]), doubtful[blunders], unjudged)


def inspected(cloud: Cloud, locations: Locations, values: Floats, left_out: Integers, limit: float) -> Inspection:
    def step(chunk: Points) -> Inspection:
        located = locations.of(chunk)
        used = (located.patch >= 0) & ~np.isin(chunk.ordinals, left_out)
        misses = np.abs(chunk.z - located.heights(values)) * used
        beyond = np.flatnonzero(misses > limit)
        squares = float(np.square(misses).sum())
        return Inspection(int(used.sum()), squares, float(misses.max(initial=0)), chunk[beyond], misses[beyond])

    parts = cloud.map("Checking", step)
    return sum(parts, next(parts))


def _suspicion_limits(trial: Trial, settings: Settings) -> Floats:
    """Per face, and last for the outside: the deviation from which a point may be a blunder."""
    if settings.keep_outliers:
        return np.full(len(trial) + 1, np.inf)
    errors = trial.fit.errors * trial.used
    scatters = np.sqrt(trial.located.totals(errors**2) / np.maximum(trial.located.counts, 1))
    return np.append(np.maximum(DISTANCE * scatters, blunder_limit(errors[trial.used], settings)), np.inf)


def _judged(doubtful: Points, trial: Trial, limits: Floats) -> Booleans:
    """Which of the doubtful points are blunders. The sample stands in for the points that fit well."""
    sample, mesh = trial.sample.points, trial.problem.mesh
    located = trial.problem.located(doubtful.xy)
    errors = doubtful.z - located.heights(trial.fit.values)
    suspects = np.flatnonzero(np.abs(errors) > limits[located.patch])
    if not len(suspects):
        return np.zeros(len(doubtful), bool)
    calm = ~np.isin(sample.ordinals, doubtful.ordinals)
    pool, errors = joined([doubtful, sample[calm]]), np.r_[errors, trial.fit.deviations[calm]]
    densities = np.maximum(trial.located.totals(trial.sample.shares), 1) / mesh.areas
    reach = np.sqrt(NEIGHBOURS / np.pi / densities[located.patch[suspects]])
    return blunders_among(KDTree(pool.xy, balanced_tree=False), pool.z, errors, suspects, reach, trial.shares.sum())[
        : len(doubtful)
    ]
