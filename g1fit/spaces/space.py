"""A space of G1 patch functions, given by its minimal determining set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Integers
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import elevation
from g1fit.spaces.numbering import Entries, Numbering


@dataclass(frozen=True, eq=False)
class Space:
    """`all control values = matrix @ basic values`, and `basic` says which control point each column is.

    Rows go face by face, each net at its own degree, v fastest.
    """

    topology: Topology
    degrees: Integers
    matrix: csr_array
    basic: Integers

    @property
    def degree(self) -> int:
        return int(self.degrees.max())

    @property
    def dimension(self) -> int:
        return len(self.basic)

    @cached_property
    def raised(self) -> csr_array:
        """`matrix` with every net raised to the highest degree, so that all faces have equally many rows."""
        if self.degrees.min() == self.degree:
            return self.matrix
        size, starts = (self.degree + 1) ** 2, Numbering(self.topology, self.degrees).net_starts
        entries = Entries()
        for degree in np.unique(self.degrees).tolist():
            faces = np.flatnonzero(self.degrees == degree)[:, None]
            block = np.kron(elevation(degree, self.degree), elevation(degree, self.degree))
            rows, columns = np.nonzero(block)
            entries.add(faces * size + rows, starts[faces] + columns, block[rows, columns])
        return entries.matrix(len(self.degrees) * size, self.matrix.shape[0]) @ self.matrix
