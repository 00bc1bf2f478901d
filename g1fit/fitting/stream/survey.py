"""The first pass over the points: how many, where, and a sample of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from g1fit.arrays import Floats, Integers
from g1fit.fitting.stream.points import Cloud, Points, joined
from g1fit.fitting.tuning import FIRST_SAMPLE

# A chunk offers this many times its share of the sample: enough against chance, and when a tenth are left out.
_SURPLUS = 1.25


@dataclass(frozen=True, eq=False)
class Survey:
    """`hull` holds the plan positions that span the convex hull; `sample` is evenly random."""

    count: int
    hull: Floats
    sample: Points


def surveyed(cloud: Cloud) -> Survey:
    count = max(cloud.count, 1)

    def step(chunk: Points) -> Survey:
        # The count may be a guess, but there are as many points as went before. So most lots have lost already.
        bar = _SURPLUS * FIRST_SAMPLE / min(int(chunk.ordinals[-1]) + 1, count)
        outer = _outer(chunk.xy)
        return Survey(len(chunk), outer[hull_corners(outer)], _luckiest(chunk, bar))

    return cloud.reduced("Reading", step, _merged_in_batches)


def _merged_in_batches(surveys: Iterator[Survey]) -> Survey:
    parts: list[Survey] = []
    held = 0
    for part in surveys:
        parts.append(part)
        if (held := held + len(part.sample)) >= 2 * FIRST_SAMPLE:
            parts, held = [_merged(parts)], FIRST_SAMPLE
    return _merged(parts)


def _merged(parts: list[Survey]) -> Survey:
    if len(parts) == 1:
        return parts[0]
    hull, sample = np.vstack([part.hull for part in parts]), joined([part.sample for part in parts])
    return Survey(sum(part.count for part in parts), hull[hull_corners(hull)], _luckiest(sample))


def _luckiest(points: Points, bar: float = 1.0) -> Points:
    lots = points.lots
    if np.count_nonzero(lots <= bar) > FIRST_SAMPLE:
        bar = np.partition(lots, FIRST_SAMPLE - 1)[FIRST_SAMPLE - 1]
    return points[lots <= bar]


def _outer(xy: Floats) -> Floats:
    """The points less those within a box between four of them, which cannot be on the hull."""
    few = xy[:: len(xy) // 2000 + 1]
    rising, falling = few[:, 0] + few[:, 1], few[:, 0] - few[:, 1]
    southwest, northeast, northwest, southeast = few[
        [rising.argmin(), rising.argmax(), falling.argmin(), falling.argmax()]
    ]
    x, y = xy.T
    inner = (x > max(southwest[0], northwest[0])) & (x < min(southeast[0], northeast[0]))
    inner &= (y > max(southwest[1], southeast[1])) & (y < min(northwest[1], northeast[1]))
    return xy.compress(~inner, axis=0)


def hull_corners(xy: Floats) -> Integers:
    """The corners of the convex hull, or the ends of collinear points."""
    if len(xy) < 4:
        return np.arange(len(xy))
    x, y = xy[:, 0] - xy[0, 0], xy[:, 1] - xy[0, 1]
    reaches = (x, x + y, y, y - x)
    octagon = np.array([*map(np.argmax, reaches), *map(np.argmin, reaches)])
    outer = np.zeros(len(xy), bool)
    outer[octagon] = True
    for start, end in zip(octagon, np.roll(octagon, -1)):
        across, along = x[end] - x[start], y[end] - y[start]
        outer |= across * y - along * x < across * y[start] - along * x[start]
    candidates = np.flatnonzero(outer)
    with suppress(QhullError):
        return candidates[ConvexHull(np.column_stack([x[candidates], y[candidates]])).vertices]
    return np.unique(octagon)
