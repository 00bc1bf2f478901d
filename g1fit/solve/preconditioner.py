"""A factor in the form that is quickest to apply many times, where a few digits are enough."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.solve.system import Factor


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """Per front: its pivots, the places of all its unknowns among x, y and z, and its step of the elimination.

    A step is one matrix in single precision, which halves the memory that a solve has to read. Its rounding acts on
    the basic values alone, so every result is in the space as exactly as ever.
    """

    basis: csr_array
    steps: list[tuple[slice, Integers, Floats]]

    @classmethod
    def of(cls, factor: Factor) -> "Preconditioner":
        """From the factor of a system without constraints."""
        steps = []
        for pivots, rest, triangle, rectangle in factor.cholesky.panels:
            inverse = np.tril(dtrtri(triangle, lower=1)[0])
            below = dtrmm(-1.0, inverse.T, rectangle, side=1, trans_a=1) if len(rest) else rectangle
            members = np.concatenate([np.arange(pivots.start, pivots.stop), rest])
            steps.append(
                (pivots, (3 * members[:, None] + np.arange(3)).ravel(), np.vstack([inverse, below], dtype="f"))
            )
        return cls(factor.basis, steps)

    def solve(self, loads: Floats) -> Floats:
        """About the minimising control points, for loads (faces, m, 3)."""
        values = (self.basis.T @ loads.reshape(-1, 3)).astype(np.float32)
        flat = values.reshape(-1)
        for pivots, places, step in self.steps:
            passed = step.dot(values[pivots])
            values[pivots] = 0
            np.add.at(flat, places, passed.ravel())
        for pivots, places, step in reversed(self.steps):
            values[pivots] = step.T.dot(flat.take(places).reshape(-1, 3))
        return (self.basis @ values.astype(float)).reshape(loads.shape)
