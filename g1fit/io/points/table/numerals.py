"""Numbers as they are spelled around the world."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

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
_NO_VALUE = re.compile(r"|[+-]?(nan|inf|infinity)|n/?a|#n/a|null|none|no ?data|--?|\*+|\?", re.IGNORECASE)


class AmbiguousNumber(ValueError):
    """A spelling such as 1,234 where nothing says whether the comma is a decimal mark."""


@dataclass(frozen=True)
class NumberStyle:
    """One column's decimal mark (None if it cannot be told), and whether it groups thousands."""

    mark: str | None = "."
    grouped: bool = False

    def value(self, field: str) -> float | None:
        """The number in a field; NaN for a blank or a word for "no value"; None for anything else."""
        if self.mark == "." and PLAIN["."].fullmatch(field):
            return float(field)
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
    text = unicodedata.normalize("NFKC", field).partition("#")[0].translate(_RESPELLED).strip()
    values = {}
    for mark in ".,":
        if PLAIN[mark].fullmatch(text):
            values[mark] = float(text.replace(",", "."))
        elif grouped := _GROUPED[mark].fullmatch(text):
            values[mark] = float(text.replace(grouped[1], "").replace(",", "."))
    return values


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
        styles.append(NumberStyle(mark, grouped))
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
