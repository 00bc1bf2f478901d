"""An outline from a DXF drawing, a list of corners in a text file, or arrays."""

import math
import re
from collections.abc import Callable
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.source import open_points
from g1fit.io.text import decode, read_bytes, read_head
from g1fit.meshes.outline.assembly import assembled
from g1fit.meshes.outline.region import Outline, straight_sides
from g1fit.meshes.repair import MAX_COORDINATE

_LIST_SUFFIXES = ("", ".txt", ".csv", ".tsv", ".xy", ".xyz", ".dat", ".asc", ".pts")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def open_outline(
    source: Any, *, layer: str | None = None, gap: float | None = None
) -> tuple[Outline, str | None, list[str]]:
    """The outline, the units that its file declares, and a sentence on each thing closed or left out."""
    outline, units, notes = read_outline(source, layer, gap)
    return outline, units.name, notes


def has_layers(source: Any) -> bool:
    return _is_drawing(source)


def mapped_outline(outline: Outline, move: Callable[[Floats], Floats]) -> Outline:
    return Outline(tuple(tuple(tuple(map(move, loop)) for loop in part) for part in outline.parts))


def read_outline(source: Any, layer: str | None, gap: float | None) -> tuple[Outline, DeclaredUnits, list[str]]:
    if gap is not None and not (isinstance(gap, Real) and 0 <= gap < math.inf):
        raise InputError(f"--gap {gap} is no distance; give a number from 0 up, in the drawing's units.")
    if _is_drawing(source):
        from g1fit.io.dxf.curves import read_dxf_curves

        drawing = read_dxf_curves(source, layer)
        layers = drawing.layers if len(set(drawing.layers)) > 1 else ()
        outline, notes = assembled([curve[:, :2] for curve in drawing.curves], str(source), gap, layers)
        return outline, DeclaredUnits.named(drawing.units), [*drawing.notes, *notes]

    if isinstance(source, str | PathLike):
        name, loops = str(source), _listed_loops(source)
    else:
        name, loops = "The outline", _array_loops(source)
    for number, loop in enumerate(loops, 1):
        if not (np.abs(loop) <= MAX_COORDINATE).all():
            raise InputError(f"{name}: loop {number} has a coordinate that is missing or far too large.")
        if len(np.unique(loop, axis=0)) < 3:
            raise InputError(f"{name}: loop {number} has fewer than three different corners.")
    outline, notes = assembled([side for loop in loops for side in straight_sides(np.r_[loop, loop[:1]])], name)
    return outline, DeclaredUnits(), notes


def is_point_cloud(source: Any) -> bool:
    """Whether a source holds points with heights, rather than a drawing or corners in plan."""
    if isinstance(source, str | PathLike):
        return not _is_drawing(source) and not _has_two_columns(source)
    return getattr(source, "ndim", 0) == 2 and source.shape[1] > 2


def _is_drawing(source: Any) -> bool:
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() in (".dxf", ".dwg")


def _array_loops(source: Any) -> list[Floats]:
    try:
        loops = [np.array(loop, float) for loop in ([source] if np.ndim(np.asarray(source[0])) == 1 else source)]
    except (TypeError, ValueError, LookupError):
        loops = []
    if not loops or any(loop.ndim != 2 or loop.shape[1] not in (2, 3) for loop in loops):
        raise InputError("An outline is a file's path, an (n, 2) array of corners in order, or a list of such loops.")
    return [loop[:, :2] for loop in loops]


def _fields(line: str) -> list[str]:
    line = line.partition("#")[0].replace('"', " ").replace("\u2212", "-").strip(" \t,;")
    # Beside another separator, a comma between digits is a decimal comma.
    if ";" in line or re.search(r"[^,\s]\s+[^,\s]", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return [field for field in re.split(r"[\s,;]+", line) if field]


def _has_two_columns(path: str | PathLike[str]) -> bool:
    if Path(path).suffix.lower() not in _LIST_SUFFIXES:
        return False
    rows = [_fields(line) for line in decode(read_head(path), str(path)).splitlines()[:50]]
    widths = [len(row) for row in rows if row and all(map(_NUMBER.fullmatch, row))]
    return 2 * widths.count(2) > len(widths)


def _listed_loops(path: str | PathLike[str]) -> list[Floats]:
    """Rows of x and y, with a blank line between loops; or any point file, as one loop in its own order."""
    if not _has_two_columns(path):
        return [open_points(path).read()[:, :2]]
    loops: list[list[list[float]]] = [[]]
    y_first = False
    for number, line in enumerate(decode(read_bytes(path), str(path)).splitlines(), 1):
        row = _fields(line)
        if len(row) == 2 and all(map(_NUMBER.fullmatch, row)):
            loops[-1].append([float(field) for field in (row[::-1] if y_first else row)])
        elif not row:
            loops += [] if "#" in line else [[]]
        elif any(loops) or _NUMBER.fullmatch(row[0]):
            raise InputError(f"{path}, line {number}: expected a corner's x and y, found {line.strip()[:60]!r}.")
        else:
            y_first = re.match(r"(y|n|north\w*|lat\w*)\b", row[0].lower()) is not None
    loops = [loop for loop in loops if loop]
    # Some programs leave a blank line after every row.
    return [np.concatenate(loops)] if all(len(loop) == 1 for loop in loops) else list(map(np.array, loops))
