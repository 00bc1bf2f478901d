"""DXF R2010: the patch boundaries as exact splines, and the triangles as one MESH.

ezdxf writes the drawing's tables. The entities are formatted here, since it takes a call per number.
"""

from io import StringIO
from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.writers.export import Export
from g1fit.io.writers.rows import write_rows
from g1fit.surface.sides import edge_curves

_UNIT_CODES = {"in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6, "us-ft": 21}
_EDGE_LAYER, _MESH_LAYER = "PATCH_EDGES", "MESH"
_ENTITIES = "  2\nENTITIES\n"
_POINT = " 10\n%.17g\n 20\n%.17g\n 30\n%.17g\n"


def write_dxf(export: Export, name: str, stream: BinaryIO) -> None:
    facets, patches = export.facets, export.body.patches
    kept, numbers = facets.seamless()
    points = facets.points[kept]
    drawing, owner, handle = _empty_drawing(export, points, reserved=len(patches.topology.edges) + 1)
    before, after = drawing.split(_ENTITIES)
    stream.write((before + _ENTITIES).encode())

    def opening(kind: str, layer: str, subclass: str) -> str:
        return f"  0\n{kind}\n  5\n%s\n330\n{owner}\n100\nAcDbEntity\n  8\n{layer}\n100\n{subclass}\n"

    for edges, curves in edge_curves(patches):
        order = curves.shape[1]
        sizes = f" 70\n0\n 71\n{order - 1}\n 72\n{2 * order}\n 73\n{order}\n 74\n0\n"
        knots = " 40\n0.0\n" * order + " 40\n1.0\n" * order
        handles = np.array([f"{number:X}" for number in (handle + 1 + edges).tolist()], object)
        rows = np.column_stack([handles, curves.reshape(len(edges), 3 * order)])
        write_rows(stream, opening("SPLINE", _EDGE_LAYER, "AcDbSpline") + sizes + knots + _POINT * order, rows)

    stream.write((opening("MESH", _MESH_LAYER, "AcDbSubDMesh") % f"{handle:X}").encode())
    stream.write(f" 71\n2\n 72\n0\n 91\n0\n 92\n{len(points)}\n".encode())
    write_rows(stream, _POINT, points)
    stream.write(f" 93\n{4 * len(facets.triangles)}\n".encode())
    write_rows(stream, " 90\n3\n 90\n%d\n 90\n%d\n 90\n%d\n", numbers[facets.triangles])
    stream.write(f" 94\n0\n 95\n0\n 90\n0\n{after}".encode())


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
