"""Choosing a dependent unknown for each equation of a sparse system whose equations are all local."""

import numpy as np
from scipy.sparse import csr_array, eye_array

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.spaces.numbering import pruned

# A pivot is at least this share of its equation's largest coefficient, so no substitution amplifies much.
_PIVOT_SHARE = 0.3
# Equations that have nearly cancelled wait for the sound ones, which may cancel them entirely.
_WAITING_SHARE = 0.01
_SPARED_WEIGHT = 1e-5


def eliminate(equations: csr_array, tolerance: float, spared: Booleans | None = None) -> tuple[csr_array, Booleans]:
    """Solve `equations @ x = 0` as `x = matrix @ x[free]`; returns the matrix and the mask `free`.

    Each round gives many equations a dependent unknown at once, one that few other equations use. Where
    only D points are left to choose, the choices are the paper's D-dependency forest (Algorithms 2 to 5).
    Neighbouring trees merge until they enclose a cycle, which roots them on the spot: so the forest stays shallow
    and needs none of the dangling edges that Theorem 6 provides.
    Coefficients are about 1 in size; an equation that cancels to `tolerance` follows from the others.
    `spared` unknowns stay free unless an equation has next to nothing else.
    """
    unknowns = equations.shape[1]
    equations = pruned(csr_array(equations, copy=True))
    free = np.ones(unknowns, bool)
    solution = eye_array(unknowns, format="csr")
    random = np.random.default_rng(0)
    weights = np.ones(unknowns) if spared is None else np.where(spared, _SPARED_WEIGHT, 1.0)
    while (equations := equations[row_sizes(equations) > tolerance]).shape[0]:
        rows, columns = _independent_pivots(csr_array(equations * weights), random)
        free[columns] = False
        spread = csr_array((1 / equations[rows, columns], (columns, rows)), shape=equations.shape[::-1])
        substitution = pruned(eye_array(unknowns, format="csr") - spread @ equations)
        equations = pruned(equations @ substitution)
        solution = pruned(solution @ substitution)
    return solution[:, free], free


def row_sizes(matrix: csr_array) -> Floats:
    """The largest coefficient of each row."""
    sizes = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    sizes[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return sizes


def _independent_pivots(equations: csr_array, random: np.random.Generator) -> tuple[Integers, Integers]:
    """Rows and columns of pivots such that no chosen equation uses another one's pivot."""
    lengths, sizes = np.diff(equations.indptr), row_sizes(equations)
    row = np.repeat(np.arange(len(lengths)), lengths)
    share = np.abs(equations.data) / sizes[row]
    uses = np.bincount(equations.indices, minlength=equations.shape[1])[equations.indices]
    cost = np.where(share >= _PIVOT_SHARE, uses / np.sqrt(np.maximum(share, _PIVOT_SHARE)), np.inf)
    best = np.lexsort((cost, row))[equations.indptr[:-1]]
    columns = equations.indices[best]

    # Least fill first; chance breaks ties, as a fixed order would let only one pivot per chain through.
    fill = (uses[best] - 1) * (lengths - 1) + lengths / (lengths + 1)
    rank = np.argsort(np.lexsort((random.random(len(fill)), fill)))
    first, second = equations[:, columns].nonzero()
    apart = first != second
    earlier = np.where(rank[first] < rank[second], first, second)[apart]
    later = (first + second)[apart] - earlier
    undecided = sizes >= _WAITING_SHARE * min(1.0, sizes.max())
    chosen = np.zeros(len(sizes), bool)
    for _ in range(3):
        winners = undecided.copy()
        winners[later[undecided[earlier]]] = False
        chosen |= winners
        undecided &= ~winners
        undecided[later[winners[earlier]]] = False
    return np.flatnonzero(chosen), columns[chosen]
