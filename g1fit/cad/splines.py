"""Bézier pieces in a row as one B-spline of the very same shape."""

from typing import NamedTuple

import numpy as np

from g1fit.arrays import Booleans, Floats


class Knots(NamedTuple):
    """The distinct knots from 0 upwards, and how often each occurs."""

    values: tuple[float, ...]
    multiplicities: tuple[int, ...]

    @classmethod
    def of_bezier(cls, order: int) -> "Knots":
        return cls((0.0, 1.0), (order, order))

    @property
    def degree(self) -> int:
        return self.multiplicities[0] - 1

    @property
    def sequence(self) -> Floats:
        return np.repeat(self.values, self.multiplicities)


def joints(before: Floats, after: Floats, tolerance: float) -> tuple[Floats, Booleans]:
    """For pairs of pieces (n, order, ...): the ratio of their knot intervals, and whether that makes them C1."""
    arriving, leaving = before[:, -1] - before[:, -2], after[:, 1] - after[:, 0]
    rest = tuple(range(1, arriving.ndim))
    lengths = [np.maximum(np.sqrt((steps**2).sum(axis=rest)), tolerance) for steps in (arriving, leaving)]
    ratios = np.where(np.abs(leaving - arriving).max(axis=rest) <= tolerance, 1.0, lengths[1] / lengths[0])
    misses = np.abs(leaving - np.expand_dims(ratios, rest) * arriving).max(axis=rest) / (1 + ratios)
    return ratios, misses <= tolerance


def spliced(pieces: Floats, tolerance: float) -> tuple[Floats, Knots]:
    """Control points (m, ...) and knots from pieces (n, order, ...). A joint that is C1 needs no point of its own."""
    count, order = pieces.shape[:2]
    ratios, smooth = joints(pieces[:-1], pieces[1:], tolerance)
    smooth &= order > 2
    kept = np.ones((count, order), bool)
    kept[1:, 0], kept[:-1, -1] = False, ~smooth
    ends = np.cumsum(np.cumprod([1.0, *ratios]))
    knots = Knots((0.0, *(ends * count / ends[-1]).tolist()), (order, *(order - 1 - smooth).tolist(), order))
    return pieces[kept], knots
