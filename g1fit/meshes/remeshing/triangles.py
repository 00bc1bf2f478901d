"""A triangle mesh with its creases and boundaries, in the form that all edits share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.topology import twins_of
from g1fit.meshes.welding import linked_groups


def sums(groups: Integers, values: Floats, count: int) -> Floats:
    """(count, k): the rows of `values` added up by group."""
    return np.column_stack([np.bincount(groups, column, count) for column in values.T])


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...k,...k->...", vectors, vectors))


def area_vectors(corners: Floats) -> Floats:
    """Per triangle (..., 3, 3), its normal times its area."""
    return np.cross(corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :]) / 2


def next_halves(halves: Integers) -> Integers:
    return halves + np.where(halves % 3 == 2, -2, 1)


def previous_halves(halves: Integers) -> Integers:
    return halves + np.where(halves % 3 == 0, 2, -1)


@dataclass(frozen=True, eq=False)
class Triangles:
    """An oriented manifold in which each boundary loop is closed by a fan round a ghost vertex.

    So every half-edge has a twin, and a boundary is one more sharp line. Half-edge 3 f + k starts at corner k of f.

    segments: (n, 3) both ends of each sharp edge, and the number, from 1, of its line between corners
    ghosts:   per vertex, whether it closes a boundary
    pinned:   per vertex, whether it is a corner or the end of a line
    sizes:    per vertex, how long the edges around it are meant to be
    """

    vertices: Floats
    faces: Integers
    segments: Integers
    ghosts: Booleans
    pinned: Booleans
    sizes: Floats

    @classmethod
    def closed(cls, vertices: Floats, faces: Integers) -> "Triangles":
        """From an oriented manifold that uses all its vertices."""
        tails, heads = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
        is_open = twins_of(tails, heads) < 0
        tails, heads = tails[is_open], heads[is_open]
        loops = np.unique(linked_groups(len(vertices), tails, heads)[tails], return_inverse=True)[1]
        centres = sums(loops, vertices[tails], 0) / np.bincount(loops)[:, None]
        ghosts = np.arange(len(vertices) + len(centres)) >= len(vertices)
        faces = np.vstack([faces, np.column_stack([heads, tails, len(vertices) + loops])])
        segments = np.column_stack([tails, heads, loops + 1])
        return cls(np.vstack([vertices, centres]), faces, segments, ghosts, np.zeros_like(ghosts), np.ones(len(ghosts)))

    @property
    def vertex_count(self) -> int:
        return len(self.vertices)

    @cached_property
    def tails(self) -> Integers:
        return self.faces.ravel()

    @cached_property
    def heads(self) -> Integers:
        return self.faces[:, [1, 2, 0]].ravel()

    @cached_property
    def apexes(self) -> Integers:
        """Per half-edge, the third vertex of its face."""
        return self.faces[:, [2, 0, 1]].ravel()

    @cached_property
    def _edges(self) -> tuple[Integers, Integers]:
        keys = self._keys(self.tails, self.heads)
        order = np.argsort(keys)
        return keys[order[::2]], order.reshape(-1, 2)

    @property
    def edge_halves(self) -> Integers:
        """(edges, 2)"""
        return self._edges[1]

    @cached_property
    def twins(self) -> Integers:
        twins = np.empty(len(self.tails), np.int64)
        twins[self.edge_halves] = self.edge_halves[:, ::-1]
        return twins

    def edges_between(self, first: Integers, second: Integers) -> Integers:
        """The edge that joins each pair of vertices, or -1."""
        keys, wanted = self._edges[0], self._keys(first, second)
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1)

    @cached_property
    def lines(self) -> Integers:
        """Per half-edge, its line, or 0 where it is smooth."""
        lines = np.zeros(len(self.tails), np.int64)
        lines[self.edge_halves[self.edges_between(*self.segments.T[:2])]] = self.segments[:, 2:]
        return lines

    @cached_property
    def on_lines(self) -> Booleans:
        return np.bincount(self.segments[:, :2].ravel(), minlength=self.vertex_count) > 0

    @cached_property
    def on_creases(self) -> Booleans:
        return self.on_lines & (np.bincount(self.faces[~self.real].ravel(), minlength=self.vertex_count) == 0)

    @cached_property
    def real(self) -> Booleans:
        """Per face, whether it is no ghost's."""
        return np.logical_not(self.ghosts[self.faces].any(axis=1))

    @cached_property
    def real_edges(self) -> Integers:
        """One half-edge of every edge that is no ghost's."""
        halves = self.edge_halves[:, 0]
        return halves[~self.ghosts[self.tails[halves]] & ~self.ghosts[self.heads[halves]]]

    @cached_property
    def valences(self) -> Integers:
        return np.bincount(self.tails, minlength=self.vertex_count)

    @cached_property
    def sides(self) -> Floats:
        """Per half-edge, the vector from its tail to its head."""
        return self.vertices.take(self.heads, axis=0) - self.vertices.take(self.tails, axis=0)

    @cached_property
    def lengths(self) -> Floats:
        return lengths(self.sides)

    @cached_property
    def edge_sizes(self) -> Floats:
        """Per half-edge, how long it is meant to be."""
        return (self.sizes[self.tails] + self.sizes[self.heads]) / 2

    @cached_property
    def angles(self) -> Floats:
        """Per half-edge, its face's angle at its tail."""
        backwards = -self.sides.reshape(-1, 3, 3)[:, [2, 0, 1]].reshape(-1, 3)
        return np.arctan2(2 * self.areas.repeat(3), np.einsum("hk,hk->h", self.sides, backwards))

    @cached_property
    def area_vectors(self) -> Floats:
        """Per face, its normal times its area; zero for a ghost's."""
        return np.cross(self.sides[::3], self.sides[1::3]) * (self.real / 2)[:, None]

    @cached_property
    def areas(self) -> Floats:
        return lengths(self.area_vectors)

    @cached_property
    def normals(self) -> Floats:
        """Per face. A sliver, whose own normal means nothing, takes after its smooth neighbours."""
        beside = self.area_vectors[self.twins // 3] * (self.lines == 0)[:, None]
        longest = self.lengths.reshape(-1, 3).max(axis=1, keepdims=True)
        return unit(self.area_vectors + 1e-6 * longest**2 * unit(beside[::3] + beside[1::3] + beside[2::3]))

    @cached_property
    def vertex_areas(self) -> Floats:
        return np.bincount(self.tails, self.areas.repeat(3) / 3, self.vertex_count)

    @cached_property
    def vertex_normals(self) -> Floats:
        weights = self.angles * self.real.repeat(3)
        return unit(sums(self.tails, self.normals.repeat(3, axis=0) * weights[:, None], self.vertex_count))

    @cached_property
    def neighbours(self) -> csr_array:
        """(vertices, vertices): 1 for each edge that is no ghost's."""
        ends = (self.tails[self.real_edges], self.heads[self.real_edges])
        one_way = csr_array((np.ones(len(self.real_edges)), ends), shape=(self.vertex_count,) * 2)
        return one_way + one_way.T

    def averaged(self, values: Floats, rounds: int) -> Floats:
        """Values (vertices, ...), each replaced `rounds` times by the mean of itself and its neighbours."""
        shares = (1 / (1 + np.diff(self.neighbours.indptr))).reshape(-1, *[1] * (values.ndim - 1))
        for _ in range(rounds):
            values = shares * (values + self.neighbours @ values)
        return values

    def compacted(self) -> "Triangles":
        """Without the vertices that no face uses."""
        used = self.valences > 0
        numbers = np.cumsum(used) - 1
        segments = np.column_stack([numbers[self.segments[:, :2]], self.segments[:, 2]])
        kept = (self.ghosts[used], self.pinned[used], self.sizes[used])
        return Triangles(self.vertices[used], numbers[self.faces], segments, *kept)

    def sized(self, sizes: Floats) -> "Triangles":
        return replace(self, sizes=sizes)

    def _keys(self, first: Integers, second: Integers) -> Integers:
        return np.minimum(first, second) * self.vertex_count + np.maximum(first, second)
