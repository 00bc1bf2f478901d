"""The syntax of STEP files (ISO 10303-21): numbered entities, reals and strings."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.writers.rows import printable, write_rows

REAL = "%.16E"  # 17 digits, and always the decimal point that the grammar asks for


class Entities:
    """Writes entities as they come, and hands out their numbers."""

    def __init__(self, stream: BinaryIO):
        self._stream = stream
        self._count = 0

    def add(self, text: str) -> int:
        self._count += 1
        self._stream.write(f"#{self._count}={text};\n".encode("ascii"))
        return self._count

    def add_rows(self, template: str, *columns: Floats) -> Integers:
        """One entity for each row of the columns, which fill the template's % fields."""
        numbers = self._count + 1 + np.arange(len(columns[0]))
        self._count += len(numbers)
        write_rows(self._stream, f"#%d={template};\n", np.column_stack([numbers, *columns]))
        return numbers


def fields(count: int) -> str:
    """A template for a list of references, in lines short enough for any reader."""
    return "(" + ",\n".join(",".join(["#%d"] * min(12, count - start)) for start in range(0, count, 12)) + ")"


def references(numbers: Iterable[int]) -> str:
    numbers = tuple(numbers)
    return fields(len(numbers)) % numbers


def string(text: str) -> str:
    def encoded(character: str) -> str:
        if character.isascii():
            return character * 2 if character in "'\\" else character
        return f"\\X2\\{ord(character):04X}\\X0\\" if ord(character) < 0x10000 else f"\\X4\\{ord(character):08X}\\X0\\"

    return "'" + "".join(map(encoded, printable(text))) + "'"
