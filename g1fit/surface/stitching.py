"""Triangles in the parameter squares of a quad mesh, from a grid per face and a segment count per edge.

A face's inner grid is joined to its four edges by a ring of triangles. Both faces of an edge use the same
points along it, so there are no cracks. No triangle is larger than a cell of the face's grid, as long as
each edge has at least as many segments as the grid beside it.
"""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.topology import Topology, following, side_parameters


@dataclass(frozen=True, eq=False)
class Stitching:
    """face, u, v: per point. Points along a crease come once for each side.
    welded:     per point, the first of the points at its place
    triangles:  (triangles, 3), counter-clockwise;  triangle_face: the face that each lies in
    rim:        (segments, 2) the boundary, in the order of the topology's `boundary_halves`
    creases:    (segments, 2) along the creases, each once
    """

    face: Integers
    u: Floats
    v: Floats
    welded: Integers
    triangles: Integers
    triangle_face: Integers
    rim: Integers
    creases: Integers


def ragged(counts: Integers) -> tuple[Integers, Integers]:
    """For items counted per owner: each item's owner, and its rank within that owner."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def stitch(topology: Topology, grids: Integers, segments: Integers, creases: Booleans | None) -> Stitching:
    """`grids` is (faces, 2), the cells along u and v; `segments` is (edges,)."""
    sides = segments[topology.edge_of]
    ringed = np.column_stack([sides.reshape(-1, 4), grids]).max(axis=1) > 1
    grids = np.where(ringed[:, None], np.maximum(grids, 2), 1)
    points = _Points(topology, grids, sides, creases)
    pieces = [_whole_faces(points, np.flatnonzero(~ringed)), _inner_cells(points), *_rings(points, ringed)]
    triangles, triangle_face = (np.concatenate(column) for column in zip(*pieces))
    order = np.argsort(triangle_face, kind="stable")
    sharp = np.zeros(len(segments), bool) if creases is None else creases & topology.inner_edges
    lines = points.along(topology.boundary_halves), points.along(topology.edge_halves[sharp, 0])
    return Stitching(*points.parameters(), points.welded(), triangles[order], triangle_face[order], *lines)


class _Points:
    """The numbering of points: corners, then the insides of edges, then the insides of faces."""

    def __init__(self, topology: Topology, grids: Integers, sides: Integers, creases: Booleans | None):
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        self.topology, self.grids, self.sides = topology, grids, sides
        halves = np.arange(len(sides))
        smooth = topology.twins >= 0
        if creases is not None:
            smooth &= ~creases[topology.edge_of]
        links = (halves[smooth], following(topology.twins[smooth]))
        graph = coo_array((np.ones(len(links[0])), links), shape=(len(sides),) * 2)
        corner_count, self.corner = connected_components(graph, directed=False)
        self.corner_halves = np.unique(self.corner, return_index=True)[1]
        self.borrows = smooth & (topology.twins < halves)
        self.own_counts = np.where(self.borrows, 0, sides - 1)
        self.inner_counts = (grids - 1).prod(axis=1)
        counts = np.concatenate([self.own_counts, self.inner_counts])
        starts = corner_count + np.cumsum(counts) - counts
        self.side_starts, self.inner_starts = starts[: len(sides)], starts[len(sides) :]
        self.count = corner_count + counts.sum()

    def on_side(self, half: Integers, step: Integers) -> Integers:
        count = self.sides[half]
        borrowed = self.side_starts[self.topology.twins[half]] + count - step
        inside = np.where(self.borrows[half], borrowed, self.side_starts[half] + step) - 1
        return np.select([step == 0, step == count], [self.corner[half], self.corner[following(half)]], inside)

    def along(self, halves: Integers) -> Integers:
        """(segments, 2) along these half-edges."""
        owner, step = ragged(self.sides[halves])
        return np.column_stack([self.on_side(halves[owner], step), self.on_side(halves[owner], step + 1)])

    def inside(self, face: Integers, row: Integers, column: Integers) -> Integers:
        return self.inner_starts[face] + (row - 1) * (self.grids[face, 1] - 1) + column - 1

    def beside(self, half: Integers, step: Integers) -> Integers:
        """The inner grid's points next to a side, counted along that side."""
        rows, columns = self.grids[half >> 2].T
        row = np.choose(half & 3, [step, rows - 1, rows - step, 1])
        column = np.choose(half & 3, [1, step, columns - 1, columns - step])
        return self.inside(half >> 2, row, column)

    def parameters(self) -> tuple[Integers, Floats, Floats]:
        half, rank = ragged(self.own_counts)
        face, place = ragged(self.inner_counts)
        row, column = np.divmod(place, self.grids[face, 1] - 1)
        corners = side_parameters(self.corner_halves, np.zeros(1))
        edges = side_parameters(half, (rank + 1) / self.sides[half])
        inner = face, (row + 1) / self.grids[face, 0], (column + 1) / self.grids[face, 1]
        face, u, v = (np.concatenate(column) for column in zip(corners, edges, inner))
        return face, u, v

    def welded(self) -> Integers:
        welded = np.arange(self.count)
        vertex = self.topology.tails[self.corner_halves]
        _, first, inverse = np.unique(vertex, return_index=True, return_inverse=True)
        welded[: len(vertex)] = first[inverse]
        twins = self.topology.twins
        half, rank = ragged(np.where((twins >= 0) & (twins < np.arange(len(twins))), self.own_counts, 0))
        welded[self.on_side(half, rank + 1)] = self.on_side(twins[half], self.sides[half] - rank - 1)
        return welded


def _split(quads: Integers, face: Integers) -> tuple[Integers, Integers]:
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), np.repeat(face, 2)


def _whole_faces(points: _Points, face: Integers) -> tuple[Integers, Integers]:
    return _split(points.corner.reshape(-1, 4)[face].astype(np.int64), face)


def _inner_cells(points: _Points) -> tuple[Integers, Integers]:
    cells = np.maximum(points.grids - 2, 0)
    face, place = ragged(cells.prod(axis=1))
    row, column = np.divmod(place, cells[face, 1])
    first = points.inside(face, row + 1, column + 1)
    below = first + points.grids[face, 1] - 1
    return _split(np.column_stack([first, below, below + 1, first + 1]), face)


def _rings(points: _Points, ringed: Booleans) -> list[tuple[Integers, Integers]]:
    """Zip each side to the row of inner points next to it, taking segments in the order of their middles."""
    ringed = np.repeat(ringed, 4)
    cells = np.tile(points.grids, 2).ravel()

    half, step = ragged(np.where(ringed, points.sides, 0))
    outer, inner = points.sides[half], cells[half]
    apex = np.clip(((2 * step + 1) * inner + outer) // (2 * outer), 1, inner - 1)
    standing = [points.on_side(half, step), points.on_side(half, step + 1), points.beside(half, apex)]
    result = [(np.column_stack(standing), half >> 2)]

    half, step = ragged(np.where(ringed, cells - 2, 0))
    outer, inner = points.sides[half], cells[half]
    apex = -((inner - (2 * step + 3) * outer) // (2 * inner))
    hanging = [points.beside(half, step + 2), points.beside(half, step + 1), points.on_side(half, apex)]
    return [*result, (np.column_stack(hanging), half >> 2)]
