"""GeoTIFF height rasters, through tifffile."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.points.crs import geo_keys, units_from_keys
from g1fit.io.points.extras import extra_module
from g1fit.io.points.length_units import named_length
from g1fit.io.points.raster import Raster
from g1fit.io.points.reader import CHUNK_POINTS, Findings, PointChunk, PointFile, ReadOptions
from g1fit.io.text import file_size, opened, parsing

MAX_SEGMENT_BYTES = 2**30  # of one strip or tile, unpacked

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, _DOUBLES = 33550, 33922, 34264, 34735, 34736
_GDAL_METADATA, _GDAL_NO_DATA = 42112, 42113
_PIXEL_IS_POINT, _PALETTE = 2, 3
_BUILT_IN_COMPRESSIONS, _BUILT_IN_PREDICTORS = (1, 8, 32773, 32946), (1, 2)


def open_geotiff(path: Path, options: ReadOptions) -> PointFile:
    name = str(path)
    with _first_image(path) as page:
        _check(page, name, file_size(path))
        keys = geo_keys(_numbers(page, _KEYS), _numbers(page, _DOUBLES))
        placed = _placed(page, keys.get(1025) == _PIXEL_IS_POINT, name)
        metadata = str(page.tags.valueof(_GDAL_METADATA, ""))
        band = dict(re.findall(r'role="(scale|offset|unittype)"[^>]*>([^<]*)<', metadata))
        scale, offset = float(band.get("scale", 1)), float(band.get("offset", 0))
        no_data = float(str(page.tags.valueof(_GDAL_NO_DATA, "nan")).replace(",", "."))
        shape = (page.imagelength, page.imagewidth)
    if placed:
        raster = placed
    elif options.spacing:
        raster = Raster.north_up(name, shape, options.spacing)
    else:
        raise InputError(f"{name} is a TIFF image that does not say where its cells lie. Give --spacing DX.")
    units = units_from_keys(keys)
    units = replace(units, vertical=named_length(band.get("unittype", "")) or units.vertical)

    def read(findings: Findings) -> Iterator[PointChunk]:
        seen = 0
        with _first_image(path) as page:
            for cells, stored in _batches(page):
                with np.errstate(over="ignore", invalid="ignore"):
                    mark = stored.dtype.type(no_data) if stored.dtype.kind == "f" else no_data
                    heights = np.where(stored == mark, np.nan, stored.astype(float) * scale + offset)
                seen += len(cells)
                yield raster.chunk(cells, heights, findings)
        findings.leave_out("cell", "without data", math.prod(shape) - seen)

    form = f"{'GeoTIFF' if placed else 'TIFF'} of {raster.size} cells"
    return PointFile(name, form, math.prod(shape), read, units, () if placed else ("spacing",))


@contextmanager
def _first_image(path: Path) -> Iterator[Any]:
    """tifffile logs a tag that it cannot read and goes on; but that tag may be the no-data value or the position."""
    tifffile = extra_module("tifffile", "geotiff", str(path))
    complaints: list[logging.LogRecord] = []

    def intercept(record: logging.LogRecord) -> bool:
        complaints.append(record)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(intercept)
    try:
        with opened(path) as stream, parsing(str(path), "TIFF"), tifffile.TiffFile(stream) as tiff:
            page = tiff.pages.first
            for complaint in complaints:
                if complaint.levelno >= logging.ERROR:
                    raise ValueError(complaint.getMessage())
            yield page
    finally:
        logger.removeFilter(intercept)


def _check(page: Any, name: str, size: int) -> None:
    if page.samplesperpixel - len(page.extrasamples) > 1 or page.photometric == _PALETTE:
        raise InputError(f"{name} is a colour image, not a raster of heights. Export the elevation band by itself.")
    if page.samplesperpixel > 1:
        raise InputError(f"{name} has {page.samplesperpixel} bands. Export the elevation band by itself.")
    if page.dtype is None or page.dtype.kind not in "iuf":
        raise InputError(f"{name} holds no real numbers. Export its heights as Float32.")
    if math.prod(page.chunks) * page.dtype.itemsize > MAX_SEGMENT_BYTES:
        raise InputError(
            f"{name} claims a strip or tile of over {MAX_SEGMENT_BYTES // 2**30} GiB. Export it again, tiled."
        )
    ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts)]
    if len(ends) != math.prod(page.chunked) or max(ends) > size:
        raise InputError(f"{name} is cut short or damaged: some of its cells are missing. Copy or export it again.")
    if page.compression not in _BUILT_IN_COMPRESSIONS or page.predictor not in _BUILT_IN_PREDICTORS:
        extra_module("imagecodecs", "geotiff", name)


def _placed(page: Any, pixel_is_point: bool, name: str) -> Raster | None:
    matrix, ties, scale = (_numbers(page, tag) for tag in (_TRANSFORMATION, _TIE_POINTS, _PIXEL_SCALE))
    if len(matrix) == 16:
        across, down, corner = ((matrix[i], matrix[i + 4]) for i in (0, 1, 3))
    elif len(ties) >= 6 and len(scale) >= 2:
        across, down = (scale[0], 0.0), (0.0, -scale[1])
        corner = (ties[3] - ties[0] * scale[0], ties[4] + ties[1] * scale[1])
    else:
        return None
    inset = 0.0 if pixel_is_point else 0.5
    x, y = (corner[i] + inset * (across[i] + down[i]) for i in (0, 1))
    return Raster(name, page.imagelength, page.imagewidth, (x, y), across, down)


def _batches(page: Any) -> Iterator[tuple[Integers, Floats]]:
    """Cell numbers and stored values, in batches of a useful size whatever the size of strips and tiles."""
    cells: list[Integers] = []
    values: list[Floats] = []
    count = 0
    for segment, (_, _, top, left, _), _ in page.segments(maxworkers=1, buffersize=2**24):
        if segment is None:
            continue
        image = segment[0, : page.imagelength - top, : page.imagewidth - left, 0]
        step = max(CHUNK_POINTS // image.shape[1], 1)
        for row in range(0, len(image), step):
            band = image[row : row + step]
            rows, columns = np.indices(band.shape, sparse=True)
            cells.append(((top + row + rows) * page.imagewidth + left + columns).ravel())
            values.append(band.ravel())
            if (count := count + band.size) >= CHUNK_POINTS // 2:
                yield np.concatenate(cells), np.concatenate(values)
                cells, values, count = [], [], 0
    if cells:
        yield np.concatenate(cells), np.concatenate(values)


def _numbers(page: Any, tag: int) -> list[Any]:
    return np.ravel(page.tags.valueof(tag, ())).tolist()
