"""Weighted points, and a stream of them that can be gone through again and again."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.progress import task

Result = TypeVar("Result")

# Numpy's short calls contend for the interpreter, so further threads would add only memory.
_MOST_THREADS = 4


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


def joined(parts: Sequence[Points]) -> Points:
    return Points(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


@dataclass(frozen=True)
class Cloud:
    """All the points, about `count` of them, as chunks of bounded size."""

    chunks: Callable[[], Iterable[Points]]
    count: int

    def changed(self, change: Callable[[Points], Points]) -> "Cloud":
        return Cloud(lambda: map(change, self.chunks()), self.count)

    def map(self, label: str, step: Callable[[Points], Result]) -> Iterator[Result]:
        """`step` of every chunk, computed on several cores but given in the stream's order."""
        threads = min(_MOST_THREADS, os.cpu_count() or 1)
        pending: deque[Future[Result]] = deque()
        with task(label, self.count) as advance, ThreadPoolExecutor(threads) as pool:
            for chunk in filter(len, self.chunks()):
                pending.append(pool.submit(step, chunk))
                advance(len(chunk))
                if len(pending) > threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
