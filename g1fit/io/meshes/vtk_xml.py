"""VTK's XML formats VTU and VTP: text, base64 or appended data, plain or compressed."""

import base64
import lzma
import re
import zlib
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.meshes.indexed import joined
from g1fit.io.meshes.rows import FilePath, binary_values, damaged, numbers, whole
from g1fit.io.meshes.vtk_cells import POLY_LINE, POLY_VERTEX, POLYGON, STRIP, cell_mesh
from g1fit.io.text import decode, read_bytes
from g1fit.meshes.polygons import PolygonMesh

MAX_ARRAY_BYTES = 2**30  # of all arrays together, once decompressed

_POLYDATA = {"Verts": POLY_VERTEX, "Lines": POLY_LINE, "Polys": POLYGON, "Strips": STRIP}
_TYPES = {f"{kind}{8 * size}": f"{kind[0].lower()}{size}" for kind in ("Int", "UInt") for size in (1, 2, 4, 8)}
_TYPES |= {"Float32": "f4", "Float64": "f8"}
_DECOMPRESSORS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


@dataclass(eq=False)
class _Arrays:
    name: str
    root: Element
    appended: bytes
    is_raw: bool
    unpacked: int = 0

    def values(self, parent: Element, path: str) -> Floats:
        array = parent.find(path)
        if array is None:
            raise damaged(self.name, f"its {parent.tag} has no {path}")
        what = f"the array {array.get('Name', parent.tag)}"
        if array.get("format", "ascii") == "ascii":
            return numbers(array.text or "", self.name, what)
        try:
            if array.get("format") != "appended":
                data = _from_base64((array.text or "").encode())
            else:
                data = self._appended(int(array.get("offset", "0")))
            return np.frombuffer(self._payload(data), self._type(array.get("type"))).astype(float)
        except InputError:
            raise
        except (ValueError, KeyError, EOFError, zlib.error, lzma.LZMAError):
            raise damaged(self.name, f"{what} cannot be decoded") from None

    def integers(self, parent: Element, label: str) -> Integers:
        return whole(self.values(parent, f"DataArray[@Name='{label}']"), self.name, f"the array {label}")

    def _type(self, label: str | None) -> str:
        return (">" if self.root.get("byte_order") == "BigEndian" else "<") + _TYPES[label or ""]

    def _appended(self, offset: int) -> bytes:
        offsets = [int(array.get("offset", "0")) for array in self.root.iter("DataArray")]
        data = self.appended[offset : min((later for later in offsets if later > offset), default=None)]
        return data if self.is_raw else _from_base64(data)

    def _payload(self, data: bytes) -> bytes:
        """Without the header: a length, or for compressed data the count and the sizes of its blocks."""
        word = np.dtype(self._type(self.root.get("header_type", "UInt32")))
        first = int(binary_values(data, 0, word, 1, self.name, "sizes")[0])
        compressor = self.root.get("compressor")
        if not compressor:
            return binary_values(data, word.itemsize, "u1", first, self.name, "bytes in an array").tobytes()
        if compressor not in _DECOMPRESSORS:
            raise InputError(f"{self.name} is packed by {compressor}. Save it with zlib or without compression.")
        header = binary_values(data, 0, word, 3 + abs(first), self.name, "block sizes")
        start, blocks = header.nbytes, []
        for size in header[3:].tolist():
            room = MAX_ARRAY_BYTES - self.unpacked
            decompressor = _DECOMPRESSORS[compressor]()
            blocks.append(decompressor.decompress(data[start : start + size], max(min(int(header[1]), room), 0) + 1))
            start, self.unpacked = start + size, self.unpacked + len(blocks[-1])
            if self.unpacked > MAX_ARRAY_BYTES:
                raise InputError(
                    f"{self.name} unpacks to more than {MAX_ARRAY_BYTES // 2**30} GiB, which is the limit."
                )
            if not decompressor.eof:
                raise EOFError
        return b"".join(blocks)


def read_vtk_xml(path: FilePath) -> PolygonMesh:
    name, data = str(path), read_bytes(path)
    # Appended data need not be valid XML, so they are cut out first.
    marker = re.search(rb"<AppendedData([^>]*)>\s*_", data)
    appended = data[marker.end() :].rpartition(b"</AppendedData")[0] if marker else b""
    text = decode(data[: marker.start()] + b"</VTKFile>" if marker else data, name)
    if "<!ENTITY" in text:
        raise InputError(f"{name} defines XML entities, which a VTK file never does.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise damaged(name, f"its XML is invalid ({error})") from None
    pieces = root.findall("UnstructuredGrid/Piece") + root.findall("PolyData/Piece")
    if not pieces:
        raise InputError(f"{name} holds no VTK unstructured grid or polygonal data. Save it as .vtu or .vtp.")
    arrays = _Arrays(name, root, appended, is_raw=bool(marker and b"raw" in marker[1]))
    return joined([_piece(piece, arrays) for piece in pieces])


def _piece(piece: Element, arrays: _Arrays) -> PolygonMesh:
    points = arrays.values(piece, "Points/DataArray")
    if len(points) % 3 or str(len(points) // 3) != piece.get("NumberOfPoints", "").strip():
        raise damaged(arrays.name, f"it has {len(points) // 3:,} points, but announces another number")
    blocks = [[np.empty(0, np.int64)] * 3]
    for cells in piece:
        if cells.tag == "Cells" or (cells.tag in _POLYDATA and piece.get(f"NumberOf{cells.tag}", "0").strip() != "0"):
            sizes = np.diff(arrays.integers(cells, "offsets"), prepend=0)
            types = (
                arrays.integers(cells, "types") if cells.tag == "Cells" else np.full(len(sizes), _POLYDATA[cells.tag])
            )
            blocks.append([types, sizes, arrays.integers(cells, "connectivity")])
    types, sizes, nodes = (np.concatenate(column) for column in zip(*blocks))
    normals = _normals(piece, arrays, len(points))
    return cell_mesh(arrays.name, points.reshape(-1, 3), normals, types, np.cumsum(sizes), nodes)


def _normals(piece: Element, arrays: _Arrays, length: int) -> Floats | None:
    for attributes in piece.findall("PointData"):
        for place, array in enumerate(attributes.findall("DataArray"), start=1):
            if array.get("Name") == attributes.get("Normals", "Normals"):
                values = arrays.values(attributes, f"DataArray[{place}]")
                return values.reshape(-1, 3) if len(values) == length else None
    return None


def _from_base64(text: bytes) -> bytes:
    """The header and the data may be encoded one after the other, each with its own padding."""
    return b"".join(base64.b64decode(run + b"==") for run in b"".join(text.split()).split(b"=") if run)
