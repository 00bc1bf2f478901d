"""Telling blunders from features. A blunder stands alone: neither the surface nor its neighbours agree with it."""

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers

# Standard deviations. Normal noise goes this far once in 26 million points.
DISTANCE = 5.5
# A neighbour backs a point if it is off the surface to the same side by about as much: within this ratio.
BACKING = 0.5
NEIGHBOURS = 16
_BACKERS_NEEDED = 2
_BATCH = 1 << 15


def typical_scatter(errors: Floats) -> float:
    """The standard deviation of errors, were they normal, judged from the four fifths that are smallest."""
    return float(np.quantile(np.abs(errors), 0.8)) / 1.2816


def blunders_among(
    tree: KDTree, heights: Floats, errors: Floats, suspects: Integers, reach: Floats, population: float
) -> Booleans:
    """Which of the tree's points are blunders; only `suspects`, whose errors are large, can be.

    The tree may leave out those of the whole `population` that agree with the surface. Then `reach` says, per
    suspect, how far away its true nearest neighbours can lie.
    """
    batches = [slice(start, start + _BATCH) for start in range(0, len(suspects), _BATCH)]
    backers = np.full(len(errors), NEIGHBOURS)
    if len(errors) <= NEIGHBOURS + 1:
        return np.zeros(len(errors), bool)
    for batch in batches:
        distances, near = _neighbours(tree, suspects[batch])
        ratios = errors[near] / errors[suspects[batch], None]
        backing = (ratios >= BACKING) & (ratios <= 1 / BACKING) & (distances <= reach[batch, None])
        backers[suspects[batch]] = backing.sum(axis=1)
    # Where blunders abound, some have others for neighbours by chance, and it takes more to make a feature.
    alone = backers < _BACKERS_NEEDED + int(np.sqrt(250 * np.count_nonzero(backers == 0) / population))
    blunders = alone.copy()
    for batch in batches:
        points, limit = suspects[batch][alone[suspects[batch]]], reach[batch][alone[suspects[batch]]]
        distances, near = _neighbours(tree, points)
        spokes = (tree.data[near] - tree.data[points, None]) / (distances[:, -1, None, None] + np.finfo(float).tiny)
        standing_out = _stands_out(spokes, heights[near] - heights[points, None], ~alone[near])
        blunders[points] = standing_out | (distances[:, -1] > 2 * limit)
    return blunders


def _neighbours(tree: KDTree, points: Integers) -> tuple[Floats, Integers]:
    distances, near = tree.query(tree.data[points], NEIGHBOURS + 1)
    # Among repeated positions the point itself need not come first.
    others = np.argsort(near == points[:, None], axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.take_along_axis(distances, others, axis=1), np.take_along_axis(near, others, axis=1)


def _stands_out(spokes: Floats, rises: Floats, trusted: Booleans) -> Booleans:
    """Whether each point leaves its neighbours' plane by far more than they do.

    At a peak, a crease or a step the neighbours are no plane either, whatever the surface makes of them.
    """
    rows = np.concatenate([np.ones((*rises.shape, 1)), spokes], axis=2) * trusted[..., None]
    inverses = np.linalg.inv(rows.transpose(0, 2, 1) @ rows + 1e-6 * np.eye(3))
    level = np.median(rises, axis=1)
    rises = (rises - level[:, None]) * trusted
    planes = inverses @ (rows.transpose(0, 2, 1) @ rises[..., None])
    variances = np.square(rises - (rows @ planes)[..., 0]).sum(axis=1) / np.maximum(trusted.sum(axis=1) - 3, 1)
    return np.abs(level + planes[:, 0, 0]) > DISTANCE * np.sqrt(variances * (1 + inverses[:, 0, 0]))
