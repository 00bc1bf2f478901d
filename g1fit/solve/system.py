"""Minimising a sum of per-face quadratic forms over a space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from g1fit.arrays import Floats, Integers
from g1fit.solve.constraints import Conflict, Constraints, conflicts, constrained
from g1fit.solve.factorisation import SingularSystem, factorised
from g1fit.solve.ordering import dissection_order
from g1fit.spaces.numbering import batches
from g1fit.spaces.space import Space


@dataclass(frozen=True, eq=False)
class _FaceGroup:
    """Faces with equally many unknowns: `own` (faces, p) act on no other face, `shared` (faces, s) do."""

    faces: Integers
    own: Integers
    shared: Integers
    positions: Integers
    weights: Floats

    def bases(self, size: int) -> Floats:
        """(faces, size, p + s): each face's part of the basis. Kept sparse in between to save memory."""
        dense = np.zeros((len(self.faces), size, self.own.shape[1] + self.shared.shape[1]))
        dense.ravel()[self.positions] = self.weights
        return dense


class System:
    """A space under constraints, analysed once for any number of forms.

    Several sets of constraints rank in the order given: each is met as well as the earlier ones allow.
    """

    def __init__(self, space: Space, constraints: Constraints | Sequence[Constraints] | None = None) -> None:
        self._size = (space.degree + 1) ** 2
        self._basis, self._start = space.raised, None
        self.conflicts: list[Conflict] = []
        for tier in [constraints] if isinstance(constraints, Constraints) else constraints or []:
            self._basis, self._start = constrained(self._basis, 0.0 if self._start is None else self._start, tier)
            self.conflicts += conflicts(tier, self._start)
        self.free_unknowns: int = self._basis.shape[1]

        rows = self._basis.indptr[:: self._size]
        uses = csr_array(
            (np.ones(self._basis.nnz, bool), self._basis.indices.copy(), rows.copy()),
            (len(rows) - 1, self.free_unknowns),
        )
        uses.sum_duplicates()
        is_shared = np.bincount(uses.indices, minlength=self.free_unknowns) > 1
        # Shared unknowns come first, in the order of their elimination.
        shared = np.flatnonzero(is_shared)
        order = np.r_[shared[dissection_order(space.topology, uses[:, shared])], np.flatnonzero(~is_shared)]
        self._shared_count = len(shared)
        self._basis = self._basis[:, order]
        self._groups = self._grouped(uses[:, order])

    def _grouped(self, uses: csr_array) -> list[_FaceGroup]:
        uses.sort_indices()
        counts = np.diff(uses.indptr)
        shared_counts = np.diff(uses[:, : self._shared_count].indptr)
        groups = []
        for faces in batches(counts, shared_counts):
            width, shared = counts[faces[0]], shared_counts[faces[0]]
            unknowns = uses.indices[uses.indptr[faces, None] + np.arange(width)]
            part = self._basis[(faces[:, None] * self._size + np.arange(self._size)).ravel()].tocoo()
            keys = (np.arange(len(faces))[:, None] * self.free_unknowns + unknowns).ravel()
            member = part.row.astype(np.int64) // self._size
            column = np.searchsorted(keys, member * self.free_unknowns + part.col) - member * width
            positions = (part.row * width + column).astype(np.int32)
            groups.append(_FaceGroup(faces, unknowns[:, shared:], unknowns[:, :shared], positions, part.data))
        return groups

    def factor(self, blocks: Floats) -> "Factor":
        """Prepare to minimise the sum over faces of `z @ block @ z / 2 - load @ z`; `blocks` is (faces, m, m)."""
        total = sum(
            len(group.faces) * group.shared.shape[1] * (group.shared.shape[1] + 1) // 2 for group in self._groups
        )
        rows, columns, entries = np.empty(total, np.int32), np.empty(total, np.int32), np.empty(total)
        condensed, filled = [], 0
        for group in self._groups:
            bases, shared = group.bases(self._size), group.shared.shape[1]
            local = bases.transpose(0, 2, 1) @ (blocks[group.faces] @ bases)
            try:
                root = np.linalg.inv(np.linalg.cholesky(local[:, shared:, shared:]))
            except np.linalg.LinAlgError:
                raise SingularSystem from None
            coupling = root @ local[:, shared:, :shared]
            remainder = local[:, :shared, :shared] - coupling.transpose(0, 2, 1) @ coupling
            condensed.append((group, root, coupling))
            below, beside = np.tril_indices(shared)
            part = slice(filled, filled + len(group.faces) * len(below))
            rows[part], columns[part] = group.shared[:, below].ravel(), group.shared[:, beside].ravel()
            entries[part] = remainder[:, below, beside].ravel()
            filled = part.stop
        lower = coo_array((entries, (rows, columns)), shape=(self._shared_count,) * 2).tocsc()
        del rows, columns, entries
        start = pull = None
        if self._start is not None:
            start = self._start.reshape(len(blocks), self._size, -1)
            pull = blocks @ start
        del blocks  # the caller's, if it passed a temporary, make room for the factor
        return Factor(self._basis, condensed, self._shared_count, factorised(lower), start, pull)


@dataclass(frozen=True, eq=False)
class Factor:
    """A factorised form, for any number of loads."""

    _basis: csr_array
    _condensed: list[tuple[_FaceGroup, Floats, Floats]]
    _shared_count: int
    _solve_shared: Callable[[Floats], Floats]
    _start: Floats | None
    _pull: Floats | None

    def solve(self, loads: Floats) -> Floats:
        """The minimising control values, shaped as `loads`: (faces, m), or (faces, m, k) for k at once."""
        forces = loads.reshape(*loads.shape[:2], -1)
        if self._pull is not None:
            forces = forces - self._pull
        unknowns = self._basis.T @ forces.reshape(-1, forces.shape[2])
        for group, root, coupling in self._condensed:
            unknowns[group.own] = own = root @ unknowns[group.own]
            np.subtract.at(unknowns, group.shared, coupling.transpose(0, 2, 1) @ own)
        unknowns[: self._shared_count] = self._solve_shared(unknowns[: self._shared_count])
        for group, root, coupling in self._condensed:
            unknowns[group.own] = root.transpose(0, 2, 1) @ (unknowns[group.own] - coupling @ unknowns[group.shared])
        values = (self._basis @ unknowns).reshape(forces.shape)
        return (values if self._start is None else values + self._start).reshape(loads.shape)
