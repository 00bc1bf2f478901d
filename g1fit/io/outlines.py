"""An outline from a DXF drawing, a GIS file, a LandXML surface, a list of corners in a table, or arrays."""

import math
from collections.abc import Callable
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.corner_lists import CornerList, read_corners
from g1fit.io.points.coordinates import centred_projection
from g1fit.io.points.crs import WGS84
from g1fit.io.points.formats import DXF, GIS, LANDXML, TABLE, WORKBOOK, reader_of
from g1fit.io.points.length_units import DeclaredUnits, working_units
from g1fit.io.points.source import open_points
from g1fit.io.points.summary import with_name
from g1fit.io.text import HEAD_BYTES, decode, decode_narrow, file_size, line_blocks, read_bytes
from g1fit.meshes.outline.assembly import assembled
from g1fit.meshes.outline.region import Outline, straight_sides
from g1fit.meshes.repair import MAX_COORDINATE

_PIECES_PER_LEEWAY = 4  # so that the chords of a bent side use up little of it


def open_outline(
    source: Any, *, layer: str | None = None, gap: float | None = None
) -> tuple[Outline, str | None, list[str]]:
    """An outline by itself, in true lengths; the units that its file declares; and notes."""
    outline, declared, notes = read_outline(source, layer, gap)
    corners = shapely.get_coordinates(outline.shape)
    if declared.distorted and (projection := centred_projection([corners], declared.system or WGS84, "m", str(source))):
        note = f"Projected {source} from {projection.description}."
        return mapped_outline(outline, projection.forward), projection.units, [*notes, note]
    if not declared.horizontal:
        return outline, None, notes
    units, _, (scaling,) = working_units([DeclaredUnits(declared.horizontal)], None)
    notes += [with_name(note, str(source)) for note in scaling.notes[:1]]
    return outline.moved(np.zeros(2), scaling.horizontal), units, notes


def read_outline(source: Any, layer: str | None, gap: float | None) -> tuple[Outline, DeclaredUnits, list[str]]:
    """The outline in its file's own numbers, what those are, and a sentence on each thing closed or left out."""
    if gap is not None and not (isinstance(gap, Real) and 0 <= gap < math.inf):
        raise InputError(f"--gap {gap} is no distance; give a number from 0 up, in the drawing's units.")
    if not isinstance(source, str | PathLike):
        return _of_loops(_array_loops(source), "The outline", DeclaredUnits(), [])
    path, name, reader = Path(source), str(source), _reader(source)
    if reader == DXF:
        from g1fit.io.dxf.curves import read_dxf_curves

        drawing = read_dxf_curves(source, layer)
        layers = drawing.layers if len(set(drawing.layers)) > 1 else ()
        outline, notes = assembled([curve[:, :2] for curve in drawing.curves], name, gap, layers)
        return outline, DeclaredUnits.named(drawing.units), [*drawing.notes, *notes]
    if reader == GIS:
        from g1fit.io.points.gis import read_gis_boundary

        features, closed = read_gis_boundary(path, layer)
        lines, notes = [line[:, :2] for line in features.lines], [with_name(note, name) for note in features.notes]
        # A walked boundary seldom ends on its start, and a single line can only be meant to close.
        if closed or len(lines) == 1:
            return _of_loops(lines, name, features.units, notes)
        outline, repairs = assembled([side for line in lines for side in straight_sides(line)], name, gap)
        return outline, features.units, notes + repairs
    if reader == LANDXML:
        from g1fit.io.points.landxml import read_landxml

        features = read_landxml(path, layer)
        loops = _tin_loops(features.triangles) if len(features.triangles) else [features.points[:, :2]]
        return _of_loops(loops, name, features.units, [with_name(note, name) for note in features.notes])
    if reader in (TABLE, WORKBOOK):
        corners = _corner_list(path, layer)
        if corners.fault:
            raise corners.fault
        return _of_loops(corners.loops, name, corners.units, corners.notes)
    points = open_points(source, projection=False)
    return _of_loops([points.read()[:, :2]], name, points.coordinates.declared, points.notes)


def is_point_cloud(source: Any) -> bool:
    """Whether a source holds points with heights, rather than a drawing or corners in plan."""
    if not isinstance(source, str | PathLike):
        return getattr(source, "ndim", 0) == 2 and source.shape[1] > 2
    path, reader = Path(source), _reader(source)
    if reader == GIS:
        from g1fit.io.points.gis import has_points

        return has_points(path)
    if reader not in (TABLE, WORKBOOK):
        return reader != DXF
    try:
        corners = _corner_list(path, None, whole=False)
    except InputError:
        return True
    # Scattered points in their order never make a ring; corners with heights do, and none of those may be missed.
    ring = np.concatenate([np.empty((0, 2)), *corners.loops])
    is_damaged_ring = corners.fault and len(ring) > 2 and shapely.LinearRing(ring).is_simple
    return corners.has_heights and not (is_damaged_ring and file_size(path) <= HEAD_BYTES)


