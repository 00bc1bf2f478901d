"""The cage for a scan: the user's, split where it falls short, or one made anew in each round of refinement."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.fairing.nearest import bicubic_points, nearest, smooth_start
from g1fit.fairing.region import CageSpace
from g1fit.fitting.refinement import FaceErrors, Goal, Stop, refined
from g1fit.fitting.scan.deviation import Deviation
from g1fit.fitting.scan.fitter import ScanFit, ScanFitter
from g1fit.fitting.scan.matching import Trial
from g1fit.fitting.scan.target import PART_SPACING, Scan
from g1fit.fitting.settings import Settings
from g1fit.meshes.cage.layout import Layout
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.subdivision import limit_points
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.cage import Remesher, ScanCage
from g1fit.meshes.remeshing.nearest import Lines
from g1fit.meshes.remeshing.sizing import budgeted, natural_count
from g1fit.progress import task
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.surface.quality import folded_patches
from g1fit.surface.sampling import square_grid


@dataclass(frozen=True, eq=False)
class _Attempt:
    """`sizes` are those that its cage was made for."""

    fit: ScanFit
    errors: FaceErrors
    sizes: Floats | None = None


class _BestOfCount(Goal):
    """Bounds that no cage meets. Both distances then count, or one stubborn peak would hide every gain in the RMS."""

    def shortfall(self, errors: FaceErrors) -> float:
        return float(np.hypot(errors.largest.max() / self.tolerance, errors.rms / self.rms))


# The sizes and the count for a cage, or an attempt to go on from.
_Plan = tuple[Floats, int] | _Attempt


def with_own_cage(scan: Scan, settings: Settings) -> tuple[ScanFit, Stop]:
    """The best fit over cages that are made for the scan. `settings` are in the scan's own scale."""
    goal, parted = _goal(scan, settings), scan.parted()
    fit, stop = _searched(parted, settings, goal)
    if parted is scan:
        return fit, stop
    points = fit.trial.points
    trial = replace(fit.trial, points=points - PART_SPACING * np.round(points[:, :1] / PART_SPACING))
    return replace(fit, deviation=Deviation.of(trial, scan, False, False, settings.keep_outliers)), stop


