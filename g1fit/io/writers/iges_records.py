"""The syntax of IGES files: 80-column lines in start, global, directory and parameter sections."""

import re
from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.writers.rows import printable

REAL = "%#.17G"  # with the decimal point that makes it a real
MAX_LINES = 9_999_999  # a section numbers its lines with seven digits
_DEPENDENT = "00010000"
_PARAMETER_LINE = re.compile(r".{0,63}[,;]")


class Records:
    """Gathers entities and hands out their pointers. The directory, which comes first, needs all their sizes."""

    def __init__(self) -> None:
        self._directory: list[str] = []
        self._parameters: list[str] = []
        self._lines = 0

    def add(self, kind: int, form: int, text: str, status: str = _DEPENDENT) -> int:
        pointer = 2 * len(self._directory) + 1
        lines = _PARAMETER_LINE.findall(f"{kind},{text};")
        first, self._lines = self._lines + 1, self._lines + len(lines)
        if self._lines > MAX_LINES:
            raise InputError(f"The model is too large for IGES, which ends at {MAX_LINES:,} lines; write STEP.")
        mark = f" {pointer:7d}P"
        self._parameters.append("".join([f"{line:64}{mark}{number:7d}\n" for number, line in enumerate(lines, first)]))
        self._directory.append(
            f"{kind:8d}{first:8d}{'       0' * 6}{status}D{pointer:7d}\n"
            f"{kind:8d}{'       0' * 2}{len(lines):8d}{form:8d}{'':24}{0:8d}D{pointer + 1:7d}\n"
        )
        return pointer

    def add_rows(self, kind: int, form: int, template: str, *columns: Floats, status: str = _DEPENDENT) -> Integers:
        """One entity for each row of the columns, which fill the template's % fields."""
        rows = np.column_stack(columns)
        return np.array([self.add(kind, form, template % tuple(row.tolist()), status) for row in rows], np.int64)

    def write(self, stream: BinaryIO, comment: str, settings: list[str]) -> None:
        start = [comment[column : column + 72] for column in range(0, len(comment), 72)]
        header = [""]
        for setting in [*(f"{setting}," for setting in settings[:-1]), f"{settings[-1]};"]:
            if len(header[-1] + setting) > 72:
                header.append("")
            header[-1] += setting
        for letter, lines in (("S", start), ("G", header)):
            stream.writelines(f"{line:72}{letter}{number:7d}\n".encode() for number, line in enumerate(lines, 1))
        stream.writelines(text.encode() for text in self._directory + self._parameters)
        totals = f"S{len(start):7d}G{len(header):7d}D{2 * len(self._directory):7d}P{self._lines:7d}"
        stream.write(f"{totals:72}T{1:7d}\n".encode())


def repeated(template: str, count: int) -> str:
    return ",".join([template] * count)


def string(text: str) -> str:
    """A counted string that fits on a line. The format knows ASCII only, and some readers split at any delimiter."""
    plain = re.sub(r"[^ -~]|[,;]", "_", printable(text))[:60]
    return f"{len(plain)}H{plain}"
