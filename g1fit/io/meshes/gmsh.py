"""Gmsh's MSH, versions 2 and 4.1, as text or binary."""

import re
from itertools import groupby

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.meshes.elements import Elements
from g1fit.io.meshes.rows import FilePath, binary_values, damaged, integers, numbers, whole
from g1fit.io.text import decode, read_bytes, wide_encoding
from g1fit.meshes.polygons import PolygonMesh

# Element type: nodes, corners, order.
_FACES = {
    2: (3, 3, 1), 9: (6, 3, 2), 20: (9, 3, 3), 21: (10, 3, 3), 22: (12, 3, 4), 23: (15, 3, 4), 24: (15, 3, 5),
    25: (21, 3, 5), 3: (4, 4, 1), 10: (9, 4, 2), 16: (8, 4, 2), 36: (16, 4, 3), 37: (25, 4, 4), 38: (36, 4, 5),
    39: (12, 4, 3), 40: (16, 4, 4), 41: (20, 4, 5),
}  # fmt: skip
# Element type: nodes.
_OTHERS = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "solid": {4: 4, 5: 8, 6: 6, 7: 5, 11: 10, 12: 27, 13: 18, 14: 14, 17: 20, 18: 15, 19: 13, 29: 20, 92: 64},
}


class _Section:
    """The numbers between `$Title` and `$EndTitle`, taken in turn. Types matter only in a binary file."""

    def __init__(self, data: bytes, title: str, name: str, order: str | None) -> None:
        self.name, self.what, self.order, self.position = name, f"${title}", order, 0
        start = re.search(rb"\n[ \t]*\$%b[ \t\r]*\n" % title.encode(), data)
        end = data.find(b"$End" + title.encode(), start.end()) if start else -1
        if not start or end < 0:
            raise damaged(name, f"its ${title} section is missing or has no end")
        self.data = data[start.end() : end]

    def count_line(self) -> int:
        """Version 2 begins a section with a line of text, also in a binary file."""
        line, _, self.data = self.data.lstrip().partition(b"\n")
        return int(integers([line.decode("latin-1")], self.name, self.what)[0])

    def take(self, count: int, code: str) -> Floats:
        if self.order is None:
            self.data, self.order = numbers(self.data.decode("latin-1"), self.name, self.what).tobytes(), ""
        dtype = np.dtype(self.order + code if self.order else float)
        values = binary_values(self.data, self.position, dtype, int(count), self.name, f"numbers in {self.what}")
        self.position += values.nbytes
        return values.astype(float) if code == "f8" else whole(values, self.name, self.what)


def read_gmsh(path: FilePath) -> PolygonMesh:
    name, data = str(path), read_bytes(path)
    binary = not wide_encoding(data) and re.search(rb"\$MeshFormat\s+\S+ 1 8\r?\n(\x01\0\0\0|\0\0\0\x01)", data[:4096])
    order = ("<" if binary[1][0] else ">") if binary else None
    if not binary:
        data = decode(data, name).encode()
    version = re.search(rb"\$MeshFormat\s+(2(?:\.\d)?|4\.1)\s", data)
    if not version:
        raise InputError(
            f"{name} is no Gmsh mesh of version 2 or 4.1. Save it from Gmsh with `-format msh41`, or as OBJ or VTK."
        )
    nodes, cells = _Section(data, "Nodes", name, order), _Section(data, "Elements", name, order)
    elements = Elements(name)
    if version[1] == b"4.1":
        _elements_4(cells, elements)
        return elements.mesh(*_nodes_4(nodes))
    (_binary_elements_2 if binary else _text_elements_2)(cells, elements)
    return elements.mesh(*_nodes_2(nodes))


def _nodes_4(section: _Section) -> tuple[Integers, Floats]:
    tags, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(section.take(4, "u8")[0]):
        dimension, _, parametric = section.take(3, "i4").tolist()
        count, width = int(section.take(1, "u8")[0]), 3 + (dimension % 4 if parametric else 0)
        tags.append(section.take(count, "u8"))
        points.append(section.take(count * width, "f8").reshape(-1, width)[:, :3])
    return np.concatenate(tags), np.concatenate(points)


def _elements_4(section: _Section, elements: Elements) -> None:
    for _ in range(section.take(4, "u8")[0]):
        kind, count = int(section.take(3, "i4")[2]), int(section.take(1, "u8")[0])
        width = 1 + _node_count(kind, section.name)
        _add(elements, kind, section.take(count * width, "u8").reshape(-1, width))


def _nodes_2(section: _Section) -> tuple[Integers, Floats]:
    count = section.count_line()
    if section.order:
        node = np.dtype([("tag", section.order + "i4"), ("point", section.order + "f8", 3)])
        nodes = binary_values(section.data, 0, node, count, section.name, "nodes")
        return nodes["tag"].astype(np.int64), nodes["point"].astype(float)
    rows = section.take(4 * count, "f8").reshape(-1, 4)
    return whole(rows[:, 0], section.name, section.what), rows[:, 1:]


def _text_elements_2(section: _Section, elements: Elements) -> None:
    count = section.count_line()
    rows = list(filter(None, map(str.split, section.data.decode("latin-1").split("\n"))))
    if len(rows) != count:
        raise damaged(section.name, f"it announces {count:,} elements, but has {len(rows):,}")
    for (_, width), alike in groupby(rows, lambda row: (row[1:3], len(row))):
        block = integers([word for row in alike for word in row], section.name, section.what).reshape(-1, width)
        if width < 4 or block[0, 2] < 0 or width != 3 + block[0, 2] + _node_count(block[0, 1], section.name):
            raise damaged(section.name, f"element {block[0, 0]} has the wrong number of nodes")
        _add(elements, block[0, 1], np.delete(block, slice(1, 3 + block[0, 2]), axis=1))


def _binary_elements_2(section: _Section, elements: Elements) -> None:
    missing = section.count_line()
    while missing > 0:
        kind, count, tags = section.take(3, "i4").tolist()
        width = 1 + abs(tags) + _node_count(kind, section.name)
        block = section.take(count * width, "i4").reshape(-1, width)
        _add(elements, kind, np.column_stack([block[:, 0], block[:, 1 + abs(tags) :]]))
        missing -= count


def _node_count(kind: int, name: str) -> int:
    if kind in _FACES:
        return _FACES[kind][0]
    for counts in _OTHERS.values():
        if kind in counts:
            return counts[kind]
    raise InputError(f"{name} has elements of Gmsh type {kind}, which cannot be read. Save it with order 1 or 2.")


def _add(elements: Elements, kind: int, rows: Integers) -> None:
    """rows: each element's number, then its nodes."""
    if kind in _FACES:
        _, size, order = _FACES[kind]
        elements.add(rows[:, 0], rows[:, 1:], size, max(order, 2))
    else:
        elements.others[next(label for label, counts in _OTHERS.items() if kind in counts)] += len(rows)
