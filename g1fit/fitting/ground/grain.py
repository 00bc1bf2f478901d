"""The grain of a window: the parallel lines or concentric circles along which its heights have one profile."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning


def grain(offsets: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Unit stretches across the grain, and its bends, from offsets (windows, k, 2) and heights above their plane."""
    # On a grid whole rows tie, and the last digit of the input must not be what orders them.
    offsets = offsets + np.random.default_rng(0).uniform(-10, 10, offsets.shape[1:]) * tuning.SHAKE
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
    across = np.stack([np.cos(tried[..., 0]), np.sin(tried[..., 0]), tried[..., 1]], axis=2) @ terms
    # With each point's number in the last bits of its place, one sort gives both the places and the order.
    keys = np.sort((across + 4).view(np.int64) & ~0xFF | np.arange(heights.shape[1]), axis=2)
    steps = np.diff(keys.view(float), axis=2) + blur
    rises = np.diff(heights.take((keys & 0xFF) + np.arange(0, heights.size, heights.shape[1])[:, None, None]), axis=2)
    costs = np.log((rises**2 / steps).sum(axis=2) + 1e-300) + np.log(steps.prod(axis=2)) / steps.shape[2]
    costs += tuning.BEND_PRICE * np.abs(tried[..., 1])
    return np.take_along_axis(tried, costs.argmin(axis=1)[:, None, None], axis=1)


def _grid(angle: float, angles: int, curvature: float, curvatures: int) -> Floats:
    steps = np.meshgrid(np.linspace(-angle, angle, angles), np.linspace(-curvature, curvature, curvatures))
    return np.stack(steps, axis=2).reshape(1, -1, 2)
