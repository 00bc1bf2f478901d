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
    noise: float,
) -> tuple[float, float]:
    """The best smoothing, searched from the given one, and its RMS error. Below `least` it makes no difference.

    The first `count` pulls are the scan's points. Smoothing is to take out their `noise`, and no more than that.
    """
    pulls = sliding.pulls
    lots = np.where(np.arange(len(pulls.u)) < count, np.arange(len(pulls.u)) % _FOLDS, -1)
    folds = [lots == fold for fold in range(int(np.clip(tuning.LEAST_POINTS // count, 1, _FOLDS)))]
    terms = [sliding.point_form(pulls.weights * ~fold) for fold in folds]

    def weight(step: int) -> float:
        return least * (tuning.SMOOTHING_STEP**step - 1)

    @cache
    def errors(step: int) -> tuple[float, float]:
        """At the points left out, and at the others."""
        left_out: list[float] = []
        fitted: list[float] = []
        stiffness, pull = energy(weight(step))
        for fold, (blocks, loads) in zip(folds, terms):
            change = region.system.factor(blocks + stiffness).solve(loads + pull)
            squares = np.vecdot(pulls.offsets - sliding.located.positions(change), pulls.ways) ** 2
            for found, rows in ((left_out, fold), (fitted, ~fold & (lots >= 0))):
                found.append(np.average(squares[rows], weights=pulls.weights[rows] + 1e-300) if rows.any() else 0.0)
        return float(np.sqrt(np.mean(left_out))), float(np.sqrt(np.mean(fitted)))

    def is_better(step: int) -> bool:
        """Than the step below. More smoothing is taken unless it is clearly worse."""
        allowed = max(noise, tuning.NOISE_MARGIN * errors(0)[1])
        return errors(step)[1] <= allowed and errors(step)[0] < tuning.HARMLESS * errors(step - 1)[0]

    step = round(np.log1p(smoothing / least) / np.log(tuning.SMOOTHING_STEP))
    while step > 0 and not is_better(step):
        step -= 1
    while weight(step + 1) < tuning.GREATEST_SMOOTHING and is_better(step + 1):
        step += 1
    return weight(step), errors(step)[0]
