"""Connectivity of an oriented manifold quad mesh, apart from any coordinates.

v
3 <--2-- 2        Corners run counter-clockwise. Side k leads from corner k to corner k + 1,
|        ^        with the face on its left. Side k of face f is half-edge 4 f + k, and the
3        1        same number names the corner that it starts from.
v        |
0 --0--> 1  u
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from g1fit.arrays import Booleans, Floats, Integers

CORNER_PARAMETERS = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def following(half_edges: Integers) -> Integers:
    """The next half-edge of the same face."""
    return (half_edges & ~3) | ((half_edges + 1) & 3)


def preceding(half_edges: Integers) -> Integers:
    """The previous half-edge of the same face."""
    return (half_edges & ~3) | ((half_edges - 1) & 3)


def side_parameters(half_edges: Integers, fractions: Floats) -> tuple[Integers, Floats, Floats]:
    """Face, u and v at the given fractions along half-edges; the arguments broadcast."""
    half_edges, fractions = np.broadcast_arrays(half_edges, fractions)
    start, end = CORNER_PARAMETERS[half_edges & 3], CORNER_PARAMETERS[(half_edges + 1) & 3]
    parameters = start + fractions[..., None] * (end - start)
    return half_edges >> 2, parameters[..., 0], parameters[..., 1]


def half_edges_between(tails: Integers, heads: Integers, starts: Integers, ends: Integers) -> Integers:
    """Of the half-edges from `tails` to `heads`, the one from each start to its end, or -1."""
    keys, wanted = tails.astype(np.int64) << 32 | heads, starts.astype(np.int64) << 32 | ends
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def twins_of(tails: Integers, heads: Integers) -> Integers:
    """Per half-edge, the opposite one, or -1 on the boundary."""
    return half_edges_between(tails, heads, heads, tails)


def corner_quads(corners: NDArray, middles: NDArray, centres: NDArray, preceding_halves: Integers) -> NDArray:
    """Faces split into one quad per corner: (corners, 4, ...), each starting at its corner.

    Per half-edge, the arguments hold the number or position of its tail, its middle and its face's centre.
    """
    return np.stack([corners, middles, centres, middles[preceding_halves]], axis=1)


@dataclass(frozen=True, eq=False)
class Topology:
    """`faces` is (faces, 4). Every vertex is used, and no directed edge occurs twice."""

    faces: Integers

    @property
    def face_count(self) -> int:
        return len(self.faces)

    @cached_property
    def vertex_count(self) -> int:
        return int(self.faces.max()) + 1

    @cached_property
    def tails(self) -> Integers:
        """Per half-edge, the vertex it starts from."""
        return self.faces.ravel().astype(np.int64)

    @cached_property
    def heads(self) -> Integers:
        """Per half-edge, the vertex it leads to."""
        return np.roll(self.faces, -1, axis=1).ravel().astype(np.int64)

    @cached_property
    def twins(self) -> Integers:
        """Per half-edge, the opposite one, or -1 on the boundary."""
        return twins_of(self.tails, self.heads)

    @cached_property
    def edge_halves(self) -> Integers:
        """(edges, 2): the half-edge that gives the edge its direction, then its twin or -1."""
        first = np.flatnonzero((self.twins < 0) | (np.arange(len(self.twins)) < self.twins))
        return np.column_stack([first, self.twins[first]])

    @cached_property
    def edges(self) -> Integers:
        """(edges, 2): start and end vertex."""
        first = self.edge_halves[:, 0]
        return np.column_stack([self.tails[first], self.heads[first]])

    @cached_property
    def edge_of(self) -> Integers:
        """Per half-edge, its edge."""
        edge, side = np.nonzero(self.edge_halves >= 0)
        result = np.empty(len(self.twins), np.int64)
        result[self.edge_halves[edge, side]] = edge
        return result

    @cached_property
    def inner_edges(self) -> Booleans:
        return self.edge_halves[:, 1] >= 0

    @cached_property
    def boundary_halves(self) -> Integers:
        return np.flatnonzero(self.twins < 0)

    @cached_property
    def boundary_vertices(self) -> Booleans:
        return np.bincount(self.tails[self.boundary_halves], minlength=self.vertex_count) > 0

    @cached_property
    def face_counts(self) -> Integers:
        """Per vertex, the number of faces around it."""
        return np.bincount(self.tails, minlength=self.vertex_count)

    @cached_property
    def boundary_successors(self) -> Integers:
        """For each of `boundary_halves`, the boundary half-edge that follows it."""
        current = following(self.boundary_halves)
        while (inside := self.twins[current] >= 0).any():
            current[inside] = following(self.twins[current[inside]])
        return current

    @cached_property
    def components(self) -> Integers:
        """Per face, the number of its edge-connected component, in the order of their first faces."""
        # By hooking trees onto lower roots. Opening a model needs this, and would else wait for scipy's import.
        left, right = (self.edge_halves[self.inner_edges] >> 2).T
        roots = np.arange(self.face_count)
        while (apart := left != right).any():
            left, right = left[apart], right[apart]
            np.minimum.at(roots, np.maximum(left, right), np.minimum(left, right))
            while ((higher := roots[roots]) != roots).any():
                roots = higher
            left, right = roots[left], roots[right]
        return (np.cumsum(roots == np.arange(self.face_count)) - 1)[roots]
