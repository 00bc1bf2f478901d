"""The grain of a window: the parallel lines or concentric circles along which its heights have one profile."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning

# Places across the grain are 32-bit numbers, so many to a window's radius, whose last bits can number its points.
_UNITS, _NUMBER = 2.0**29, (1 << (tuning.WINDOW_POINTS - 1).bit_length()) - 1


def grain(offsets: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Unit stretches across the grain, and its bends, from offsets (windows, k, 2) and heights above their plane."""
    # On a grid whole rows tie, and the last digit of the input must not be what orders them.
    offsets = offsets + np.random.default_rng(0).uniform(-10, 10, offsets.shape[1:]) * tuning.SHAKE
    heights = (heights / (np.abs(heights).max(axis=1, keepdims=True) + 1e-300)).astype(np.float32)
    terms = np.stack([offsets[..., 0], offsets[..., 1], -np.vecdot(offsets, offsets)], axis=1)
    # Near the middle a curve is still straight; but there the points may all be of one cross-section.
    around, blur = _grid(np.pi / 2, tuning.GRAIN_DIRECTIONS, 0, 1).repeat(len(heights), 0), 1 / tuning.GRAIN_DIRECTIONS
    found = np.hstack([_best(around, terms[..., :k], heights[:, :k], blur) for k in (tuning.CORE_POINTS, None)])
    for step in tuning.GRAIN_GRIDS:
        tried = (found[:, :, None] + _grid(*step)[:, None]).reshape(len(heights), -1, 2)
        found = _best(tried, terms, heights, step[0] / step[1])
    angles, curvatures = found[:, 0].T
    across, doubled = (np.column_stack([np.cos(each), np.sin(each)]) for each in (angles, 2 * angles))
    return doubled, curvatures[:, None] * across


def _best(tried: Floats, terms: Floats, heights: Floats, blur: float) -> Floats:
    """Of the angles and curvatures (windows, tries, 2), those whose profile is the likeliest random walk."""
    across = np.stack([np.cos(tried[..., 0]), np.sin(tried[..., 0]), tried[..., 1]], axis=2) @ (terms * _UNITS)
    # With each point's number in the last bits of its place, one sort gives both the places and the order.
    keys, count = across.astype(np.int32), heights.shape[1]
    keys &= ~_NUMBER
    keys |= np.arange(count, dtype=np.int32)
    keys.sort(axis=2)
    # Differences run on from one try to the next, which keeps the arrays flat; the sums leave those out.
    steps = np.abs(np.diff(keys.ravel(), append=keys[0, 0, 0]).astype(np.float32)) + np.float32(blur * _UNITS)
    sorted_heights = heights.take((keys & _NUMBER) + np.arange(0, heights.size, count)[:, None, None]).ravel()
    rises, within = np.diff(sorted_heights, append=np.float32(0)), (np.arange(count) < count - 1).astype(np.float32)
    squares, lengths = (each.reshape(keys.shape) @ within for each in (rises * rises / steps, np.log(steps)))
    costs = np.log(squares.astype(float) + 1e-300) + lengths / (count - 1)
    costs += tuning.BEND_PRICE * np.abs(tried[..., 1])
    return np.take_along_axis(tried, costs.argmin(axis=1)[:, None, None], axis=1)


def _grid(angle: float, angles: int, curvature: float, curvatures: int) -> Floats:
    steps = np.meshgrid(np.linspace(-angle, angle, angles), np.linspace(-curvature, curvature, curvatures))
    return np.stack(steps, axis=2).reshape(1, -1, 2)
