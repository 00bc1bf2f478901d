"""Meeting bounds that least squares just misses.

Least squares spends the surface's freedom on the many points that are well within a tolerance. The same minimum
under the condition |deviation| <= bound needs far fewer patches, and is found by the alternating direction method
of multipliers: the worst points get extra weight, and targets that move from step to step.
"""

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.marks import Marks
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.solve.sums import PatchSums


def tightened(
    problem: Problem,
    sums: PatchSums,
    energy: Energy,
    values: Floats,
    marks: Marks,
    bounds: Floats,
    patient: bool = False,
) -> Floats:
    """Control values near `values`, the minimum for `sums`, that bring each mark within its bound if they can.

    Unless `patient`, it gives up once stronger pulls gain little.
    """
    deviations = current = marks.deviations(values)
    bands, change = marks.slack + tuning.PULLED_TO * bounds, np.zeros_like(values)
    watched, forces, excess_left = np.zeros(len(marks), bool), np.zeros(len(marks)), np.inf
    for attempt in range(tuning.TIGHTENINGS):
        ratios = (np.abs(current) - marks.slack) / bounds
        if ratios.max() <= 1:
            break
        watched |= ratios > tuning.WATCHED
        points, band, bound = marks[watched].located, bands[watched], bounds[watched]
        pulls = 2 * 4.0**attempt * sums.weights[points.patch] / points.counts[points.patch]
        factor, _ = problem.factor(sums + points.sums(problem.degree, 0 * pulls, pulls), energy)
        start, misses, excess = deviations[watched], current[watched], forces[watched] / pulls
        for _ in range(tuning.TIGHTENING_STEPS):
            allowed = np.clip(misses + excess, -band, band)
            excess += misses - allowed
            change = factor.solve(points.loads(problem.degree, pulls * (start - allowed + excess)))
            misses = start - points.heights(change)
            if (beyond := float(np.max((np.abs(misses) - band) / bound))) <= (1 - tuning.PULLED_TO) / 2:
                break
        forces[watched] = pulls * excess
        current = deviations - marks.located.heights(change)
        excess_before, excess_left = excess_left, beyond - (1 - tuning.PULLED_TO)
        if not patient and excess_left > max(tuning.WATCHED * excess_before, 1 - tuning.PULLED_TO):
            break
    return values + change
