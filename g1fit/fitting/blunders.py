"""Telling blunders from features. A blunder stands alone: neither the surface nor its neighbours agree with it."""

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers

# Standard deviations. Normal noise goes this far once in 26 million points.
DISTANCE = 5.5
# A neighbour backs a point if it is off the surface to the same side by this share of its distance, or more.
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
    verdicts = np.zeros(len(errors), bool)
    if len(errors) <= NEIGHBOURS + 1:
        return verdicts
    backers = np.full(len(errors), NEIGHBOURS)
    for batch in _batches(len(suspects)):
        distances, near = _neighbours(tree, suspects[batch])
        backing = (errors[near] / errors[suspects[batch], None] >= BACKING) & (distances <= reach[batch, None])
        backers[suspects[batch]] = backing.sum(axis=1)
    trusted = backers > NEIGHBOURS // 3
    suspects, reach = suspects[~trusted[suspects]], reach[~trusted[suspects]]
    links = [np.zeros((2, 0), np.intp)]
    for batch in _batches(len(suspects)):
        points = suspects[batch]
        distances, near = _neighbours(tree, points)
        spokes = (tree.data[near] - tree.data[points, None]) / (distances[:, -1, None, None] + np.finfo(float).tiny)
        standing_out, alike = _against_plane(spokes, heights[near] - heights[points, None], trusted[near])
        alike &= distances <= reach[batch, None]
        complete = distances[:, -1] <= 2 * reach[batch]
        verdicts[points] = standing_out | ~complete
        backers[points] = np.where(complete, alike.sum(axis=1), backers[points])
        row, column = np.nonzero(alike & complete[:, None])
        links.append(np.array([points[row], near[row, column]]))
    # Where blunders abound, some have others for neighbours by chance, and it takes more to make a feature.
    needed = _BACKERS_NEEDED + int(np.sqrt(250 * np.count_nonzero(verdicts & (backers == 0)) / population))
    features = backers >= needed
    # At the end or edge of a thin feature, one backer that belongs to it is enough.
    point, backer = np.hstack(links)
    verdicts[point[features[backer]]] = False
    return verdicts & ~features


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]


def _neighbours(tree: KDTree, points: Integers) -> tuple[Floats, Integers]:
    distances, near = tree.query(tree.data[points], NEIGHBOURS + 1)
    # Among repeated positions the point itself need not come first.
    others = np.argsort(near == points[:, None], axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.take_along_axis(distances, others, axis=1), np.take_along_axis(near, others, axis=1)


def _against_plane(spokes: Floats, rises: Floats, trusted: Booleans) -> tuple[Booleans, Booleans]:
    """Whether each point leaves its trusted neighbours' plane by far more than they do, and which of them do too.

    At a peak, a crease or a step the neighbours are no plane either, whatever the surface makes of them.
    """
    rows = np.concatenate([np.ones((*rises.shape, 1)), spokes], axis=2)
    counted = rows.transpose(0, 2, 1) * trusted[:, None]
    inverses = np.linalg.inv(counted @ rows + 1e-6 * np.eye(3))
    level = np.median(rises, axis=1)
    planes = inverses @ (counted @ (rises - level[:, None])[..., None])
    offsets, own = rises - level[:, None] - (rows @ planes)[..., 0], -level - planes[:, 0, 0]
    variances = np.square(offsets * trusted).sum(axis=1) / np.maximum(trusted.sum(axis=1) - 3, 1)
    standing_out = np.abs(own) > DISTANCE * np.sqrt(variances * (1 + inverses[:, 0, 0]))
    alike = offsets * own[:, None] >= BACKING * own[:, None] ** 2
    return standing_out & (trusted.sum(axis=1) >= NEIGHBOURS // 2), alike


def isolated(errors: Floats, neighbours: Integers, floor: float) -> Booleans:
    """Which points are blunders, from signed distances (n,) and each point's nearest neighbours (n, k).

    A blunder is farther off than `floor`, far off by its neighbours' own scatter, and backed by hardly any of them.
    """
    verdicts = np.zeros(len(errors), bool)
    suspects = np.flatnonzero(np.abs(errors) > max(floor, DISTANCE * typical_scatter(errors)))
    own, around = errors[suspects, None], errors[neighbours[suspects]]
    scatters = np.quantile(np.abs(around), 0.8, axis=1) / 1.2816 if len(suspects) else 0.0
    verdicts[suspects] = (np.abs(own[:, 0]) > DISTANCE * scatters) & ((around / own >= BACKING).sum(axis=1) < 2)
    return verdicts
