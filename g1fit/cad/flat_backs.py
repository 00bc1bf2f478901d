"""Behind a plane, a wall's back and its straight rims are to be planes too, and not merely near them."""

import numpy as np
from scipy.sparse import diags_array, hstack
from scipy.sparse.linalg import lsqr

from g1fit.arrays import Floats, Integers, unit
from g1fit.cad.flatness import stray
from g1fit.spaces.space import Space
from g1fit.surface.patches import PatchSet
from g1fit.surface.sides import side_curves

_STEPS = 500
SQUARE = 0.02  # of the thickness: a rim that leans no further is meant to be square, and follows no mitre


def flattened(
    patches: PatchSet, space: Space, moves: Floats, normals: Floats, thickness: float, tolerance: float
) -> Floats:
    """The moves, with the least change of their basic values that does so. A curved patch has a zero normal."""
    points, flat = moves.reshape(-1, 3), np.abs(normals).sum(axis=1) > 0
    numbers: Integers = np.arange(len(points)).reshape(*moves.shape[:3], 1)
    halves = patches.topology.boundary_halves
    curves, sides = side_curves(patches.nets, halves), side_curves(numbers, halves)[..., 0]
    outwards = unit(np.cross(curves[:, -1] - curves[:, 0], normals[halves >> 2]))
    square = flat[halves >> 2] & (stray(curves, curves[:, 0], curves[:, -1]) <= tolerance)
    square &= np.abs(np.vecdot(points[sides], outwards[:, None])).max(axis=1) <= SQUARE * thickness

    backs, rims = numbers[flat].ravel(), sides[square].ravel()
    rows, depths = np.r_[backs, rims], np.repeat([thickness, 0.0], [len(backs), len(rims)])
    directions = np.r_[normals[flat].repeat(numbers[0].size, axis=0), outwards[square].repeat(sides.shape[1], axis=0)]
    equations = hstack([diags_array(component) @ space.matrix[rows] for component in directions.T], format="csr")
    change = lsqr(equations, -depths - np.vecdot(points[rows], directions), atol=1e-12, btol=1e-12, iter_lim=_STEPS)[0]
    return moves + (space.matrix @ change.reshape(3, -1).T).reshape(moves.shape)
