"""DXF R2010: the patch boundaries as exact splines, the triangles as one MESH, and contours as 3D polylines.

ezdxf writes the drawing's tables. The entities are formatted here, since it takes a call per number.
"""

from io import StringIO
from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.writers.export import Export
from g1fit.io.writers.rows import write_rows
from g1fit.surface.sides import edge_curves

_UNIT_CODES = {"in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6, "us-ft": 21}
_EDGE_LAYER, _MESH_LAYER, _CONTOUR_LAYER = "PATCH_EDGES", "MESH", "CONTOURS"
_CLOSED, _SPATIAL, _SPATIAL_VERTEX = 1, 8, 32
_ENTITIES = "  2\nENTITIES\n"
_POINT = " 10\n%.17g\n 20\n%.17g\n 30\n%.17g\n"


def write_dxf(export: Export, name: str, stream: BinaryIO) -> None:
    facets, patches = export.facets, export.body.patches
    kept, numbers = facets.seamless()
    points = facets.points[kept]
    edge_count = len(patches.topology.edges)
    reserved = 1 + edge_count + sum(len(line) + 2 for line in export.contours)
    drawing, owner, handle = _empty_drawing(export, points, reserved)
    before, after = drawing.split(_ENTITIES)
    stream.write((before + _ENTITIES).encode())

    for edges, curves in edge_curves(patches):
        order = curves.shape[1]
        sizes = f" 70\n0\n 71\n{order - 1}\n 72\n{2 * order}\n 73\n{order}\n 74\n0\n"
        knots = " 40\n0.0\n" * order + " 40\n1.0\n" * order
        rows = _with_handles(handle + 1 + edges, curves.reshape(len(edges), 3 * order))
        write_rows(stream, _opening("SPLINE", owner, _EDGE_LAYER, "AcDbSpline") + sizes + knots + _POINT * order, rows)

    stream.write((_opening("MESH", owner, _MESH_LAYER, "AcDbSubDMesh") % f"{handle:X}").encode())
    stream.write(f" 71\n2\n 72\n0\n 91\n0\n 92\n{len(points)}\n".encode())
    write_rows(stream, _POINT, points)
    stream.write(f" 93\n{4 * len(facets.triangles)}\n".encode())
    write_rows(stream, " 90\n3\n 90\n%d\n 90\n%d\n 90\n%d\n", numbers[facets.triangles])
    stream.write(b" 94\n0\n 95\n0\n 90\n0\n")
    handle += 1 + edge_count
    for line in export.contours:
        _write_polyline(stream, line, owner, handle)
        handle += len(line) + 2
    stream.write(after.encode())


def _write_polyline(stream: BinaryIO, line: Floats, owner: str, handle: int) -> None:
    closed, own = bool((line[0] == line[-1]).all()), f"{handle:X}"
    line = line[:-1] if closed else line
    head = _opening("POLYLINE", owner, _CONTOUR_LAYER, "AcDb3dPolyline") % own
    stream.write(f"{head} 66\n1\n{_POINT % (0, 0, 0)} 70\n{_SPATIAL + _CLOSED * closed}\n".encode())
    vertex = _opening("VERTEX", own, _CONTOUR_LAYER, "AcDbVertex", "AcDb3dPolylineVertex")
    write_rows(
        stream, f"{vertex}{_POINT} 70\n{_SPATIAL_VERTEX}\n", _with_handles(handle + 2 + np.arange(len(line)), line)
    )
    stream.write((_opening("SEQEND", own, _CONTOUR_LAYER) % f"{handle + 1:X}").encode())


def _opening(kind: str, owner: str, layer: str, *subclasses: str) -> str:
    """An entity's first lines, with a field for its handle."""
    markers = "".join(f"100\n{subclass}\n" for subclass in subclasses)
    return f"  0\n{kind}\n  5\n%s\n330\n{owner}\n100\nAcDbEntity\n  8\n{layer}\n{markers}"


def _with_handles(handles: Integers, rows: Floats) -> Floats:
    return np.column_stack([np.array([f"{handle:X}" for handle in handles.tolist()], object), rows])


def _empty_drawing(export: Export, points: Floats, reserved: int) -> tuple[str, str, int]:
    """The drawing's text, the handle of its model space, and the first of the handles left free for entities."""
    import ezdxf

    low, high = points.min(axis=0), points.max(axis=0)
    stamped = ezdxf.options.write_fixed_meta_data_for_testing
    ezdxf.options.write_fixed_meta_data_for_testing = True  # no clock and no random identifiers
    try:
        drawing = ezdxf.new("R2010", units=_UNIT_CODES[export.units])
        drawing.header.custom_vars.append("g1fit", export.description)
        drawing.layers.add(_EDGE_LAYER, color=5)
        drawing.layers.add(_MESH_LAYER, color=8)
        if export.contours:
            drawing.layers.add(_CONTOUR_LAYER, color=34)
        drawing.classes.add_class("MESH")
        space = drawing.modelspace()
        space.reset_extents(low.tolist(), high.tolist())
        drawing.set_modelspace_vport(1.2 * float((high - low).max()), ((low + high) / 2)[:2].tolist())
        first = int(drawing.entitydb.handles.next(), 16)
        drawing.entitydb.handles.reset(f"{first + reserved:X}")
        drawing.update_all()
        # ezdxf gathers these from a set, whose order changes from run to run.
        drawing.classes.classes = dict(sorted(drawing.classes.classes.items()))
        text = StringIO()
        drawing.write(text)
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = stamped
    return text.getvalue(), space.layout_key, first
