"""The corners of an outline in a table. Columns and units follow the rules for points, but no row may be left out."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.table.columns import choose_columns
from g1fit.io.points.table.fields import is_comment, is_summary, split
from g1fit.io.points.table.numerals import AmbiguousNumber, is_number, number_styles
from g1fit.io.points.table.rows import ambiguity, repeats_header
from g1fit.io.points.table.sample import Sample, take_sample


@dataclass(frozen=True, eq=False)
class CornerList:
    """`loops` are (n, 2) each, from the rows that can be read; `fault` names the first that cannot."""

    loops: list[Floats]
    units: DeclaredUnits
    notes: list[str]
    has_heights: bool
    fault: InputError | None


def read_corners(lines: list[str], name: str) -> CornerList:
    """An empty row ends a loop."""
    sample = take_sample(lines, name, axes=2)
    columns = choose_columns(sample, None)
    plan = columns.xyz[:2]
    styles = number_styles(map(sample.column, plan), sample.separator)
    loops: list[list[list[float | None]]] = [[]]
    faults = [_fault(name, number, lines) for number in sample.titles[-1:] if _is_damaged_row(sample, lines, number)]
    for number, line in enumerate(lines[sample.start :], sample.start + 1):
        fields = split(line, sample.separator)
        if not any(fields):
            loops.append([])
            continue
        try:
            corner = [
                style.value(fields[column]) if column < len(fields) else None for column, style in zip(plan, styles)
            ]
        except AmbiguousNumber as error:
            raise ambiguity(name, f"line {number}", error) from None
        if None in corner and repeats_header(sample, columns, line, f"line {number}"):
            continue
        if is_comment(line) or is_summary(fields, sample.width):
            continue
        if np.isfinite(np.array(corner, float)).all() and not _is_ragged(sample, fields):
            loops[-1].append(corner)
        else:
            faults.append(_fault(name, number, lines))
    rings = [np.array(loop, float) for loop in loops if loop]
    # Some programs leave a blank line after every row.
    rings = [np.concatenate(rings)] if rings and all(len(ring) == 1 for ring in rings) else rings
    notes = [f"{name}: {sentence}" for sentence in (*columns.notes, *columns.warnings)]
    return CornerList(rings, columns.units, notes, len(columns.xyz) > 2, faults[0] if faults else None)


def _is_ragged(sample: Sample, fields: list[str]) -> bool:
    """With a number more or less than the other rows, x and y may have moved."""
    if sample.separator not in (None, ","):
        return False
    last = sample.numeric[-1]
    return len(fields) <= last or (sample.width == last + 1 and any(map(is_number, fields[last + 1 :][:1])))


def _is_damaged_row(sample: Sample, lines: list[str], number: int) -> bool:
    """Whether a line that was taken for a title is rather a first corner with a slip in it."""
    fields = split(lines[number - 1], sample.separator)
    return number == sample.start and all(field.lstrip("+-")[:1].isdigit() for field in fields) and len(fields) > 1


def _fault(name: str, number: int, lines: list[str]) -> InputError:
    return InputError(f"{name}, line {number}: expected a corner's x and y, found {lines[number - 1].strip()[:60]!r}.")
