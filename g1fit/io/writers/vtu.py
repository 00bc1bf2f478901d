"""VTK's XML unstructured grid, for ParaView: triangles with normals, heights and a plate's moments."""

from base64 import b64encode
from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.model import Model
from g1fit.io.writers.export import Export
from g1fit.surface.moments import moments
from g1fit.surface.tessellation import Tessellation

_TYPES = {"<f8": "Float64", "<i8": "Int64", "u1": "UInt8"}
_TRIANGLE = 5
_BATCH = 16_384


def write_vtu(export: Export, name: str, stream: BinaryIO) -> None:
    facets = export.facets
    kept, numbers = facets.seamless()
    count, top = len(facets.triangles), facets.top

    def line(text: str) -> None:
        stream.write(f"{text}\n".encode("ascii"))

    def array(label: str, kind: str, values: Floats) -> None:
        data = values.astype(kind).tobytes()
        components = ' NumberOfComponents="3"' if values.ndim > 1 else ""
        line(f'<DataArray type="{_TYPES[kind]}" Name="{label}"{components} format="binary">')
        stream.write(b64encode(len(data).to_bytes(8, "little") + data))
        line("\n</DataArray>")

    own = top.triangle_patch[top.triangle_patch < len(export.model.patches)]
    fields = _fields(export.model, top)
    line(f'<?xml version="1.0"?>\n<!-- {export.description} -->')
    line('<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">')
    line(f'<UnstructuredGrid><Piece NumberOfPoints="{len(kept)}" NumberOfCells="{count}">\n<Points>')
    array("Points", "<f8", facets.points[kept])
    line("</Points><Cells>")
    array("connectivity", "<i8", numbers[facets.triangles].ravel())
    array("offsets", "<i8", 3 * np.arange(1, count + 1))
    array("types", "u1", np.full(count, _TRIANGLE))
    shown = f' Scalars="{next(iter(fields))}"' if fields else ""
    line(f'</Cells><PointData Normals="normal"{shown}>')
    array("normal", "<f8", facets.normals[kept])
    for label, values in fields.items():
        array(label, "<f8", np.pad(values, (0, len(facets.points) - len(values)), constant_values=np.nan)[kept])
    line("</PointData><CellData>")
    array("patch", "<i8", np.pad(own, (0, count - len(own)), constant_values=-1))
    line("</CellData></Piece></UnstructuredGrid></VTKFile>")


def _fields(model: Model, top: Tessellation) -> dict[str, Floats]:
    """Values on the model itself, whatever moved or stretched the triangles; NaN on what was added to it."""
    patches, plate = model.patches, model.plate
    if patches.frame is None:
        return {}
    batches = [slice(start, start + _BATCH) for start in range(0, len(top.patch), _BATCH)]
    patch, added = top.patch % len(patches), np.where(top.patch < len(patches), 0, np.nan)
    places = [(patch[batch], top.u[batch], top.v[batch]) for batch in batches]
    heights = np.concatenate([patches.at(*place) @ patches.frame[2] for place in places]) + added
    if plate is None:
        return {"height": heights}
    bending = np.concatenate([moments(patches, plate.rigidity, plate.poisson, *place) for place in places])
    return {"deflection": heights, **dict(zip(("mx", "my", "mxy"), bending.T + added))}
