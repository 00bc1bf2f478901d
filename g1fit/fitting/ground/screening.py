"""Blunders among heights, judged against the plane of their neighbours before any surface is fitted.

At a peak, a crease or a step the neighbours are no plane either, so such points are kept.
"""

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.blunders import others, standing_alone, typical_scatter
from g1fit.fitting.stream.points import Points
from g1fit.fitting.stream.sample import Sample
from g1fit.fitting.threads import in_batches

_RUN_BATCH = 1024


def height_blunders(sample: Sample, floor: float) -> Booleans:
    """No point within `floor` of its neighbours' plane is a blunder."""
    points, verdicts, size = sample.points, np.zeros(len(sample), bool), tuning.BLUNDER_NEIGHBOURS
    if len(sample) <= size + 1:
        return verdicts
    # A cheap first look: runs of points along the sample's curve share one plane.
    runs = np.minimum(np.arange(0, len(sample), size), len(sample) - size)[:, None] + np.arange(size)
    misses = np.empty(len(sample))
    misses[runs] = np.vstack(in_batches(lambda part: _run_misses(points, runs[part]), len(runs), _RUN_BATCH))
    floor = max(floor, tuning.BLUNDER_DISTANCE * typical_scatter(misses))
    suspects = np.flatnonzero(np.abs(misses) > tuning.BACKING * floor)
    if not len(suspects):
        return verdicts

    near = KDTree(points.xy, balanced_tree=False, compact_nodes=False).query(points.xy[suspects], size + 1)[1]
    near = np.take_along_axis(near, others(near, suspects), axis=1)
    x, y, rises = (column[near.T] - column[suspects] for column in (*points.xy.T, points.z))
    around = rises - np.median(rises, axis=0)
    for _ in range(tuning.REWEIGHTINGS):
        # Other blunders among the neighbours must not tilt the plane.
        scales = tuning.BLUNDER_DISTANCE * np.median(np.abs(around), axis=0) + 1e-3 * floor + 1e-100
        around, (levels, variances), _ = _off_planes(x, y, rises, 1 / (1 + np.square(around / scales)) ** 2)
    # A plane says little about a point that lies beside its points rather than among them.
    own = -levels / np.sqrt(1 + variances)
    far = np.abs(own) > floor
    verdicts[suspects[far]] = standing_alone(own[far], around.T[far], len(sample))
    return verdicts


def _run_misses(points: Points, runs: Integers) -> Floats:
    x, y, heights = (column[runs.T] for column in (*points.xy.T, points.z))
    offsets, _, leverages = _off_planes(x - x[0], y - y[0], heights, np.ones(x.shape))
    return (offsets / np.sqrt(np.maximum(1 - leverages, 1e-6))).T


def _off_planes(x: Floats, y: Floats, heights: Floats, weights: Floats) -> tuple[Floats, tuple[Floats, Floats], Floats]:
    """Per group (k, n): heights above its least-squares plane; the plane's height and its variance at the origin;
    and the points' leverages."""
    # Points in line leave the slope across them open; the ridge makes it 0.
    ridge = 1e-9 * np.maximum(np.abs(x), np.abs(y)).max(axis=0) ** 2 + 1e-300
    # The origin comes last, as a point of no weight.
    x, y, heights, weights = (np.vstack([each, 0 * ridge]) for each in (x, y, heights, weights))
    terms, variances = [np.ones_like(x), x, y, heights], 0 * x
    for least in (0, ridge, ridge):
        term = terms.pop(0)
        weighted = weights * term
        scaled = term / (np.einsum("kn,kn->n", weighted, term) + least)
        variances += scaled * term
        terms = [other - scaled * np.einsum("kn,kn->n", weighted, other) for other in terms]
    return terms[0][:-1], (-terms[0][-1], variances[-1]), (weights * variances)[:-1]
