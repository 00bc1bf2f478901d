"""The syntax of STEP files (ISO 10303-21): numbered entities, reals and strings."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.writers.digits import EXPONENT_LIMIT, scientific, whole
from g1fit.io.writers.rows import printable, real, write_rows

_BATCH = 4096


class Entities:
    """Writes entities as they come, and hands out their numbers."""

    def __init__(self, stream: BinaryIO):
        self._stream = stream
        self._count = 0

    def add(self, text: str) -> int:
        self._count += 1
        self._stream.write(f"#{self._count}={text};\n".encode("ascii"))
        return self._count

    def add_rows(self, template: str, *columns: Integers) -> Integers:
        """One entity for each row of the columns, which fill the template's % fields."""
        numbers = self._numbers(len(columns[0]))
        write_rows(self._stream, f"#%d={template};\n", np.column_stack([numbers, *columns]))
        return numbers

    def add_vectors(self, kind: str, vectors: Floats) -> Integers:
        """One point or direction for each row of (n, 3). These are most of a file."""
        numbers = self._numbers(len(vectors))
        vectors = np.where(np.abs(vectors) < 10.0**-EXPONENT_LIMIT, 0.0, vectors)
        for start in range(0, len(numbers), _BATCH):
            x, y, z = scientific(vectors[start : start + _BATCH].T.copy())
            pieces = ["#", whole(numbers[start : start + _BATCH]), f"={kind}('',(", x, ",", y, ",", z, "));\n"]
            columns = [np.frombuffer(piece.encode(), np.uint8) if isinstance(piece, str) else piece for piece in pieces]
            lines = np.hstack([np.broadcast_to(column, (len(x), column.shape[-1])) for column in columns])
            self._stream.write(lines.tobytes().replace(b"\0", b""))
        return numbers

    def _numbers(self, count: int) -> Integers:
        self._count += count
        return np.arange(self._count - count, self._count) + 1


def fields(count: int) -> str:
    """A template for a list of references, in lines short enough for any reader."""
    return "(" + ",\n".join(",".join(["#%d"] * min(12, count - start)) for start in range(0, count, 12)) + ")"


def references(numbers: Iterable[int]) -> str:
    numbers = tuple(numbers)
    return fields(len(numbers)) % numbers


def numerals(values: Iterable[float]) -> str:
    """A list of whole numbers or of reals, in short lines likewise."""
    words = tuple(str(value) if isinstance(value, int) else real(value) for value in values)
    return fields(len(words)).replace("#%d", "%s") % words


def string(text: str) -> str:
    def encoded(character: str) -> str:
        if character.isascii():
            return character * 2 if character in "'\\" else character
        return f"\\X2\\{ord(character):04X}\\X0\\" if ord(character) < 0x10000 else f"\\X4\\{ord(character):08X}\\X0\\"

    return "'" + "".join(map(encoded, printable(text))) + "'"
