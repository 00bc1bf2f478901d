"""Places on patches in equally long rows of one patch each, so that moving them all is one batch of small products."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.solve.sums import padded_rows, row_owners
from g1fit.spaces.bernstein import bernstein

# Longer rows would be mostly padding, and shorter ones mostly the cost of calling BLAS.
_LENGTH = 32


@dataclass(frozen=True, eq=False)
class Rows:
    """In single precision, which is for changes only: each round measures anew what the last one left.

    slots:  (rows, length) the numbers of the places, padded with one past the last
    owners: (patches, rows) 1 for each row of a patch
    basis:  (rows, m, length) the weights of the control points
    """

    slots: Integers
    patch: Integers
    owners: csr_array
    basis: Floats

    @classmethod
    def of(cls, patch: Integers, u: Floats, v: Floats, degree: int, patch_count: int) -> "Rows":
        slots, row_patches = padded_rows(patch, np.bincount(patch, minlength=patch_count), _LENGTH)
        along_u, along_v = (_packed(bernstein(degree, part), slots) for part in (u, v))
        basis = (along_u[:, :, None] * along_v[:, None]).reshape(len(slots), (degree + 1) ** 2, _LENGTH)
        return cls(slots, row_patches, row_owners(row_patches, patch_count).astype(np.float32), basis)

    def packed(self, values: Floats) -> Floats:
        """From (places,) to (rows, length), or from (places, k) to (rows, k, length). The padding is 0."""
        return _packed(values, self.slots)

    def moves(self, change: Floats) -> Floats:
        """(rows, 3, length): how far a change of the control points (patches, m, 3) moves the places."""
        return change.mT.astype(np.float32, order="C")[self.patch] @ self.basis

    def loads(self, forces: Floats) -> Floats:
        """(patches, m, 3): what forces (rows, 3, length) at the places do to the control points."""
        size = self.basis.shape[1]
        return (self.owners @ (forces @ self.basis.mT).reshape(-1, 3 * size)).reshape(-1, 3, size).mT


def _packed(values: Floats, slots: Integers) -> Floats:
    padded = np.zeros((*values.shape[1:], len(values) + 1), np.float32)
    padded[..., :-1] = values.T
    return np.ascontiguousarray(np.moveaxis(padded.take(slots, axis=-1), -2, 0))
