"""A first look at a table: its separator, where its rows begin, and what stands above them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.errors import InputError
from g1fit.io.points.table.fields import find_separator, is_comment, is_summary, split
from g1fit.io.points.table.header import Header, header_names, recognise
from g1fit.io.points.table.numerals import fills_number, is_number, magnitudes

SAMPLE_BYTES = 2**18
MAX_COLUMNS = 100_000
_TITLE_LINES = 200
_SAMPLE_LINES = 150
_SAMPLE_CHARACTERS = 20_000
_EARTH, _HIGHEST = (6.34e6, 6.39e6), 3e4  # its radius, and above any ground even in feet


@dataclass(frozen=True)
class Sample:
    """Rows of a table, as fields.

    head:    the first rows, one after another
    rows:    those, and others spread over the first SAMPLE_BYTES
    numeric: the columns that mostly hold numbers
    start:   lines above the first row
    names:   the line of names, recognised or not
    labels:  rows between the names and the numbers, such as units
    titles:  the numbers of other lines above the table that are no comments
    axes:    how many coordinates a row has at least: 3, or 2 for an outline
    """

    name: str
    separator: str | None
    head: list[list[str]]
    rows: list[list[str]]
    numeric: list[int]
    start: int = 0
    names: tuple[str, ...] = ()
    header: Header | None = None
    labels: tuple[list[str], ...] = ()
    titles: tuple[int, ...] = ()
    axes: int = 3

    @cached_property
    def width(self) -> int:
        return Counter(map(len, self.rows)).most_common(1)[0][0]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows if index < len(row)]

    def body(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """The blocks without the lines above the first row, which all lie in the first block."""
        yield next(blocks, b"").split(b"\n", self.start)[-1]
        yield from blocks


def take_sample(lines: list[str], name: str, axes: int = 3, depth: bool = False) -> Sample:
    filled = [index for index, line in enumerate(lines) if line[:1].isdigit() or _has_content(line)]
    if not filled:
        raise InputError(f"{name} is empty, or holds only comments.")
    glimpse = [lines[index] for index in _spread(filled, lines)]
    if any(len(line) > MAX_COLUMNS and len(re.findall(r"[^\s,;|]+", line)) > MAX_COLUMNS for line in glimpse):
        raise InputError(f"{name} has a line with over {MAX_COLUMNS:,} values. Save one point a line.")
    separator, score = find_separator(glimpse, axes)
    if not score:
        index = filled[min(1, len(filled) - 1)]
        wanted = "three numbers x, y and z" if axes == 3 else "numbers x and y"
        raise InputError(
            f"{name} holds no points: no line has the {wanted}. Line {index + 1} is {lines[index][:60]!r}."
        )
    top = _Top(lines, filled, separator, _rows(glimpse, separator, axes), axes)
    name_line, start = top.names_and_start()
    names = [] if name_line is None else header_names(lines[name_line], separator, top.width)
    above = [index for index in filled if index < start and index != name_line]
    labels = [index for index in above if name_line is not None and index > name_line]
    body = [index for index in filled if index >= start]
    leading = _affordable(body, lines)
    head = _rows([lines[index] for index in body[:leading]], separator, axes)
    rows = head + _rows([lines[index] for index in _spread(body[leading:], lines)], separator, axes) or top.rows
    return Sample(
        name,
        separator,
        head or rows,
        rows,
        _numeric_columns(rows),
        start,
        tuple(names),
        _usable_header(names, rows, depth) if name_line == top.line_naming_axes else None,
        labels=tuple(split(lines[index], separator) for index in labels),
        titles=tuple(index + 1 for index in above if index not in labels),
        axes=axes,
    )


def names_fit(sample: Sample) -> bool:
    """Whether each name stands above its column. Between blanks, a name of two words shifts the others."""
    count, header = len(sample.names), sample.header
    axes = (header.x, header.y, None if sample.separator else header.z) if header else ()
    if not set(axes) <= {*sample.numeric, None}:
        return False
    if sample.separator and count >= sample.width:
        return True
    # Rows may run on past the names with the words of a description, but not with numbers.
    return sample.numeric[-1] < count <= max(map(len, sample.rows)) if sample.numeric else False


def _usable_header(names: list[str], rows: list[list[str]], depth: bool) -> Header | None:
    """Exports keep columns that were never filled, and geocentric X, Y, Z. Others are preferred, if they are whole."""
    unusable: frozenset[int] = frozenset()
    header = first = recognise(names, depth=depth)
    while header:
        axes = [column for column in (header.x, header.y, header.z) if column is not None]
        values = [magnitudes([row[column] for row in rows if column < len(row)]) for column in axes]
        faulty = {column for column, own in zip(axes, values) if np.count_nonzero(np.nan_to_num(own)) < len(rows) / 10}
        if not faulty and len(axes) == 3:
            middle = [np.nanmedian(own) for own in values]
            if _EARTH[0] < np.linalg.norm(middle) < _EARTH[1] and abs(middle[2]) > _HIGHEST:
                faulty = set(axes)
        if not faulty:
            return header if header.z is not None or not unusable else first
        unusable |= faulty
        header = recognise(names, unusable, depth)
    return first


class _Top:
    """The lines at the top of a table, judged against `rows` from all over it. `filled` are those with content."""

    def __init__(
        self, lines: list[str], filled: list[int], separator: str | None, rows: list[list[str]], axes: int
    ) -> None:
        self._axes = axes
        self._lines, self._filled, self._separator, self.rows = lines, filled, separator, rows
        self._usual = set(Counter(tuple(_numeric(row)[:3]) for row in rows).most_common(1)[0][0])
        self.width = Counter(map(len, rows)).most_common(1)[0][0]

    def names_and_start(self) -> tuple[int | None, int]:
        """The indices of the line of names, if there is one, and of the first row."""
        filled = self._filled
        name_line = self.line_naming_axes
        if name_line is not None:
            below = (index for index in filled if index > name_line)
            return name_line, next(index for index in below if self._is_row(index) or self._is_faulty_row(index))
        first = next(place for place, index in enumerate(filled) if self._is_row(index))
        if self._counts_columns(filled[first]):
            return filled[first], filled[first + 1]
        while first and self._is_faulty_row(filled[first - 1]):
            first -= 1
        named = first and len(self._fields(filled[first - 1])) >= max(self.width - 1, self._axes)
        return filled[first - 1] if named else None, filled[first]

    @cached_property
    def line_naming_axes(self) -> int | None:
        # Above the first three rows in succession: one line of an export's details may look like a row.
        filled = self._filled
        runs = (filled[place : place + 3] for place in range(len(filled)))
        steady = next((run[0] for run in runs if all(map(self._is_row, run))), None)
        above = range(next(filter(self._is_row, filled)) if steady is None else steady)
        candidates = []
        for index in {*above[:_TITLE_LINES], *above[-_TITLE_LINES:]}:
            names = header_names(self._lines[index], self._separator, self.width)
            header = None if self._is_row(index) or sum(map(is_number, names)) > 1 else recognise(names)
            # "X range, Y range" in a title names no columns.
            if header and (header.z is not None or len(names) == self.width):
                candidates.append((len(names) == self.width, not is_comment(self._lines[index]), index))
        return max(candidates)[2] if candidates else None

    def _fields(self, index: int) -> list[str]:
        return split(self._lines[index], self._separator)

    def _is_row(self, index: int) -> bool:
        numeric = _numeric(self._fields(index))
        return self._usual <= set(numeric) or len(numeric) > max(6, self.width // 2)

    def _is_faulty_row(self, index: int) -> bool:
        row = self._fields(index)
        return len(row) >= self.width and sum(map(is_number, row)) >= self._axes - 1

    def _counts_columns(self, index: int) -> bool:
        """pandas names columns 0, 1, 2."""
        row = self._fields(index)
        names = row[1:] if row[0] == "" else row
        others = [other for other in self.rows if other != row]
        counting = names == [str(number) for number in range(len(names))]
        return counting and bool(others) and (row[0] == "" or all("." in other[0] for other in others))


def _has_content(line: str) -> bool:
    return bool(line.strip(" \t,;|\0")) and not is_comment(line)


def _rows(lines: list[str], separator: str | None, axes: int) -> list[list[str]]:
    rows = [row for line in lines if len(_numeric(row := split(line, separator))) >= axes]
    width = max(Counter(map(len, rows)).items(), key=lambda entry: entry[1], default=(0, 0))[0]
    return [row for row in rows if not is_summary(row, width)] or rows


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    """A column with many gaps still counts where others follow it, or those would take its place."""
    numbers = Counter(column for row in rows for column in _numeric(row))
    blanks = Counter(column for row in rows for column, field in enumerate(row) if not field)
    most = 0.6 * len(rows)
    last = max((column for column, count in numbers.items() if count > most), default=-1)
    return sorted(column for column, count in numbers.items() if column <= last and count + blanks[column] > most)


def _numeric(row: list[str]) -> list[int]:
    return [column for column, field in enumerate(row) if fills_number(field)]


def _affordable(indices: list[int], lines: list[str]) -> int:
    """How many of these lines to look at: fewer where they are long."""
    length = max((len(lines[index]) for index in indices[len(indices) // 2 :][:5]), default=1)
    return min(max(_SAMPLE_CHARACTERS // length, 8), _SAMPLE_LINES)


def _spread(indices: list[int], lines: list[str]) -> list[int]:
    return indices[:: max(len(indices) // _affordable(indices, lines), 1)]
