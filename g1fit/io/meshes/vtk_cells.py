"""VTK's cell types, which its legacy and XML formats share."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.meshes.elements import Elements
from g1fit.io.meshes.rows import damaged
from g1fit.meshes.polygons import PolygonMesh

POLY_VERTEX, POLY_LINE, STRIP, POLYGON, QUAD = 2, 4, 6, 7, 9

_PIXEL = 8
_CORNERS = {5: 3, 22: 3, 34: 3, 69: 3, _PIXEL: 4, QUAD: 4, 23: 4, 28: 4, 70: 4}
_LAGRANGE = (69, 70)  # their side nodes have another order, and are not used
_OTHERS = dict.fromkeys([0, 1, POLY_VERTEX], "point") | dict.fromkeys([3, POLY_LINE, 21, 35, 68], "line")


def cell_mesh(
    name: str, points: Floats, normals: Floats | None, types: Integers, ends: Integers, nodes: Integers
) -> PolygonMesh:
    """Cell k has type `types[k]`, and its nodes end before `nodes[ends[k]]`."""
    sizes = np.diff(ends, prepend=0)
    if len(types) != len(ends) or (ends < 0).any() or (sizes < 0).any() or sizes.sum() != len(nodes):
        raise damaged(name, "its cell types, offsets and connectivity do not match")
    elements = Elements(name, words=("point", "cell"))
    order = np.lexsort([sizes, types])
    changes = np.flatnonzero(np.diff(types[order]) | np.diff(sizes[order])) + 1
    for cells in np.split(order, changes) if len(order) else []:
        kind, size = int(types[cells[0]]), int(sizes[cells[0]])
        block = nodes[(ends[cells] - size)[:, None] + np.arange(size)]
        if kind not in (*_CORNERS, STRIP, POLYGON):
            elements.others[_OTHERS.get(kind, "solid")] += len(cells)
        elif size < _CORNERS.get(kind, 3):
            raise damaged(name, f"cell {cells[0]} has only {size} points")
        elif kind == STRIP:
            triangles = np.lib.stride_tricks.sliding_window_view(block, 3, axis=1).copy()
            triangles[:, 1::2] = triangles[:, 1::2, ::-1]
            elements.add(np.repeat(cells, size - 2), triangles.reshape(-1, 3), 3)
        elif kind == _PIXEL:
            elements.add(cells, block[:, [0, 1, 3, 2]], 4)
        else:
            corners = _CORNERS.get(kind, size)
            elements.add(cells, block[:, :corners] if kind in _LAGRANGE else block, corners)
    return elements.mesh(np.arange(len(points)), points, normals)
