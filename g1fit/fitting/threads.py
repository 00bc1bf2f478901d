"""Array work on several cores. The results come in order, so they do not depend on how many there are."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from scipy.spatial import KDTree

from g1fit.arrays import Floats, Integers

Result = TypeVar("Result")

# Numpy's short calls contend for the interpreter, so further threads would add only memory.
THREADS = min(4, os.cpu_count() or 1)
# Threads take as long to start as so many places take to look up.
_FEW_PLACES = 1000


def in_batches(work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
    """`work` of each run of `size` among `count` items; of one empty run if there are none."""
    parts = [slice(start, start + size) for start in range(0, max(count, 1), size)]
    if len(parts) == 1:
        return [work(parts[0])]
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, parts))


def meanwhile(work: Callable[[], Result]) -> Future[Result]:
    """`work`, begun on a thread of its own."""
    pool = ThreadPoolExecutor(1)
    begun = pool.submit(work)
    pool.shutdown(wait=False)
    return begun


def nearest(tree: KDTree, places: Floats, count: int) -> tuple[Floats, Integers]:
    """Distances and numbers (n, count) of the tree's points that are nearest to each place."""
    return tree.query(places, range(1, count + 1), workers=THREADS if len(places) > _FEW_PLACES else 1)
