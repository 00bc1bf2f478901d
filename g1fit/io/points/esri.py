"""ESRI ASCII grids."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.crs import units_beside
from g1fit.io.points.no_data import is_mark
from g1fit.io.points.raster import Raster
from g1fit.io.points.reader import Findings, PointChunk, PointFile, ReadOptions
from g1fit.io.text import decode_narrow, file_size, line_blocks

_KEYWORDS = rb"ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|[xy]dim|d[xy]|nodata(?:_value)?"
_HEADER = re.compile(rb"(?:[ \t]*(?:(?:%s)[ \t=:]+\S+[ \t]*)?\n)*" % _KEYWORDS, re.IGNORECASE)
_FEWEST_BYTES_PER_CELL = 2


def open_esri(path: Path, options: ReadOptions) -> PointFile:
    name = str(path)
    header = _header(next(line_blocks(path)))
    entries = dict(re.findall(r"(\w+)[ \t=:]+(\S+)", header.decode("latin-1").lower().replace("centre", "center")))

    def entry(*keys: str) -> float:
        text = next((entries[key] for key in keys if key in entries), "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise InputError(f"{name}: the grid's header gives no number for {keys[0]}. Export it again.") from None

    rows, columns = entry("nrows"), entry("ncols")
    if not (rows.is_integer() and columns.is_integer()):
        raise InputError(f"{name}: ncols and nrows must be whole numbers. Export the grid again.")
    spacing = entry("cellsize", "dx", "xdim"), entry("cellsize", "dy", "ydim")
    west, south = (
        entry(f"{axis}llcorner", f"{axis}llcenter") + (step / 2 if f"{axis}llcorner" in entries else 0)
        for axis, step in zip("xy", spacing)
    )
    raster = Raster.north_up(name, (int(rows), int(columns)), spacing, (west, south))
    cells = raster.rows * raster.columns
    if cells * _FEWEST_BYTES_PER_CELL > file_size(path):
        raise _miscount(raster, "is too small for them")
    no_data = entry("nodata_value", "nodata") if entries.keys() & {"nodata_value", "nodata"} else np.nan

    def read(findings: Findings) -> Iterator[PointChunk]:
        line, cell, skipped = header.count(b"\n") + 1, 0, len(header)
        for block in line_blocks(path):
            heights = _heights(block[skipped:], name, line)
            if cell + len(heights) > cells:
                raise _miscount(raster, "holds more")
            heights[is_mark(heights, no_data)] = np.nan
            yield raster.chunk(np.arange(len(heights)) + cell, heights, findings)
            line, cell, skipped = line + block.count(b"\n", skipped), cell + len(heights), 0
        if cell < cells:
            raise _miscount(raster, f"holds {cell:,} values")

    return PointFile(
        name, f"ESRI grid of {raster.size} cells", cells, read, units_beside(path), slow=True, mapped_grid=True
    )


def _header(block: bytes) -> bytes:
    match = _HEADER.match(block, endpos=4096)
    return match[0] if match else b""


def _heights(block: bytes, name: str, line: int) -> Floats:
    """Rows may be wrapped anywhere: only the order of the values counts. A comma is a decimal mark."""
    try:
        return np.array(block.replace(b",", b".").split(), float)
    except ValueError:
        words = ((number, word) for number, text in enumerate(block.split(b"\n"), line) for word in text.split())
        number, word = next(place for place in words if not _is_height(place[1]))
        raise InputError(
            f"{name}, line {number}: {decode_narrow(word)[:30]!r} is no height. Export the grid again."
        ) from None


def _is_height(word: bytes) -> bool:
    try:
        np.array([word.replace(b",", b".")], float)
    except ValueError:
        return False
    return True


def _miscount(raster: Raster, cause: str) -> InputError:
    return InputError(
        f"{raster.name} is cut short or damaged: its header claims {raster.size} cells, but it {cause}. "
        "Copy or export it again."
    )
