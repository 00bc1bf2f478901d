"""Which triangle is nearest at each pixel, by scan lines on whole arrays."""

import numpy as np

from g1fit.arrays import Floats, Integers

# Nearness and triangle number share one integer, so that one maximum settles both.
_NUMBER_BITS = 26
_NEARNESS_BITS = 34
_FRAGMENTS_PER_BATCH = 300_000


def nearest_triangles(corners: Floats, width: int, height: int) -> tuple[Integers, Floats]:
    """For triangles (n, 3, 3) given as column, row and nearness: two images (height, width).

    The first holds the nearest triangle's number, or -1; the second its nearness.
    """
    buffer = np.full(width * height, -1, np.int64)
    farthest, nearest = (corners[..., 2].min(), corners[..., 2].max()) if len(corners) else (0, 0)
    step = max(nearest - farthest, 1.0) / 2**_NEARNESS_BITS
    # Snapping makes two patches agree on the side of their common edge that a pixel lies on.
    columns, rows = np.rint(corners[..., 0] * 1024) / 1024, np.rint(corners[..., 1] * 1024) / 1024
    order = np.argsort(rows, axis=1)
    nearness = (corners[..., 2] - farthest) / step + width + 1  # room for each step's rounding
    columns, rows, nearness = (np.take_along_axis(part, order, 1).T for part in (columns, rows, nearness))
    work = np.minimum(rows[2] - rows[0], height) * (np.minimum(np.ptp(columns, axis=0), width) / 2 + 4)
    cuts = np.flatnonzero(np.diff(np.cumsum(work) // _FRAGMENTS_PER_BATCH)) + 1
    for numbers in np.split(np.arange(len(corners)), cuts):
        for short_side in (0, 1):
            _fill(buffer, width, numbers, short_side, columns[:, numbers], rows[:, numbers], nearness[:, numbers])
    triangles = (buffer & (2**_NUMBER_BITS - 1)).astype(np.int32)
    triangles[buffer < 0] = -1
    image = (buffer >> _NUMBER_BITS).astype(np.float32) * np.float32(step) + np.float32(farthest)
    return triangles.reshape(height, width), image.reshape(height, width)


def _fill(
    buffer: Integers, width: int, numbers: Integers, side: int, columns: Floats, rows: Floats, nearness: Floats
) -> None:
    """Draw the rows between corners `side` and `side + 1`; corners (3, n) are sorted by row."""
    first_row, end_row = np.ceil(rows[side : side + 2]).clip(0, len(buffer) // width).astype(np.int64)
    triangle = np.repeat(np.arange(len(numbers)), end_row - first_row)
    row = first_row[triangle] + _ramps(end_row - first_row)

    def crossing(top: int, bottom: int) -> list[Floats]:
        fraction = (row - rows[top][triangle]) / (rows[bottom] - rows[top])[triangle]
        return [part[top][triangle] + fraction * (part[bottom] - part[top])[triangle] for part in (columns, nearness)]

    (column, near), (other_column, other_near) = crossing(0, 2), crossing(side, side + 1)
    start = np.ceil(np.minimum(column, other_column)).clip(0, width).astype(np.int64)
    counts = np.ceil(np.maximum(column, other_column)).clip(0, width).astype(np.int64) - start
    slope = (other_near - near) / np.where(counts > 0, other_column - column, np.inf)
    keys = (near + slope * (start - column) * (counts > 0)).astype(np.int64) << _NUMBER_BITS | numbers[triangle]
    steps = (slope * (counts > 1)).astype(np.int64) << _NUMBER_BITS
    along = _ramps(counts)
    pixels = np.repeat(row * width + start, counts) + along
    np.maximum.at(buffer, pixels, np.repeat(keys, counts) + np.repeat(steps, counts) * along)


def _ramps(counts: Integers) -> Integers:
    """0 .. count - 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
