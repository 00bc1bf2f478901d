"""The height maps of CNC senders, which begin with three lines of numbers that are no points."""

from collections.abc import Callable, Iterator

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.reader import PointFile, in_memory
from g1fit.io.points.table.numerals import is_number, number_rows
from g1fit.io.text import decode_narrow

_HEADER_LINES = 3


def open_probe_map(lines: list[str], blocks: Callable[[], Iterator[bytes]], name: str) -> PointFile | None:
    """None for a table of any other kind. `lines` are its first."""
    filled = [index for index, line in enumerate(lines[:20]) if line.strip()][: _HEADER_LINES + 1]
    words = [lines[index].replace(";", " ").split() for index in filled[:_HEADER_LINES]]
    if len(filled) <= _HEADER_LINES or not all(is_number(word) for row in words for word in row):
        return None
    shape, start = [*map(len, words)], filled[-1]

    def body() -> list[str]:
        return decode_narrow(b"".join(blocks())).split("\n")[start:]

    def numbers(rows: list[str], width: int, line: int) -> Floats:
        return number_rows([row.replace(";", " ").encode() for row in rows], width, [*range(width)], name, line)

    if shape == [4, 4, 3] and ";" in lines[filled[0]] and all(word.isdigit() for word in words[1][:2] + words[2]):
        # Candle: x, y, width, height; columns, rows and the probe's travel; its preview. Then a row of heights a line.
        left, bottom, width, height = numbers([lines[filled[0]]], 4, 1)[0]
        columns, rows = map(int, words[1][:2])
        if len(lines[start].strip(" ;").split(";")) != columns:
            return None
        heights = numbers(body(), columns, start + 1)
        _check_count(heights.size, columns * rows, name)
        x, y = np.meshgrid(np.linspace(left, left + width, columns), np.linspace(bottom, bottom + height, rows))
        xyz, kind = np.column_stack([x.ravel(), y.ravel(), heights.ravel()]), "Candle height map"
    elif shape == [3, 3, 3] and start > filled[2] + 1 and words[0][2].isdigit() and words[1][2].isdigit():
        # bCNC: from, to and count along x, and along y; the probe's travel and feed. Then points, from a corner.
        (left, right, columns), (bottom, top, rows) = numbers([lines[index] for index in filled[:2]], 3, 1)
        corner = lines[start].split()
        if len(corner) != 3 or not all(map(is_number, corner)) or not (left < right and bottom < top):
            return None
        if not np.allclose(numbers([lines[start]], 3, start + 1)[0, :2], [left, bottom]) or min(columns, rows) < 2:
            return None
        xyz, kind = numbers(body(), 3, start + 1), "bCNC probe map"
        _check_count(len(xyz), int(columns * rows), name)
    else:
        return None
    return in_memory(xyz, np.arange(len(xyz)) + 1, name, kind, DeclaredUnits())


def _check_count(count: int, announced: int, name: str) -> None:
    if count != announced:
        raise InputError(
            f"{name} is cut short or damaged: its header announces {announced:,} heights, but it holds {count:,}. "
            "Probe or save it again."
        )
