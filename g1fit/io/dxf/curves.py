"""The curves of a DXF drawing, as finely sampled smooth pieces."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.dxf.loading import guarded
from g1fit.io.dxf.model_space import CURVES, PlacedEntity, open_model_space
from g1fit.io.dxf.splines import spline_pieces
from g1fit.io.layers import listed
from g1fit.meshes.repair import MAX_COORDINATE

MAX_CURVE_POINTS = 30_000_000

_FINE = 1e-6
CONTOUR_TOLERANCE = 1e-3
SPLINE_FRAME = 16  # flag of a POLYLINE vertex that steers the curve without lying on it


@dataclass(frozen=True, eq=False)
class Drawing:
    """curves: (n, 3) each, smooth from end to end; a straight piece has two points, a closed one ends at its start.
    layers: the layer of each curve.
    """

    curves: list[Floats]
    units: str | None
    notes: list[str]
    layers: list[str]


def read_dxf_curves(path: str | PathLike[str], layer: str | None = None) -> Drawing:
    model_space = open_model_space(path, layer)
    pieces = [
        (piece, item.layer)
        for item, own in traced(model_space.of_kinds(CURVES), _FINE, model_space.name)
        for piece in own
    ]
    if not pieces:
        raise model_space.lacking("lines, arcs, polylines or splines")
    return Drawing([piece for piece, _ in pieces], model_space.units, model_space.notes, [name for _, name in pieces])


def read_dxf_lines(path: str | PathLike[str], layer: str | None) -> tuple[list[Floats], str | None, list[str]]:
    """One polyline (n, 3) for each curve outside the survey symbols; the declared units; notes."""
    model_space = open_model_space(path, layer, "--breakline-layer")
    symbols = model_space.symbols
    items = [item for item in model_space.of_kinds(CURVES) if item.block not in symbols]
    curves = list(traced(items, CONTOUR_TOLERANCE, model_space.name))
    if not curves:
        raise model_space.lacking("lines, arcs, polylines or splines")
    notes, layers = model_space.notes, {item.layer for item, _ in curves}
    if layer is None and len(layers) > 1:
        notes = [*notes, f"Read the lines of all layers of {path} ({listed(layers)}); --breakline-layer picks."]
    lines = [np.concatenate([pieces[0][:1], *(piece[1:] for piece in pieces)]) for _, pieces in curves]
    return lines, model_space.units, notes


def traced(items: list[PlacedEntity], tolerance: float, name: str) -> Iterator[tuple[PlacedEntity, list[Floats]]]:
    """Each curve with its pieces in place. Chords stay within `tolerance` of a piece's size."""
    known: dict[int, list[Floats]] = {}
    total = 0
    for item in items:
        with guarded(name):
            if id(item.entity) not in known:
                known[id(item.entity)] = _pieces(item, tolerance)
            pieces = [item.placed(piece) for piece in known[id(item.entity)]]
        total += sum(map(len, pieces))
        if total > MAX_CURVE_POINTS:
            raise InputError(f"{name}: its curves need over {MAX_CURVE_POINTS:,} points. Choose some with --layer.")
        if pieces:
            check_coordinates(np.concatenate(pieces), item, name)
            yield item, pieces


def check_coordinates(points: Floats, item: PlacedEntity, name: str) -> None:
    if not (np.abs(points) <= MAX_COORDINATE).all():
        raise InputError(f"{name}: a {item.kind} on layer {item.layer!r} has invalid coordinates. Delete or redraw it.")


def _pieces(item: PlacedEntity, tolerance: float) -> list[Floats]:
    entity, dxf = item.entity, item.entity.dxf
    if item.kind == "LINE":
        return [] if dxf.start.xyz == dxf.end.xyz else [np.array([dxf.start.xyz, dxf.end.xyz])]
    if item.kind == "SPLINE":
        return spline_pieces(entity, tolerance)
    if item.kind == "ELLIPSE":
        axes = np.array([dxf.major_axis.xyz, entity.minor_axis.xyz])
        return _conic(np.array(dxf.center.xyz), axes, dxf.start_param, dxf.end_param, tolerance)
    if item.kind in ("ARC", "CIRCLE"):
        frame = _frame(entity)
        start, end = np.radians([dxf.start_angle, dxf.end_angle] if item.kind == "ARC" else [0, 360])
        return _conic(np.array(dxf.center.xyz) @ frame, abs(dxf.radius) * frame[:2], start, end, tolerance)
    return _polyline(entity, item.kind, tolerance)


def _frame(entity: Any) -> Floats:
    """The axes of a flat entity's own coordinates, as rows. Mirroring in CAD turns them over."""
    ocs = entity.ocs()
    return np.array([ocs.ux.xyz, ocs.uy.xyz, ocs.uz.xyz])


def _steps(sweep: float, tolerance: float) -> int:
    """Enough for a sagitta within `tolerance` of both the radius and the arc's length."""
    angle = abs(sweep)
    return math.ceil(max(angle / math.sqrt(8 * tolerance), math.sqrt(angle / (8 * tolerance)), 2))


def _conic(centre: Floats, axes: Floats, start: float, end: float, tolerance: float) -> list[Floats]:
    if start == end or not axes.any():
        return []
    sweep = (end - start) % math.tau
    # A full turn is often written with few digits of pi.
    closed = abs(end - start) > math.pi and min(sweep, math.tau - sweep) < 1e-5
    sweep = math.tau if closed else sweep
    angles = start + np.linspace(0, sweep, _steps(sweep, tolerance) + 1)
    points = centre + np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
    if closed:
        points[-1] = points[0]
    return [points]


def _polyline(entity: Any, kind: str, tolerance: float) -> list[Floats]:
    if kind == "LWPOLYLINE":
        rows = np.array(entity.get_points("xyb"), float).reshape(-1, 3)
        points, bulges = np.column_stack([rows[:, :2], np.full(len(rows), entity.dxf.elevation)]), rows[:, 2]
        frame = _frame(entity)
    else:
        vertices = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & SPLINE_FRAME]
        points = np.array([vertex.location.xyz for vertex in vertices]).reshape(-1, 3)
        bulges, frame = np.zeros(len(points)), np.eye(3)
        if entity.is_2d_polyline:
            bulges, frame = np.array([vertex.bulge for vertex in vertices]), _frame(entity)
            # Some exporters put the height on the vertices instead.
            if entity.dxf.elevation.z:
                points[:, 2] = entity.dxf.elevation.z
    if entity.is_closed:
        points = np.concatenate([points, points[:1]])
    sides = np.stack([points[:-1], points[1:]], axis=1)
    return [
        (_bulged(sides[side], bulges[side], tolerance) if abs(bulges[side]) > 1e-9 else sides[side]) @ frame
        for side in np.flatnonzero((sides[:, 0] != sides[:, 1]).any(axis=1))
    ]


def _bulged(ends: Floats, bulge: float, tolerance: float) -> Floats:
    """Built from the chord, as the centre of a flat arc lies too far away to keep its digits."""
    half = 2 * math.atan(bulge)
    fractions = np.linspace(0, 1, _steps(2 * half, tolerance) + 1)
    chord = complex(*(ends[1] - ends[0])[:2])
    offsets = chord * np.sin(half * fractions) / math.sin(half) * np.exp(1j * half * (fractions - 1))
    points = ends[0] + np.column_stack([offsets.real, offsets.imag, fractions * (ends[1, 2] - ends[0, 2])])
    points[-1] = ends[1]
    return points
