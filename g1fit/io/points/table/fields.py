"""Lines into fields: separators, quotes and comments."""

import re
from collections import Counter
from functools import cache

from g1fit.io.points.table.numerals import fills_number, is_number

# In order of preference. None stands for runs of blanks.
SEPARATORS = {";": "semicolons", "|": "bars", "\t": "tabs", ",": "commas", None: "blanks", "\xa0": "no-break blanks"}

# Remarks, and rules under the names. A spreadsheet error in the first cell is a faulty row, not a comment.
_COMMENT = re.compile(r"[ \t]*(#(?!N/A|VALUE!|DIV/0!|REF!|NUM!|NAME\?|NULL!)|//|%|!|```|(?=.*(?:---|===))[-=|+: \t]+$)")
STATISTICS = (
    r"min(?:imum)?|max(?:imum)?|mean|average|avg|median|sum|total|count|range|variance|st(?:andard|d)?[ ._]*dev\w*"
    r"|[0-9]{2}%|mittel(?:wert)?|summe|anzahl|stabw|moyenne|somme|promedio"
)
_STATISTIC = re.compile(rf"(?i)(?:{STATISTICS})(?:[ ._]+(?:values?|[xyz]|[ps]))?[.: ]*")
_ALSO_CODES = ("sd", "std", "rms", "sigma", "media")
_QUOTED = r'"((?:[^"]|"")*)"'
_WORD = re.compile(rf"{_QUOTED}(?![^ \t])|([^ \t]+)")
_BLANKS = " \t\0\f\v"


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_summary(fields: list[str], width: int, number: int | None = None, follows: bool = False) -> bool:
    """Whether a row is labelled as a statistic: in its first field, as its point `number`, or beyond the table.

    Labels that are survey codes too count only where the row `follows` another such.
    """
    filled = [column for column, field in enumerate(fields) if field]
    labels = [fields[column] for column in filled if column in (filled[0], number) or column >= width]
    return any(_STATISTIC.fullmatch(label) or (follows and label.casefold() in _ALSO_CODES) for label in labels)


def split(line: str, separator: str | None) -> list[str]:
    """Trimmed fields. A quote counts only around a whole field, so that 18" stays an inch mark."""
    if '"' in line:
        matches = _field(separator).findall(line + separator) if separator else _WORD.findall(line)
        return [(quoted.replace('""', '"') or bare).strip(_BLANKS) for quoted, bare in matches]
    fields = line.split(separator) if separator else filter(None, line.replace("\t", " ").split(" "))
    return [field.strip(_BLANKS) for field in fields]


def leaves_quote_open(line: str, separator: str | None) -> bool:
    """Whether a quoted field may go on in the next line."""
    return line.count('"') % 2 == 1 and any(field.startswith('"') for field in split(line, separator))


def find_separator(lines: list[str], axes: int) -> tuple[str | None, int]:
    """The separator under which most lines have one form with a number for each axis, and how many lines that is."""
    scores = {}
    for separator in SEPARATORS:
        rows = [split(line, separator) for line in lines if (separator or "") in line]
        forms = Counter(_form(row, separator, axes) for row in rows)
        scores[separator] = max((count for form, count in forms.items() if form), default=0)
    return max(scores.items(), key=lambda score: score[1])


def _form(row: list[str], separator: str | None, axes: int) -> tuple[int, ...] | None:
    numeric = [column for column, field in enumerate(row) if fills_number(field)]
    if len(numeric) < axes:
        return None
    if separator is None:
        return tuple(numeric)
    # "1,500 2,250 3,750" falls into four numbers at its commas; but no one groups thousands like that there.
    for field in row[: numeric[:3][-1] + 1]:
        parts = re.split(r"[ \t;|]+", field)
        if len(parts) > 1 and all(map(is_number, parts)) and (separator == "," or not is_number(field)):
            return None
    return (len(row),)


@cache
def _field(separator: str) -> re.Pattern[str]:
    mark = re.escape(separator)
    return re.compile(rf"(?: *{_QUOTED} *|([^{mark}]*)){mark}")