def has_layers(source: Any) -> bool:
    """Whether an outline takes --layer for itself. A LandXML surface's name is meant for the points too."""
    return isinstance(source, str | PathLike) and _reader(source) in (DXF, GIS)


def mapped_outline(outline: Outline, move: Callable[[Floats], Floats]) -> Outline:
    """With `move` applied to points (n, 2). A long side that it bends beyond the outline's leeway becomes a curve."""
    sides = [side for part in outline.parts for loop in part for side in loop]
    corners = np.concatenate(sides)
    lasts = np.cumsum([*map(len, sides)]) - 1
    moved = move(corners)
    if not np.isfinite(moved).all():
        return _with_sides(outline, np.split(moved, lasts + 1))
    middles, chords = move((corners[1:] + corners[:-1]) / 2) - moved[:-1], np.diff(moved, axis=0)
    across = np.abs(middles[:, 0] * chords[:, 1] - middles[:, 1] * chords[:, 0])
    bows = np.nan_to_num(across / np.maximum(np.hypot(*chords.T), np.finfo(float).tiny))
    bows[lasts[:-1]] = 0
    # A chord's distance from its arc falls with the square of the number of pieces.
    leeway = _with_sides(outline, np.split(moved, lasts + 1)).leeway
    pieces = np.where(bows > leeway, _PIECES_PER_LEEWAY * np.ceil(np.sqrt(bows / leeway)), 1).astype(np.int64)
    places = np.r_[0, np.cumsum(pieces)]
    dense = np.column_stack([np.interp(np.arange(places[-1] + 1), places, axis) for axis in corners.T])
    return _with_sides(outline, np.split(move(dense), places[lasts] + 1))


def _with_sides(outline: Outline, sides: list[Floats]) -> Outline:
    moved = iter(sides)
    return Outline(tuple(tuple(tuple(next(moved) for _ in loop) for loop in part) for part in outline.parts))


def _reader(source: str | PathLike[str]) -> str:
    is_drawing = Path(source).suffix.lower() in (".dxf", ".dwg")
    return DXF if is_drawing else reader_of(Path(source))


def _of_loops(
    loops: list[Floats], name: str, units: DeclaredUnits, notes: list[str]
) -> tuple[Outline, DeclaredUnits, list[str]]:
    for number, loop in enumerate(loops, 1):
        if not (np.abs(loop) <= MAX_COORDINATE).all():
            raise InputError(f"{name}: loop {number} has a coordinate that is missing or far too large.")
        if len(np.unique(loop, axis=0)) < 3:
            raise InputError(f"{name}: loop {number} has fewer than three different corners. An empty row ends a loop.")
    outline, repairs = assembled([side for loop in loops for side in straight_sides(np.r_[loop, loop[:1]])], name)
    return outline, units, notes + repairs


def _tin_loops(triangles: Floats) -> list[Floats]:
    faces = shapely.polygons(triangles[..., :2])
    rings = shapely.get_rings(shapely.get_parts(shapely.union_all(faces[shapely.area(faces) > 0])))
    return list(map(shapely.get_coordinates, rings))


def _corner_list(path: Path, layer: str | None, whole: bool = True) -> CornerList:
    if _reader(path) == WORKBOOK:
        from g1fit.io.points.workbook import read_sheets

        text = b"".join(next((sheet for sheet in read_sheets(path, layer).values() if sheet), [])).decode()
    else:
        text = decode(read_bytes(path), str(path)) if whole else decode_narrow(next(line_blocks(path)))
    return read_corners(text.split("\n") if whole else text[:HEAD_BYTES].split("\n")[:-1], str(path))


def _array_loops(source: Any) -> list[Floats]:
    try:
        loops = [np.array(loop, float) for loop in ([source] if np.ndim(np.asarray(source[0])) == 1 else source)]
    except (TypeError, ValueError, LookupError):
        loops = []
    if not loops or any(loop.ndim != 2 or loop.shape[1] not in (2, 3) for loop in loops):
        raise InputError("An outline is a file's path, an (n, 2) array of corners in order, or a list of such loops.")
    return [loop[:, :2] for loop in loops]
