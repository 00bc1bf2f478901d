"""The rows of a table into points: plain lines in bulk, every other line one by one."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.errors import InputError
from g1fit.io.points.length_units import named_length
from g1fit.io.points.no_data import has_height, is_placeholder
from g1fit.io.points.reader import Findings, PointChunk
from g1fit.io.points.table import bulk
from g1fit.io.points.table.columns import WHOLE, Columns
from g1fit.io.points.table.fields import STATISTICS, is_comment, is_summary, leaves_quote_open, split
from g1fit.io.points.table.header import column_unit, header_names, recognise
from g1fit.io.points.table.numerals import PLAIN, AmbiguousNumber, is_number, number_styles
from g1fit.io.points.table.sample import Sample, names_fit
from g1fit.io.text import decode_narrow

MAX_QUOTED_LINES = 20
_FOOTER, _FOOTER_BYTES = re.compile(rf"(?i)\b(?:{STATISTICS})".encode()), 2**12
COUNT = re.compile(r"[ \t]*[0-9]{1,18}[ \t]*")

Row = tuple[float, float, float, int, int]  # x, y, z, point number, line


class _OpenQuote(NamedTuple):
    """A quoted text that has reached `line`. `unread` is its first line, while its row has given no point."""

    line: int
    text: str
    unread: int | None


class RowReader:
    """One pass over a table. Where scans are `counted`, as in PTS, `announced` sums the later scans' counts."""

    def __init__(self, sample: Sample, columns: Columns, findings: Findings, item: str, counted: bool) -> None:
        self._sample, self._columns, self._findings, self._item = sample, columns, findings, item
        self._separator = sample.separator
        self._styles = number_styles(map(sample.column, columns.xyz), sample.separator)
        self._fewest, self._most = _widths(sample, max(columns.xyz) + 1)
        self._wanted = sorted({column for column in (*columns.xyz, columns.number) if column is not None})
        self._open_quote: _OpenQuote | None = None
        self._faults: dict[str, list[int]] = {}
        self._counted = counted
        self._label = sample.header.number if sample.header else columns.number
        self._summary = -1  # the last line of statistics
        self.rows = self.announced = self._unreadable = 0
        self._first_unreadable = ""

    def chunks(self, blocks: Iterator[bytes]) -> Iterator[PointChunk]:
        parser = bulk.BulkParser(self._spans, decimal_comma=self._separator != ",")
        line = self._sample.start + 1
        for block in (part for whole in self._sample.body(blocks) for part in _footer_apart(whole)):
            values, plain = parser.parse(block)
            yield self._chunk(block, line, values.reshape(-1, len(self._wanted)), plain)
            line += len(plain)
        if self._unreadable > self.rows:
            raise InputError(
                f"{self._sample.name}: {self._unreadable:,} lines cannot be read as points and only {self.rows:,} "
                f"can. The first is {self._first_unreadable}. Save one point a line, or give --columns."
            )

    def _chunk(self, block: bytes, line: int, values: Floats, plain: Booleans) -> PointChunk:
        order = [self._wanted.index(column) for column in self._columns.xyz]
        xyz = values if order == list(range(len(self._wanted))) else values[:, order]
        numbers = lines = np.flatnonzero(plain) + line
        if self._columns.number is not None:
            numbers = values[:, self._wanted.index(self._columns.number)].astype(np.int64)
        self.rows += len(xyz)
        if not plain.all():
            texts = block.split(b"\n")
            found = (self._line(decode_narrow(texts[i]), line + i) for i in np.flatnonzero(~plain).tolist())
            rows = np.array([row for row in found if row]).reshape(-1, 5)
            merged = np.argsort(np.concatenate([lines, rows[:, 4]]), kind="stable")
            xyz = np.concatenate([xyz, rows[:, :3]])[merged]
            numbers = np.concatenate([numbers, rows[:, 3].astype(np.int64)])[merged]
            for reason, faulty in self._faults.items():
                self._findings.skip(self._item, reason, faulty)
            self._faults.clear()
        known = has_height(xyz[:, 2], self._findings, "point")
        # In degrees one is enough: a receiver without a fix gives 0, 0.
        if (unplaced := is_placeholder(xyz, 1 if self._columns.units.distorted else 2) & known).any():
            place = f"{xyz[unplaced][0, 0]:.10g}"
            self._findings.leave_out("point", f"at the placeholder position ({place}, {place})", unplaced.sum())
            known &= ~unplaced
        if not known.all():
            xyz, numbers = xyz[known], numbers[known]
        return PointChunk(np.ascontiguousarray(xyz), numbers, self._sample.name)

    def _spans(self, shape: str) -> bulk.Spans | None:
        """Where the wanted numbers stand in lines of this shape, if `_line` would simply take them."""
        fields = split(shape, self._separator)
        if is_comment(shape) or shape.count('"') % 2 or len(fields) < self._fewest or any(fields[self._most :][:1]):
            return None
        for column, style in zip(self._columns.xyz, self._styles):
            if style.mark is None or not PLAIN[style.mark].fullmatch(fields[column]):
                return None
        number = self._columns.number
        if number is not None and not (
            number < len(fields) and fields[number].isdigit() and WHOLE.fullmatch(fields[number])
        ):
            return None
        if self._separator == "," and any("," in fields[column] for column in self._wanted):
            return None
        spans = bulk.field_spans(shape, fields)
        return spans and [spans[column] for column in self._wanted]

    def _line(self, text: str, line: int) -> Row | None:
        fields = split(text, self._separator)
        if not self._open_quote and is_summary(fields, self._sample.width, self._label, self._summary == line - 1):
            self._summary = line
            self._findings.leave_out(self._item, "of statistics", 1)
            return None
        row = None if is_comment(text) else self._row(fields, line)
        opened, self._open_quote = self._open_quote, None
        if opened and opened.line == line - 1 and opened.text.count("\n") < MAX_QUOTED_LINES:
            # A lone quote may be a ditto mark. Lines are joined only where that takes no row's place.
            joined = opened.text + "\n" + text
            completes = opened.unread and text.count('"') % 2 and self._row(split(joined, self._separator), line)
            if completes or sum(map(is_number, fields)) < 2:
                return self._continued(_OpenQuote(line, joined, opened.unread))
        if not any(fields) or is_comment(text):
            self._check_header(text, line)
            return None
        if leaves_quote_open(text, self._separator):
            self._open_quote = _OpenQuote(line, text, None if row else line)
        if row is None:
            self._reject(text, fields, line)
        return row and self._accepted(row)

    def _continued(self, quote: _OpenQuote) -> Row | None:
        """A line below an open quote counts as a fault until the quote is closed."""
        line, text, unread = quote
        if leaves_quote_open(text, self._separator):
            self._open_quote = quote
            self._reject(text.rpartition("\n")[2], [], line)
            return None
        row = self._row(split(text, self._separator), unread) if unread else None
        if unread and not row:
            self._reject(text, [], line)
            return None
        first = unread or line - text.count("\n") + 1
        for faulty in self._faults.values():
            while faulty and faulty[-1] >= first:
                faulty.pop()
                self._unreadable -= 1
        return row and self._accepted(row)

    def _row(self, fields: list[str], line: int) -> Row | None:
        if self._is_ragged(fields):
            return None
        try:
            x, y, z = [style.value(fields[column]) for column, style in zip(self._columns.xyz, self._styles)]
        except AmbiguousNumber as error:
            raise ambiguity(self._sample.name, f"{self._item} {line}", error) from None
        if x is None or y is None or z is None or not any(fields):
            return None
        column = self._columns.number
        label = fields[column] if column is not None and column < len(fields) else ""
        # Adding zero turns -0.0 into 0.0, as the bulk parser does.
        return x + 0.0, y + 0.0, z + 0.0, int(float(label.replace(",", "."))) if WHOLE.fullmatch(label) else line, line

    def _is_ragged(self, fields: list[str]) -> bool:
        """A field too few or a number too many: the others may have moved into the wrong columns."""
        if len(fields) < self._fewest:
            return True
        # A code after three fractions is harmless: a stray or split number leaves a whole one among them.
        surplus = any(map(is_number, fields[self._most :][:1]))
        return surplus and any(fields[column].lstrip("+-").isdigit() for column in self._columns.xyz)

    def _accepted(self, row: Row) -> Row | None:
        self.rows += 1
        if math.isnan(row[0]) or math.isnan(row[1]) or math.isnan(row[2]):
            self._faults.setdefault("with a missing coordinate", []).append(row[4])
            return None
        return row

    def _reject(self, text: str, fields: list[str], line: int) -> None:
        if self._check_header(text, line):
            return
        if self._counted and COUNT.fullmatch(text):
            self.announced += int(text)
            return
        ragged = sum(map(is_number, fields)) >= 2 and self._is_ragged(fields)
        reason = "with too few or too many columns" if ragged else "without three readable coordinates"
        self._faults.setdefault(reason, []).append(line)
        self._unreadable += 1
        self._first_unreadable = self._first_unreadable or f"{self._item} {line}, {text[:60]!r}"

    def _check_header(self, text: str, line: int) -> bool:
        return self._unreadable <= 1000 and repeats_header(self._sample, self._columns, text, f"{self._item} {line}")


