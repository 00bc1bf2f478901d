"""Fitting with distances from tangent planes, so that a surface can slide along its points.

Such distances couple x, y and z, and their system would take 27 times as long to factorise. Conjugate gradients
solve it instead, preconditioned by the point-to-point system, which the three share.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from g1fit.arrays import Floats
from g1fit.fairing.region import Region
from g1fit.solve.sums import PatchPoints

# What a move along the surface counts, beside one across it. At 0 nothing would hold the parametrisation.
SLIDING_WEIGHT = 0.05
STEPS = 6


def sliding_change(
    region: Region,
    located: PatchPoints,
    offsets: Floats,
    ways: Floats,
    weights: Floats,
    energy: tuple[Floats, Floats],
) -> Floats:
    """The change that best moves the feet by their `offsets`, which lie along the unit vectors `ways`.

    `energy` holds the blocks and loads of all else that is minimised.
    """
    degree = region.space.degree
    blocks, loads = located.spatial_form(degree, offsets, weights)
    factor, shape = region.system.factor(blocks + energy[0]), loads.shape
    shared = SLIDING_WEIGHT * blocks + energy[0]

    def forces(flat: Floats) -> Floats:
        change = flat.reshape(shape)
        pulls = (1 - SLIDING_WEIGHT) * weights * np.vecdot(located.positions(change), ways)
        return (shared @ change + located.spatial_loads(degree, ways * pulls[:, None])).ravel()

    def response(flat: Floats) -> Floats:
        return factor.solve(flat.reshape(shape)).ravel()

    matrix, inverse = (LinearOperator((loads.size,) * 2, step, dtype=float) for step in (forces, response))
    return cg(matrix, (loads + energy[1]).ravel(), maxiter=STEPS, M=inverse)[0].reshape(shape)
