"""Nested dissection of a quad mesh: an order of elimination that keeps the factor sparse."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from g1fit.arrays import Floats, Integers
from g1fit.meshes.topology import Topology

_LANDMARKS = 6
_HEIGHTS = 64  # more than any tree has


@dataclass(frozen=True, eq=False)
class Dissection:
    """A binary tree over the faces. A part of height h has 2^h leaves, and each leaf at most one face.

    faces, leaves: the faces in the order of their leaves, and those leaves' numbers
    unknowns:      the order of elimination: a part's separator comes after its halves
    keys:          per unknown in that order, the last leaf and the height of its part, as one number
    """

    faces: Integers
    leaves: Integers
    unknowns: Integers
    keys: list[int]

    @property
    def height(self) -> int:
        return int(self.leaves[-1]).bit_length()

    def ranges(self, first: int, height: int) -> tuple[int, int, int]:
        """For the part from leaf `first`: where its unknowns start, where its separator starts, and their end."""
        key = (first + (1 << height) - 1) * _HEIGHTS + height
        return bisect_left(self.keys, first * _HEIGHTS), bisect_left(self.keys, key), bisect_left(self.keys, key + 1)


def dissection(topology: Topology, uses: csr_array) -> Dissection:
    """The tree, given which faces each unknown acts on: (faces, unknowns), with no empty column."""
    leaves, by_unknown = _leaves(topology), uses.tocsc()
    lowest = np.minimum.reduceat(leaves[by_unknown.indices], by_unknown.indptr[:-1])
    highest = np.maximum.reduceat(leaves[by_unknown.indices], by_unknown.indptr[:-1])
    # An unknown goes with the smallest part that holds all its faces: the leading bits its leaves share.
    height = np.frexp(lowest ^ highest)[1].astype(np.int64)
    keys = (highest | ((1 << height) - 1)) * _HEIGHTS + height
    faces, unknowns = np.argsort(leaves), np.lexsort((highest, lowest, keys))
    return Dissection(faces, leaves[faces], unknowns, keys[unknowns].tolist())


def _leaves(topology: Topology) -> Integers:
    """Per face, its path through repeated halvings, as bits. Each takes the direction that cuts fewest edges."""
    directions = _directions(topology)
    left, right = (topology.edge_halves[topology.inner_edges] >> 2).T
    count = topology.face_count
    part = np.zeros(count, np.int64)
    for level in range(max(count - 1, 1).bit_length()):
        sizes = np.bincount(part, minlength=1 << level)
        middle = np.cumsum(sizes) - sizes // 2
        within = part[left] == part[right]
        left, right = left[within], right[within]
        upper = np.empty((len(directions), count), bool)
        cuts = np.empty((len(directions), len(sizes)))
        for index, direction in enumerate(directions):
            order = np.argsort(part + direction)
            upper[index, order] = np.arange(count) >= middle[part[order]]
            cuts[index] = np.bincount(part[left], upper[index, left] != upper[index, right], len(sizes))
        part = 2 * part + upper[cuts.argmin(axis=0)[part], np.arange(count)]
    return part


def _directions(topology: Topology) -> Floats:
    """Coordinates in [0, 1) for the faces: their distances, in steps over vertices, from far-apart landmarks."""
    count = topology.face_count
    corners = csr_array((np.ones(4 * count), topology.tails.astype(np.int32), np.arange(count + 1, dtype=np.int32) * 4))
    neighbours = corners @ corners.T
    components = topology.components
    last = np.cumsum(np.bincount(components)) - 1
    nearest = dijkstra(neighbours, indices=np.argsort(components)[last], unweighted=True, min_only=True)
    distances = []
    for landmark in range(_LANDMARKS):
        farthest = np.lexsort((nearest, components))[last]
        distances.append(dijkstra(neighbours, indices=farthest, unweighted=True, min_only=True))
        nearest = np.minimum(nearest, distances[-1]) if landmark else distances[-1]
    steps = np.array(distances)
    # The next landmark breaks ties, so that a cut through a ring of faces jogs only once.
    keys = (components * (steps.max() + 1) + steps) * (steps.max() + 1) + np.roll(steps, 1, axis=0)
    return keys / (keys.max() + 1)
