"""Tables of numbers as text, formatted thousands of rows at a time."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers

_BATCH_VALUES = 100_000


def write_rows(stream: BinaryIO, template: str, rows: Floats) -> None:
    """Write `template % row` for each row."""
    step = max(1, _BATCH_VALUES // max(rows[:1].size, 1))
    for start in range(0, len(rows), step):
        batch = rows[start : start + step]
        stream.write(((template * len(batch)) % tuple(batch.ravel().tolist())).encode("ascii"))


def real(value: float) -> str:
    """All the digits of a number, with the decimal point that makes it a real in STEP and IGES."""
    return f"{value:.0f}." if value.is_integer() else f"{value:.16E}"


def by_size(sizes: Integers) -> Iterator[tuple[Integers, Integers]]:
    """For lists stored one after another: those of each size, and their items' places (lists, size)."""
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        yield chosen, starts[chosen, None] + np.arange(size)


def printable(name: str) -> str:
    """A name without line breaks, control characters or bytes that are no text."""
    return "".join(character if character.isprintable() else "_" for character in name)
