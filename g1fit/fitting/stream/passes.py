"""The passes over all points on one mesh. Each is a pure step per chunk whose results add, in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.stream.points import Cloud, Points, joined
from g1fit.fitting.stream.sample import Sample
from g1fit.meshes.planar.locate import Locator
from g1fit.solve.sums import PatchPoints, PatchSums

# Points far from the surface wait in memory to be judged. Each tile has its share of this room; those that
# find none are kept unjudged.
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

    @classmethod
    def merged(cls, parts: Iterator["Inspection"]) -> "Inspection":
        total = next(parts)
        for part in parts:
            misses = np.r_[total.misses, part.misses]
            worst = _worst(misses)
            total = cls(
                total.count + part.count,
                total.squares + part.squares,
                max(total.largest, part.largest),
                joined([total.offenders, part.offenders])[worst],
                misses[worst],
            )
        return total


class Passes:
    """The steps go to the cloud's workers with all that they refer to, so none refers to `self`."""

    def __init__(self, cloud: Cloud, locator: Locator, degree: int) -> None:
        self._cloud, self._degree = cloud, degree
        self._places = _Places(locator, remember=cloud.count <= _REMEMBERED_POINTS)

    def drawn(self, rates: Floats) -> Sample:
        """A sample that takes each face's points at its own rate."""
        rates, locator = np.append(rates, 0.0), self._places.locator

        def step(chunk: Points) -> tuple[Points, Floats]:
            chunk = chunk[chunk.lots < rates.max()]
            chances = rates[locator.locate(chunk.xy)[0]]
            taken = chunk.lots < chances
            return chunk[taken], 1 / chances[taken]

        def merge(parts: Iterator[tuple[Points, Floats]]) -> tuple[Points, Floats]:
            points, shares = zip(*parts)
            return joined(points), np.concatenate(shares)

        return Sample.of(*self._cloud.reduced("Sampling", step, merge))

    def summed(self, values: Floats, limits: Floats) -> tuple[PatchSums, Points, int]:
        """The sums of the points within their face's limit of the surface, and the others.

        Of these, the number that is returned last found no room, and are in the sums.
        """
        limits, places, degree, room = np.append(limits, np.inf), self._places, self._degree, MAX_SUSPECTS

        def step(chunk: Points) -> tuple[PatchSums, Points]:
            located = places.of_chunk(chunk)
            doubtful = np.abs(chunk.z - located.heights(values)) > limits[located.patch]
            return located.sums(degree, chunk.z, chunk.weights * ~doubtful), chunk[doubtful]

        def gather(parts: Iterator[tuple[PatchSums, Points]], share: float) -> tuple[Integers, PatchSums, Points, int]:
            sums, waiting, held, unjudged = None, [], 0, 0
            for part, doubtful in parts:
                # A chunk is judged whole or not at all: without its neighbours, a point on a roof would stand alone.
                if held + len(doubtful) > share * room:
                    part, unjudged = part + places.sums(degree, doubtful), unjudged + len(doubtful)
                    doubtful = doubtful[np.zeros(0, int)]
                sums, held = part if sums is None else sums + part, held + len(doubtful)
                waiting.append(doubtful)
            assert sums is not None
            # A tile lies under few of the faces, and only their sums need travel.
            faces = np.flatnonzero(sums.moments.any(axis=(1, 2)))
            return faces, PatchSums(sums.moments[faces], sums.loads[faces]), joined(waiting), unjudged

        total = PatchSums(np.zeros((len(values), 2 * degree + 1, 2 * degree + 1)), np.zeros(values.shape))
        suspects, kept = [], 0
        for faces, sums, doubtful, unjudged in self._cloud.map("Summing", step, gather):
            total.moments[faces] += sums.moments
            total.loads[faces] += sums.loads
            suspects.append(doubtful)
            kept += unjudged
        return total, joined(suspects), kept

    def sums_of(self, points: Points) -> PatchSums:
        return self._places.sums(self._degree, points)

    def inspected(self, values: Floats, left_out: Integers, limit: float) -> Inspection:
        places, left_out = self._places, np.sort(left_out)

        def step(chunk: Points) -> Inspection:
            located = places.of_chunk(chunk)
            used = located.patch >= 0
            first, last = np.searchsorted(left_out, [chunk.ordinals[0], chunk.ordinals[-1] + 1])
            used &= ~np.isin(chunk.ordinals, left_out[first:last])
            misses = np.abs(chunk.z - located.heights(values)) * used
            beyond = np.flatnonzero(misses > limit)
            worst = beyond[_worst(misses[beyond])]
            squares = float(np.square(misses).sum())
            return Inspection(int(used.sum()), squares, float(misses.max(initial=0)), chunk[worst], misses[worst])

        return self._cloud.reduced("Checking", step, Inspection.merged)


class _Places:
    """Where points lie in the mesh."""

    def __init__(self, locator: Locator, remember: bool) -> None:
        self.locator, self._remember = locator, remember
        self._known: dict[int, PatchPoints] = {}

    def of_chunk(self, chunk: Points) -> PatchPoints:
        key = int(chunk.ordinals[0])
        located = self._known.get(key) or self._of(chunk)
        if self._remember:
            self._known[key] = located
        return located

    def sums(self, degree: int, points: Points) -> PatchSums:
        return self._of(points).sums(degree, points.z, points.weights)

    def _of(self, points: Points) -> PatchPoints:
        return PatchPoints(*self.locator.locate(points.xy), len(self.locator.mesh.faces))


def _worst(misses: Floats) -> Integers:
    return np.argsort(-misses, kind="stable")[: tuning.MOST_OFFENDERS]
