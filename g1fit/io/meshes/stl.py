"""STL, as text or binary. Each position becomes one vertex, as the format has no other way to share them."""

import re

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.meshes.rows import FilePath, binary_values, damaged, table
from g1fit.io.text import decode, read_bytes, wide_encoding
from g1fit.meshes.polygons import PolygonMesh
from g1fit.meshes.welding import first_members, identical_rows

_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: FilePath) -> PolygonMesh:
    name, data = str(path), read_bytes(path)
    # Binary files may begin with "solid" too, so the first word decides nothing.
    is_text = not is_binary_stl(data, len(data)) and (wide_encoding(data) or b"\0" not in data[:4096])
    points = _text_corners(decode(data, name), name) if is_text else _binary_corners(data, name)
    if not len(points):
        raise InputError(f"{name} has no triangles.")
    corners = identical_rows(points)
    with np.errstate(invalid="ignore"):
        vertices = points[first_members(corners)].astype(float)
    return PolygonMesh(vertices, corners, np.full(len(corners) // 3, 3), name)


def is_binary_stl(head: bytes, size: int) -> bool:
    return size == _HEADER_BYTES + _FACET.itemsize * _facet_count(head)


def _facet_count(head: bytes) -> int:
    return int.from_bytes(head[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")


def _binary_corners(data: bytes, name: str) -> Floats:
    facets = binary_values(data, _HEADER_BYTES, _FACET, _facet_count(data), name, "triangles")
    if len(data[_HEADER_BYTES + facets.nbytes :].rstrip(b"\0")) >= _FACET.itemsize:
        raise damaged(name, f"it holds more than the {len(facets):,} triangles that it announces")
    return facets["corners"].reshape(-1, 3)


def _text_corners(text: str, name: str) -> Floats:
    text = text.lower()
    rows = re.findall(r"\n[ \t]*vertex[ \t]([^\n]*)", text)
    if rows and (len(rows) % 3 or text.rfind("endsolid") < text.rfind("endfacet") or "endfacet" not in text):
        raise damaged(name, "an STL file has three vertices in each facet, and ends with `endsolid`")
    return table(rows, 3, name, "a vertex")
