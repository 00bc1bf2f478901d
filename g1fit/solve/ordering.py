"""Nested dissection of a quad mesh: an order of elimination that keeps the factor sparse."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.topology import Topology

_LANDMARKS = 6
# A cut may miss a part's middle by this share of its faces, to pass through a neck or follow a mesh line.
_IMBALANCE = 0.2
_LAST_BITS = 2  # parts of four faces are split in any way
_ENDS = np.minimum, np.maximum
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
    """Per face, its path through repeated cuts in two, as bits."""
    orders, count = np.argsort(_directions(topology), axis=1), topology.face_count
    # The corners around each vertex that no cut has reached yet, vertex by vertex.
    corners = np.argsort(topology.tails, kind="stable")
    path, part, sizes = np.zeros(count, np.int64), np.zeros(count, np.intp), np.array([count])
    while sizes.max() > 1 << _LAST_BITS:
        faces, fans = corners >> 2, np.flatnonzero(np.diff(topology.tails[corners], prepend=-1))
        upper = _upper_sides(orders, sizes, part, faces, fans)
        uncut = np.minimum.reduceat(upper[faces], fans) == np.maximum.reduceat(upper[faces], fans)
        corners = corners[uncut.repeat(np.diff(fans, append=len(corners)))]
        path, part, sizes = 2 * path + upper, 2 * part + upper, np.bincount(2 * part + upper)
        part, sizes = (np.cumsum(sizes > 0) - 1)[part], sizes[sizes > 0]
        keys = part.astype(np.min_scalar_type(len(sizes)))  # numpy sorts 16-bit keys by radix
        orders = np.take_along_axis(orders, np.argsort(keys[orders], axis=1, kind="stable"), axis=1)
    return path << _LAST_BITS | np.argsort(orders[0]) - (np.cumsum(sizes) - sizes)[part]


def _upper_sides(orders: Integers, sizes: Integers, part: Integers, faces: Integers, fans: Integers) -> Booleans:
    """Which faces lie beyond their part's best cut: the one through the fewest vertices for how evenly it divides.

    Each row of `orders` lists the faces part by part, along one direction. A cut may follow any place in any row.
    """
    places = np.arange(orders.shape[1])
    ranks = np.empty_like(orders)
    np.put_along_axis(ranks, orders, places[None], axis=1)
    # A vertex is cut from the first of its faces until the last.
    around = ranks[:, faces] + len(places) * np.arange(len(orders))[:, None]
    begun, ended = (np.bincount(end.reduceat(around, fans, axis=1).ravel(), minlength=orders.size) for end in _ENDS)
    vertices = np.cumsum(begun - ended).reshape(orders.shape)
    starts, owner = np.cumsum(sizes) - sizes, part[orders[0]]
    share = (places + 1 - starts[owner]) / sizes[owner]
    evenness = np.where(np.abs(share - 0.5) <= _IMBALANCE, share * (1 - share), 1e-9)
    costs = (vertices.min(axis=0) + 0.5) / evenness
    cheapest = np.flatnonzero(costs == np.minimum.reduceat(costs, starts)[owner])
    cuts = cheapest[cheapest.searchsorted(starts)]
    return ranks[vertices[:, cuts].argmin(axis=0)[part], places] > cuts[part]


def _directions(topology: Topology) -> Floats:
    """Coordinates for the faces: their distances, in steps over vertices, from far-apart landmarks."""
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
    return (components * (steps.max() + 1) + steps) * (steps.max() + 1) + np.roll(steps, 1, axis=0)
