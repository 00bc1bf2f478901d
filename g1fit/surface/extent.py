"""How far a surface reaches. Control points only bound it; these find the surface's own extremes."""

from functools import cache

import numpy as np

from g1fit.arrays import Floats
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.patches import PatchSet

_HALVINGS = 26  # the control points close in on the surface like 4^-halvings
_CANDIDATES = 512  # a level valley would otherwise double the pieces at every step


def lowest(values: Floats) -> float:
    """The minimum over Bézier functions (patches, n + 1, n + 1), by halving those that could hold it."""
    degree = values.shape[1] - 1
    halves = halving(degree)
    best = np.inf
    for step in range(_HALVINGS):
        best = min(best, values[:, ::degree, ::degree].min())
        bounds = values.min(axis=(1, 2))
        hopeful = np.flatnonzero(bounds < best)
        if not len(hopeful):
            break
        if step > 2:
            hopeful = hopeful[np.argsort(bounds[hopeful], kind="stable")[:_CANDIDATES]]
        pieces = (halves @ (values[hopeful] - best) @ halves.T).reshape(-1, 2, degree + 1, 2, degree + 1)
        values = pieces.swapaxes(2, 3).reshape(-1, degree + 1, degree + 1) + best
    return float(best)


def bounding_box(patches: PatchSet) -> Floats:
    """(2, 3): the least and greatest coordinates of the surface."""
    axes = np.moveaxis(patches.nets, -1, 0)
    return np.array([[lowest(values) for values in axes], [-lowest(-values) for values in axes]])


def control_box(patches: PatchSet) -> Floats:
    """(2, 3): a box around the control points, and so around the surface."""
    axes = np.moveaxis(patches.nets, -1, 0)
    return np.array([[values.min() for values in axes], [values.max() for values in axes]])


def resolution(patches: PatchSet) -> float:
    """The distance under which two points of the model are the same, rounding far from the origin included."""
    box = control_box(patches)
    return float(max(1e-10 * np.linalg.norm(box[1] - box[0]), 16 * np.spacing(np.abs(box).max())))


@cache
def halving(degree: int) -> Floats:
    """(2 (degree + 1), degree + 1): coefficients to those of the first half, then of the second."""
    first = np.array([np.pad(bernstein(row, 0.5), (0, degree - row)) for row in range(degree + 1)])
    return np.concatenate([first, first[::-1, ::-1]])