def repeats_header(sample: Sample, columns: Columns, text: str, place: str) -> bool:
    """Whether a line repeats the names or units, as joined files do. Other ones would misplace what follows."""
    if not any(map(str.isalpha, text)):
        return False
    own = sample.header
    names = header_names(text, sample.separator, len(own.names) if own else sample.width)
    header = recognise(names, own.unusable if own else frozenset())
    if (is_comment(text) or not own) and len(names) != len(own.names if own else sample.rows[0]):
        return False
    if header:
        first = recognise(list(own.names), own.unusable) if own else None
        axes = [header.x, header.y, header.z][: len(columns.xyz)]
        expected = [first.x, first.y, first.z][: len(axes)] if first else list(columns.xyz)
        moved = axes != expected or header.degrees != bool(first and first.degrees)
        named = list(columns.xyz) if names_fit(sample) else axes
        lengths = [
            column_unit(names[column]) if column is not None and column < len(names) else None for column in named
        ]
    else:
        moved, lengths = False, [named_length(names[column]) if column < len(names) else None for column in columns.xyz]
        if not all(lengths[:2]):
            return False
    units = columns.units
    stated = (units.horizontal, units.horizontal, units.vertical or units.horizontal)
    if moved or any(length and length != earlier for length, earlier in zip(lengths, stated)):
        raise InputError(
            f"{sample.name}, {place}: a second table begins, with other {'columns' if moved else 'units'}. "
            "Save each table as a file of its own, and name them all."
        )
    return True


