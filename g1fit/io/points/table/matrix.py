"""Tables that are a matrix of heights, not a list of points."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.raster import open_matrix
from g1fit.io.points.reader import PointFile
from g1fit.io.points.table import bulk
from g1fit.io.points.table.fields import is_comment, split
from g1fit.io.points.table.numerals import PLAIN, AmbiguousNumber, NumberStyle, number_styles, readings
from g1fit.io.points.table.rows import ambiguity
from g1fit.io.points.table.sample import Sample
from g1fit.io.text import decode_narrow

MAX_MATRIX_CELLS = 10**8  # a text matrix is held in memory
_WIDEST_POINT_LIST = 24


def refuse_matrix(sample: Sample) -> None:
    """Stop at a table whose columns look like one quantity: its first three are then not x, y and z."""
    columns = sample.numeric
    if len(columns) > _WIDEST_POINT_LIST or sample.width > 2 * _WIDEST_POINT_LIST or _is_one_quantity(sample):
        raise InputError(
            f"{sample.name} looks like a matrix of heights, {sample.width} columns wide, which does not say how far "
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


def open_text_matrix(sample: Sample, blocks: Iterator[bytes], spacing: tuple[float, float], item: str) -> PointFile:
    labelled = _has_row_labels(sample)
    cells = [field for row in sample.rows[:20] for field in row[labelled:]]
    (style,) = number_styles([cells], sample.separator)
    reader = _MatrixReader(sample, style, labelled, item)
    parts, line, size = [], sample.start + 1, 0
    for block in sample.body(blocks):
        parts.append(reader.rows(block, line))
        line += block.count(b"\n")
        if (size := size + parts[-1].size) > MAX_MATRIX_CELLS:
            raise InputError(f"{sample.name} has over {MAX_MATRIX_CELLS:,} cells. Save it as NPY or GeoTIFF.")
    heights = np.concatenate(parts)
    notes = ("the first column labels the rows and was not read.",) * labelled
    if _has_column_labels(sample, labelled):
        heights, notes = heights[1:], (*notes, "the first row labels the columns and was not read.")
    # A separator at the end of each line adds a column of nothing.
    while heights.shape[1] > 1 and np.isnan(heights[:, -1]).all():
        heights = heights[:, :-1]
    return open_matrix(heights, sample.name, spacing, notes)


class _MatrixReader:
    def __init__(self, sample: Sample, style: NumberStyle, labelled: bool, item: str) -> None:
        self._sample, self._style, self._labelled, self._item = sample, style, labelled, item
        self._width = sample.width
        self._parser = bulk.BulkParser(self._spans, decimal_comma=sample.separator != ",")

    def rows(self, block: bytes, line: int) -> Floats:
        lines = block.split(b"\n")[:-1]
        values, plain = self._parser.parse(block)
        others = {i: self._row(decode_narrow(lines[i]), line + i) for i in np.flatnonzero(~plain).tolist()}
        others = {index: row for index, row in others.items() if row}
        width = self._width - self._labelled
        heights = np.concatenate([values.reshape(-1, width), np.reshape(list(others.values()), (-1, width))])
        return heights[np.argsort([*np.flatnonzero(plain), *others])]

    def _spans(self, shape: str) -> bulk.Spans | None:
        fields, mark = split(shape, self._sample.separator), self._style.mark
        if is_comment(shape) or len(fields) != self._width or mark in (None, self._sample.separator):
            return None
        plain = all(map(PLAIN[mark or "."].fullmatch, set(islice(fields, self._labelled, None))))
        spans = bulk.field_spans(shape, fields) if plain else None
        return spans and spans[self._labelled :]

    def _row(self, text: str, line: int) -> list[float | None]:
        fields, place = split(text, self._sample.separator), f"{self._item} {line}"
        if is_comment(text) or not any(fields):
            return []
        if len(fields) < self._width or any(fields[self._width :]):
            raise InputError(
                f"{self._sample.name}, {place}: {len(fields)} values where the matrix has {self._width} a row. "
                "Complete the row; NaN stands for a missing height."
            )
        fields = fields[self._labelled : self._width]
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
    return short_names or "" in (*sample.names[:1], *firsts[:1]) or 0 not in sample.numeric


def _has_column_labels(sample: Sample, labelled: bool) -> bool:
    """A first row of numbers that counts the columns, or that stands beside the blank corner."""
    if sample.names or len(sample.head) < 2:
        return False
    first, second = (row[labelled:] for row in sample.head[:2])
    return (labelled and not sample.head[0][0]) or (len(first) > 3 and _counts(first) and not _counts(second))


def _counts(fields: list[str]) -> bool:
    return any(fields == [str(number + start) for number in range(len(fields))] for start in (0, 1))
