"""Rounding to single precision without closing a mesh's edges to points."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError

_ATTEMPTS = 12
_WORST_ROUNDING = 0.1  # of the model's size; beyond it the shape is lost


def single_precision(points: Floats) -> Floats:
    """Distinct points (n, 3) as float32. Readers weld by position, so two that round alike are stepped apart."""
    rounded = points.astype("<f4") + np.float32(0)
    extent = np.ptp(points, axis=0).max()
    steps = 2 * np.spacing(np.maximum(np.abs(points).max(axis=0), extent).astype(np.float32))
    axis = np.argmin(steps)
    for _ in range(_ATTEMPTS):
        ranks = _ranks_among_equals(rounded)
        if np.abs(rounded - points).max() > _WORST_ROUNDING * extent:
            break
        if not ranks.any():
            return rounded
        rounded[:, axis] += ranks.astype(np.float32) * steps[axis]
    raise InputError(
        "The model is too far from the origin for the single-precision numbers of STL and GLB: its triangles "
        "collapse. Use --origin auto, or write OBJ or PLY."
    )


def _ranks_among_equals(points: Floats) -> Integers:
    x, y, z = points.view("<u4").T
    order = np.lexsort((z, x.astype(np.uint64) << np.uint64(32) | y))
    places = np.arange(len(order))
    fresh = np.concatenate([[True], (points[order[1:]] != points[order[:-1]]).any(axis=1)])
    ranks = np.empty_like(places)
    ranks[order] = places - np.maximum.accumulate(np.where(fresh, places, 0))
    return ranks
