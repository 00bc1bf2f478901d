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

    faulty: faces that must be refined however close they are, such as folded ones
    """

    largest: Floats
    squares: Floats
    weights: Floats
    faulty: Booleans | None = None

    def __len__(self) -> int:
        return len(self.largest)

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.squares.sum() / max(self.weights.sum(), np.finfo(float).tiny)))


@dataclass(frozen=True)
class Goal:
    """Bounds on the largest and the RMS distance. One that cannot be met asks for the best `patch_limit` patches."""

    patch_limit: int
    tolerance: float = np.inf
    rms: float = np.inf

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
    setbacks = 0
    for _ in range(tuning.MOST_ROUNDS):
        if _rank(current.errors, goal) <= (0, 1.0):
            return current, Stop.MET
        ratios = size_ratios(current.errors, goal, setbacks)
        crowded = len(current.errors) > tuning.NEARLY_FULL * goal.patch_limit
        if setbacks >= (1 if crowded else tuning.MOST_SETBACKS):
            return best, Stop.PATCH_LIMIT if crowded else Stop.STALLED
        finer = remesh(current, _affordable(ratios, goal.patch_limit), goal.patch_limit)
        if finer is None:
            return best, Stop.PATCH_LIMIT
        current = approximate(finer)
        (faults, shortfall), (fewest, lowest) = _rank(current.errors, goal), _rank(best.errors, goal)
        setbacks = 0 if (faults, shortfall) < (fewest, tuning.PROGRESS * lowest) else setbacks + 1
        best = current if (faults, shortfall) < (fewest, lowest) else best
    return best, Stop.MET if _rank(best.errors, goal) <= (0, 1.0) else Stop.STALLED


def size_ratios(errors: FaceErrors, goal: Goal, setbacks: int = 0) -> Floats:
    """How to scale each face to meet the goal with few patches. Each setback lowers the aim."""
    aim, order = tuning.AIM ** (1 + setbacks), tuning.CONVERGENCE_ORDER
    tiny = np.finfo(float).tiny
    excess = errors.largest / goal.tolerance
    if np.isfinite(goal.rms):
        # For a given RMS, patches are fewest where each carries the same sum of squares.
        shares = (errors.squares / (errors.squares.sum() + tiny)) ** (1 / (order + 1))
        excess = np.maximum(excess, errors.rms / goal.rms * np.sqrt(shares**order * shares.sum()))
    ratios = (aim / np.maximum(excess, tiny**0.5)) ** (1 / order)
    if errors.faulty is not None:
        ratios = np.where(errors.faulty, np.minimum(ratios, 0.5), ratios)
    # Far from the goal, all faces take a shorter step, which keeps the grading that the errors ask for.
    typical = min(float(np.mean(ratios**-2)) ** -0.5 / tuning.LEAST_MEAN_RATIO, 1.0)
    ratios = np.where(ratios < 1, np.minimum(ratios / typical, np.maximum(ratios, aim)), ratios)
    return np.clip(ratios, tuning.LEAST_RATIO, 1.0 if setbacks else tuning.GREATEST_RATIO)


def _affordable(ratios: Floats, limit: int) -> Floats:
    return ratios * max(1.0, float(np.sqrt(np.sum(ratios**-2) / limit)))


def _rank(errors: FaceErrors, goal: Goal) -> tuple[int, float]:
    return 0 if errors.faulty is None else int(errors.faulty.sum()), goal.shortfall(errors)
