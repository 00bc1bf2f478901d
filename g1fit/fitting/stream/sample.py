"""The points held in memory, from which the ground is estimated and on which meshes are tried."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.stream.points import Points

_CURVE_BITS, _STEP_BITS = 20, 5


@dataclass(frozen=True, eq=False)
class Sample:
    """Points in the order of a Hilbert curve, so that neighbours in the arrays are neighbours in plan.

    shares: how many of the cloud's points each stands for; `points.weights` include this
    sites:  rising numbers, equal for points at one position
    """

    points: Points
    shares: Floats
    sites: Integers

    @classmethod
    def of(cls, points: Points, shares: Floats) -> "Sample":
        order, sites = curve_order(points.xy)
        return cls(replace(points, weights=points.weights * shares)[order], shares[order], sites)

    def __len__(self) -> int:
        return len(self.shares)

    def __getitem__(self, which: Booleans) -> "Sample":
        sites = np.cumsum(np.diff(self.sites[which], prepend=-1) > 0) - 1
        return Sample(self.points[which], self.shares[which], sites)


def curve_order(xy: Floats) -> tuple[Integers, Integers]:
    """The order along a Hilbert curve, and in that order rising numbers that are equal at one position.

    A point measured again, or exported twice with other rounding, is at the same position.
    """
    keys = _hilbert_keys(xy)
    order = _stable_order(keys)
    apart = np.diff(keys[order], prepend=-1) > 0
    places, reach = xy.take(order, 0).view(complex)[:, 0], tuning.WINDOW_SPACING
    if len(places) > 2 * reach:
        spans = np.pad(np.abs(places[reach:] - places[:-reach]), reach, constant_values=np.inf)
        apart[1:] &= np.abs(np.diff(places)) > tuning.SAME_POSITION * np.minimum(spans[1:-reach], spans[reach + 1 :])
    return order, np.cumsum(apart) - 1


def _stable_order(keys: Integers) -> Integers:
    spare = 63 - 2 * _CURVE_BITS
    if len(keys) > 1 << spare:
        return np.argsort(keys, kind="stable")
    # With each point's number in the last bits of its key, a plain sort is stable, and several times as fast.
    return np.sort(keys << spare | np.arange(len(keys))) & (1 << spare) - 1


def _hilbert_keys(xy: Floats) -> Integers:
    x, y = (column - column.min(initial=np.inf) for column in xy.T)
    scale = ((1 << _CURVE_BITS) - 1) / max(x.max(initial=0), y.max(initial=0), np.finfo(float).eps)
    x, y = (x * scale).astype(np.int32), (y * scale).astype(np.int32)
    keys, turns, mask = np.zeros(len(xy), np.int64), np.zeros(len(xy), np.int32), (1 << _STEP_BITS) - 1
    for shift in range(_CURVE_BITS - _STEP_BITS, -1, -_STEP_BITS):
        found = _hilbert_steps().take((turns << _STEP_BITS | x >> shift & mask) << _STEP_BITS | y >> shift & mask)
        keys, turns = keys << 2 * _STEP_BITS | found >> 2, found & 3
    return keys


@cache
def _hilbert_steps() -> Integers:
    """By how the curve lies in a square and by a cell of it: the cell's place on the curve, and how it lies there."""
    reversed_, transposed, x, y = np.indices((2, 2, 1 << _STEP_BITS, 1 << _STEP_BITS), np.int32).reshape(4, -1)
    keys = np.zeros_like(x)
    for bit in range(_STEP_BITS - 1, -1, -1):
        right, upper = np.where(transposed, [y, x], [x, y]) >> bit & 1 ^ reversed_
        keys = keys << 2 | (3 * right ^ upper)
        # The two lower quadrants hold the curve transposed, the right one also reversed.
        reversed_, transposed = reversed_ ^ right & ~upper, transposed ^ 1 - upper
    return keys << 2 | reversed_ << 1 | transposed
