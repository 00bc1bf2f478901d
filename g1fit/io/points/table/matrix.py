"""Tables that are a matrix of heights, not a list of points."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.raster import open_matrix
from g1fit.io.points.reader import PointFile
from g1fit.io.points.table import bulk
from g1fit.io.points.table.fields import is_comment, split
from g1fit.io.points.table.matrix_axes import find_axes
from g1fit.io.points.table.numerals import (
    PLAIN,
    AmbiguousNumber,
    NumberStyle,
    fills_number,
    is_number,
    number_styles,
    readings,
)
from g1fit.io.points.table.rows import ambiguity
from g1fit.io.points.table.sample import Sample
from g1fit.io.text import decode_narrow

MAX_MATRIX_CELLS = 10**8  # a text matrix is held in memory
_WIDEST_POINT_LIST = 24


def refuse_matrix(sample: Sample) -> None:
    """Stop at a table whose columns look like one quantity: its first three are then not x, y and z."""
    columns = sample.numeric
    if len(columns) > _WIDEST_POINT_LIST or sample.width > 2 * _WIDEST_POINT_LIST or _is_one_quantity(sample):
        raise _needs_spacing(sample, sample.width)


def _needs_spacing(sample: Sample, width: int) -> InputError:
    return InputError(
        f"{sample.name} looks like a matrix of heights, {width} columns wide, which does not say how far "
        "apart its cells are. Give --spacing DX; or, if each row is a point, give --columns (such as xyz)."
    )


def _is_one_quantity(sample: Sample) -> bool:
    # The first column may number the rows.
    columns = sample.numeric[len(sample.numeric) > 4 :]
    rows = [row for row in sample.rows if len(row) > columns[-1]] if len(columns) > 3 else []
    cells = [[min(readings(row[c]).values(), key=abs, default=np.nan) for c in columns] for row in rows]
    values = np.array([row for row in cells if max(np.abs(row)) < 1e30 and not np.isnan(row).any()])
    if len(values) < 3:
        return False
    across = np.abs(np.diff(values, axis=1)).mean(axis=0)
    # Neighbouring columns of a matrix are close, however they vary; unrelated ones differ by 1.1 deviations.
    return bool(across.max() <= (1.6 if len(columns) >= 9 else 0.8) * values.std() and _alike(values))


def _alike(values: Floats) -> bool:
    """No column is on another scale than its neighbour, as a colour is beside a coordinate."""
    spread = np.ptp(values, axis=0)
    return bool(np.ptp(values) <= 10 * np.median(spread) or not spread.any())


def open_text_matrix(
    lines: list[str],
    sample: Sample,
    blocks: Callable[[], Iterator[bytes]],
    spacing: tuple[float, float] | None,
    item: str,
) -> PointFile | None:
    """None for a table that has neither a spacing nor axes along its top and left. `lines` are its first."""
    if axes := find_axes(lines, sample, spacing is not None):
        if axes.counts and spacing is None:
            raise _needs_spacing(sample, len(axes.x))
        if not axes.counts or axes.cornerless:
            body = replace(sample, start=axes.line + 1, rows=[row for row in sample.rows if len(row) > len(axes.x)])
            return axes.points(_cells(body, blocks(), slice(0, len(axes.x) + 1), item), sample.name, spacing)
    if spacing is None:
        return None
    labelled = _has_row_labels(sample)
    # Columns of remarks may follow the heights, or an empty one after a separator at the end of each line.
    end = next((end for end in range(sample.width, 2, -1) if any(map(fills_number, sample.column(end - 1)))), 2)
    heights = _cells(sample, blocks(), slice(int(labelled), end), item)
    headed = _has_column_labels(sample, labelled)
    unread = {
        "the first column labels the rows and was not read.": labelled,
        "the first row labels the columns and was not read.": headed,
        f"the text after column {end} was not read.": any(sample.column(end)),
    }
    notes = tuple(note for note, applies in unread.items() if applies)
    return open_matrix(heights[headed:], sample.name, spacing, notes)


def _cells(sample: Sample, blocks: Iterator[bytes], columns: slice, item: str) -> Floats:
    (style,) = number_styles([[field for row in sample.rows[:20] for field in row[columns]]], sample.separator)
    reader = _MatrixReader(sample, style, columns, item)
    parts, line, size = [], sample.start + 1, 0
    for block in sample.body(blocks):
        parts.append(reader.rows(block, line))
        line += block.count(b"\n")
        if (size := size + parts[-1].size) > MAX_MATRIX_CELLS:
            raise InputError(f"{sample.name} has over {MAX_MATRIX_CELLS:,} cells. Save it as NPY or GeoTIFF.")
    return np.concatenate(parts)


class _MatrixReader:
    def __init__(self, sample: Sample, style: NumberStyle, heights: slice, item: str) -> None:
        self._sample, self._style, self._heights, self._item = sample, style, heights, item
        self._parser = bulk.BulkParser(self._spans, decimal_comma=sample.separator != ",")

    def rows(self, block: bytes, line: int) -> Floats:
        lines = block.split(b"\n")[:-1]
        values, plain = self._parser.parse(block)
        rows = {i: self._row(decode_narrow(lines[i]), line + i) for i in np.flatnonzero(~plain).tolist()}
        rows = {index: row for index, row in rows.items() if row}
        width = self._heights.stop - self._heights.start
        heights = np.concatenate([values.reshape(-1, width), np.array(list(rows.values())).reshape(-1, width)])
        return heights[np.argsort([*np.flatnonzero(plain), *rows])]

    def _spans(self, shape: str) -> bulk.Spans | None:
        fields, mark = split(shape, self._sample.separator), self._style.mark
        if is_comment(shape) or mark is None or mark == self._sample.separator:
            return None
        if len(fields) < self._heights.stop or any(fields[self._heights.stop :]):
            return None
        plain = all(map(PLAIN[mark].fullmatch, set(fields[self._heights])))
        spans = bulk.field_spans(shape, fields) if plain else None
        return spans and spans[self._heights]

    def _row(self, text: str, line: int) -> list[float | None]:
        fields, place = split(text, self._sample.separator), f"{self._item} {line}"
        if is_comment(text) or not any(fields):
            return []
        if len(fields) < self._heights.stop or any(map(is_number, fields[self._heights.stop :])):
            raise InputError(
                f"{self._sample.name}, {place}: {len(fields)} values where the matrix has {self._heights.stop} a row. "
                "Complete the row; NaN stands for a missing height."
            )
        fields = fields[self._heights]
        try:
            values = [self._style.value(field) for field in fields]
        except AmbiguousNumber as error:
            raise ambiguity(self._sample.name, place, error) from None
        if None in values:
            raise InputError(
                f"{self._sample.name}, {place}: {fields[values.index(None)][:30]!r} is no height. "
                "Correct it; NaN stands for a missing height."
            )
        return values


def _has_row_labels(sample: Sample) -> bool:
    """R, pandas and spreadsheets put a name or a number before each row, under a blank corner or none."""
    firsts = [row[0] for row in sample.head]
    if not all(firsts[1:]):
        return False
    short_names = len(sample.names) == sample.width - 1 and any(row[-1] for row in sample.rows)
    return short_names or (sample.names or firsts)[0] == "" or not any(map(fills_number, firsts))


def _has_column_labels(sample: Sample, labelled: bool) -> bool:
    """A first row of numbers that counts the columns, or that stands beside the blank corner."""
    if sample.names or len(sample.head) < 2:
        return False
    first, second = (row[labelled:] for row in sample.head[:2])
    return (labelled and not sample.head[0][0]) or (len(first) > 3 and _counts(first) and not _counts(second))


def _counts(fields: list[str]) -> bool:
    return any(fields == [str(number + start) for number in range(len(fields))] for start in (0, 1))
