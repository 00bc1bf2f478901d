"""Array work on several cores. The results come in order, so they do not depend on how many there are."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

# Numpy's short calls contend for the interpreter, so further threads would add only memory.
THREADS = min(4, os.cpu_count() or 1)


def in_batches(work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
    """`work` of each run of `size` among `count` items; of one empty run if there are none."""
    parts = [slice(start, start + size) for start in range(0, max(count, 1), size)]
    if len(parts) == 1:
        return [work(parts[0])]
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, parts))
