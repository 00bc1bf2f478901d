"""A first look at a table: its separator, where its rows begin, and what stands above them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from g1fit.errors import InputError
from g1fit.io.points.table.fields import find_separator, is_comment, split
from g1fit.io.points.table.header import Header, header_names, recognise
from g1fit.io.points.table.numerals import fills_number, is_number

SAMPLE_BYTES = 2**18
MAX_COLUMNS = 100_000
_TITLE_LINES = 200
_SAMPLE_LINES = 150
_SAMPLE_CHARACTERS = 20_000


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

    @cached_property
    def width(self) -> int:
        return Counter(map(len, self.rows)).most_common(1)[0][0]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows if index < len(row)]

    def body(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """The blocks without the lines above the first row, which all lie in the first block."""
        yield next(blocks, b"").split(b"\n", self.start)[-1]
        yield from blocks


def take_sample(lines: list[str], name: str) -> Sample:
    filled = [index for index, line in enumerate(lines) if line[:1].isdigit() or _has_content(line)]
    if not filled:
        raise InputError(f"{name} is empty, or holds only comments.")
    glimpse = [lines[index] for index in _spread(filled, lines)]
    if any(len(line) > MAX_COLUMNS and len(re.findall(r"[^\s,;|]+", line)) > MAX_COLUMNS for line in glimpse):
        raise InputError(f"{name} has a line with over {MAX_COLUMNS:,} values. Save one point a line.")
    separator, score = find_separator(glimpse)
    if not score:
        index = filled[min(1, len(filled) - 1)]
        raise InputError(
            f"{name} holds no points: no line has the three numbers x, y and z. "
            f"Line {index + 1} is {lines[index][:60]!r}."
        )
    top = _Top(lines, filled, separator, _rows(glimpse, separator))
    name_line, start = top.names_and_start()
    names = [] if name_line is None else header_names(lines[name_line], separator, top.width)
    above = [index for index in filled if index < start and index != name_line]
    labels = [index for index in above if name_line is not None and index > name_line]
    body = [index for index in filled if index >= start]
    leading = _affordable(body, lines)
    head = _rows([lines[index] for index in body[:leading]], separator)
    rows = head + _rows([lines[index] for index in _spread(body[leading:], lines)], separator) or top.rows
    return Sample(
        name,
        separator,
        head or rows,
        rows,
        _numeric_columns(rows),
        start,
        tuple(names),
        recognise(names) if name_line == top.line_naming_axes else None,
        labels=tuple(split(lines[index], separator) for index in labels),
        titles=tuple(index + 1 for index in above if index not in labels),
    )


class _Top:
    """The lines at the top of a table, judged against `rows` from all over it. `filled` are those with content."""

    def __init__(self, lines: list[str], filled: list[int], separator: str | None, rows: list[list[str]]) -> None:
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
        named = first and len(self._fields(filled[first - 1])) >= max(self.width - 1, 3)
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
        return len(row) >= self.width and sum(map(is_number, row)) >= 2

    def _counts_columns(self, index: int) -> bool:
        """pandas names columns 0, 1, 2."""
        row = self._fields(index)
        names = row[1:] if row[0] == "" else row
        others = [other for other in self.rows if other != row]
        counting = names == [str(number) for number in range(len(names))]
        return counting and bool(others) and (row[0] == "" or all("." in other[0] for other in others))


def _has_content(line: str) -> bool:
    return bool(line.strip(" \t,;|\0")) and not is_comment(line)


def _rows(lines: list[str], separator: str | None) -> list[list[str]]:
    return [row for line in lines if len(_numeric(row := split(line, separator))) >= 3]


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
