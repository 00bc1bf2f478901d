"""Which columns hold x, y, z and the point number: by --columns, by name, or by what the numbers look like."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from g1fit.errors import InputError
from g1fit.io.points.length_units import DeclaredUnits, named_length
from g1fit.io.points.table.header import Header
from g1fit.io.points.table.numerals import fills_number, is_number, magnitudes
from g1fit.io.points.table.sample import Sample, names_fit
from g1fit.io.points.table.stated_units import stated_units

WHOLE = re.compile(r"[0-9]{1,15}(?:[.,]0*)?")
_INTEGER = re.compile(r"-?[0-9]+")
_GROUPED = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2},[0-9]{3}\.[0-9]")
_LETTERS = {"x": "x", "e": "x", "y": "y", "n": "y", "z": "z", "h": "z", "p": "p"} | dict.fromkeys("dirgbc_-", "")


@dataclass(frozen=True)
class Columns:
    """Columns counted from 0. `xyz` lacks z for an outline without heights."""

    xyz: tuple[int, ...]
    number: int | None = None
    units: DeclaredUnits = field(default_factory=DeclaredUnits)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # of x, y and z, where they do not stand above them


def choose_columns(sample: Sample, option: str | None) -> Columns:
    header = sample.header
    if option is not None:
        columns = _from_option(sample, option)
    elif header:
        columns = _from_header(sample, header)
    else:
        columns = _from_numbers(sample)
    if columns.number is not None and _share(sample.column(columns.number), WHOLE) < 1:
        columns = replace(columns, number=None)
    units, doubts = stated_units(sample, columns.xyz, columns.names)
    return replace(columns, units=units, warnings=columns.warnings + doubts)


def in_words(sample: Sample, columns: Columns) -> str:
    if names_fit(sample) and max(columns.xyz) < len(sample.names):
        return "x, y, z from " + ", ".join(f'"{sample.names[column][:30]}"' for column in columns.xyz)
    return "x, y, z from columns " + ", ".join(str(column + 1) for column in columns.xyz)


def _from_option(sample: Sample, option: str) -> Columns:
    items = [item.strip().casefold() for item in option.split(",")]
    names = [name.casefold() for name in sample.names]
    roles = [_LETTERS.get(letter) for letter in "".join(items).replace(" ", "")]
    number = sample.header.number if sample.header else None
    if len(items) == 3 and all(item in names for item in items):
        xyz = tuple(names.index(item) for item in items)
    elif len(items) == 3 and all(re.fullmatch("[1-9][0-9]{0,5}", item) for item in items):
        xyz = tuple(int(item) - 1 for item in items)
    elif None not in roles and all(roles.count(axis) == 1 for axis in "xyz"):
        xyz = tuple(roles.index(axis) for axis in "xyz")
        number = roles.index("p") if "p" in roles else None
    else:
        known = f" The names in {sample.name} are {', '.join(sample.names[:12])}." if names else ""
        raise InputError(
            f"--columns {option} does not pick x, y and z. Give a letter a column (xyz, pnezd, penzd; _ skips "
            f"one), or the numbers or names of the x, y and z columns (2,3,4).{known}"
        )
    if len(set(xyz)) < 3:
        raise InputError(f"--columns {option} names one column twice.")
    for column in xyz:
        if not any(map(is_number, sample.column(column))):
            raise InputError(
                f"--columns {option} asks for column {column + 1}, but {sample.name} has no numbers there. "
                f"A row of it is {_shown(sample)}."
            )
    return Columns(xyz, number)


def _from_header(sample: Sample, header: Header) -> Columns:
    if not names_fit(sample):
        _refuse_unreadable(sample, header)
        return _from_order_of_names(sample, header)
    z, warnings = header.z, []
    if sample.axes == 2 and not (z in sample.numeric or len({*sample.numeric} - {header.number}) > 2):
        return Columns((header.x, header.y), header.number)
    if z is None and sample.axes == 2:
        spare = [column for column in sample.numeric if column not in (header.x, header.y, header.number)]
        return Columns((header.x, header.y, *[column for column in spare if not _counts(sample, column, header.x)][:1]))
    if z is None:
        taken = (header.x, header.y, header.number)
        spare = [column for column in sample.numeric if column not in taken and sample.names[column]]
        if len(spare) != 1:
            raise InputError(
                f"{sample.name}: none of the columns {', '.join(sample.names[:12])} is named as a height. "
                "Name the x, y and z columns with --columns, for example --columns 1,2,3."
            )
        z = spare[0]
        warnings.append(f'no column is named as a height, so "{sample.names[z]}" was taken; see --columns.')
    if header.rivals:
        chosen = ", ".join(sample.names[column] for column in (header.x, header.y, z))
        warnings.append(
            f"the columns {chosen} were read and {', '.join(header.rivals)} were not. Choose with --columns."
        )
    unused = ", ".join(sample.names[column] for column in sorted(header.unusable))
    notes = (f"the columns {unused} are unfilled or geocentric, and were not read.",) if unused else ()
    return Columns((header.x, header.y, z), header.number, notes=notes, warnings=tuple(warnings))


def _refuse_unreadable(sample: Sample, header: Header) -> None:
    """With a name over each column, one that holds no numbers cannot be made up for by its neighbours."""
    if sample.separator and len(sample.names) == sample.width and len(sample.numeric) > sample.axes - 1:
        for column in {header.x, header.y} - {*sample.numeric}:
            raise InputError(
                f'{sample.name}: the column "{sample.names[column]}" holds no numbers; a row is {_shown(sample)}. '
                "Save it as plain numbers, or name others with --columns."
            )


def _from_order_of_names(sample: Sample, header: Header) -> Columns:
    """Names that do not line up with the columns still tell the order of the axes."""
    _refuse_split_numbers(sample)
    guess = _from_numbers(sample)
    places = sorted(guess.xyz)
    named = (header.x, header.y, len(header.names) if header.z is None else header.z)[: len(places)]
    xyz = tuple(places[sorted(named).index(column)] for column in named)
    warning = (
        f"the {len(header.names)} names do not line up with the {sample.width} columns, so x, y, z were read from "
        f"columns {', '.join(str(column + 1) for column in xyz)}. If that is wrong, give --columns."
    )
    return Columns(xyz, guess.number, warnings=(warning,), names=tuple((*header.names, "")[column] for column in named))


def _from_numbers(sample: Sample) -> Columns:
    numeric = sample.numeric
    if sample.axes == 2 and len(numeric) == 2:
        return Columns(tuple(numeric))
    if sample.axes == 2 and len(numeric) == 3 and _numbers_corners(sample):
        return _numbered_corners(sample)
    if len(numeric) < 3:
        raise InputError(
            f"{sample.name} has no three columns of numbers; a row of it is {_shown(sample)}. "
            "Save x, y and z with one separator throughout, or give --columns."
        )
    _refuse_split_numbers(sample)
    first = numeric[0]
    if len(numeric) > 3 and _is_point_number(sample, first, numeric[1]):
        return _survey(sample, first, numeric[1:4])
    labels = {label for label in sample.column(0) if not re.search("[0-9]:[0-9]{2}", label)}  # not times of day
    if first > 0 and len(labels) > 0.9 * len(sample.rows):
        return _survey(sample, 0, numeric[:3])
    xyz = tuple(numeric[:3])
    read = f"columns {', '.join(str(column + 1) for column in xyz)} were read as x, y, z"
    if _counts(sample, first, numeric[1]) or (len(numeric) > 3 and _could_be_label(sample, first, numeric[1])):
        warning = f"{read}, but column {first + 1} may be a point number or a time. If so, give --columns."
        return Columns(xyz, warnings=(warning,))
    said = (f"{read}. To read others, give --columns.",)
    if (len(numeric) > 3 and sample.names) or xyz[2] - xyz[0] > 2:
        return Columns(xyz, warnings=said)
    return Columns(xyz, notes=said if len(numeric) > 3 or first or sample.names else ())


def _survey(sample: Sample, number: int, coordinates: list[int]) -> Columns:
    """A point number and three coordinates."""
    a, b, z = coordinates
    if _is_northing_first(sample, number, a, b, z):
        xyz, assumed, other = (b, a, z), "point, northing, easting, height (PNEZD)", "easting"
    else:
        xyz, assumed, other = (a, b, z), "point, easting or x, northing or y, height (PENZD)", "northing"
    swapped = ("penzd" if other == "easting" else "pnezd") if z == 3 else f"{xyz[1] + 1},{xyz[0] + 1},{z + 1}"
    warning = (
        f"nothing names the columns, so they were assumed to be {assumed}. "
        f"If the {other} comes first, the model is mirrored: give --columns {swapped}."
    )
    return Columns(xyz, number, warnings=(warning,))


def _numbers_corners(sample: Sample) -> bool:
    """Whether the first of three columns counts the corners, though the last row may repeat the first."""
    fields = sample.column(sample.numeric[0])
    steps = np.diff(magnitudes(fields[: -1 if fields[0] == fields[-1] else None]))
    fractions = _share(sample.column(sample.numeric[1]), WHOLE) < 0.5
    return _share(fields, WHOLE) == 1 and bool(
        (steps > 0).all() and (fractions or np.ptp(steps) == 0 or np.median(steps) == 1)
    )


def _numbered_corners(sample: Sample) -> Columns:
    number, a, b = sample.numeric
    north_first = _is_northing_first(sample, number, a, b, b)
    order = "northing, easting" if north_first else "x, y"
    warning = f"nothing names the columns, so they were assumed to be point, {order}. If not, name them in a header."
    return Columns((b, a) if north_first else (a, b), number, warnings=(warning,))


def _is_northing_first(sample: Sample, number: int, a: int, b: int, last: int) -> bool:
    """Surveyors write the northing first; everyone else writes x first."""
    on_a_grid = min(np.nanmedian(np.abs(magnitudes(sample.column(column)))) for column in (a, b)) >= 1000
    return _is_described(sample, last) or bool(on_a_grid and sample.rows[0][number] != "0")


def _is_described(sample: Sample, last: int) -> bool:
    """Whether words follow the column of heights."""
    return any(field and not (fills_number(field) or named_length(field)) for field in sample.column(last + 1))


def _is_point_number(sample: Sample, column: int, following: int) -> bool:
    if _is_described(sample, sample.numeric[3]) and _could_be_label(sample, column, following):
        return True
    fields = [field for field in sample.column(column) if is_number(field)]
    if _share(fields, WHOLE) < 0.98:
        return False
    distinct = len(set(fields)) > 0.9 * len(fields)
    return (distinct and _could_be_label(sample, column, following)) or _counts(sample, column, following)


def _counts(sample: Sample, column: int, following: int) -> bool:
    """Mostly up by one from row to row, and not as x does along a row of a grid, where y stands still."""
    rows = [row for row in sample.head if len(row) > following]
    steps = [np.diff(magnitudes([row[index] for row in rows])) for index in (column, following)]
    if len(rows) < 3 or np.mean(steps[0] == 1) < 0.6:
        return False
    fields = sample.column(column)
    return len(set(fields)) == len(fields) or bool(np.mean(steps[1][steps[0] == 1] != 0) > 0.5)


def _could_be_label(sample: Sample, column: int, following: int) -> bool:
    """Always rising; or whole beside fractions, where x and y would be written alike."""
    fields = [field for field in sample.column(column) if is_number(field)]
    rising = len(fields) > 5 and bool(np.mean(np.diff(magnitudes(fields)) > 0) > 0.98)
    return rising or (_share(fields, WHOLE) >= 0.98 and _share(sample.column(following), WHOLE) < 0.5)


def _refuse_split_numbers(sample: Sample) -> None:
    """Commas between the fields and inside the numbers as well cannot be told apart."""
    rows = [list(filter(is_number, row)) for row in sample.rows]
    widths = Counter(map(len, rows))
    if sample.separator != "," or max(widths) < 4:
        return
    numbered = _counts(sample, 0, 1)
    if all(_INTEGER.fullmatch(field) for row in rows for field in row):
        # Whole numbers alone; more of them than names, or than a scanner writes, or with the zeros of a fraction.
        surplus = max(widths) - numbered >= (len(sample.names) + 1 if sample.header else 6)
        fractions = any(re.match("0[0-9]", field) for row in rows for field in row[1:])
        if not (surplus or fractions or max(widths.values()) < 0.9 * len(rows)):
            return
        cause = "decimal commas"
    elif sum(len(_GROUPED.findall(",".join(row[numbered:]))) >= 2 for row in rows) > 0.9 * len(rows):
        cause = "thousands separators"
    else:
        return
    raise InputError(
        f"{sample.name} is ambiguous: in the row {_shown(sample)} some commas may be {cause}. If they are, save "
        "it with semicolons between the columns; if not, give --columns (such as xyz), or --spacing for a matrix."
    )


def _share(fields: list[str], pattern: re.Pattern[str]) -> float:
    return sum(bool(pattern.fullmatch(field)) for field in fields) / max(len(fields), 1)


def _shown(sample: Sample) -> str:
    return repr((sample.separator or " ").join(sample.rows[0])[:70])