def _footer_apart(block: bytes) -> list[bytes]:
    """Rows of statistics look like points to the bulk parser, which leaves a block as small as a footer alone."""
    found = _FOOTER.search(block, max(len(block) - _FOOTER_BYTES, 0)) if len(block) >= bulk.BULK_BYTES else None
    cut = block.rfind(b"\n", 0, found.start()) + 1 if found else 0
    return [block[:cut], block[cut:]] if cut else [block]


def ambiguity(name: str, place: str, error: AmbiguousNumber) -> InputError:
    return InputError(
        f"{name}, {place}: {error} is ambiguous, as its mark may be a decimal mark or a thousands separator. "
        "Save the numbers with one decimal mark and without thousands separators."
    )


def _widths(sample: Sample, needed: int) -> tuple[int, int]:
    """The fewest fields of a sound row, and the column from which a further number is one too many."""
    usual = 0.9 * len(sample.rows)
    filled = [column for column in sample.numeric if sum(map(is_number, sample.column(column))) >= usual]
    # Only the numbers that follow the coordinates directly count: later ones are words of a description.
    fewest = needed
    while fewest in filled:
        fewest += 1
    ends = Counter(max(column for column, field in enumerate(row) if field) + 1 for row in sample.rows)
    named = len(sample.names) > fewest
    return fewest, fewest if ends[fewest] >= usual and not named else 2**31
