"""Stanford PLY, as text or binary."""

import re
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.meshes.indexed import checked
from g1fit.io.meshes.rows import FilePath, Lines, binary_values, damaged, face_rows, quoted, vertex_rows, whole
from g1fit.io.text import decode, read_bytes, wide_encoding
from g1fit.meshes.polygons import PolygonMesh, counted

_TYPES = {"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I", "float": "f", "double": "d"}
_TYPES |= {np.dtype(code).name: code for code in "bBhHiIqQfd"}
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_POSITION, _NORMAL = ["x", "y", "z"], ["nx", "ny", "nz"]


class _Property(NamedTuple):
    name: str
    code: str
    length_code: str | None = None  # of a list's length


@dataclass(frozen=True)
class _Element:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.properties]


def read_ply(path: FilePath) -> PolygonMesh:
    name, data = str(path), read_bytes(path)
    if wide_encoding(data):
        data = decode(data, name).encode()
    order, elements, start = _header(data, name)
    if order:
        values, corners, sizes = _binary_body(data, start, elements, order, name)
    else:
        text = decode(data[start:], name) if data[start : start + 4096].strip() else ""
        del data
        values, corners, sizes = _text_body(Lines(text, name), elements)
    if not len(values):
        raise InputError(f"{name} has no vertices.")
    normals = values[:, 3:] if values[:, 3:].any() else None
    edges = sum(element.count for element in elements if element.name == "edge")
    mesh = PolygonMesh(values[:, :3], corners, sizes, name, normals)
    return checked(mesh).noting(edges, "Dropped {}.", "line element")


def _header(data: bytes, name: str) -> tuple[str, list[_Element], int]:
    """The byte order ("" for text), the elements, and where their data start."""
    first = re.match(rb"(?:\xef\xbb\xbf)?\s*ply[ \t]*(\r*\n|\r)", data, re.I)
    if not first:
        raise InputError(f"{name} is no PLY file: it does not begin with a line `ply`.")
    # Binary data may begin with a line feed, so the header's own line end decides where it stops.
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*" + (rb"\r" if first[1] == b"\r" else rb"\r*\n"), data, re.I)
    if not end:
        raise damaged(name, "its PLY header has no line `end_header`")
    order, elements = None, list[_Element]()
    for line in data[first.end() : end.start()].splitlines():
        match line.decode("latin-1").lower().split():
            case ["format", encoding, *_] if encoding in _ORDERS:
                order = _ORDERS[encoding]
            case ["element", kind, count] if re.fullmatch(r"[0-9]{1,18}", count):
                elements.append(_Element(kind, int(count)))
            case ["property", "list", length, code, label] if elements and {length, code} <= _TYPES.keys():
                elements[-1].properties.append(_Property(label, _TYPES[code], _TYPES[length]))
            case ["property", code, label, *_] if elements and code in _TYPES:
                elements[-1].properties.append(_Property(label, _TYPES[code]))
            case ["format" | "element" | "property", *_]:
                raise damaged(name, f"its PLY header has the line {quoted(line.decode('latin-1'))}")
    if order is None:
        raise damaged(name, "its PLY header has no line `format`")
    return order, [element for element in elements if element.count], end.end()


def _wanted(element: _Element, name: str) -> list[int]:
    """The properties to read: a vertex's position and normal, a face's list of vertices."""
    names, lists = element.names, [place for place, entry in enumerate(element.properties) if entry.length_code]
    if element.name == "vertex":
        if not set(_POSITION) <= set(names):
            raise InputError(
                f"{name}: its vertices need the properties x, y and z, but have {quoted(' '.join(names))}."
            )
        wanted = [names.index(label) for label in _POSITION + _NORMAL * (set(_NORMAL) <= set(names))]
        if lists and lists[0] <= max(wanted):
            raise InputError(f"{name}: its vertices have a list before their coordinates. Export it without.")
        return wanted
    if element.name != "face":
        return []
    if not lists or names[lists[0]] == "texcoord":
        raise InputError(f"{name}: its faces must have `vertex_indices` as their first list. Export it again.")
    return lists[:1]


