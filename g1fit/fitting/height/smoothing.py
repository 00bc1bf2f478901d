"""The choice of smoothing by cross-validation."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from g1fit.arrays import Booleans
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.fitting.height.validation import Validated, Validation, root_mean_square
from g1fit.fitting.height.windows import part_of, window_faces
from g1fit.fitting.settings import Settings
from g1fit.solve.factorisation import SingularSystem
from g1fit.solve.sums import PatchPoints

_STEP = 4.0
_MOST_STEPS = 30
# Of stiffnesses that predict equally well to this share, the greatest behaves best in gaps.
_INDIFFERENCE = 0.002
_FIRST_WINDOW_FACES, _WINDOW_FACES = 100, 500
# So few positions cannot show noise, and the surface passes through them.
_FEWEST_SITES = 10
_AMPLE_POINTS, _AMPLE_SHARES, _EVEN_COVERAGE = 100, 10, 0.15
# The share of the usual stiffness that an overdetermined fit takes without a search.
_SLIGHT = 1e-4


def smoothest_fit(validation: Validation, settings: Settings, start: float | None) -> Validated:
    """The fit whose stiffness predicts best, searched for from the stiffness `start` of an earlier mesh."""
    problem, sample = validation.problem, validation.sample
    if sample.sites[-1] + 1 < _FEWEST_SITES:
        return validation.fit(Energy(0.0))
    # A coarse mesh takes what it cannot follow for noise, and its stiffness may lie where all scores are alike.
    usual = 1e-4 * problem.full_stiffness(validation.sums) / min(len(problem), len(sample) / 10) ** 2
    if settings.tolerance is not None and _is_overdetermined(validation):
        return validation.fit(Energy(_SLIGHT * usual))
    unknown = start is None
    start = usual if start is None else min(start, 30 * usual)
    # What is held out, or a window, may leave too few points to stand alone; then all of them must serve.
    with suppress(SingularSystem):
        if settings.target is None and sample.stretches is not None:
            return _across_tracks(validation, sample.stretches, start)
        if len(problem) > 2 * _WINDOW_FACES:
            if unknown:
                start = _leaving_one_out(_window(validation, settings, _FIRST_WINDOW_FACES), start).energy.stiffness
            return validation.fit(_leaving_one_out(_window(validation, settings, _WINDOW_FACES), start).energy)
    return _leaving_one_out(validation, start)


def _is_overdetermined(validation: Validation) -> bool:
    """Whether many points fill every face, each standing for many. Smoothing has then nothing to gain."""
    return bool(
        validation.located.totals(validation.weights > 0).min() >= _AMPLE_POINTS
        and validation.sample.shares.mean() >= _AMPLE_SHARES
        and validation.sums.coverage.min() >= _EVEN_COVERAGE
    )


def _leaving_one_out(validation: Validation, start: float) -> Validated:
    fit = cache(lambda stiffness: validation.fit(Energy(stiffness)))
    return fit(_best_stiffness(validation, lambda stiffness: validation.score(fit(stiffness)), start))


def _across_tracks(validation: Validation, held: Booleans, start: float) -> Validated:
    problem, located, heights = validation.problem, validation.located, validation.sample.points.z
    sums, tested = located.sums(problem.degree, heights, validation.weights * ~held), validation.weights * held
    if not (tested.any() and sums.weights.any()):
        raise SingularSystem

    @cache
    def score(stiffness: float) -> float:
        return root_mean_square(heights - located.heights(problem.solve(sums, Energy(stiffness)).values), tested)

    stiffness = _best_stiffness(validation, score, start)
    return replace(validation.fit(Energy(stiffness)), track_error=score(stiffness))


def _window(validation: Validation, settings: Settings, count: int) -> Validation:
    mesh, located = validation.problem.mesh, validation.located
    faces = window_faces(mesh.topology, located.patch[validation.weights > 0], count)
    seen = np.isin(located.patch, faces)
    within = PatchPoints(np.searchsorted(faces, located.patch[seen]), located.u[seen], located.v[seen], len(faces))
    return Validation(
        Problem(part_of(mesh, faces), settings), validation.sample[seen], within, validation.weights[seen]
    )


def _best_stiffness(validation: Validation, score: Callable[[float], float], start: float) -> float:
    """Walk downhill, with longer strides once it proves far, then try the vertex of a parabola."""
    problem = validation.problem
    least, most = problem.least_stiffness(validation.sums), problem.full_stiffness(validation.sums)
    start = float(np.clip(start, least, most))

    def cost(step: float) -> float:
        if not least <= start * _STEP**step <= most:
            return np.inf
        return float(np.log(score(start * _STEP**step) + np.finfo(float).tiny)) - _INDIFFERENCE * step

    step: float = 0
    direction = -1 if cost(-1) < cost(0) else 1
    stride = 1
    while abs(step) < _MOST_STEPS and cost(step + stride * direction) < cost(step):
        step += stride * direction
        stride = 1 if abs(step) < 2 else 2
    step = min(step, step - 1, step + 1, key=cost)
    below, above = cost(step - 1) - cost(step), cost(step + 1) - cost(step)
    if np.isfinite(below + above) and (below - above) ** 2 > 8 * _INDIFFERENCE * (below + above) > 0:
        step = min(step, step + (below - above) / (below + above) / 2, key=cost)
    return start * _STEP**step
