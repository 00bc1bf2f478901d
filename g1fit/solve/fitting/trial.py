"""One mesh fitted to the sample: smoothing chosen, blunders left out."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.solve.factorisation import SingularSystem
from g1fit.solve.fitting.blunders import DISTANCE, blunders_among, typical_scatter
from g1fit.solve.fitting.problem import Energy, Problem
from g1fit.solve.fitting.sample import Sample
from g1fit.solve.fitting.settings import Settings
from g1fit.solve.fitting.sums import PatchPoints, PatchSums
from g1fit.solve.fitting.validation import Validated, Validation, root_mean_square
from g1fit.solve.fitting.windows import part_of, window_faces

_WINDOW_FACES = 600
_BLUNDER_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """`fit` leaves out the sample's `blunders`, and the points outside the mesh."""

    problem: Problem
    sample: Sample
    located: PatchPoints
    sums: PatchSums
    fit: Validated
    blunders: Booleans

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
        return root_mean_square(self.fit.errors, self.shares)

    @cached_property
    def unresolved(self) -> Floats:
        """Per face, the sum of squared deviations less their noise: what a finer mesh could take up.

        Neighbours share the shape that is missed but not their noise, except for what the fit took from both.
        """
        deviations, leverages = self.deviations, self.fit.leverages
        beside = (np.roll(deviations, 1) + np.roll(deviations, -1)) / 2
        products = deviations * (beside + deviations * leverages)
        return np.maximum(self.located.totals(self.sample.points.weights * products), 0)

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
    choose = True
    for remaining in range(_BLUNDER_ROUNDS, -1, -1):
        validation = Validation(problem, sample, located, sample.points.weights * ~blunders)
        if settings.smoothing is not None:
            fit = validation.fit(Energy(settings.smoothing * problem.full_stiffness(validation.sums)))
        elif choose or stiffness is None:
            fit = _best_fit(problem, sample, located, settings, validation, stiffness)
        else:
            fit = validation.fit(Energy(stiffness))
        stiffness = fit.energy.stiffness
        verdict = _blunders(sample, located, fit, settings) if screening and remaining else blunders
        if np.array_equal(verdict, blunders):
            break
        changed = root_mean_square(fit.errors * (verdict != blunders), sample.points.weights)
        choose, blunders = changed > 0.5 * validation.score(fit), verdict
    return Trial(problem, sample, located, validation.sums, fit, blunders)


def blunder_limit(errors: Floats, settings: Settings) -> float:
    """The error up to which no point is suspected."""
    return max(DISTANCE * typical_scatter(errors), settings.tolerance or 0.0, settings.resolution)


def _blunders(sample: Sample, located: PatchPoints, fit: Validated, settings: Settings) -> Booleans:
    limit = blunder_limit(fit.errors[located.patch >= 0], settings)
    suspects = np.flatnonzero(np.abs(fit.errors) > limit)
    if not len(suspects):
        return np.zeros(len(sample), bool)
    return blunders_among(sample.tree, sample.points.z, fit.errors, suspects, np.full(len(suspects), np.inf))


def _best_fit(
    problem: Problem,
    sample: Sample,
    located: PatchPoints,
    settings: Settings,
    validation: Validation,
    start: float | None,
) -> Validated:
    if start is None:
        start = 1e-4 * problem.full_stiffness(validation.sums) / min(len(problem), len(sample) / 10) ** 2
    if len(problem) > 2 * _WINDOW_FACES:
        faces = window_faces(problem.mesh.topology, located.patch[validation.weights > 0], _WINDOW_FACES)
        window, seen = Problem(part_of(problem.mesh, faces), settings), np.isin(located.patch, faces)
        within = PatchPoints(np.searchsorted(faces, located.patch[seen]), located.u[seen], located.v[seen], len(faces))
        # A window may hold too few points to stand alone; then the whole mesh must serve.
        with suppress(SingularSystem):
            return validation.fit(Validation(window, sample[seen], within, validation.weights[seen]).best(start).energy)
    return validation.best(start)
