"""Sparse symmetric factorisation: CHOLMOD where the `fast` extra is installed, else SuperLU."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from g1fit.arrays import Floats

# Below this many unknowns, loading CHOLMOD takes longer than it saves.
_CHOLMOD_UNKNOWNS = 5000


class SingularSystem(ArithmeticError):
    """The form is not positive definite: something is left that neither data nor energy holds."""


def factorised(lower: csc_array) -> Callable[[Floats], Floats]:
    """A solver for the matrix with this lower triangle, whose unknowns are in a good order already."""
    if not lower.shape[0]:
        return lambda loads: loads
    diagonal = lower.diagonal()
    if not (diagonal > 0).all():
        raise SingularSystem
    large = lower.shape[0] >= _CHOLMOD_UNKNOWNS
    solve = cholmod_solver(lower) if large and find_spec("cvxopt") else superlu_solver(lower)
    # Rounding hides a zero pivot from either library, but not from a trial solve.
    scale = np.sqrt(diagonal)[:, None]
    loads = np.random.default_rng(0).normal(size=scale.shape) * scale
    trial = solve(loads)
    residual = lower @ trial + lower.T @ trial - diagonal[:, None] * trial - loads
    if not (np.abs(residual / scale).max() < 0.01 and np.vdot(trial, loads) > 0):
        raise SingularSystem
    return solve


def superlu_solver(lower: csc_array) -> Callable[[Floats], Floats]:
    matrix = csc_array(lower + lower.T - diags_array(lower.diagonal()))
    try:
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve
    except RuntimeError:
        raise SingularSystem from None


def cholmod_solver(lower: csc_array) -> Callable[[Floats], Floats]:
    from cvxopt import cholmod, matrix, spmatrix

    entries = lower.tocoo()
    sparse = spmatrix(
        matrix(entries.data), matrix(entries.row.astype(np.int64)), matrix(entries.col.astype(np.int64)), lower.shape
    )
    del entries
    factor = cholmod.symbolic(sparse, p=matrix(np.arange(lower.shape[0])))
    try:
        cholmod.numeric(sparse, factor)
    except ArithmeticError:
        raise SingularSystem from None

    def solve(loads: Floats) -> Floats:
        unknowns = matrix(np.asfortranarray(loads))
        cholmod.solve(factor, unknowns)
        return np.array(unknowns)

    return solve
