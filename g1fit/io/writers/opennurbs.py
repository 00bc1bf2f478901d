"""A boundary representation in openNURBS's serial form (ON_Brep 3.0).

rhino3dm has no call that joins faces, but it decodes this form, so Rhino gets one closed polysurface.
"""

import struct
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple
from uuid import UUID

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.cad.brep import Brep, Geometry
from g1fit.cad.splines import Knots
from g1fit.meshes.topology import CORNER_PARAMETERS

_CURVE = UUID("4ed7d4dd-e947-11d3-bfe5-0010830122f0")
_SURFACE = UUID("4ed7d4de-e947-11d3-bfe5-0010830122f0")
_BREP = UUID("60b5dbc5-e660-11d3-bfe4-0010830122f0")
_CLASS, _CLASS_ID, _CLASS_DATA, _CLASS_END, _LIST = 0x27FFA, 0x2FFFB, 0x2FFFC, 0x80027FFF, 0x40008000
_NO_BOX = struct.pack("<6d", 1, 0, 0, -1, 0, 0)
_LINEAR = (Knots.of_bezier(2),)
_NOT_ISO, _CONSTANT_U, _CONSTANT_V = 0, 1, 2
_SIDE_ISOS = ((3, 5), (4, 6))  # west and east, south and north
_ISO_WIDTH = 16 * np.sqrt(np.finfo(float).eps)  # openNURBS takes a trim this narrow for a parameter line
_PLANE_MARGIN = 0.05


class _Spline(NamedTuple):
    controls: Floats
    knots: tuple[Knots, ...]

    @property
    def domain(self) -> bytes:
        return struct.pack("<2d", 0, self.knots[0].values[-1])


def serialised(brep: Brep, inverted: Booleans, tolerance: float) -> bytes:
    """`inverted` says which faces point against their surfaces."""
    curves = _splines(brep.curves)
    surfaces, trims = _surfaces_and_trims(brep, curves)
    lists = [
        _objects([_curve(trim) for trim, _ in trims]),
        _objects([_curve(curves[edge]) for edge in range(len(curves))]),
        _objects([_surface(surfaces[face]) for face in range(len(surfaces))]),
        *(_list(list(items)) for items in _topology(brep, curves, trims, inverted, tolerance)),
    ]
    return _object(_BREP, b"\x30" + b"".join(lists) + _NO_BOX, own=b"\x30" + _NO_BOX)


def _splines(groups: list[Geometry]) -> dict[int, _Spline]:
    return {
        number: _Spline(controls, knots)
        for group, knots in ((group, group.knots) for group in groups)
        for number, controls in zip(group.numbers.tolist(), group.values)
    }


def _surfaces_and_trims(brep: Brep, curves: dict[int, _Spline]) -> tuple[dict[int, _Spline], list[tuple[_Spline, int]]]:
    """Per face its surface; per use of an edge its curve in that surface's parameters, and how that lies."""
    surfaces = _splines(brep.splines)
    planes = dict(zip(brep.planes.numbers.tolist(), brep.planes.values))
    successors, stops = np.arange(len(brep.uses)) + 1, np.cumsum(brep.loop_sizes)
    successors[stops - 1] = stops - brep.loop_sizes
    lines = np.stack([brep.places, brep.places[successors]], axis=1)
    trims = []
    for face, uses in enumerate(_members(np.repeat(brep.loop_faces, brep.loop_sizes))):
        if face not in planes:
            trims += [_line_trim(lines[use], surfaces[face]) for use in uses]
            continue
        origin, normal, first_axis = planes[face]
        axes = np.array([first_axis, np.cross(normal, first_axis)])
        edges = [curves[brep.uses[use]] if brep.forward[use] else _reversed(curves[brep.uses[use]]) for use in uses]
        outline = [(edge.controls - origin) @ axes.T for edge in edges]
        low, size = np.concatenate(outline).min(axis=0), np.ptp(np.concatenate(outline), axis=0)
        low, size = low - _PLANE_MARGIN * size, (1 + 2 * _PLANE_MARGIN) * size
        surfaces[face] = _Spline(origin + (low + size * CORNER_PARAMETERS[[[0, 3], [1, 2]]]) @ axes, _LINEAR * 2)
        trims += [_plane_trim(_Spline((piece - low) / size, edge.knots)) for piece, edge in zip(outline, edges)]
    return surfaces, trims


def _reversed(curve: _Spline) -> _Spline:
    ((values, multiplicities),) = curve.knots
    knots = Knots(tuple(values[-1] - value for value in values[::-1]), multiplicities[::-1])
    return _Spline(curve.controls[::-1], (knots,))


def _line_trim(ends: Floats, surface: _Spline) -> tuple[_Spline, int]:
    start, end = ends.tolist()
    constant = int(start[1] == end[1])
    sides = dict(zip((0, surface.knots[constant].values[-1]), _SIDE_ISOS[constant]))
    return _Spline(ends, _LINEAR), sides.get(start[constant], (_CONSTANT_U, _CONSTANT_V)[constant])


