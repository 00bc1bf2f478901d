"""Weighted points, and tiles of them that can be gone through again and again, here or on a cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import TypeVar

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting.stream.cluster import Cluster
from g1fit.fitting.threads import THREADS
from g1fit.progress import Advance, task

Part = TypeVar("Part")
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Points:
    """`ordinals` are places in the whole stream; `numbers` are what the user calls the points."""

    xy: Floats
    z: Floats
    weights: Floats
    ordinals: Integers
    numbers: Integers

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, which: Integers | Booleans) -> "Points":
        index = np.flatnonzero(which) if which.dtype == bool else which
        return Points(*(column.take(index, axis=0) for column in vars(self).values()))

    @property
    def lots(self) -> Floats:
        """A fixed random number in [0, 1) per point, so that samples do not depend on the chunking."""
        bits = (self.ordinals.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(factor)
        return (bits >> np.uint64(11)).view(np.int64) * 2.0**-53


def joined(parts: Iterable[Points]) -> Points:
    return Points(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


@dataclass(frozen=True)
class Tile:
    """One file's points, about `count` of them, as chunks of bounded size."""

    name: str
    count: int
    chunks: Callable[[], Iterable[Points]]


@dataclass(frozen=True)
class Cloud:
    """About `count` points. Every chunk goes through the `changes` before a step sees it."""

    tiles: Sequence[Tile]
    count: int
    cluster: Cluster | None = None
    changes: tuple[Callable[[Points], Points], ...] = ()

    def changed(self, change: Callable[[Points], Points]) -> "Cloud":
        return replace(self, changes=(*self.changes, change))

    def map(
        self, label: str, step: Callable[[Points], Part], gather: Callable[[Iterator[Part], float], Result]
    ) -> Iterator[Result]:
        """For each tile that has points, in order: `gather` of its chunks' `step`s and of its share of the cloud.

        Both run where the tile is read, so they change nothing outside themselves, and what `gather` returns is
        small. The order of all additions is fixed, so threads and workers give the same digits.
        """
        changes, total = self.changes, max(sum(tile.count for tile in self.tiles), 1)

        def changed_step(chunk: Points) -> list[Part]:
            for change in changes:
                chunk = change(chunk)
            return [step(chunk)] if len(chunk) else []

        def gathered(tiles: Sequence[Tile], threads: int, advance: Advance) -> Iterator[Result]:
            for index, parts in groupby(_stepped(tiles, changed_step, threads, advance), itemgetter(0)):
                yield gather(map(itemgetter(1), parts), tiles[index].count / total)

        if self.cluster:
            for results in self.cluster.map(label, lambda tile: [*gathered([tile], 1, lambda _: None)], self.tiles):
                yield from results
        else:
            with task(label, total) as advance:
                yield from gathered(self.tiles, THREADS, advance)

    def reduced(
        self, label: str, step: Callable[[Points], Result], merge: Callable[[Iterator[Result]], Result]
    ) -> Result:
        """Every chunk's `step`, merged first within each tile and then over the tiles."""
        return merge(self.map(label, step, lambda parts, _: merge(parts)))


def _stepped(
    tiles: Sequence[Tile], step: Callable[[Points], list[Part]], threads: int, advance: Advance
) -> Iterator[tuple[int, Part]]:
    """What `step` makes of each chunk, with the tile's index: computed on several threads, but given in order."""
    pending: deque[tuple[int, Future[list[Part]]]] = deque()

    def all_but(count: int) -> Iterator[tuple[int, Part]]:
        while len(pending) > count:
            index, future = pending.popleft()
            yield from ((index, part) for part in future.result())

    with ThreadPoolExecutor(threads) as pool:
        for index, tile in enumerate(tiles):
            for chunk in tile.chunks():
                pending.append((index, pool.submit(step, chunk)))
                advance(len(chunk))
                yield from all_but(threads)
        yield from all_but(0)
