"""Matrices of heights with x along their top and y down their left, as level grids and printers' beds are written."""

from dataclasses import dataclass, replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.no_data import has_height
from g1fit.io.points.reader import Findings, PointFile, in_memory
from g1fit.io.points.table.fields import is_comment, split
from g1fit.io.points.table.numerals import fills_number, is_number, magnitudes, number_styles
from g1fit.io.points.table.sample import Sample

_LOOKED_AT = 12  # rows
_APART = 5  # times the step between neighbouring heights


@dataclass(frozen=True, eq=False)
class Axes:
    """The top row, at index `line`. Axes that only `counts` cells are no positions."""

    line: int
    x: Floats
    counts: bool
    cornerless: bool

    def points(self, rows: Floats, name: str, spacing: tuple[float, float] | None) -> PointFile:
        """From the rows below, each with its y first."""
        if not _is_ordered(rows[:, 0]):
            raise InputError(f"{name}: the first column of its matrix is not in order. Save each matrix by itself.")
        x, y = self.x, rows[:, 0]
        if self.counts and spacing:
            x, y = (x - x.min()) * spacing[0], (y - y.min()) * spacing[1]
        xyz, found = np.column_stack([*map(np.ravel, np.meshgrid(x, y)), rows[:, 1:].ravel()]), Findings()
        found.leave_out("cell", "without data", np.isnan(xyz[:, 2]).sum())
        known = has_height(xyz[:, 2], found, "cell") & ~np.isnan(xyz[:, 2])
        form = f"height matrix of {len(x):,} x {len(y):,} cells, x along its top and y down its left"
        file = in_memory(xyz[known], np.flatnonzero(known) + 1, name, form, DeclaredUnits(), found)
        return replace(file, options_used=("spacing",) * self.counts)


def find_axes(lines: list[str], sample: Sample, spaced: bool) -> Axes | None:
    """The corner is empty, missing or a label. Where it may be a height, the axes must stand apart from the heights.

    In a matrix that was given a spacing, an empty corner may be a gap.
    """
    is_named = len(sample.names) == sample.width and not any(map(is_number, sample.names))
    if sample.width < 4 or is_named:
        return None
    rows = [
        (index, _trimmed(split(lines[index], sample.separator)))
        for index in range(max(sample.start - 3, 0), min(sample.start + _LOOKED_AT, len(lines)))
        if not is_comment(lines[index])
    ]
    rows = [(index, row) for index, row in rows if sum(map(is_number, row)) > 2]
    if len(rows) < 3 or not all(map(is_number, rows[0][1][1:])):
        return None
    (line, top), below = rows[0], [row for _, row in rows[1:]]
    width = max(map(len, below))
    cornerless = len(top) == width - 1 and is_number(top[0])
    labels = top if cornerless else top[1:]
    x, y = magnitudes(labels), magnitudes([row[0] for row in below])
    if len(labels) != width - 1 or len(labels) < 3 or not (_is_ordered(x) and _is_ordered(y)):
        return None
    counts = all(bool((np.abs(np.diff(axis)) == 1).all() and axis[0].is_integer()) for axis in (x, y)) and x[0] in (
        0,
        1,
    )
    heights = np.array([magnitudes((row + [""] * width)[1:width]) for row in below])
    if counts and width == 4:  # a data frame's index and the names of its three columns
        return None
    may_be_height = fills_number(top[0]) or (spaced and not top[0])
    if not cornerless and may_be_height and not _stand_apart(x, y, heights):
        return None
    (style,) = number_styles([labels + [field for row in below for field in row]], sample.separator)
    return Axes(line, np.array([*map(style.value, labels)], float) if style.mark else x, counts, cornerless)


def _stand_apart(x: Floats, y: Floats, heights: Floats) -> bool:
    """The top row and the left column each break with their neighbours far more than those do with theirs."""
    if min(heights.shape) < 3 or np.isnan(heights[:2]).all() or np.isnan(heights[:, :2]).all():
        return False
    step = max(np.nanmean(np.abs(np.diff(heights, axis=axis))) for axis in (0, 1))
    return bool(min(np.nanmean(np.abs(x - heights[0])), np.nanmean(np.abs(y - heights[:, 0]))) > _APART * step)


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((column + 1 for column, field in enumerate(row) if field), default=0)]
