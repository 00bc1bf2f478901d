"""Which triangle is nearest at each pixel, by scan lines on whole arrays."""

from itertools import pairwise

import numpy as np

from g1fit.arrays import Floats, Integers

# Nearness and triangle number share one integer, so that one maximum settles both.
_NUMBER_BITS = 26
_NEARNESS_BITS = 34
_FRAGMENTS_PER_BATCH = 150_000


def nearest_triangles(
    corners: Floats, width: int, height: int, pixels: Integers | slice = np.s_[:]
) -> tuple[Integers, Floats]:
    """The nearest triangle's number, or -1, and its nearness, at these `pixels` (row * width + column).

    `corners` is (3, 3, n): the column, row and nearness of each triangle's three corners.
    """
    buffer = np.full(width * height, -1, np.int64)
    farthest, nearest = (corners[2].min(), corners[2].max()) if corners.size else (0, 0)
    step = max(nearest - farthest, 1.0) / 2**_NEARNESS_BITS
    # Snapping makes two patches agree on the side of their common edge that a pixel lies on.
    columns, rows = np.rint(corners[:2] * 1024) / 1024
    order = _sorting(rows)
    nearness = (corners[2] - farthest) / step + width + 1  # room for each step's rounding
    columns, rows, nearness = (part.take(order) for part in (columns, rows, nearness))
    work = np.minimum(rows[2] - rows[0], height) * (np.minimum(np.ptp(columns, axis=0), width) / 2 + 4)
    cuts = [0, *np.flatnonzero(np.diff((np.cumsum(work) / _FRAGMENTS_PER_BATCH).astype(int))) + 1, len(work)]
    for start, stop in pairwise(cuts):
        for short_side in (0, 1):
            _fill(buffer, width, start, short_side, *(part[:, start:stop] for part in (columns, rows, nearness)))
    keys = buffer[pixels]
    triangles = keys.astype(np.int32) & (2**_NUMBER_BITS - 1) | (keys >> 63).astype(np.int32)
    return triangles, (keys >> _NUMBER_BITS).astype(np.float32) * np.float32(step) + np.float32(farthest)


def _sorting(rows: Floats) -> Integers:
    """Flat positions that sort each column of (3, n)."""
    first, second, third = rows
    lowest = np.where((first <= second) & (first <= third), 0, 1 + (third < second))
    highest = np.where((third >= first) & (third >= second), 2, second >= first)
    return np.array([lowest, 3 - lowest - highest, highest]) * len(first) + np.arange(len(first))


def _fill(buffer: Integers, width: int, first: int, side: int, columns: Floats, rows: Floats, nearness: Floats) -> None:
    """Draw the rows between corners `side` and `side + 1` of the triangles from `first`, sorted by row: (3, n)."""
    first_row, end_row = np.ceil(rows[side : side + 2]).clip(0, len(buffer) // width).astype(np.int64)
    triangle = np.repeat(np.arange(len(first_row)), end_row - first_row)
    row = np.arange(len(triangle)) + (end_row - np.cumsum(end_row - first_row))[triangle]

    def crossing(top: int, bottom: int) -> list[Floats]:
        fraction = (row - rows[top][triangle]) / (rows[bottom] - rows[top])[triangle]
        return [part[top][triangle] + fraction * (part[bottom] - part[top])[triangle] for part in (columns, nearness)]

    (column, near), (other_column, other_near) = crossing(0, 2), crossing(side, side + 1)
    start = np.ceil(np.minimum(column, other_column)).clip(0, width).astype(np.int64)
    counts = np.ceil(np.maximum(column, other_column)).clip(0, width).astype(np.int64) - start
    slope = (other_near - near) / np.where(counts > 0, other_column - column, np.inf)
    keys = (near + slope * (start - column)).astype(np.int64) << _NUMBER_BITS | triangle + first
    steps = (slope * (counts > 1)).astype(np.int64) << _NUMBER_BITS
    # Counting along all spans at once overflows, and so does taking off each span's start: the two cancel.
    before = np.cumsum(counts) - counts
    span = np.repeat(np.arange(len(counts)), counts)
    along = np.arange(len(span))
    np.maximum.at(
        buffer, (row * width + start - before)[span] + along, (keys - steps * before)[span] + steps[span] * along
    )
