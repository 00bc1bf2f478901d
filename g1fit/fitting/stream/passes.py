"""The passes over all points on one mesh. Each is a pure step per chunk whose results add, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.stream.points import Cloud, Points, joined
from g1fit.fitting.stream.sample import Sample
from g1fit.meshes.planar.locate import Locator
from g1fit.solve.sums import PatchPoints, PatchSums

# Points far from the surface wait in memory to be judged. Any beyond this many are kept unjudged.
MAX_SUSPECTS = 4_000_000
# Up to so many points, where they lie in the mesh is remembered from pass to pass.
_REMEMBERED_POINTS = 2_000_000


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
        worst = np.argsort(-misses, kind="stable")[: tuning.MOST_OFFENDERS]
        return Inspection(
            self.count + other.count,
            self.squares + other.squares,
            max(self.largest, other.largest),
            joined([self.offenders, other.offenders])[worst],
            misses[worst],
        )


class Passes:
    def __init__(self, cloud: Cloud, locator: Locator, degree: int) -> None:
        self._cloud, self._locator, self._degree = cloud, locator, degree
        self._known: dict[int, PatchPoints] = {}

    def drawn(self, rates: Floats) -> Sample:
        """A sample that takes each face's points at its own rate."""
        rates = np.append(rates, 0.0)

        def step(chunk: Points) -> tuple[Points, Floats]:
            chunk = chunk[chunk.lots < rates.max()]
            chances = rates[self._locator.locate(chunk.xy)[0]]
            taken = chunk.lots < chances
            return chunk[taken], 1 / chances[taken]

        points, shares = zip(*self._cloud.map("Sampling", step))
        return Sample.of(joined(points), np.concatenate(shares))

    def summed(self, values: Floats, limits: Floats) -> tuple[PatchSums, Points, int]:
        """The sums of the points within their face's limit of the surface, and the others.

        Of these, the number that is returned last found no room, and are in the sums.
        """
        limits = np.append(limits, np.inf)

        def step(chunk: Points) -> tuple[PatchSums, Points]:
            located = self._located(chunk)
            doubtful = np.abs(chunk.z - located.heights(values)) > limits[located.patch]
            return located.sums(self._degree, chunk.z, chunk.weights * ~doubtful), chunk[doubtful]

        sums, waiting, held, unjudged = None, [], 0, 0
        for part, doubtful in self._cloud.map("Summing", step):
            if held + len(doubtful) > MAX_SUSPECTS:
                part, unjudged = part + self.sums_of(doubtful), unjudged + len(doubtful)
                doubtful = doubtful[np.zeros(0, int)]
            sums, held = part if sums is None else sums + part, held + len(doubtful)
            waiting.append(doubtful)
        assert sums is not None
        return sums, joined(waiting), unjudged

    def sums_of(self, points: Points) -> PatchSums:
        return self._locate(points).sums(self._degree, points.z, points.weights)

    def inspected(self, values: Floats, left_out: Integers, limit: float) -> Inspection:
        def step(chunk: Points) -> Inspection:
            located = self._located(chunk)
            used = (located.patch >= 0) & ~np.isin(chunk.ordinals, left_out)
            misses = np.abs(chunk.z - located.heights(values)) * used
            beyond = np.flatnonzero(misses > limit)
            squares = float(np.square(misses).sum())
            return Inspection(int(used.sum()), squares, float(misses.max(initial=0)), chunk[beyond], misses[beyond])

        parts = self._cloud.map("Checking", step)
        return sum(parts, next(parts))

    def _locate(self, points: Points) -> PatchPoints:
        return PatchPoints(*self._locator.locate(points.xy), len(self._locator.mesh.faces))

    def _located(self, chunk: Points) -> PatchPoints:
        key = int(chunk.ordinals[0])
        located = self._known.get(key) or self._locate(chunk)
        if self._cloud.count <= _REMEMBERED_POINTS:
            self._known[key] = located
        return located