def _searched(scan: Scan, settings: Settings, goal: Goal) -> tuple[ScanFit, Stop]:
    assert scan.shape is not None
    remesher = Remesher.of(scan.shape)
    guide, lines = remesher.guide, Lines.of(scan.shape)

    natural = remesher.natural_sizes ** (1 if scan.mesh else tuning.CLOUD_SHARPENING)
    first, drawn, faulty = settings.patches or min(natural_count(guide), goal.patch_limit), 0, 0

    def approximate(plan: _Plan) -> _Attempt:
        nonlocal drawn, faulty
        if isinstance(plan, _Attempt):
            return plan
        made, surfaces, start = _begun(remesher.cages(*plan, drawn), _degree(settings))
        fitter = ScanFitter(surfaces, scan, settings, lines, made.lines, drawn=False)
        attempt = _attempt(fitter, start, goal)
        drawn, faulty = drawn + 1, faulty + bool(attempt.fit.deviation.flawed.any())
        return replace(attempt, sizes=budgeted(guide, *plan))

    def remesh(attempt: _Attempt, ratios: Floats, limit: int) -> _Plan | None:
        budget = tuning.TRIED_PATCHES[settings.patches is None]
        most = np.clip(budget / len(ratios), tuning.LEAST_CAGES, tuning.MOST_CAGES)
        if settings.target is None and drawn - min(faulty, tuning.SPARE_CAGES) >= most:
            return None
        assert attempt.sizes is not None
        # Near the goal, a new cage would fall short somewhere else. Splitting the few worst faces keeps the rest.
        near = settings.target is not None and goal.shortfall(attempt.errors) < tuning.NEAR_GOAL
        worst = (attempt.errors.largest > tuning.SPLITTING_RATIO * goal.tolerance) | attempt.fit.deviation.flawed
        if near and 0 < worst.mean() <= tuning.FEW_FAULTS and (finer := _halved(attempt.fit, worst, limit)):
            return replace(_attempt(*finer, goal), sizes=attempt.sizes)
        trial = attempt.fit.trial
        patch = trial.nearest_seeds(guide.vertices).patch
        # The patches did not come out just as large as was asked, and their errors belong to what they are.
        sizes = np.log(ratios * np.sqrt(2 * trial.widths))[patch] + np.log(attempt.sizes) / 2
        count = settings.patches or int(np.clip(np.sum(ratios**-2), 1, limit))
        wanted = budgeted(guide, np.exp(guide.averaged(sizes, tuning.SIZE_ROUNDS)), count)
        usual = budgeted(guide, natural, min(count, first))
        return np.minimum(wanted, tuning.GREATEST_GROWTH[scan.mesh is None] * usual), count

    attempt = approximate((natural, first))
    if settings.target is None and settings.patches is None:
        floor = tuning.NOISE_SHARE * attempt.fit.deviation.noise
        if floor > goal.rms:
            goal = replace(goal, rms=floor, tolerance=tuning.PEAK_TO_RMS * floor)
        # Noise passes for curvature in the first count, and hides from the errors how many patches are to spare.
        while _is_down_to_noise(attempt, goal) and first // 2 >= tuning.LEAST_PATCHES:
            fewer = approximate((natural, first // 2))
            if not _is_down_to_noise(fewer, goal) or len(fewer.errors) >= len(attempt.errors):
                break
            attempt, first = fewer, first // 2
    attempt, stop = refined(cast(_Plan, attempt), approximate, remesh, goal)
    # Cages of one count differ by chance too, so one setback is no reason to give up.
    for _ in range(tuning.LEAST_CAGES if settings.target else tuning.MOST_CAGES):
        hopeful = settings.target is None or drawn < tuning.LEAST_CAGES or attempt.fit.deviation.flawed.any()
        if stop is Stop.PATCH_LIMIT and hopeful:
            attempt, stop = refined(cast(_Plan, attempt), approximate, remesh, goal)
    return _concluded(attempt, stop, settings)


def _is_down_to_noise(attempt: _Attempt, goal: Goal) -> bool:
    deviation = attempt.fit.deviation
    sound = goal.shortfall(attempt.errors) <= 1 and not deviation.flawed.any()
    return sound and deviation.noise > tuning.NOISY * deviation.rms


def _begun(cages: list[ScanCage], degree: int) -> tuple[ScanCage, CageSpace, Floats]:
    """The first cage whose start has no fold, else the first of all. Fitting seldom opens such a fold."""
    folded = []
    for made in cages:
        surfaces = CageSpace(_through_vertices(made.cage), degree)
        start = smooth_start(surfaces)
        if not folded_patches(surfaces.patches(start)).any():
            return made, surfaces, start
        folded.append((made, surfaces, start))
    return folded[0]


def with_drawn_cage(cage: Cage, scan: Scan, settings: Settings) -> tuple[ScanFit, Stop]:
    """The fit over the user's cage, whose vertices may lie on the shape or be those of a subdivision surface."""
    some = scan.samples.xyz[scan.pool[:: len(scan.pool) // 3000 + 1]]
    starts = [CageSpace(one, _degree(settings)) for one in (cage, _through_vertices(cage))]
    gaps = [np.quantile(Trial(one, bicubic_points(one)).nearest_seeds(some).distance, 0.8) for one in starts]
    surfaces = starts[int(np.argmin(gaps))]
    lines, numbers = None, np.where(cage.twins < 0, 1, 2 * cage.creased)
    if scan.mesh is not None:
        lines = Lines.of(scan.mesh, by_kind=True)
    fitter = ScanFitter(surfaces, scan, settings, lines, numbers, drawn=True)
    goal = Goal(settings.patch_limit, settings.tolerance or np.inf, settings.rms or np.inf)
    if settings.target is None:
        return _concluded(_attempt(fitter, smooth_start(surfaces), goal), Stop.MET, settings)
    return _concluded(*_split_until(fitter, smooth_start(surfaces), goal), settings)


def _goal(scan: Scan, settings: Settings) -> Goal:
    if settings.target is not None:
        return Goal(settings.patch_limit, settings.tolerance or np.inf, settings.rms or np.inf)
    if settings.patches is not None:
        rms = tuning.UNREACHABLE * scan.diagonal
        return _BestOfCount(settings.patches, tuning.PEAK_TO_RMS * rms, rms)
    # The shape between a coarse mesh's vertices is a guess, not worth many patches.
    rms = max(tuning.USUAL_RMS * scan.diagonal, tuning.CHORD_SHARE * float(scan.samples.lifts.std()))
    limit = settings.max_patches or tuning.USUAL_LIMIT
    if scan.mesh is None:
        limit = min(limit, max(scan.given // tuning.POINTS_PER_PATCH, tuning.LEAST_PATCHES))
    return Goal(limit, tuning.PEAK_TO_RMS * rms, rms)


def _attempt(fitter: ScanFitter, start: Floats, goal: Goal) -> _Attempt:
    exact = fitter.settings.target is not None
    with task(f"Fitting {len(start):,} patches"):
        fit = fitter.fitted(start)
        # A bound that the user set is met only if all of the scan says so.
        if exact and goal.shortfall(fit.deviation.errors(exact)) < tuning.PROMISING:
            fit = fitter.finished(fit)
        return _Attempt(fit, fit.deviation.errors(exact))


def _concluded(attempt: _Attempt, stop: Stop, settings: Settings) -> tuple[ScanFit, Stop]:
    """Finished, and split where it is still folded, passes through itself or, in a cage made here, lies astray."""

    def flaws(fit: ScanFit) -> Booleans:
        return fit.deviation.faulty if fit.fitter.drawn else fit.deviation.flawed

    fit = attempt.fit
    for _ in range(tuning.MENDING_ROUNDS):
        if not flaws(fit).any():
            break
        finer = _halved(fit, flaws(fit), settings.patch_limit)
        if finer is None or _worse(tried := finer[0].fitted(finer[1]), fit):
            break
        fit = tried
    with task("Measuring the scan"):
        return fit if fit.is_finished else fit.fitter.finished(fit), stop


def _worse(fit: ScanFit, other: ScanFit) -> bool:
    """A fold is worse than any number of patches astray, since CAD refuses it."""
    new, old = ((int(one.deviation.faulty.sum()), int(one.deviation.flawed.sum())) for one in (fit, other))
    return new > old


def _split_until(fitter: ScanFitter, start: Floats, goal: Goal) -> tuple[_Attempt, Stop]:
    def remesh(attempt: _Attempt, ratios: Floats, limit: int) -> tuple[ScanFitter, Floats] | None:
        return _halved(attempt.fit, ratios < max(tuning.SPLITTING_RATIO, np.sqrt(ratios.min())), limit)

    return refined((fitter, start), lambda begun: _attempt(*begun, goal), remesh, goal)


def _halved(fit: ScanFit, faces: Booleans, limit: int) -> tuple[ScanFitter, Floats] | None:
    """The fitter with the marked faces split, and the fitted surface as its start."""
    fitter, patches = fit.fitter, fit.trial.patches
    layout = Layout.whole(replace(fitter.surfaces.cage, vertices=patches.vertices)).halved(faces)
    if not len(faces) < layout.cage.face_count <= limit:
        return None
    u, v = square_grid(patches.degree + 1)
    places = layout.parameters(u, v)
    grids = patches.at(layout.roots[:, None], places[..., 0], places[..., 1])
    points = np.linalg.solve(tensor_bernstein(patches.degree, u, v), grids)
    surfaces = CageSpace(layout.cage, patches.degree)
    start = nearest(surfaces, surfaces.region(np.ones(len(points), bool)), points)
    return replace(fitter, surfaces=surfaces, numbers=_inherited(fitter.numbers, layout), ironed=False), start


def _inherited(numbers: Integers, layout: Layout) -> Integers:
    """Each sharp half-edge takes the number of the one that it is a part of."""
    u, v = layout.parameters(np.array([0.5, 1, 0.5, 0]), np.array([0, 0.5, 1, 0.5])).reshape(-1, 2).T
    sides = np.argmin([v, 1 - u, 1 - v, u], axis=0)
    return numbers[4 * layout.roots.repeat(4) + sides] * layout.cage.sharp


def _through_vertices(cage: Cage) -> Cage:
    """A cage whose limit surface passes close by this one's vertices. Moves along it would only fold uneven faces."""
    normals, along, sharp = np.zeros_like(cage.vertices), np.zeros_like(cage.vertices), cage.first_halves
    normals[cage.tails], sharp = cage.sector_normals, sharp[cage.sharp[sharp]]
    along[cage.tails[sharp]] = along[cage.heads[sharp]] = unit(cage.sides[sharp])
    wider = cage
    for _ in range(tuning.WIDENING_ROUNDS):
        gaps = cage.vertices - limit_points(wider)
        off_lines, off_faces = (
            gaps - along * np.vecdot(gaps, along)[:, None],
            normals * np.vecdot(gaps, normals)[:, None],
        )
        wider = replace(wider, vertices=wider.vertices + np.where(cage.sharp_counts[:, None], off_lines, off_faces))
    return wider


def _degree(settings: Settings) -> int:
    assert isinstance(settings.degree, int)
    return settings.degree
