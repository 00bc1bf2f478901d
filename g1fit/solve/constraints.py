"""Linear conditions on the control values, met by fixing basic values."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, dia_array, diags_array
from scipy.sparse.linalg import splu

from g1fit.arrays import Floats, Integers
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.spaces.elimination import eliminate, row_sizes
from g1fit.spaces.numbering import pruned
from g1fit.spaces.space import Space


@dataclass(frozen=True, eq=False)
class Constraints:
    """`rows @ control values = values`, with every net at the highest degree.

    values:    (rows,), or (rows, k) for k functions in the same space
    places:    (rows, 3) where each condition acts, for messages
    tolerance: a row this close to a combination of the others fixes nothing further
    """

    rows: csr_array
    values: Floats
    places: Floats
    tolerance: float = 1e-8


@dataclass(frozen=True)
class Conflict:
    """A condition that contradicts others, and by how much it is missed."""

    place: tuple[float, ...]
    size: float


def point_rows(
    face_count: int, degree: int, face: Integers, u: Floats, v: Floats, du: int = 0, dv: int = 0
) -> csr_array:
    """A row for the value, or a parametric derivative, at each point (face, u, v)."""
    face, u, v = (array.ravel() for array in np.broadcast_arrays(face, u, v))
    return pruned(face_rows(face_count, face, tensor_bernstein(degree, u, v, du, dv)))


def face_rows(face_count: int, face: Integers, weights: Floats) -> csr_array:
    """Rows that each weigh the control values of one face; `weights` is (rows, m)."""
    count, size = weights.shape
    columns = (face[:, None] * size + np.arange(size)).ravel()
    return csr_array((weights.ravel(), columns, np.arange(count + 1) * size), shape=(count, face_count * size))


def constrained(basis: csr_array, start: Floats | float, constraints: Constraints) -> tuple[csr_array, Floats]:
    """Narrow the functions `start + basis @ x` to those that meet the constraints, or come closest to them."""
    weights, equations = _equations(basis, constraints)
    remaining, free = eliminate(equations, constraints.tolerance)
    values = np.zeros((basis.shape[0], *constraints.values.shape[1:])) + start
    if not free.all():
        fixed = equations[:, ~free]
        scale = diags_array(1 / np.sqrt((fixed * fixed).sum(axis=0)))
        fixed, lifting = fixed @ scale, basis[:, ~free] @ scale
        normal = splu((fixed.T @ fixed).tocsc())
        # Repeating on the residual wins back the digits that the normal equations lose.
        for _ in range(3):
            values += lifting @ normal.solve(fixed.T @ (weights @ (constraints.values - constraints.rows @ values)))
    return pruned(basis @ remaining), values


def narrowed(space: Space, constraints: Constraints) -> Space:
    """The functions of a space on which all the constraints' rows vanish."""
    remaining, free = eliminate(_equations(space.raised, constraints)[1], constraints.tolerance)
    return replace(space, matrix=pruned(space.matrix @ remaining), basic=space.basic[free])


def _equations(basis: csr_array, constraints: Constraints) -> tuple[dia_array, csr_array]:
    """Weights that bring the rows to one size, and the weighted rows in terms of the basic values."""
    sizes = row_sizes(constraints.rows)
    weights = diags_array(1 / np.where(sizes > 0, sizes, 1.0))
    return weights, pruned(csr_array(weights @ constraints.rows @ basis))


def conflicts(constraints: Constraints, values: Floats) -> list[Conflict]:
    """The conditions that these control values miss by more than rounding, worst first."""
    misses = np.abs(constraints.rows @ values - constraints.values).reshape(len(constraints.values), -1).max(axis=1)
    missed = np.flatnonzero(misses > 1e-10 * np.abs(constraints.values).max(initial=0.0))
    missed = missed[np.argsort(-misses[missed], kind="stable")]
    return [Conflict(tuple(constraints.places[row].tolist()), float(misses[row])) for row in missed]
