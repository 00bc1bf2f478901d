"""What a table says of its coordinates: their units, and whether they are degrees or depths."""

import re
from dataclasses import replace

import numpy as np

from g1fit.errors import InputError
from g1fit.io.points.crs import are_angles
from g1fit.io.points.length_units import DeclaredUnits, named_length
from g1fit.io.points.table.header import column_unit, declared_units, names_depths, recognise
from g1fit.io.points.table.numerals import cell_unit, magnitudes
from g1fit.io.points.table.sample import Sample, names_fit


def stated_units(sample: Sample, xyz: tuple[int, ...], names: tuple[str, ...]) -> tuple[DeclaredUnits, tuple[str, ...]]:
    """With warnings. Units stand in the cells or after them, in the names, or in a row below those.

    `names` are those of x, y and z where they do not stand above them.
    """
    fits = names_fit(sample)
    warnings: tuple[str, ...] = ()
    rows = [[row[column] for column in xyz] for row in (sample.names, *sample.labels) if fits and len(row) > max(xyz)]
    rows = rows or ([list(names)] if names else [])
    lengths = [
        _unit_in_cells(sample, column) or next(filter(None, (column_unit(row[axis]) for row in rows)), None)
        for axis, column in enumerate(xyz)
    ]
    picked = recognise(rows[0][:2]) if rows else None
    in_degrees = bool(picked and picked.degrees and picked.x == 0 and not all(lengths[:2]))
    if in_degrees:
        plan = np.column_stack([magnitudes([row[c] for row in sample.rows if len(row) > max(xyz)]) for c in xyz[:2]])
        if not (in_degrees := 2 * are_angles(plan).sum() > np.isfinite(plan).all(axis=1).sum()):
            warnings = ("its longitudes and latitudes cannot be decimal degrees, and were read as plain numbers.",)
        else:
            _refuse_unsigned(sample, xyz, rows[0])
    units = declared_units([*lengths, None][:3], bool(in_degrees))
    if units is None:
        raise InputError(f"{sample.name} gives x and y in different units. Convert one of the two columns.")
    return replace(units, depths=bool(rows and len(xyz) > 2 and names_depths(rows[0][2]))), warnings


def _refuse_unsigned(sample: Sample, xyz: tuple[int, ...], names: list[str]) -> None:
    """Loggers give the hemisphere in a column of its own, or in the name. Without it the site is mirrored."""
    for column, name, side in zip(xyz, names, ("west", "south")):
        said = {*re.findall("[a-z]+", name.lower()), *map(str.lower, sample.column(column + 1))}
        is_plain = all(re.fullmatch("[0-9.,]*", cell) for cell in sample.column(column))
        if is_plain and said & {side, side[0]}:
            raise InputError(
                f'{sample.name} says that "{name}" is {side}, but its numbers have no sign. Make them negative there.'
            )


def _unit_in_cells(sample: Sample, column: int) -> float | None:
    following = {*sample.column(column + 1)}
    is_apart = sample.separator is None and len(following) == 1
    return cell_unit(sample.column(column)) or (named_length(following.pop()) if is_apart else None)
