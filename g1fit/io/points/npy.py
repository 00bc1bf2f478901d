"""Arrays: those handed to the library, and NPY files."""

import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.raster import open_matrix
from g1fit.io.points.reader import CHUNK_POINTS, Findings, PointChunk, PointFile, ReadOptions
from g1fit.io.points.table.columns import Columns, choose_columns, in_words
from g1fit.io.points.table.header import recognise
from g1fit.io.points.table.matrix import refuse_matrix
from g1fit.io.points.table.sample import MAX_COLUMNS, Sample
from g1fit.io.text import file_size, opened, parsing

_SAMPLE_VALUES = 600


def open_npy(path: Path, options: ReadOptions) -> PointFile:
    name = str(path)
    with opened(path) as stream, parsing(name, "NPY"), warnings.catch_warnings(action="ignore"):
        formats = np.lib.format
        first_version = formats.read_magic(stream) == (1, 0)
        shape, _, kind = (formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0)(stream)
        if kind.hasobject:
            raise InputError(f"{name} holds Python objects, which are unsafe to load. Save an array of numbers.")
        if math.prod(shape) * kind.itemsize > file_size(path) - stream.tell():
            raise InputError(f"{name} is cut short or damaged: it is too small for its shape {shape}. Save it again.")
        array = np.load(path, mmap_mode="r")
    return _open(array, name, "NPY array", options)


def open_array(given: Any, options: ReadOptions) -> PointFile:
    try:
        array = np.asarray(given)
        if np.ma.isMaskedArray(given) and not array.dtype.names:
            array = np.ma.filled(given.astype(float), np.nan)
        elif array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError("Points are a path, a list of paths, or an (n, 3) array of numbers.") from None
    # A data frame's own names count, as a file's do.
    names = [str(name) for name in getattr(given, "columns", ())]
    return _open(array, "the array", "array", options, names)


def _open(array: Floats, name: str, kind: str, options: ReadOptions, names: list[str] | None = None) -> PointFile:
    if not array.size:
        raise InputError(f"{name} holds no points.")
    if array.dtype.names:
        names = [field for field in array.dtype.names if array.dtype[field].kind in "iuf"]
        series = [array[field].reshape(-1) for field in names]
    elif array.dtype.kind not in "iuf":
        raise InputError(f"{name} holds values of type {array.dtype}; points are real numbers.")
    elif options.spacing and array.ndim == 2:
        return open_matrix(array, name, options.spacing)
    elif array.ndim == 3 and array.shape[2] == 3:  # a scanner's organised cloud
        series = list(array.reshape(-1, 3).T)
    elif array.ndim == 2 and array.shape[0] == 3 < array.shape[1] - 20:
        series, kind = list(array), f"{kind} with a point in each column"
    else:
        series = list(array.T[:MAX_COLUMNS]) if array.ndim == 2 else []
    if len(series) < 3:
        raise InputError(f"{name} has shape {array.shape}. Points are (n, 3); a matrix of heights needs --spacing.")
    sample = _sample(series, name, names or [])
    if len(series) == 3 and not (options.columns or names):
        columns, form = Columns((0, 1, 2)), kind
    else:
        if not (options.columns or sample.header):
            refuse_matrix(sample)
        columns = choose_columns(sample, options.columns)
        form = f"{kind}, {in_words(sample, columns)}"
    read = _reader([series[column] for column in columns.xyz], name)
    return PointFile(name, form, len(series[0]), read, columns.units, ("columns",), columns.notes, columns.warnings)


def _reader(axes: list[Floats], name: str) -> Callable[[Findings], Iterator[PointChunk]]:
    def read(findings: Findings) -> Iterator[PointChunk]:
        for start in range(0, len(axes[0]), CHUNK_POINTS):
            with np.errstate(invalid="ignore", over="ignore"):
                xyz = np.stack([axis[start : start + CHUNK_POINTS] for axis in axes], axis=1).astype(float, copy=False)
            yield PointChunk(xyz, np.arange(len(xyz)) + start, name)

    return read


def _sample(series: list[Floats], name: str, names: list[str]) -> Sample:
    """Some rows as text, so that columns are told apart by the rules of text tables."""
    count, head = len(series[0]), max(_SAMPLE_VALUES // len(series), 1)
    picked = [*range(min(count, head)), *range(head, count, count // head + 1)]
    rows = [[f"{value:.15g}" for value in row] for row in zip(*(values[picked].tolist() for values in series))]
    numeric = list(range(len(series)))
    return Sample(name, "\t", rows[:head], rows, numeric, names=tuple(names), header=recognise(names))
