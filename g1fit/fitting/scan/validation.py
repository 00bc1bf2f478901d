"""The smoothing of a free-form fit, by how well it predicts points that were left out."""

from collections.abc import Callable
from functools import cache

import numpy as np

from g1fit.arrays import Floats
from g1fit.fairing.region import Region
from g1fit.fitting.scan.sliding import Sliding
from g1fit.meshes.remeshing import tuning

_FOLDS = 5


def validated(
    sliding: Sliding,
    count: int,
    region: Region,
    energy: Callable[[float], tuple[Floats, Floats]],
    smoothing: float,
    least: float,
) -> tuple[float, float]:
    """The best smoothing, searched from the given one, and its RMS error. Below `least` it makes no difference.

    The first `count` pulls are the scan's points.
    """
    pulls = sliding.pulls
    lots = np.where(np.arange(len(pulls.u)) < count, np.arange(len(pulls.u)) % _FOLDS, -1)
    folds = [lots == fold for fold in range(int(np.clip(tuning.LEAST_POINTS // count, 1, _FOLDS)))]
    terms = [sliding.point_form(pulls.weights * ~fold) for fold in folds]

    def weight(step: int) -> float:
        return least * (tuning.SMOOTHING_STEP**step - 1)

    @cache
    def error(step: int) -> float:
        squares, (stiffness, pull) = np.zeros(len(lots)), energy(weight(step))
        for fold, (blocks, loads) in zip(folds, terms):
            change = region.system.factor(blocks + stiffness).solve(loads + pull)
            squares[fold] = np.vecdot(pulls.offsets - sliding.basis @ change.reshape(-1, 3), pulls.ways)[fold] ** 2
        return float(np.sqrt(squares @ pulls.weights / max(sum(folds) @ pulls.weights, 1e-300)))

    step = start = round(np.log1p(smoothing / least) / np.log(tuning.SMOOTHING_STEP))
    # The bending is weighed alike everywhere, which costs the details, so it has to gain clearly.
    while weight(step + 1) < tuning.GREATEST_SMOOTHING and error(step + 1) < tuning.CLEAR_GAIN * error(step):
        step += 1
    while 0 < step <= start and tuning.CLEAR_GAIN * error(step - 1) < error(step):
        step -= 1
    return weight(step), error(step)
