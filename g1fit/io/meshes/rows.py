"""Rows of numbers in a text file, parsed as whole arrays, with the row at fault named when that fails."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from os import PathLike
from typing import TypeAlias

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.text import decode, read_bytes

FilePath: TypeAlias = str | PathLike[str]

_BLOCK = 2**21  # characters that are split into lines at a time


class Lines:
    """A cursor over a text's lines that are not blank. It never holds more lines than were asked for."""

    def __init__(self, text: str, name: str, start: int = 0) -> None:
        self.text, self.name, self.position = text, name, start
        self.waiting: list[str] = []

    def blocks(self, count: int, what: str) -> Iterator[list[str]]:
        """The next `count` lines, some at a time; `what` is the plural of what they hold."""
        missing = count
        while missing:
            if not self._refill():
                raise damaged(self.name, f"it announces {count:,} {what}, but ends after {count - missing:,}")
            block, self.waiting = self.waiting[:missing], self.waiting[missing:]
            missing -= len(block)
            yield block

    def remaining(self) -> int:
        count = 0
        while self._refill():
            count, self.waiting = count + len(self.waiting), []
        return count

    def _refill(self) -> bool:
        while not self.waiting and self.position < len(self.text):
            end = self.text.find("\n", self.position + _BLOCK) + 1 or len(self.text)
            self.waiting = list(filter(str.strip, self.text[self.position : end].split("\n")))
            self.position = end
        return bool(self.waiting)


def read_text(path: FilePath) -> str:
    return decode(read_bytes(path), str(path))


def damaged(name: str, fault: str) -> InputError:
    return InputError(f"{name} is cut short or damaged: {fault}. Export or copy it again.")


def table(rows: Sequence[str], width: int, name: str, what: str) -> Floats:
    """(rows, width): the first numbers of each row. `what` says what a row is, for messages."""
    if not rows:
        return np.empty((0, width))
    try:
        with warnings.catch_warnings(action="ignore"):
            result = np.loadtxt(rows, usecols=range(width), ndmin=2, comments=None)
        if len(result) == len(rows):
            return result
    except ValueError:
        pass
    return np.array([_row(row, width, name, what) for row in rows])


def _row(row: str, width: int, name: str, what: str) -> list[float]:
    words = row.split(None, width)[:width]
    try:
        if len(words) == width:
            return [_number(word) for word in words]
    except ValueError:
        pass
    raise damaged(name, f"{what} needs {width} numbers, but reads {quoted(row)}")


def _number(word: str) -> float:
    """Also with a decimal comma, which is unambiguous where spaces part the numbers, or a Fortran exponent."""
    if "1.#" in word:  # as Microsoft's C library prints what is no finite number
        return np.nan
    return float(word.replace(",", ".").replace("D", "e").replace("d", "e").replace("−", "-"))


def numbers(text: str | Sequence[str], name: str, what: str) -> Floats:
    """All the numbers of a text, or of its words."""
    words = text.split() if isinstance(text, str) else text
    try:
        return np.array(words, float)
    except ValueError:
        values = []
        for word in words:
            try:
                values.append(_number(word))
            except ValueError:
                raise damaged(name, f"{quoted(word)} in {what} is no number") from None
        return np.array(values)


def integers(text: str | Sequence[str], name: str, what: str) -> Integers:
    return whole(numbers(text, name, what), name, what)


def whole(values: Floats, name: str, what: str) -> Integers:
    if values.dtype.kind == "f":
        wrong = ~(np.abs(values) < 2**53) | (values != np.rint(values))
        if wrong.any():
            raise damaged(name, f"{values[wrong][0]:g} in {what} is no whole number")
    return values.astype(np.int64)


def spans(starts: Integers, sizes: Integers) -> Integers:
    """The ranges from each start, of the given sizes, joined."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


def vertex_rows(lines: Lines, count: int, width: int, columns: list[int]) -> Floats:
    """(count, columns) from the next lines, which have at least `width` numbers."""
    blocks = [table(rows, width, lines.name, "a vertex")[:, columns] for rows in lines.blocks(count, "vertices")]
    return np.concatenate(blocks) if blocks else np.empty((0, len(columns)))


def face_rows(lines: Lines, count: int, skip: int = 0) -> tuple[Integers, Integers]:
    """Corners and sizes from the next lines `n v1 ... vn`, which have `skip` other numbers before and any after."""
    blocks = [_counted_lists(rows, lines.name, skip) for rows in chain([[]], lines.blocks(count, "faces"))]
    return np.concatenate([corners for corners, _ in blocks]), np.concatenate([sizes for _, sizes in blocks])


def _counted_lists(rows: Sequence[str], name: str, skip: int) -> tuple[Integers, Integers]:
    sizes = whole(table(rows, skip + 1, name, "a face")[:, skip], name, "a face")
    for face in np.flatnonzero((sizes < 0) | (sizes > np.fromiter(map(len, rows), int, len(rows))))[:1]:
        raise damaged(name, f"a face reads {quoted(rows[face])}")
    corners, starts = np.empty(sizes.sum(), np.int64), np.cumsum(sizes) - sizes
    for size in np.unique(sizes).tolist():
        faces = np.flatnonzero(sizes == size)
        values = table([rows[face] for face in faces.tolist()], skip + 1 + size, name, "a face")
        corners[spans(starts[faces], sizes[faces])] = whole(values[:, skip + 1 :].ravel(), name, "a face")
    return corners, sizes


def binary_values(data: bytes, start: int, dtype: np.dtype | str, count: int, name: str, what: str) -> Floats:
    """A view of `count` values, after checking that the file has room for them."""
    room = max(len(data) - start, 0) // np.dtype(dtype).itemsize
    if not 0 <= count <= room or start > len(data):
        raise damaged(name, f"it announces {count:,} {what}, but has room for {room:,}")
    return np.frombuffer(data, dtype, count, start)


def quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:60] + "...")
