"""Minimising a sum of per-face quadratic forms over a space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats
from g1fit.solve.constraints import Conflict, Constraints, conflicts, constrained
from g1fit.solve.factorisation import Cholesky, SingularSystem, factorised
from g1fit.solve.fronts import analysed
from g1fit.spaces.space import Space

# A solve that misses a random load by this share of it is of a matrix that is singular but for rounding.
_TRIAL_RESIDUAL = 0.01


class System:
    """A space under constraints, analysed once for any number of forms.

    Several sets of constraints rank in the order given: each is met as well as the earlier ones allow.
    """

    def __init__(self, space: Space, constraints: Constraints | Sequence[Constraints] | None = None) -> None:
        self._basis, self._start = space.raised, None
        self.conflicts: list[Conflict] = []
        for tier in [constraints] if isinstance(constraints, Constraints) else constraints or []:
            self._basis, self._start = constrained(self._basis, 0.0 if self._start is None else self._start, tier)
            self.conflicts += conflicts(tier, self._start)
        self.free_unknowns: int = self._basis.shape[1]
        self._basis, self._fronts = analysed(space.topology, self._basis)

    def factor(self, blocks: Floats) -> "Factor":
        """Prepare to minimise the sum over faces of `z @ block @ z / 2 - load @ z`; `blocks` is (faces, m, m)."""
        cholesky = factorised(self._fronts, blocks, self.free_unknowns)
        # Rounding hides a zero pivot from the factorisation, but not from a trial solve.
        scale = np.sqrt(cholesky.diagonal)[:, None]
        loads = np.random.default_rng(0).normal(size=scale.shape) * scale
        trial = (self._basis @ cholesky.solve(loads)).reshape(*blocks.shape[:2], 1)
        if not (np.abs(self._basis.T @ (blocks @ trial).reshape(-1, 1) - loads) < _TRIAL_RESIDUAL * scale).all():
            raise SingularSystem
        if self._start is None:
            return Factor(self._basis, cholesky, None, None)
        start = self._start.reshape(*blocks.shape[:2], -1)
        return Factor(self._basis, cholesky, start, blocks @ start)


@dataclass(frozen=True, eq=False)
class Factor:
    """A factorised form, for any number of loads."""

    basis: csr_array
    cholesky: Cholesky
    _start: Floats | None
    _pull: Floats | None

    def solve(self, loads: Floats) -> Floats:
        """The minimising control values, shaped as `loads`: (faces, m), or (faces, m, k) for k at once."""
        forces = loads.reshape(*loads.shape[:2], -1)
        if self._pull is not None:
            forces = forces - self._pull
        unknowns = self.cholesky.solve(self.basis.T @ forces.reshape(-1, forces.shape[2]))
        values = (self.basis @ unknowns).reshape(forces.shape)
        return (values if self._start is None else values + self._start).reshape(loads.shape)
