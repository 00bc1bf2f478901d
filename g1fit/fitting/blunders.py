"""The one rule for blunders. A blunder stands alone: it is far off, and its neighbours are not."""

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning

_NORMAL_QUANTILE = 1.2816  # four fifths of normal errors are smaller than so many standard deviations


def typical_scatter(errors: Floats) -> float:
    """The standard deviation of errors, were they normal, judged from the four fifths that are smallest."""
    return float(np.quantile(np.abs(errors), 0.8)) / _NORMAL_QUANTILE


def standing_alone(own: Floats, around: Floats, population: float) -> Booleans:
    """Which suspects are blunders, from their distances (n,) and their neighbours' (n, k) from one reference."""
    if not len(own):
        return np.zeros(0, bool)
    scatters = np.quantile(np.abs(around), 0.8, axis=1) / _NORMAL_QUANTILE
    far = np.abs(own) > tuning.BLUNDER_DISTANCE * scatters
    backers = (around * own[:, None] >= tuning.BACKING * own[:, None] ** 2).sum(axis=1)
    # Where blunders abound, some have others for neighbours by chance, and it takes more to make a feature.
    abundance = np.count_nonzero(far & (backers == 0)) / population
    return far & (backers < tuning.FEWEST_BACKERS + int(np.sqrt(abundance / tuning.COMMON_BLUNDERS)))


def isolated(errors: Floats, neighbours: Integers, floor: float) -> Booleans:
    """Which points are blunders, from their signed distances (n,) to a surface and their nearest neighbours (n, k).

    No point within `floor` of the surface is one.
    """
    verdicts = np.abs(errors) > max(floor, tuning.BLUNDER_DISTANCE * typical_scatter(errors))
    verdicts[verdicts] = standing_alone(errors[verdicts], errors[neighbours[verdicts]], len(errors))
    return verdicts


def others(near: Integers, points: Integers) -> Integers:
    """The columns (n, k - 1) of a nearest-neighbour query (n, k) that are not the points themselves."""
    # Among repeated positions the point itself need not come first.
    return np.argsort(near == points[:, None], axis=1, kind="stable")[:, :-1]
