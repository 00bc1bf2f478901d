"""Numbers as they are spelled around the world."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.length_units import named_length

MAX_NUMBER_LENGTH = 400

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
PLAIN = {
    ".": re.compile(rf"[+-]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?[0-9]+(?:,[0-9]+)?{_EXPONENT}"),
}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\1[0-9]{3})*(?:\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}([.' ])[0-9]{3}(?:\1[0-9]{3})*(?:,[0-9]+)?"),
}
# Typographic minus signs and apostrophes, Fortran's exponent, and the padding of fixed-width exports.
_RESPELLED = str.maketrans("−–’Dd", "--'ee", "\0\u200b\u200e\u200f")
# Windows programs print 1.#QNAN, -1.#IND00 or, rounded, 1.#J and 1.$.
_NOT_FINITE = r"[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|inf|infinity|∞|1[.,](?:#\w*(?:[+-][0-9]+)?|\$))"
_NO_VALUE = re.compile(rf"|{_NOT_FINITE}|n/?a|#n/a|null|none|no ?data|--?|\*+|\?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([-+−]?[0-9][0-9.,' ]*?) ?([^\W\d_][^\d]{0,15}|['′])")
_PART = r"([0-9]+(?:[.,][0-9]+)?)"
_ANGLE = re.compile(rf"([-+NSEW]?) ?{_PART} ?(?:[°º] ?(?:{_PART} ?['′] ?(?:{_PART} ?(?:\"|″|''|′′))?)?)? ?([NSEW]?)")


class AmbiguousNumber(ValueError):
    """A spelling such as 1,234 where nothing says whether the comma is a decimal mark."""


@dataclass(frozen=True)
class NumberStyle:
    """One column's decimal mark (None if it cannot be told), whether it groups thousands, and its cells' unit."""

    mark: str | None = "."
    grouped: bool = False
    unit: float | None = None

    def value(self, field: str) -> float | None:
        """The number in a field; NaN for a blank or a word for "no value"; None for anything else."""
        if self.mark == "." and PLAIN["."].fullmatch(field):
            return float(field)
        number, unit = split_unit(field)
        if unit:
            value = self.value(number)
            return None if value is None or not self.unit else value if unit == self.unit else value * unit / self.unit
        values = readings(field)
        if not values:
            return math.nan if _NO_VALUE.fullmatch(field) else None
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if self.mark and (self.grouped or self.mark in field):
            return values[self.mark]
        raise AmbiguousNumber(field)


def readings(field: str) -> dict[str, float]:
    """What a field means with a decimal point, and with a decimal comma, as far as it is a number."""
    if len(field) > MAX_NUMBER_LENGTH:
        return {}
    if "." in field and PLAIN["."].fullmatch(field) and not _GROUPED[","].fullmatch(field):
        return {".": float(field)}
    if _NO_VALUE.fullmatch(field):
        return {}
    if (angle := _degrees(field)) is not None:
        return dict.fromkeys(".,", angle)
    text = unicodedata.normalize("NFKC", split_unit(field)[0]).partition("#")[0].translate(_RESPELLED).strip()
    values = {}
    for mark in ".,":
        if PLAIN[mark].fullmatch(text):
            values[mark] = float(text.replace(",", "."))
        elif grouped := _GROUPED[mark].fullmatch(text):
            values[mark] = float(text.replace(grouped[1], "").replace(",", "."))
    return values


def split_unit(field: str) -> tuple[str, float | None]:
    """A field such as 12.5 m as its number and the millimetres in its unit. 12M is rather the name of a point."""
    match = _WITH_UNIT.fullmatch(field.replace("\xa0", " ")) if len(field) < 50 else None
    if not match or (match[2].isupper() and match[1].isdigit()):
        return field, None
    unit = named_length("ft" if match[2] in "'′" else match[2])
    return (match[1], unit) if unit else (field, None)


def cell_unit(fields: list[str]) -> float | None:
    """The unit that most of a column's cells carry, if any does."""
    units = [unit for field in fields if not field[-1:].isdigit() and (unit := split_unit(field)[1])]
    return max(set(units), key=units.count) if units else None


def _degrees(field: str) -> float | None:
    """For 47.1°, 47.1 N, or 47°06'02.2"N. A letter beside a whole number, or before one, is a name's."""
    match = _ANGLE.fullmatch(field)
    if not match or not ({*"°º"} & {*field} or (match[5] and not match[2].isdigit())):
        return None
    parts = [float((part or "0").replace(",", ".")) for part in match.groups()[1:4]]
    return (parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if {match[1], match[5]} & {*"-SW"} else 1)


def number_rows(lines: list[bytes], width: int, columns: list[int], name: str, first: int) -> Floats:
    """Some columns of a format that has `width` numbers or more a line, between blanks. `first` numbers the lines."""
    rows = [line.replace(b",", b".") for line in lines]
    if not any(map(bytes.strip, rows)):
        return np.empty((0, len(columns)))
    with suppress(ValueError):
        return np.loadtxt(rows, usecols=[*columns, width - 1], ndmin=2, comments=None)[:, :-1]
    style, values = NumberStyle(), []
    for number, row in enumerate(rows, first):
        if not (fields := row.decode("latin-1").split()) or fields[0].startswith("#"):
            continue
        values.append([style.value(fields[column]) if len(fields) >= width else None for column in columns])
        if None in values[-1]:
            raise InputError(
                f"{name} is cut short or damaged at line {number}: {' '.join(fields)[:60]!r} is not {width} numbers. "
                "Copy or export it again."
            )
    return np.array(values, float).reshape(-1, len(columns))


def magnitudes(fields: list[str]) -> Floats:
    """Good enough to judge a column by: a number that reads two ways counts as the smaller."""
    return np.array([min(readings(field).values(), key=abs, default=np.nan) for field in fields]).clip(-1e99, 1e99)


def is_number(field: str) -> bool:
    return bool(PLAIN["."].fullmatch(field) or readings(field))


def fills_number(field: str) -> bool:
    """A number, or a word such as NaN that holds a number's place."""
    return is_number(field) or bool(field and _NO_VALUE.fullmatch(field))


def number_styles(columns: Iterable[Iterable[str]], separator: str | None) -> list[NumberStyle]:
    """Each column's style, from its fields that can be read in one way only, else from the other columns'."""
    samples = [[(field, readings(field)) for field in column] for column in columns]
    overall = _evident_mark([entry for sample in samples for entry in sample])
    overall = overall or _likely_mark([field for sample in samples for field, values in sample if values], separator)
    styles = []
    for sample in samples:
        mark = _evident_mark(sample) or overall
        other = "," if mark == "." else "."
        own = [field for field, values in sample if mark in values]
        # 1,234 among decimal points is a thousand only in a table that writes 1,234.5 or 1,234,567 somewhere.
        grouped = any(other in field for field in own) and any(
            other in field and set(values) == {mark} for entries in samples for field, values in entries
        )
        styles.append(NumberStyle(mark, grouped, cell_unit([field for field, _ in sample])))
    return styles


def _evident_mark(sample: list[tuple[str, dict[str, float]]]) -> str | None:
    votes = [next(iter(values)) for _, values in sample if len(values) == 1]
    return max(".,", key=votes.count) if votes else None


def _likely_mark(fields: list[str], separator: str | None) -> str | None:
    """For numbers that all look like 123 or 123,456 or 123.456."""
    commas = sum("," in field for field in fields)
    if not commas:
        return "."
    # Semicolons separate fields because commas are taken; and thousands would leave small numbers bare.
    if not any("." in field for field in fields) and (separator == ";" or commas == len(fields)):
        return ","
    return None
