"""Leave-one-out cross-validation without leaving anything out.

A fit is linear in the heights. If a point's own height makes up the share h of the surface there (its
leverage), the fit to all the other points would miss it by deviation / (1 - h). Leverages come from a few
probe loads: each loads points far enough apart not to feel each other.
"""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.height.problem import Energy, Problem, Solution
from g1fit.fitting.height.sample import Sample
from g1fit.solve.sums import PatchPoints

# In a patch with this many points the leverages are small, and their mean is better known than each one.
_CROWDED = 48


@dataclass(frozen=True, eq=False)
class Validated:
    """A fit and, per point of the sample: its height above the surface, its leverage and its error if left out.

    track_error: the RMS error at stretches of track that were held out, where that chose the smoothing
    """

    values: Floats
    energy: Energy
    deviations: Floats
    leverages: Floats
    errors: Floats
    track_error: float | None = None


class Validation:
    """Cross-validates fits to a sample. Points at one position are left out together."""

    def __init__(self, problem: Problem, sample: Sample, located: PatchPoints, weights: Floats) -> None:
        self.problem, self.sample, self.located = problem, sample, located
        self.weights = weights * (located.patch >= 0)
        self.sums = located.sums(problem.degree, sample.points.z, self.weights)
        sites = sample.sites
        self._site_weights = np.bincount(sites, self.weights)[sites]
        self._roots = np.sqrt(self._site_weights) * np.random.default_rng(0).choice([-1.0, 1.0], sites[-1] + 1)[sites]
        self._portions = np.divide(self.weights, self._site_weights, out=0 * self.weights, where=self.weights > 0)

        sparse = (located.counts < _CROWDED)[located.patch]
        self._probe_count = 2 if not sparse.any() else int(np.clip(4000 // len(problem), 8, 32))
        keys = np.where(located.patch < 0, -1, located.patch * self._probe_count + sites % self._probe_count)
        self._probed = PatchPoints(keys, located.u, located.v, len(problem) * self._probe_count)
        loads = self._probed.loads(problem.degree, self._portions * self._roots)
        self._probes = np.ascontiguousarray(loads.reshape(len(problem), self._probe_count, -1).transpose(0, 2, 1))

    def fit(self, energy: Energy) -> Validated:
        solution = self.problem.solve(self.sums, energy)
        deviations = (self.sample.points.z - self.located.heights(solution.values)) * (self.located.patch >= 0)
        leverages = self._leverages(solution)
        site_deviations = np.bincount(self.sample.sites, self._portions * deviations)[self.sample.sites]
        errors = deviations + site_deviations * leverages / (1 - leverages)
        return Validated(solution.values, energy, deviations, leverages, errors)

    def score(self, fit: Validated) -> float:
        return root_mean_square(fit.errors, self.weights)

    def unresolved(self, fit: Validated) -> Floats:
        """Per face, the sum of squared deviations less their noise: what a finer mesh could take up.

        Neighbours share the shape that is missed but not their noise, except for what the fit took from both.
        """
        deviations = fit.deviations * (self.weights > 0)
        beside = (np.roll(deviations, 1) + np.roll(deviations, -1)) / 2
        return np.maximum(self.located.totals(self.weights * deviations * (beside + deviations * fit.leverages)), 0)

    def _leverages(self, solution: Solution) -> Floats:
        responses = solution.factor.solve(self._probes).transpose(0, 2, 1)
        leverages = self._probed.heights(responses.reshape(-1, responses.shape[2])) * self._roots
        located = self.located
        means = (located.totals(leverages) / np.maximum(located.totals(self.weights > 0), 1))[located.patch]
        leverages = np.where((located.counts >= _CROWDED)[located.patch], means, leverages)
        # A probe's other points blur the estimate, which must not make a point look wholly self-determined.
        return np.clip(leverages, 0.0, 1 - np.maximum(0.1 * (1 - means), 1e-9)) * (self.weights > 0)


def root_mean_square(values: Floats, weights: Floats) -> float:
    return float(np.sqrt(np.einsum("i,i,i", weights, values, values) / weights.sum()))
