"""A model set upright in a unit box, with heights scaled so that its shape can be read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from g1fit.arrays import Floats
from g1fit.meshes.planar.mesh import cross
from g1fit.surface.extent import lowest
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.surface.sampling import square_grid

# Relief over plan size. Outside this range a height field looks like a sheet, or like a wall.
_READABLE_RELIEF = (0.04, 1.0)
_STRETCHED_RELIEF = 0.25
_FLATTENED_RELIEF = 0.5


@dataclass(frozen=True, eq=False)
class Scene:
    """`patches` lie around the origin with z up, and their longest plan side (free-form: any side) is 1.

    axes:    rows are the scene's x, y and z in the input's coordinates
    corners: (2, 3) the model's lowest and highest coordinates along `axes`, at true scale
    noise:   heights (free-form: lengths) below this are rounding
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

    @cached_property
    def landmarks(self) -> Floats:
        """(n, 3): points spread over the patches."""
        return spread_points(self.patches).reshape(-1, 3)

    def placed(self, points: Floats) -> Floats:
        """Where points (..., 3) of the input stand."""
        return (points @ self.axes.T - self.corners.mean(axis=0)) * [1, 1, self.exaggeration] / self.size


def scene_of(patches: PatchSet) -> Scene:
    axes = _upright(spread_points(patches).reshape(-1, 3)) if patches.frame is None else patches.frame
    corners = np.array([[sign * lowest(sign * patches.nets @ axis) for axis in axes] for sign in (1, -1)])
    extent = corners[1] - corners[0]
    rounding = 1e-13 * np.abs(axes) @ np.abs(patches.nets).reshape(-1, 3).max(axis=0)
    if patches.frame is None:
        size, noise, exaggeration = extent.max(), rounding.max(), 1.0
    else:
        size = extent[:2].max()
        # Heights near zero keep their digits however small they are, as a stiff plate's do.
        noise = rounding[2] + rounding[:2].max() * extent[2] / size
        exaggeration = _exaggeration(extent[2] / size) if extent[2] > 100 * noise else 1.0
    scene = Scene(patches, axes, corners, float(size), exaggeration, float(noise))
    group = PatchGroup(np.arange(len(patches)), scene.placed(patches.nets))
    frame = None if patches.frame is None else np.eye(3)
    return replace(scene, patches=replace(patches, groups=(group,), frame=frame))


def spread_points(patches: PatchSet) -> Floats:
    """(patches, samples, 3): enough points to stand for the surface's extent."""
    return patches.sample(*square_grid(int(np.clip(np.sqrt(40_000 / len(patches)), 3, 33)) | 1))


def _rounded_down(value: float) -> float:
    """The nearest of 1, 2 or 5 times a power of ten that is not above the value."""
    exponent = int(np.floor(np.log10(value)))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5) for power in (exponent - 1, exponent))
    return max(step for step in steps if step <= value * (1 + 1e-9))


def _exaggeration(relief: float) -> float:
    if relief < _READABLE_RELIEF[0]:
        return _rounded_down(_STRETCHED_RELIEF / relief)
    return _rounded_down(_FLATTENED_RELIEF / relief) if relief > _READABLE_RELIEF[1] else 1.0


def _upright(points: Floats) -> Floats:
    """Files do not say which way is up. CAD has z, modellers have y: take y if it stands much better so."""
    y_up = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    return y_up if _footing(points @ y_up.T) > 2 * _footing(points) else np.eye(3)


def _footing(points: Floats) -> float:
    """The area that the lowest points span."""
    heights = points[:, 2] - points[:, 2].min()
    feet = points[heights <= 0.02 * heights.max(), :2]
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    outermost = feet[(np.column_stack([np.cos(angles), np.sin(angles)]) @ feet.T).argmax(axis=1)] - feet[0]
    return float(cross(outermost, np.roll(outermost, -1, axis=0)).sum() / 2)
