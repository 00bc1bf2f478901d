"""The one refinement loop: approximate a target, measure each face, and mesh again, finer where it is too far off.

It knows nothing of the target or the mesh. Height fields, subdivision limits and scans each supply two functions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol, TypeVar

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fitting import tuning


@dataclass(frozen=True, eq=False)
class FaceErrors:
    """Per face: the largest distance from the target, the weighted sum of squared distances, and the weights' sum.

    faulty:  faces that must be refined however close they are, such as folded ones
    settled: faces that no refinement would bring closer
    sample:  the size of the sample of the target that was measured; a larger one shows errors that a smaller hid
    """

    largest: Floats
    squares: Floats
    weights: Floats
    faulty: Booleans | None = None
    settled: Booleans | None = None
    sample: int = 0

    def __len__(self) -> int:
        return len(self.largest)

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.squares.sum() / max(self.weights.sum(), np.finfo(float).tiny)))


@dataclass(frozen=True)
class Goal:
    """Bounds on the largest and the RMS distance. One that cannot be met asks for the best `patch_limit` patches.

    loose: the bounds are no user's, so a result near them will do, and the steps towards them can be long
    order: the power of the faces' size with which distances are expected to fall, until a step has shown it
    patience: how many setbacks in a row end the loop
    """

    patch_limit: int
    tolerance: float = np.inf
    rms: float = np.inf
    loose: bool = False
    order: float = tuning.CONVERGENCE_ORDER
    patience: int = tuning.MOST_SETBACKS

    @property
    def leeway(self) -> float:
        return tuning.LEEWAY if self.loose else 1.0

    @property
    def stride(self) -> float:
        """The factor on the least ratios of a step."""
        return tuning.LONG_STEP if self.loose else 1.0

    def shortfall(self, errors: FaceErrors) -> float:
        """The factor by which the distances are too large; 1 or less where they are not."""
        return max(float(errors.largest.max()) / self.tolerance, errors.rms / self.rms)


class Stop(Enum):
    MET = auto()
    PATCH_LIMIT = auto()
    STALLED = auto()


class Measured(Protocol):
    @property
    def errors(self) -> FaceErrors: ...


Mesh = TypeVar("Mesh")
Approximation = TypeVar("Approximation", bound=Measured)


def refined(
    mesh: Mesh,
    approximate: Callable[[Mesh], Approximation],
    remesh: Callable[[Approximation, Floats, int], Mesh | None],
    goal: Goal,
) -> tuple[Approximation, Stop]:
    """The first approximation that meets the goal, else the best one, and why the loop ended.

    remesh(approximation, ratios, limit) gives a mesh whose faces are about `ratios` times as long as the
    approximation's, or None if it has none of at most `limit` faces. A ratio below 1 asks for smaller faces there.
    Above 1 it allows larger ones, which a mesh that only splits may ignore.
    """
    best = current = approximate(mesh)
    lows, order = _standing(current.errors, goal), goal.order
    setbacks, may_grow, gaining = 0, True, len(current.errors)
    for _ in range(tuning.MOST_ROUNDS):
        errors = current.errors
        if _meets(errors, goal):
            return _trimmed(current, approximate, remesh, goal), Stop.MET
        worst = _few_worst(errors, goal)
        ratios = _size_ratios(errors, goal, order, setbacks) if worst is None else np.where(worst, 0.5, 1.0)
        ratios = ratios if may_grow else np.minimum(ratios, 1.0)
        crowded = len(errors) > tuning.NEARLY_FULL * goal.patch_limit
        futile = (goal.loose or setbacks > 0) if crowded else setbacks >= goal.patience
        futile |= len(errors) * goal.stride**2 > tuning.FUTILE_GROWTH * max(gaining, tuning.MANY_FACES)
        if futile or ratios.min() >= 1:
            return best, Stop.PATCH_LIMIT if crowded else Stop.STALLED
        if (finer := remesh(current, _affordable(ratios, goal.patch_limit), goal.patch_limit)) is None:
            return best, Stop.PATCH_LIMIT
        current = approximate(finer)
        if current.errors.sample != errors.sample:
            best, lows = current, np.full_like(lows, np.inf)
        standing = _standing(current.errors, goal)
        setbacks = 0 if (standing < tuning.PROGRESS * lows).any() else setbacks + 1
        gaining = gaining if setbacks else len(current.errors)
        lows, may_grow = np.minimum(lows, standing), may_grow and not setbacks
        order = _observed_order(errors, current.errors, goal)
        best = min(best, current, key=lambda each: _rank(each.errors, goal))
    return best, Stop.MET if _meets(best.errors, goal) else Stop.STALLED


def first_ratios(errors: FaceErrors, goal: Goal) -> Floats | None:
    """The step that `refined` would take from faces with these errors; None if they meet the goal."""
    if _meets(errors, goal):
        return None
    return _affordable(_size_ratios(errors, goal, goal.order, 0), goal.patch_limit)


def _trimmed(
    best: Approximation,
    approximate: Callable[[Mesh], Approximation],
    remesh: Callable[[Approximation, Floats, int], Mesh | None],
    goal: Goal,
) -> Approximation:
    """Fewer patches, where the last step went further than was needed."""
    boldness = 1.0
    while (count := len(best.errors)) > 1 and goal.shortfall(best.errors) < tuning.WORTH_TRIMMING:
        ratios = (tuning.AIM / _excess(best.errors, goal, tuning.HIGHEST_ORDER)) ** (1 / tuning.HIGHEST_ORDER)
        # Growing faces move their neighbours, so none grows much more than the worst can.
        ratios = np.clip(ratios, 1.0, max(ratios.min(), 1.0) / tuning.PROGRESS) ** boldness
        if (coarser := remesh(best, ratios, int(tuning.PROGRESS * count))) is None:
            break
        if _rank((fewer := approximate(coarser)).errors, goal) <= (0, 1.0) and len(fewer.errors) < count:
            best = fewer
        elif boldness < 0.5 or count >= tuning.MANY_FACES:
            break
        else:
            boldness /= 2
    return best


def _few_worst(errors: FaceErrors, goal: Goal) -> Booleans | None:
    """Near the goal, the faces whose halving would reach it, if they are few."""
    worst = errors.largest > tuning.PROGRESS * goal.tolerance
    worst |= False if errors.faulty is None else errors.faulty
    order = np.lexsort((-errors.squares, ~worst))
    gains = np.cumsum(errors.squares[order]) * (1 - 2.0**-tuning.LOWEST_ORDER)
    surplus = errors.squares.sum() - tuning.PROGRESS * goal.rms**2 * errors.weights.sum()
    worst[order[: np.searchsorted(gains, surplus) + (surplus > 0)]] = True
    worst &= True if errors.settled is None else ~errors.settled
    near = goal.shortfall(errors) < tuning.NEAR and len(errors) >= tuning.MANY_FACES
    return worst if near and 0 < worst.mean() <= tuning.FEW_SHARE else None


def _size_ratios(errors: FaceErrors, goal: Goal, order: float, setbacks: int) -> Floats:
    """How to scale each face to meet the goal with few patches. Each setback lowers the aim."""
    aim = tuning.AIM ** (order / tuning.CONVERGENCE_ORDER + setbacks)
    excess = _excess(errors, goal, order) / aim
    # Faces grow as if the shape were smooth, since to grow too far costs a round.
    ratios = excess ** (-1 / np.where(excess > 1, order, tuning.HIGHEST_ORDER))
    if errors.faulty is not None:
        ratios = np.where(errors.faulty, np.minimum(ratios, 0.5), ratios)
    # Far from the goal all faces take a shorter step, which keeps the grading that the errors ask for.
    typical = min(float(np.mean(ratios**-2)) ** -0.5 / (tuning.LEAST_MEAN_RATIO * goal.stride), 1.0)
    ratios = np.where(ratios < 1, np.minimum(ratios / typical, np.maximum(ratios, tuning.AIM)), ratios)
    if len(errors) < tuning.MANY_FACES and np.mean(excess > 1) > tuning.FEW_SHARE:
        # In a small mesh the worst face is much a matter of luck, and a timid step would be lost in that.
        growth = min(goal.shortfall(errors) ** (2 / order), tuning.GREATEST_RATIO)
        ratios *= min(1.0, np.sqrt(np.mean(np.minimum(ratios, tuning.GREATEST_RATIO) ** -2) / growth))
    least = np.where(False if errors.settled is None else errors.settled, 1.0, tuning.LEAST_RATIO * goal.stride)
    return np.clip(ratios, least, tuning.GREATEST_RATIO)


def _excess(errors: FaceErrors, goal: Goal, order: float) -> Floats:
    """Per face, the factor by which its distances should fall."""
    # For a given RMS, patches are fewest where each carries the same sum of squares.
    shares = (errors.squares / (errors.squares.sum() + 1e-300)) ** (1 / (order + 1))
    for_rms = errors.rms / goal.rms * np.sqrt(shares**order * shares.sum())
    return np.maximum(np.maximum(errors.largest / goal.tolerance, for_rms), 1e-100)


def _observed_order(before: FaceErrors, after: FaceErrors, goal: Goal) -> float:
    """The power of the faces' size with which the distances fell in the last step."""
    gain, growth = goal.shortfall(before) / max(goal.shortfall(after), 1e-100), len(after) / len(before)
    if growth * tuning.PROGRESS < 1 or not gain > 0:
        return goal.order
    # The largest distance jumps about too much to be believed so slow.
    lowest = tuning.LOWEST_ORDER + (goal.shortfall(after) > after.rms / goal.rms)
    order = float(np.clip(2 * np.log(gain) / np.log(growth), lowest, tuning.HIGHEST_ORDER))
    # Distances fall ever faster as the faces begin to resolve a smooth shape, and a long step would overshoot.
    far = goal.loose and goal.shortfall(after) > tuning.NEAR
    return max(order, float(np.sqrt(order * goal.order))) if far else order


def _standing(errors: FaceErrors, goal: Goal) -> Floats:
    """Figures of which a new low in any is progress. Beside a step the largest distance stays until the faces are
    small enough, while the RMS and the number of failing faces fall."""
    faults, shortfall = _rank(errors, goal)
    failing = np.count_nonzero(errors.largest > goal.tolerance)
    return np.array([faults or np.inf, shortfall, errors.rms, failing**0.25 or np.inf])


def _meets(errors: FaceErrors, goal: Goal) -> bool:
    # The largest distance is one face's luck, and has the leeway twice.
    near = errors.rms <= goal.rms * goal.leeway and errors.largest.max() <= goal.tolerance * goal.leeway**2
    return bool(near) and not _rank(errors, goal)[0]


def _affordable(ratios: Floats, limit: int) -> Floats:
    return ratios * max(1.0, float(np.sqrt(np.sum(ratios**-2) / limit)))


def _rank(errors: FaceErrors, goal: Goal) -> tuple[int, float]:
    return 0 if errors.faulty is None else int(errors.faulty.sum()), goal.shortfall(errors)
