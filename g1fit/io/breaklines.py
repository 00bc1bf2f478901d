"""Breaklines from a DXF drawing, LandXML, a GIS file or arrays, brought into the points' coordinates."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.features import Features
from g1fit.io.points.formats import DXF, GIS, LANDXML, reader_of
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.no_data import is_mark, zero_is_apart
from g1fit.io.points.passes import MAX_COORDINATE
from g1fit.io.points.source import PointSource
from g1fit.io.points.summary import with_name
from g1fit.meshes.polygons import counted

_SPECK = 0.02  # of the site; below the step from a foot to a metre, and above that from a millimetre


def open_breaklines(given: Any, layer: str | None, source: PointSource) -> tuple[list[Floats], list[str]]:
    """Polylines (n, 3) in the coordinates and units of the source's chunks, and notes.

    Each has two or more points, none the same as the one before; a closed one ends at its start.
    """
    features = _read(Path(given), layer, source) if isinstance(given, str | PathLike) else _from_arrays(given, layer)
    name, notes = features.name, [with_name(note, features.name) for note in features.notes]
    lines = _with_heights(features, source, notes)
    readings, corners = source.coordinates.readings(features.units, name), np.concatenate(lines)
    reading = next((way for way in readings if _lie_among(way.conversion(corners), source.extent)), readings[0])
    notes += filter(None, [reading.note, reading.warning])
    lines = np.split(reading.conversion(corners), np.cumsum([*map(len, lines)])[:-1])
    if not all((np.abs(line) < MAX_COORDINATE).all() for line in lines):
        raise InputError(f"{name} has positions that are missing, or not in the points' coordinate system.")
    lines = [line[np.r_[True, np.diff(line, axis=0).any(axis=1)]] for line in lines]
    lines = [line for line in lines if len(line) > 1]
    if not lines:
        raise InputError(f"{name} has no line with two different points.")
    return lines, notes


def _read(path: Path, layer: str | None, source: PointSource) -> Features:
    reader = reader_of(path)
    if reader == LANDXML:
        from g1fit.io.points.landxml import read_landxml_breaklines

        same = any(path.samefile(other) for other in source.paths)
        return read_landxml_breaklines(path, layer, source.options.layer if same else None)
    if reader == DXF:
        from g1fit.io.dxf.curves import read_dxf_lines

        lines, units, notes = read_dxf_lines(path, layer)
        return Features(str(path), "DXF", DeclaredUnits.named(units), lines=lines, notes=tuple(notes))
    if reader == GIS:
        from g1fit.io.points.gis import read_gis

        return read_gis(path, layer, depth=source.options.depth, lines_only=True)
    raise InputError(f"{path} holds no lines. Breaklines come from a DXF drawing, LandXML or a GIS file.")


def _from_arrays(given: Any, layer: str | None) -> Features:
    if layer is not None:
        raise InputError("--breakline-layer is for files, and the breaklines are arrays; leave it out.")
    try:
        lines = [np.array(line, float) for line in ([given] if np.ndim(given[0]) == 1 else given)]
    except (TypeError, ValueError, LookupError):
        lines = []
    if not lines or any(line.ndim != 2 or line.shape[1] != 3 or not np.isfinite(line).all() for line in lines):
        raise InputError("Breaklines are a file's path, an (n, 3) array of x, y and height, or a list of such arrays.")
    return Features("The breaklines", "arrays", DeclaredUnits(), lines=lines)


def _lie_among(corners: Floats, extent: Floats) -> bool:
    """Whether lines are mostly on the site, and have not shrunk to a speck on it."""
    width = np.ptp(extent, axis=0)[:2].max()
    inside = (np.abs(corners - extent.mean(axis=0))[:, :2] <= 0.6 * width).all(axis=1)
    return bool(inside.mean() >= 0.5 and np.ptp(corners, axis=0)[:2].max() > _SPECK * width)


def _with_heights(features: Features, source: PointSource, notes: list[str]) -> list[Floats]:
    """Lines drawn in plan have no heights, or lie at 0 where the ground does not come near it."""
    low, high = source.extent[:, 2]

    def has_heights(heights: Floats) -> bool:
        missing = np.isnan(heights) | is_mark(heights, source.options.no_data)
        return not missing.any() and bool(heights.any() or not zero_is_apart(source.extent[:, 2]))

    lines = [line for line in features.lines if has_heights(line[:, 2])]
    if not lines:
        raise InputError(
            f"{features.name}: no line has heights; they are missing or all 0, and the points lie from {low:.6g} to "
            f"{high:.6g}. Export the breaklines as 3D polylines."
        )
    if flat := len(features.lines) - len(lines):
        notes.append(f"Left out {counted(flat, 'line')} of {features.name} whose heights are missing or all 0.")
    return lines