def _text_body(lines: Lines, elements: list[_Element]) -> tuple[Floats, Integers, Integers]:
    values, corners, sizes = np.empty((0, 3)), np.empty(0, np.int64), np.empty(0, np.int64)
    for element in elements:
        wanted = _wanted(element, lines.name)
        if element.name == "vertex":
            values = vertex_rows(lines, element.count, max(wanted) + 1, wanted)
        elif element.name == "face":
            corners, sizes = face_rows(lines, element.count, skip=wanted[0])
        else:
            for _ in lines.blocks(element.count, f"{element.name} elements"):
                pass
    if extra := lines.remaining():
        raise damaged(lines.name, f"it has {counted(extra, 'row')} more than its header announces")
    return values, corners, sizes


def _binary_body(
    data: bytes, start: int, elements: list[_Element], order: str, name: str
) -> tuple[Floats, Integers, Integers]:
    values, corners, sizes = np.empty((0, 3)), np.empty(0, np.int64), np.empty(0, np.int64)
    for element in elements:
        columns, lengths, start = _binary_element(data, start, element, _wanted(element, name), order, name)
        if element.name == "vertex":
            values = _stacked(columns)
        elif element.name == "face":
            corners, sizes = whole(columns[0].ravel(), name, "a face"), lengths.astype(np.int64)
    # A transfer in text mode adds bytes throughout, and every number after the first of them is wrong.
    if data[start:].strip(b" \r\n\0\x1a"):
        raise damaged(name, f"it has {counted(len(data) - start, 'byte')} more than its header announces")
    return values, corners, sizes


def _stacked(columns: list[Floats]) -> Floats:
    values = np.empty((len(columns[0]), len(columns)))
    with np.errstate(invalid="ignore"):
        for place, column in enumerate(columns):
            values[:, place] = column.ravel()
    return values


def _binary_element(
    data: bytes, start: int, element: _Element, wanted: list[int], order: str, name: str
) -> tuple[list[Floats], Integers, int]:
    """The wanted properties, the lengths of the first of them, and where the next element starts."""
    if not element.properties:
        return [], np.empty(0, np.int64), start
    what = {"vertex": "vertices", "face": "faces"}.get(element.name, f"{element.name} elements")
    shortest = sum(struct.calcsize(entry.length_code or entry.code) for entry in element.properties)
    binary_values(data, start, f"V{shortest}", element.count, name, what)

    # Most files give every row the list lengths of the first, and then the element is one array.
    first, end = _binary_row(data, start, element, order, name)
    if (end - start) * element.count <= len(data) - start:
        fields = []
        for place, (entry, values) in enumerate(zip(element.properties, first)):
            fields += [(f"length{place}", order + entry.length_code)] if entry.length_code else []
            fields += [(f"values{place}", order + entry.code, (len(values),))]  # type: ignore[list-item]
        rows = np.frombuffer(data, np.dtype(fields), element.count, start)
        if all((rows[key] == rows[key][0]).all() for key, *_ in fields if key.startswith("length")):
            lengths = np.broadcast_to(len(first[wanted[0]]) if wanted else 0, element.count)
            return [rows[f"values{place}"] for place in wanted], lengths, start + rows.nbytes
    found = []
    for _ in range(element.count):
        row, start = _binary_row(data, start, element, order, name)
        found.append([row[place] for place in wanted])
    columns = [np.array([value for values in column for value in values]) for column in zip(*found)]
    return columns, np.array([len(row[0]) for row in found if row]), start


def _binary_row(data: bytes, start: int, element: _Element, order: str, name: str) -> tuple[list[tuple], int]:
    row = []
    try:
        for entry in element.properties:
            length = 1
            if entry.length_code:
                (length,) = struct.unpack_from(order + entry.length_code, data, start)
                start += struct.calcsize(entry.length_code)
            row.append(struct.unpack_from(f"{order}{length}{entry.code}", data, start))
            start += length * struct.calcsize(entry.code)
    except struct.error:
        raise damaged(name, f"it ends within its {element.count:,} {element.name} elements") from None
    return row, start
