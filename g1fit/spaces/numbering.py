"""How control points and the derivatives at vertices are numbered."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.meshes.topology import Topology, preceding

# Entries below this are rounding left by elimination; keeping them would only fill the basis in.
ROUNDING = 1e-14
_BATCH = 512


@dataclass(frozen=True, eq=False)
class Numbering:
    """Control points go face by face, each net at its own degree, v fastest.

    The jets are the derivatives that a vertex shares with its edges: a value per vertex, a first and a
    second derivative per spoke (an edge seen from one of its ends), and a twist per face corner.
    """

    topology: Topology
    degrees: Integers

    @cached_property
    def net_starts(self) -> Integers:
        return np.r_[0, np.cumsum((self.degrees + 1) ** 2)]

    @property
    def control_count(self) -> int:
        return int(self.net_starts[-1])

    def control_point(self, half_edges: Integers, along: Integers | int, inward: Integers | int) -> Integers:
        """The control point so many steps along a half-edge and so many into its face."""
        face, side = half_edges >> 2, half_edges & 3
        degree = self.degrees[face]
        u = np.choose(side, [along, degree - inward, degree - along, inward])
        v = np.choose(side, [inward, along, degree - inward, degree - along])
        return self.net_starts[face] + u * (degree + 1) + v

    def leaving_spoke(self, corners: Integers) -> Integers:
        """The spoke along the half-edge that starts at a corner."""
        return self._spoke(corners, 0)

    def arriving_spoke(self, corners: Integers) -> Integers:
        """The spoke along the half-edge that ends at a corner."""
        return self._spoke(preceding(corners), 1)

    def _spoke(self, half_edges: Integers, end: int) -> Integers:
        edge = self.topology.edge_of[half_edges]
        return 2 * edge + ((self.topology.edge_halves[edge, 0] != half_edges) ^ end)

    def slope(self, spokes: Integers) -> Integers:
        return self.topology.vertex_count + 2 * spokes

    def second(self, spokes: Integers) -> Integers:
        return self.slope(spokes) + 1

    def twist(self, corners: Integers) -> Integers:
        return self.jet_count - 4 * self.topology.face_count + corners

    @property
    def jet_count(self) -> int:
        return self.topology.vertex_count + 4 * len(self.topology.edges) + 4 * self.topology.face_count


class Entries:
    """Collects dense blocks into one sparse matrix."""

    def __init__(self) -> None:
        self._rows = [np.empty(0, np.int32)]
        self._columns = [np.empty(0, np.int32)]
        self._values = [np.empty(0)]

    def add(self, rows: Integers, columns: Integers, values: Floats | float) -> None:
        """Add entries; the three arguments broadcast."""
        rows, columns, weights = np.broadcast_arrays(rows, columns, values)
        kept = np.abs(weights) > ROUNDING
        self._rows.append(rows[kept].astype(np.int32))
        self._columns.append(columns[kept].astype(np.int32))
        self._values.append(weights[kept])

    def matrix(self, rows: int, columns: int) -> csr_array:
        places = np.concatenate(self._rows), np.concatenate(self._columns)
        return csr_array((np.concatenate(self._values), places), shape=(rows, columns))


def pruned(matrix: csr_array) -> csr_array:
    """The matrix, changed in place, without its rounding-level entries."""
    matrix.data[np.abs(matrix.data) < ROUNDING] = 0.0
    matrix.eliminate_zeros()
    return matrix


def batches(*kinds: Integers) -> Iterator[Integers]:
    """Positions that agree in every one of `kinds`, in runs short enough to stay in the processor's cache."""
    if not len(kinds[0]):
        return
    order = np.lexsort(kinds)
    changes = np.diff(np.stack(kinds)[:, order], axis=1).any(axis=0)
    for alike in np.split(order, np.flatnonzero(changes) + 1):
        yield from np.array_split(alike, -(-len(alike) // _BATCH))
