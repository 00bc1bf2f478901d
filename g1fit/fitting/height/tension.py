"""Tension: a price on slope, which keeps the surface from swinging out in gaps and beside steps."""

from dataclasses import dataclass, replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.height.problem import Energy
from g1fit.fitting.height.validation import Validated, Validation
from g1fit.spaces.bernstein import tensor_bernstein

# Overshoots, as shares of the range of heights: one that calls for tension, and one that is left alone.
_WILD, _CALM = 0.15, 0.08
_AUTOMATIC_TENSIONS = (0.02, 0.2)
_U, _V = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 6), np.linspace(0, 1, 6)))


@dataclass(frozen=True, eq=False)
class Overshoot:
    """How far the surface runs beyond the points' heights, as a share of their range, and where."""

    share: float
    xy: Floats
    height: float


def overshoot(validation: Validation, values: Floats, trend: tuple[float, float]) -> Overshoot:
    """`trend` is the slope that was taken out of the heights. Merely going on along it is no overshoot."""
    problem, used = validation.problem, validation.weights > 0
    xy, z = validation.sample.points.xy[used], validation.sample.points.z[used]
    places = tensor_bernstein(3, _U, _V) @ problem.mesh.local_nets.reshape(-1, 16, 2) + problem.mesh.anchors[:, None]
    places, heights = places.reshape(-1, 2), (values @ tensor_bernstein(problem.degree, _U, _V).T).ravel()
    rises, known_rises = places @ trend, xy @ trend
    known, onward = z + known_rises, rises - np.clip(rises, known_rises.min(), known_rises.max())
    above = heights + rises - known.max() - np.maximum(onward, 0)
    below = known.min() + np.minimum(onward, 0) - heights - rises
    beyond, spread = np.maximum(above, below), np.ptp(known)
    worst = beyond.argmax()
    return Overshoot(float(beyond[worst] / spread) if spread else 0.0, places[worst], float(heights[worst]))


def tensioned(validation: Validation, fit: Validated, tension: float) -> Validated:
    """The fit under the user's tension."""
    located, heights = validation.located, validation.sample.points.z * (validation.weights > 0)
    # A patch too large for a step rings beside it whatever the smoothing, so its slope gets a price of its own.
    reliefs = located.maxima(heights - heights.min()) + located.maxima(heights.max() - heights) - np.ptp(heights)
    missed = np.minimum(validation.unresolved(fit), located.totals(validation.weights * fit.deviations**2))
    damping = np.minimum(missed / (0.08 * reliefs + 1e-100) ** 2, validation.sums.weights) * tension / 10**2
    energy = replace(_taut(validation, fit.energy.stiffness, tension), damping=damping)
    return replace(validation.fit(energy), track_error=fit.track_error)


def tamed(validation: Validation, fit: Validated, trend: tuple[float, float]) -> Validated:
    """The fit with a little tension, if it swings wildly and that helps without spoiling its predictions."""
    best, swing = fit, overshoot(validation, fit.values, trend).share
    for tension in _AUTOMATIC_TENSIONS if swing > _WILD else ():
        taut = validation.fit(_taut(validation, fit.energy.stiffness, tension))
        left = overshoot(validation, taut.values, trend).share
        if left < 0.9 * swing and validation.score(taut) < 1.02 * validation.score(fit):
            best, swing = replace(taut, track_error=fit.track_error), left
        if swing < _CALM:
            break
    return best


def _taut(validation: Validation, stiffness: float, tension: float) -> Energy:
    """Slope outweighs bending beyond the finest length that the points, the smoothing and the patches resolve."""
    counts, areas, weights = validation.located.counts, validation.problem.mesh.areas, validation.sums.weights
    held = weights > 0
    spacing = np.sqrt(areas[held].sum() / validation.sample.shares[validation.weights > 0].sum())
    smoothed = (stiffness * areas[held].sum() / weights.sum()) ** 0.25
    return Energy(stiffness, tension, max(0.7 * spacing, 1.5 * smoothed, np.sqrt(np.median(areas[counts > 0])) / 8))
