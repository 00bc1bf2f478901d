"""Meeting a tolerance that least squares just misses.

Least squares spends the surface's freedom on the many points that are well within the tolerance. The same
minimum under the condition |deviation| <= tolerance needs far fewer patches, and is found by the alternating
direction method of multipliers: the worst points get extra weight, and targets that move from step to step.
"""

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.solve.sums import PatchPoints, PatchSums

_ROUNDS = 8
_STEPS = 25
# Shares of the tolerance: where points are watched, and where they are pulled to.
_WATCHED, _BAND = 0.7, 0.93


def tightened(
    problem: Problem,
    sums: PatchSums,
    energy: Energy,
    values: Floats,
    located: PatchPoints,
    deviations: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """Control values near `values`, the minimum for `sums`, that bring the located points within the tolerance.

    Returns them and the points' new deviations, whether or not that succeeded. Points whose deviation is
    given as exactly 0 are ignored.
    """
    counted = deviations != 0
    band, change, current = _BAND * tolerance, np.zeros_like(values), deviations
    watched, forces = np.zeros(len(deviations), bool), np.zeros(len(deviations))
    excess_left = np.inf
    for attempt in range(_ROUNDS):
        if np.abs(current).max() <= tolerance:
            break
        watched |= np.abs(current) > _WATCHED * tolerance
        points = PatchPoints(located.patch[watched], located.u[watched], located.v[watched], len(problem))
        pulls = 2 * 4.0**attempt * sums.weights[points.patch] / points.counts[points.patch]
        factor, _ = problem.factor(sums + points.sums(problem.degree, 0 * pulls, pulls), energy)
        start, misses, excess = deviations[watched], current[watched], forces[watched] / pulls
        for _ in range(_STEPS):
            allowed = np.clip(misses + excess, -band, band)
            excess += misses - allowed
            change = factor.solve(points.loads(problem.degree, pulls * (start - allowed + excess)))
            misses = start - points.heights(change)
            if np.abs(misses).max() <= (band + tolerance) / 2:
                break
        forces[watched] = pulls * excess
        current = (deviations - located.heights(change)) * counted
        excess_before, excess_left = excess_left, np.abs(misses).max() - tolerance
        if excess_left > max(0.7 * excess_before, 0.05 * tolerance):
            break
    return values + change, current
