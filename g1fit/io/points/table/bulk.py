"""Many plain numbers at once.

Lines that differ only in their digits and letters have the same shape, and a million lines have few shapes.
Each shape is judged once, by the same rules as a single line. The numbers in lines of a plain shape then go
to the parser inside scipy's Matrix Market reader, which rounds as `float` does and uses every core.
A block of a single shape takes the shorter way in `aligned`.
"""

import io
import string
from collections.abc import Callable

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.io.points.table.aligned import aligned_numbers

BULK_BYTES = 2**16  # below it, the import of scipy.io costs more than it saves
_KEPT_SHAPES = 50_000

_LETTERS = (string.ascii_letters.replace("e", "").replace("E", "")).encode() + bytes(range(128, 256))
_SHAPE = bytes.maketrans(string.digits.encode() + _LETTERS, b"0" * 10 + b"a" * len(_LETTERS))

Spans = list[tuple[int, int]]


class BulkParser:
    """`spans(shape)` gives the start and end of each number wanted from a line, or None to leave it alone."""

    def __init__(self, spans: Callable[[str], Spans | None], decimal_comma: bool) -> None:
        self._spans = spans
        self._masks: dict[bytes, bytes] = {}
        table = bytearray(byte if byte in b"0123456789.eE+-" else ord("\n") for byte in range(256))
        table[ord(",")] = ord("." if decimal_comma else "\n")
        self._one_a_line = bytes(table)

    def parse(self, block: bytes) -> tuple[Floats, Booleans]:
        """The wanted numbers, flat and in the block's order, and which lines they came from."""
        if len(block) < BULK_BYTES:
            return np.empty(0), np.zeros(block.count(b"\n"), bool)
        spans = self._spans(block[: block.index(b"\n")].translate(_SHAPE).decode())
        if spans and (numbers := aligned_numbers(block, spans)) is not None:
            return numbers.ravel(), np.ones(len(numbers), bool)
        shapes = block.translate(_SHAPE).split(b"\n")[:-1]
        distinct = set(shapes)
        if len(self._masks) > _KEPT_SHAPES:
            self._masks.clear()
        self._masks |= {shape: self._mask(shape) for shape in distinct - self._masks.keys()}
        plain = {shape for shape in distinct if 1 in self._masks[shape]}
        if len(plain) == len(distinct):
            taken = np.ones(len(shapes), bool)
        else:
            taken = np.fromiter(map(plain.__contains__, shapes), bool, len(shapes))
        text = np.frombuffer(block.translate(self._one_a_line), np.uint8)
        if any(0 in self._masks[shape] for shape in distinct):
            text = text[np.frombuffer(b"".join(map(self._masks.__getitem__, shapes)), bool)]
        return _parsed(text), taken

    def _mask(self, shape: bytes) -> bytes:
        """1 for each byte of the wanted numbers, and for the byte after each, which becomes its line end."""
        mask = bytearray(len(shape) + 1)
        for start, end in self._spans(shape.decode()) or ():
            start += shape[start] == ord("+")
            mask[start : end + 1] = b"\1" * (end + 1 - start)
        return bytes(mask)


def _parsed(text: Integers) -> Floats:
    from scipy.io import mmread

    count = np.count_nonzero(text == ord("\n"))
    if not count:
        return np.empty(0)
    banner = b"%%%%MatrixMarket matrix array real general\n%d 1\n" % count
    return mmread(io.BytesIO(banner + text.data)).ravel()


def field_spans(line: str, fields: list[str]) -> Spans | None:
    """Where a line's fields stand in it; None if quoting has changed one."""
    spans, end = [], 0
    for field in fields:
        start = line.find(field, end)
        if start < 0:
            return None
        end = start + len(field)
        spans.append((start, end))
    return spans
