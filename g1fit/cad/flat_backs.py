"""Behind a plane, a wall's back is to be a plane too, and not merely near one."""

import numpy as np
from scipy.sparse import diags_array, hstack
from scipy.sparse.linalg import lsqr

from g1fit.arrays import Floats, Integers
from g1fit.spaces.space import Space

_STEPS = 500


def flattened(space: Space, moves: Floats, planes: Integers, normals: Floats, thickness: float) -> Floats:
    """The moves, with the least change of their basic values that puts each flat patch's back on its plane.

    `planes` are the patches' numbers among the `normals`, or -1.
    """
    points, planes = moves.reshape(-1, 3), planes.repeat(moves[0].size // 3)
    rows = np.flatnonzero(planes >= 0)
    normals, matrix = normals[planes[rows]], space.matrix[rows]
    equations = hstack([diags_array(component) @ matrix for component in normals.T], format="csr")
    change = lsqr(equations, -thickness - np.vecdot(points[rows], normals), atol=1e-12, btol=1e-12, iter_lim=_STEPS)[0]
    return moves + (space.matrix @ change.reshape(3, -1).T).reshape(moves.shape)