def _plane_trim(curve: _Spline) -> tuple[_Spline, int]:
    # So narrow a curve is a parameter line if it is also straight enough. A line leaves no doubt.
    if np.ptp(curve.controls, axis=0).min() <= _ISO_WIDTH:
        curve = _Spline(curve.controls[[0, -1]], _LINEAR)
    widths = np.ptp(curve.controls, axis=0)
    return curve, _NOT_ISO if widths.min() > _ISO_WIDTH else (_CONSTANT_U, _CONSTANT_V)[np.argmin(widths)]


def _topology(
    brep: Brep, curves: dict[int, _Spline], trims: list[tuple[_Spline, int]], inverted: Booleans, tolerance: float
) -> Iterator[Iterator[bytes]]:
    """The records of vertices, edges, trims, loops and faces. Curves and surfaces have their owners' numbers."""
    ends, edge_uses = brep.edges.tolist(), _members(brep.uses)
    use_loops = np.repeat(np.arange(len(brep.loop_sizes)), brep.loop_sizes)
    inner = np.diff(brep.loop_faces, prepend=-1) == 0
    yield (
        _ints(vertex) + _doubles(brep.vertices[vertex]) + _counted([end // 2 for end in met]) + _doubles(tolerance)
        for vertex, met in enumerate(_members(brep.edges.ravel()))
    )
    yield (
        _ints(edge, edge, 0) + domain + _ints(*ends[edge]) + _counted(uses) + _doubles(tolerance) + domain
        for edge, uses in enumerate(edge_uses)
        for domain in [curves[edge].domain]
    )
    # A trim's type is 1 on the boundary and 2 where it has a mate. Its own tolerances and flags are all zero.
    yield (
        _ints(use, use)
        + trim.domain
        + _ints(edge, *ends[edge][:: 1 if forward else -1], not forward, len(edge_uses[edge]), iso, loop)
        + (bytes(16) + trim.domain + bytes(48))
        for use, (edge, forward, (trim, iso), loop) in enumerate(
            zip(brep.uses.tolist(), brep.forward.tolist(), trims, use_loops.tolist())
        )
    )
    yield (
        _ints(loop) + _counted(uses) + _ints(1 + int(inner[loop]), brep.loop_faces[loop])
        for loop, uses in enumerate(_members(use_loops))
    )
    yield (
        _ints(face) + _counted(loops) + _ints(face, int(inverted[face]), 0)
        for face, loops in enumerate(_members(brep.loop_faces))
    )


def _members(owners: Integers) -> list[list[int]]:
    order, stops = np.argsort(owners, kind="stable").tolist(), np.cumsum(np.bincount(owners)).tolist()
    return [order[start:stop] for start, stop in zip([0, *stops], stops)]


def _curve(curve: _Spline) -> bytes:
    (count, dimension), (knots,) = curve.controls.shape, curve.knots
    sizes = _ints(dimension, 0, knots.degree + 1, count, 0, 0)
    return _object(_CURVE, b"\x10" + sizes + _NO_BOX + _knots(knots) + _ints(count) + _doubles(curve.controls))


def _surface(surface: _Spline) -> bytes:
    (rows, columns, _), (along_u, along_v) = surface.controls.shape, surface.knots
    sizes = _ints(3, 0, along_u.degree + 1, along_v.degree + 1, rows, columns, 0, 0)
    knots = _knots(along_u) + _knots(along_v)
    return _object(_SURFACE, b"\x10" + sizes + _NO_BOX + knots + _ints(rows * columns) + _doubles(surface.controls))


@lru_cache
def _knots(knots: Knots) -> bytes:
    """openNURBS leaves out the first and the last knot."""
    return _ints(len(knots.sequence) - 2) + _doubles(knots.sequence[1:-1])


def _ints(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def _counted(values: list[int]) -> bytes:
    return _ints(len(values), *values)


def _doubles(values: Floats | float) -> bytes:
    return np.asarray(values, "<f8").tobytes()


def _chunk(code: int, content: bytes, own: bytes | None = None) -> bytes:
    """A chunk's checksum covers its `own` bytes only, not those of chunks inside it."""
    checksum = zlib.crc32(content if own is None else own)
    return struct.pack("<Iq", code, len(content) + 4) + content + struct.pack("<I", checksum)


def _object(kind: UUID, content: bytes, own: bytes | None = None) -> bytes:
    inside = _chunk(_CLASS_ID, kind.bytes_le) + _chunk(_CLASS_DATA, content, own) + struct.pack("<Iq", _CLASS_END, 0)
    return struct.pack("<Iq", _CLASS, len(inside)) + inside


def _list(records: list[bytes]) -> bytes:
    return _chunk(_LIST, b"\x10" + _ints(len(records)) + b"".join(records))


def _objects(objects: list[bytes]) -> bytes:
    opening, present = b"\x10" + _ints(len(objects)), _ints(1)
    return _chunk(_LIST, opening + present + present.join(objects), own=opening + present * len(objects))
