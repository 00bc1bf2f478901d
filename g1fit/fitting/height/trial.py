"""One mesh fitted to the sample: smoothing chosen, blunders left out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fitting.blunders import DISTANCE, blunders_among, typical_scatter
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.fitting.height.sample import Sample
from g1fit.fitting.height.smoothing import smoothest_fit
from g1fit.fitting.height.tension import tensioned
from g1fit.fitting.height.validation import Validated, Validation, root_mean_square
from g1fit.fitting.settings import Settings
from g1fit.solve.sums import PatchPoints

_BLUNDER_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """`fit` leaves out the sample's `blunders`, and the points outside the mesh."""

    validation: Validation
    fit: Validated
    blunders: Booleans

    @property
    def problem(self) -> Problem:
        return self.validation.problem

    @property
    def sample(self) -> Sample:
        return self.validation.sample

    @property
    def located(self) -> PatchPoints:
        return self.validation.located

    def __len__(self) -> int:
        return len(self.problem)

    @cached_property
    def used(self) -> Booleans:
        return (self.located.patch >= 0) & ~self.blunders

    @cached_property
    def shares(self) -> Floats:
        return self.sample.shares * self.used

    @cached_property
    def deviations(self) -> Floats:
        """0 at the points that are not used."""
        return self.fit.deviations * self.used

    @cached_property
    def rms(self) -> float:
        return root_mean_square(self.deviations, self.shares)

    @cached_property
    def prediction_error(self) -> float:
        return max(root_mean_square(self.fit.errors, self.shares), self.fit.track_error or 0.0)

    @cached_property
    def squares(self) -> Floats:
        """Per face, the weighted sum of squared deviations."""
        return self.located.totals(self.sample.points.weights * self.deviations**2)


def tried(
    problem: Problem,
    sample: Sample,
    located: PatchPoints,
    settings: Settings,
    stiffness: float | None,
    blunders: Booleans,
    screening: bool,
) -> Trial:
    """`stiffness` and `blunders` are what was found before; blunders are judged afresh if `screening`."""
    blunders = blunders & (located.patch >= 0)
    choose, track_error = True, None
    for remaining in range(_BLUNDER_ROUNDS, -1, -1):
        validation = Validation(problem, sample, located, sample.points.weights * ~blunders)
        if settings.smoothing is not None:
            fit = validation.fit(Energy(settings.smoothing * problem.full_stiffness(validation.sums)))
        elif choose or stiffness is None:
            fit = smoothest_fit(validation, settings, stiffness)
        else:
            fit = replace(validation.fit(Energy(stiffness)), track_error=track_error)
        stiffness, track_error = fit.energy.stiffness, fit.track_error
        verdict = _blunders(sample, located, fit, settings) if screening and remaining else blunders
        changed = root_mean_square(fit.errors * (verdict != blunders), sample.points.weights) / (
            validation.score(fit) + settings.resolution
        )
        if not changed or (remaining < _BLUNDER_ROUNDS and changed < 0.1 and len(problem) > 300):
            break
        choose, blunders = changed > 0.5, verdict
    return Trial(validation, tensioned(validation, fit, settings.tension) if settings.tension else fit, blunders)


def blunder_limit(errors: Floats, settings: Settings) -> float:
    """The error up to which no point is suspected."""
    return max(DISTANCE * typical_scatter(errors), settings.tolerance or 0.0, settings.resolution)


def _blunders(sample: Sample, located: PatchPoints, fit: Validated, settings: Settings) -> Booleans:
    limit = blunder_limit(fit.errors[located.patch >= 0], settings)
    suspects = np.flatnonzero(np.abs(fit.errors) > limit)
    if not len(suspects):
        return np.zeros(len(sample), bool)
    return blunders_among(
        sample.tree, sample.points.z, fit.errors, suspects, np.full(len(suspects), np.inf), len(sample)
    )
