"""A model set upright in a unit box, with heights scaled so that its shape can be read."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import ConvexHull

from g1fit.arrays import Floats
from g1fit.surface.patches import PatchGroup, PatchSet

# Relief over plan size. Outside this range a height field looks like a sheet, or like a wall.
_READABLE_RELIEF = (0.04, 1.0)
_STRETCHED_RELIEF = 0.25
_FLATTENED_RELIEF = 0.5


@dataclass(frozen=True, eq=False)
class Stage:
    """`patches` lie around the origin with z up, and their longest plan side (free-form: any side) is 1.

    axes:    rows are the stage's x, y and z in the input's coordinates
    corners: (2, 3) the model's lowest and highest coordinates along `axes`, at true scale
    noise:   lengths below this are rounding
    """

    patches: PatchSet
    axes: Floats
    corners: Floats
    size: float
    exaggeration: float
    noise: float

    @property
    def is_height_field(self) -> bool:
        return self.patches.frame is not None

    def placed(self, points: Floats) -> Floats:
        """Where points (..., 3) of the input stand."""
        return (points @ self.axes.T - self.corners.mean(axis=0)) * [1, 1, self.exaggeration] / self.size


def staged(patches: PatchSet) -> Stage:
    points = spread_points(patches).reshape(-1, 3)
    axes = _upright(points) if patches.frame is None else patches.frame
    turned = points @ axes.T
    corners = np.array([turned.min(axis=0), turned.max(axis=0)])
    extent = corners[1] - corners[0]
    noise = float(1e-13 * np.abs(points).max())
    if patches.frame is None:
        size, exaggeration = extent.max(), 1.0
    else:
        size = extent[:2].max()
        exaggeration = _exaggeration(extent[2] / size) if extent[2] > 100 * noise else 1.0
    stage = Stage(patches, axes, corners, float(size), exaggeration, noise)
    group = PatchGroup(np.arange(len(patches)), stage.placed(patches.nets))
    frame = None if patches.frame is None else np.eye(3)
    return replace(stage, patches=replace(patches, groups=(group,), frame=frame))


def grid_parameters(count: int) -> tuple[Floats, Floats]:
    """u and v of count x count nodes that include a patch's edges; v varies fastest."""
    line = np.linspace(0, 1, count)
    return np.repeat(line, count), np.tile(line, count)


def spread_points(patches: PatchSet) -> Floats:
    """(patches, samples, 3): enough points to stand for the surface's extent."""
    return patches.sample(*grid_parameters(int(np.clip(np.sqrt(40_000 / len(patches)), 3, 33)) | 1))


def rounded_down(value: float) -> float:
    """The nearest of 1, 2 or 5 times a power of ten that is not above the value."""
    exponent = int(np.floor(np.log10(value)))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5) for power in (exponent - 1, exponent))
    return max(step for step in steps if step <= value)


def _exaggeration(relief: float) -> float:
    if relief < _READABLE_RELIEF[0]:
        return rounded_down(_STRETCHED_RELIEF / relief)
    return rounded_down(_FLATTENED_RELIEF / relief) if relief > _READABLE_RELIEF[1] else 1.0


def _upright(points: Floats) -> Floats:
    """Files do not say which way is up. CAD has z, modellers have y: take y if it stands much better so."""
    y_up = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    return y_up if _footing(points @ y_up.T) > 2 * _footing(points) else np.eye(3)


def _footing(points: Floats) -> float:
    """The area that the lowest points span."""
    heights = points[:, 2] - points[:, 2].min()
    feet = points[heights <= 0.02 * heights.max(), :2]
    return ConvexHull(feet - feet[0], qhull_options="QJ").volume if len(feet) > 3 else 0.0
