"""The points held in memory, from which the ground is estimated and on which meshes are tried."""

from dataclasses import dataclass, replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.stream.points import Points

_CURVE_BITS = 20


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
    order = np.argsort(keys, kind="stable")
    places, reach = xy[order, 0] + 1j * xy[order, 1], tuning.WINDOW_SPACING
    apart = np.diff(keys[order], prepend=-1) > 0
    if len(places) > 2 * reach:
        spans = np.pad(np.abs(places[reach:] - places[:-reach]), reach, constant_values=np.inf)
        apart[1:] &= np.abs(np.diff(places)) > tuning.SAME_POSITION * np.minimum(spans[1:-reach], spans[reach + 1 :])
    return order, np.cumsum(apart) - 1


def _hilbert_keys(xy: Floats) -> Integers:
    low = xy.min(axis=0, initial=np.inf)
    cells = (xy - low) * (((1 << _CURVE_BITS) - 1) / max(float((xy - low).max(initial=0)), np.finfo(float).eps))
    x, y = cells.T.astype(np.int32, order="C")
    keys = np.zeros(len(xy), np.int64)
    for bit in range(_CURVE_BITS - 1, -1, -1):
        right, upper = x >> bit & 1, y >> bit & 1
        keys = keys << 2 | (3 * right ^ upper)
        # The two lower quadrants hold the curve transposed, the right one also reversed.
        lower = upper - 1
        exchange = ((x ^ y) ^ -right) & lower
        x ^= exchange
        y ^= exchange
    return keys
