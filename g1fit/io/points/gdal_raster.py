"""GeoTIFF, SRTM and other height rasters, through rasterio.

GDAL is told which driver to use, and only drivers are used that read a file and its sidecars.
"""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.markup import read_xml
from g1fit.io.points.crs import units_beside, units_from_system
from g1fit.io.points.extras import extra_module
from g1fit.io.points.formats import TIFF, raster_driver
from g1fit.io.points.length_units import named_length
from g1fit.io.points.no_data import is_mark
from g1fit.io.points.raster import Raster
from g1fit.io.points.reader import CHUNK_POINTS, Findings, PointChunk, PointFile, ReadOptions
from g1fit.io.text import decode, file_size, parsing, read_head, sibling

MAX_SEGMENT_BYTES = 2**30  # of one strip or tile, unpacked

# GDAL opens masks and overviews with any driver, and some drivers follow addresses.
_COMPANIONS = {".msk": TIFF, ".ovr": TIFF, ".aux": rb"EHFA_HEADER_TAG\0"}
_SETTINGS = {"GTIFF_REPORT_COMPD_CS": "YES", "CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}


def open_raster(path: Path, options: ReadOptions) -> PointFile:
    name = str(path)
    driver, kind = raster_driver(path, read_head(path)) or ("GTiff", "GeoTIFF")
    rasterio = extra_module("rasterio", "geotiff", name)
    _check_companions(path)
    _check_world_file(path)
    _check_bare_numbers(path, driver)

    def dataset() -> Any:
        with _guarded(rasterio, name, kind):
            return closing(rasterio.open(path.absolute(), driver=driver))

    with dataset() as grid, _guarded(rasterio, name, kind):
        band, alpha = _bands(grid, name, options.layer)
        # GDAL fills up a short file of bare numbers with zeros.
        if (
            driver == "EHdr"
            and file_size(path) < grid.count * math.prod(grid.shape) * np.dtype(grid.dtypes[0]).itemsize
        ):
            raise ValueError("it is smaller than its header claims")
        placed = _placed(grid, name)
        if not (placed or options.spacing):
            raise InputError(
                f"{name} is an image that does not say where its cells lie. Give --spacing DX, or a sound world file."
            )
        raster = placed or Raster.north_up(name, grid.shape, options.spacing or (1, 1))
        units = units_from_system(grid.crs.to_wkt()) if grid.crs else units_beside(path)
        # Cells that are laid out by --spacing are in no coordinate system.
        units = units if placed else replace(units, system=None, distorted=False)
        tags = {key.lower(): value for key, value in grid.tags(band).items()}
        unit = grid.units[band - 1] or tags.get("units") or ""
        units = replace(units, vertical=named_length(unit) or units.vertical)
        doubts = (f"the unit of its heights, {unit[:30]!r}, is unknown and was passed over.",) * bool(
            unit and not named_length(unit)
        )
        used = ("layer",) * (grid.count - bool(alpha) > 1) + ("spacing",) * (not placed)

    def read(findings: Findings) -> Iterator[PointChunk]:
        step = max(CHUNK_POINTS // raster.columns, 1)
        with dataset() as grid:
            for top in range(0, raster.rows, step):
                window = ((top, min(top + step, raster.rows)), (0, raster.columns))
                with _guarded(rasterio, name, kind):
                    heights = _heights(grid, band, alpha, window, options.no_data).ravel()
                yield raster.chunk(np.arange(len(heights)) + top * raster.columns, heights, findings)

    form = f"{kind if placed else kind.removeprefix('Geo')} of {raster.size} cells"
    return PointFile(
        name, form, raster.rows * raster.columns, read, units, used, warnings=doubts, mapped_grid=bool(placed)
    )


@contextmanager
def _guarded(rasterio: Any, name: str, kind: str) -> Iterator[None]:
    """GDAL logs a tag that it cannot read and goes on; but that tag may be the no-data value or the position."""
    complaints: list[str] = []

    def intercept(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage())
        return False

    loggers = [logging.getLogger(f"rasterio.{module}") for module in ("_env", "_err")]
    for logger in loggers:
        logger.addFilter(intercept)
    try:
        with parsing(name, kind), warnings.catch_warnings(action="ignore"), rasterio.Env(**_SETTINGS):
            try:
                yield
            except rasterio.errors.RasterioIOError as error:
                raise error.__cause__ or error from None
            if any("IO error" in complaint for complaint in complaints):
                raise ValueError("a part of its header is missing")
    finally:
        for logger in loggers:
            logger.removeFilter(intercept)


def _check_world_file(path: Path) -> None:
    """GDAL reads each of its numbers as far as it can. Asking GDAL for its files would open remote overviews."""
    for suffix in (f"{path.suffix[:2]}{path.suffix[-1:]}w", f"{path.suffix}w", ".wld"):
        other = sibling(path, path.stem + suffix)
        for word in decode(read_head(other), str(other)).split()[:6] if other and file_size(other) else ():
            if not re.fullmatch(r"[-+]?[0-9.,]+([eE][-+]?[0-9]+)?", word):
                raise InputError(f"{other} holds {word[:30]!r}, where a number belongs. Correct it.")


def _check_companions(path: Path) -> None:
    if (extras := sibling(path, path.name + ".aux.xml")) and file_size(extras):
        read_xml(extras)  # GDAL passes over a damaged one, and with it the scale of the heights
    for suffix, signature in _COMPANIONS.items():
        for stem in (path.name, path.stem, path.name + ".msk"):
            other = sibling(path, stem + suffix)
            start = read_head(other, 16) if other else b""
            # Other programs have .aux files too, and GDAL passes those over.
            if other and not re.match(signature, start) and (suffix != ".aux" or start.upper().startswith(b"EHFA")):
                raise InputError(f"{other} is no plain mask or overview, and may refer to other places. Move it away.")


def _check_bare_numbers(path: Path, driver: str) -> None:
    if driver == "SRTMHGT" and not re.match("(?i)[NS][0-9]{2}[EW][0-9]{3}", path.name):
        raise InputError(f"{path}: only its name says where an SRTM tile lies. Give that back, such as N47E008.hgt.")
    header = sibling(path, path.stem + ".hdr") if driver == "EHdr" else None
    if driver == "EHdr" and header is None:
        raise InputError(f"{path} holds bare numbers, and {path.stem}.hdr is not beside it. Copy it too.")
    # GDAL would take the high byte first, where the format means the order of the machine that wrote it.
    if header and b"byteorder" not in read_head(header).lower():
        raise InputError(f"{header} gives no byte order. For a file from a PC, add the line: byteorder LSBFIRST")


def _bands(grid: Any, name: str, layer: str | None) -> tuple[int, int | None]:
    """The band of heights and that of transparency, from 1, of a raster that can be read."""
    if grid.tags(ns="OVERVIEWS"):
        raise InputError(f"{name} or its .aux.xml refers to overviews in another place. Export it without them.")
    meanings = [meaning.name for meaning in grid.colorinterp]
    bands = [band for band, meaning in enumerate(meanings, 1) if meaning != "alpha"]
    if len(bands) > 1 and layer and layer in map(str, bands):
        bands = [int(layer)]
    elif {"palette", "red"} & set(meanings):
        raise InputError(f"{name} is a colour image, not a raster of heights. Export the elevation band by itself.")
    if len(bands) != 1:
        raise InputError(f"{name} has {grid.count} bands. Give the number of the heights' band with --layer.")
    stored = grid.dtypes[bands[0] - 1]
    if "complex" in stored:
        raise InputError(f"{name} holds no real numbers. Export its heights as Float32.")
    if math.prod(grid.block_shapes[bands[0] - 1]) * np.dtype(stored).itemsize > MAX_SEGMENT_BYTES:
        raise InputError(
            f"{name} has a strip or tile of over {MAX_SEGMENT_BYTES // 2**30} GiB. Export it again, tiled."
        )
    return bands[0], meanings.index("alpha") + 1 if "alpha" in meanings else None


def _placed(grid: Any, name: str) -> Raster | None:
    matrix = grid.transform
    if matrix.is_identity:
        return None
    first = (matrix.c + (matrix.a + matrix.b) / 2, matrix.f + (matrix.d + matrix.e) / 2)
    return Raster(name, grid.height, grid.width, first, (matrix.a, matrix.d), (matrix.b, matrix.e))


def _heights(grid: Any, band: int, alpha: int | None, window: Any, no_data: float | None) -> Floats:
    """NaN where there is no data. GDAL's mask stands for only one of the ways to say so."""
    stored = grid.read(band, window=window)
    scale, offset, own_mark = grid.scales[band - 1], grid.offsets[band - 1], grid.nodatavals[band - 1]
    with np.errstate(over="ignore", invalid="ignore"):
        heights = stored.astype(float)
        missing = (grid.read_masks(band, window=window) == 0) | is_mark(heights, own_mark)
        if alpha:
            missing |= grid.read(alpha, window=window) == 0
        if (scale, offset) != (1, 0):
            missing |= is_mark(heights, no_data)
            heights = heights * scale + offset
    heights[missing] = np.nan
    return heights
