"""A boundary representation in openNURBS's serial form (ON_Brep 3.0).

rhino3dm has no call that joins faces, but it decodes this form, so Rhino gets one closed polysurface.
"""

import struct
import zlib
from collections.abc import Iterator
from uuid import UUID

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.cad.brep import Brep
from g1fit.meshes.topology import CORNER_PARAMETERS

_CURVE = UUID("4ed7d4dd-e947-11d3-bfe5-0010830122f0")
_SURFACE = UUID("4ed7d4de-e947-11d3-bfe5-0010830122f0")
_BREP = UUID("60b5dbc5-e660-11d3-bfe4-0010830122f0")
_CLASS, _CLASS_ID, _CLASS_DATA, _CLASS_END, _LIST = 0x27FFA, 0x2FFFB, 0x2FFFC, 0x80027FFF, 0x40008000
_NO_BOX = struct.pack("<6d", 1, 0, 0, -1, 0, 0)
_DOMAIN = struct.pack("<2d", 0, 1)
_NOT_ISO, _CONSTANT_U, _CONSTANT_V, _SIDE_ISOS = 0, 1, 2, (4, 5, 6, 3)
_ISO_WIDTH = 16 * np.sqrt(np.finfo(float).eps)  # openNURBS takes a trim this narrow for a parameter line
_PLANE_MARGIN = 0.05


def serialised(brep: Brep, inverted: Booleans, tolerance: float) -> bytes:
    """`inverted` says which faces point against their surfaces."""
    curves = {edge: values for group in brep.curves for edge, values in zip(group.numbers.tolist(), group.values)}
    nets, trims = _surfaces_and_trims(brep, curves)
    lists = [
        _objects([trim for trim, _ in trims]),
        _objects([_curve(curves[edge]) for edge in range(len(curves))]),
        _objects([_surface(nets[face]) for face in range(len(nets))]),
        *(_list(list(items)) for items in _topology(brep, [iso for _, iso in trims], inverted, tolerance)),
    ]
    return _object(_BREP, b"\x30" + b"".join(lists) + _NO_BOX, own=b"\x30" + _NO_BOX)


def _surfaces_and_trims(brep: Brep, curves: dict[int, Floats]) -> tuple[dict[int, Floats], list[tuple[bytes, int]]]:
    """Per face its net; per use of an edge its curve in the parameter square, and how that lies."""
    nets = {face: net for group in brep.splines for face, net in zip(group.numbers.tolist(), group.values)}
    sides = [(_curve(CORNER_PARAMETERS[[side, (side + 1) % 4]]), iso) for side, iso in enumerate(_SIDE_ISOS)]
    planes = dict(zip(brep.planes.numbers.tolist(), brep.planes.values))
    trims = []
    for face, uses in enumerate(_members(np.repeat(brep.loop_faces, brep.loop_sizes))):
        if face not in planes:
            trims += sides
            continue
        origin, normal, first_axis = planes[face]
        axes = np.array([first_axis, np.cross(normal, first_axis)])
        outline = [(curves[brep.uses[use]][:: 1 if brep.forward[use] else -1] - origin) @ axes.T for use in uses]
        low, size = np.concatenate(outline).min(axis=0), np.ptp(np.concatenate(outline), axis=0)
        low, size = low - _PLANE_MARGIN * size, (1 + 2 * _PLANE_MARGIN) * size
        nets[face] = origin + (low + size * CORNER_PARAMETERS[[[0, 3], [1, 2]]]) @ axes
        trims += [_plane_trim((piece - low) / size) for piece in outline]
    return nets, trims


def _plane_trim(controls: Floats) -> tuple[bytes, int]:
    widths = np.ptp(controls, axis=0)
    iso = _NOT_ISO if widths.min() > _ISO_WIDTH else (_CONSTANT_U, _CONSTANT_V)[np.argmin(widths)]
    return _curve(controls), iso


def _topology(brep: Brep, isos: list[int], inverted: Booleans, tolerance: float) -> Iterator[Iterator[bytes]]:
    """The records of vertices, edges, trims, loops and faces. Curves and surfaces have their owners' numbers."""
    ends, edge_uses = brep.edges.tolist(), _members(brep.uses)
    use_loops = np.repeat(np.arange(len(brep.loop_sizes)), brep.loop_sizes)
    inner = np.diff(brep.loop_faces, prepend=-1) == 0
    yield (
        _ints(vertex) + _doubles(brep.vertices[vertex]) + _counted([end // 2 for end in met]) + _doubles(tolerance)
        for vertex, met in enumerate(_members(brep.edges.ravel()))
    )
    yield (
        _ints(edge, edge, 0) + _DOMAIN + _ints(*ends[edge]) + _counted(uses) + _doubles(tolerance) + _DOMAIN
        for edge, uses in enumerate(edge_uses)
    )
    # A trim's type is 1 on the boundary and 2 where it has a mate. Its own tolerances and flags are all zero.
    yield (
        _ints(use, use)
        + _DOMAIN
        + _ints(edge, *ends[edge][:: 1 if forward else -1], not forward, len(edge_uses[edge]), iso, loop)
        + (bytes(16) + _DOMAIN + bytes(48))
        for use, (edge, forward, iso, loop) in enumerate(
            zip(brep.uses.tolist(), brep.forward.tolist(), isos, use_loops.tolist())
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


def _curve(controls: Floats) -> bytes:
    order, dimension = controls.shape
    sizes = _ints(dimension, 0, order, order, 0, 0)
    return _object(_CURVE, b"\x10" + sizes + _NO_BOX + _knots(order) + _ints(order) + _doubles(controls))


def _surface(net: Floats) -> bytes:
    rows, columns, _ = net.shape
    sizes, knots = _ints(3, 0, rows, columns, rows, columns, 0, 0), _knots(rows) + _knots(columns)
    return _object(_SURFACE, b"\x10" + sizes + _NO_BOX + knots + _ints(rows * columns) + _doubles(net))


def _knots(order: int) -> bytes:
    """openNURBS leaves out the first and the last knot."""
    return _ints(2 * order - 2) + _DOMAIN[:8] * (order - 1) + _DOMAIN[8:] * (order - 1)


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
