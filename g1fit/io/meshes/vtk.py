"""Legacy VTK, as text or binary: polygonal data, and unstructured and structured grids."""

import re

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.meshes.indexed import grid_quads
from g1fit.io.meshes.rows import FilePath, binary_values, damaged, numbers, whole
from g1fit.io.meshes.vtk_cells import POLY_LINE, POLY_VERTEX, POLYGON, QUAD, STRIP, cell_mesh
from g1fit.io.text import decode, read_bytes, wide_encoding
from g1fit.meshes.polygons import PolygonMesh

_TYPES = {"FLOAT": ">f4", "DOUBLE": ">f8", "INT": ">i4", "VTKTYPEINT32": ">i4", "LONG": ">i8", "VTKTYPEINT64": ">i8"}
_POLYDATA = {"VERTICES": POLY_VERTEX, "LINES": POLY_LINE, "POLYGONS": POLYGON, "TRIANGLE_STRIPS": STRIP}
_COUNT = r"[ \t]+(\d{1,18})"
_WORD = r"[ \t]+(\S+)"


class _Body:
    """A cursor that finds keyword lines and reads the numbers after them."""

    def __init__(self, data: bytes, start: int, binary: bool, name: str) -> None:
        self.data, self.position, self.binary, self.name = data, start, binary, name

    def find(self, pattern: str, *, next_only: bool = False) -> list[str] | None:
        line = re.compile(rb"%b%b[ \t\r]*\n" % (rb"\s*" * next_only, pattern.encode()), re.I)
        found = (line.match if next_only else line.search)(self.data, self.position)
        if not found:
            return None
        self.position = found.end()
        return [word.decode("latin-1").upper() for word in found.groups()]

    def expect(self, keyword: str, arguments: str) -> list[str]:
        if (words := self.find(keyword + arguments)) is None:
            raise damaged(self.name, f"it has no complete line {keyword}")
        return words

    def take(self, count: int, kind: str, what: str) -> Floats:
        if self.binary:
            if kind not in _TYPES:
                raise InputError(f"{self.name} stores {what} as {kind.lower()}, which cannot be read. Save it as text.")
            values = binary_values(self.data, self.position, _TYPES[kind], count, self.name, f"numbers in {what}")
            self.position += values.nbytes
            return values.astype(float)
        keyword = re.compile(rb"\n[ \t]*(?!nan|inf)[a-z]", re.I).search(self.data, self.position - 1)
        end = keyword.start() if keyword else len(self.data)
        values = numbers(self.data[self.position : end].decode("latin-1"), self.name, what)
        if len(values) != count:
            raise damaged(self.name, f"it announces {count:,} numbers in {what}, but has {len(values):,}")
        self.position = end
        return values

    def take_integers(self, count: int, kind: str, what: str) -> Integers:
        return whole(self.take(count, kind, what), self.name, what)


def read_vtk(path: FilePath) -> PolygonMesh:
    name, data = str(path), read_bytes(path)
    binary = not wide_encoding(data) and bool(re.search(rb"\nBINARY\s+DATASET", data[:1024], re.I))
    if not binary:
        data = decode(data, name).encode() + b"\n"
    header = re.search(rb"\n[ \t]*(?:ASCII|BINARY)\s+DATASET[ \t]+(\w+)", data[:1024], re.I)
    if not header:
        raise InputError(f"{name} has no complete VTK header: a title, ASCII or BINARY, and a line DATASET.")
    body, dataset = _Body(data, header.end(), binary, name), header[1].decode().upper()
    if dataset not in ("POLYDATA", "UNSTRUCTURED_GRID", "STRUCTURED_GRID"):
        raise InputError(f"{name} holds a VTK {dataset}. Save its surface as polygonal data or an unstructured grid.")
    shape = body.expect("DIMENSIONS", _COUNT * 3) if dataset == "STRUCTURED_GRID" else []
    count, kind = body.expect("POINTS", _COUNT + _WORD)
    points = body.take(3 * int(count), kind, "POINTS").reshape(-1, 3)
    if shape:
        cells = _structured([int(size) for size in shape], len(points), name)
    elif dataset == "POLYDATA":
        cells = _polydata(body)
    else:
        sizes, nodes = _cell_list(body, "CELLS", *body.expect("CELLS", _COUNT * 2))
        cells = body.take_integers(int(body.expect("CELL_TYPES", _COUNT)[0]), "INT", "CELL_TYPES"), sizes, nodes
    types, sizes, nodes = cells
    return cell_mesh(name, points, _normals(body, len(points)), types, np.cumsum(sizes), nodes)


def _structured(shape: list[int], count: int, name: str) -> tuple[Integers, Integers, Integers]:
    sheet = [size for size in shape if size > 1]
    if len(sheet) != 2 or sheet[0] * sheet[1] != count:
        raise InputError(f"{name}: a structured grid must be one sheet of its {count:,} points, but is {shape}.")
    quads = grid_quads(sheet[1], sheet[0])
    return np.full(len(quads), QUAD), np.full(len(quads), 4), quads.ravel()


def _polydata(body: _Body) -> tuple[Integers, Integers, Integers]:
    blocks = [[np.empty(0, np.int64)] * 3]
    while found := body.find(f"({'|'.join(_POLYDATA)}){_COUNT * 2}"):
        sizes, nodes = _cell_list(body, *found)
        blocks.append([np.full(len(sizes), _POLYDATA[found[0]]), sizes, nodes])
    types, sizes, nodes = (np.concatenate(column) for column in zip(*blocks))
    return types, sizes, nodes


def _cell_list(body: _Body, keyword: str, count: str, length: str) -> tuple[Integers, Integers]:
    """Sizes and nodes: from two arrays since version 5, and before that from rows that begin with their size."""
    if kind := body.find("OFFSETS" + _WORD, next_only=True):
        offsets = body.take_integers(int(count), kind[0], "OFFSETS")
        return np.diff(offsets), body.take_integers(int(length), body.expect("CONNECTIVITY", _WORD)[0], keyword)
    values = body.take_integers(int(length), "INT", keyword)
    listed, heads, place = values.tolist(), [], 0
    while place < len(listed) and listed[place] >= 0:
        heads.append(place)
        place += listed[place] + 1
    if place != len(listed) or len(heads) != int(count):
        raise damaged(body.name, f"its {keyword} are not the {int(count):,} that it announces")
    return values[heads], np.delete(values, heads)


def _normals(body: _Body, count: int) -> Floats | None:
    if body.find("POINT_DATA" + _COUNT) is None:
        return None
    found = body.find(r"(NORMALS|CELL_DATA)[ \t]+\S+[ \t]*(\S*)")
    return body.take(3 * count, found[1], "NORMALS").reshape(-1, 3) if found and found[0] == "NORMALS" else None
