"""Blocks whose lines differ in nothing but their digits, as fixed decimals mostly give: a matrix of digits.

A number of up to 15 digits is a whole number that a float holds exactly, over an exact power of ten. One division
then rounds as `float` does.
"""

import re

import numpy as np

from g1fit.arrays import Floats

_MOST_DIGITS = 15
# Single precision, which is twice as fast, holds a group of this many digits exactly.
_GROUP = 7
_DECIMAL = re.compile(rb"[+-]?[0-9]*(?:[.,]([0-9]*))?")
# Bytes per step: few enough to stay in the cache as floats.
_SLAB = 1 << 16


def aligned_numbers(block: bytes, spans: list[tuple[int, int]]) -> Floats | None:
    """The numbers (lines, spans) at those places of every line; None if the block is not of that kind."""
    line = block[: block.index(b"\n") + 1]
    if len(block) % len(line):
        return None
    template = np.frombuffer(line, np.uint8)
    is_digit = (template >= ord("0")) & (template <= ord("9"))
    values, scales, divisors = [], [], np.empty(len(spans))
    for column, (start, end) in enumerate(spans):
        places = start + np.flatnonzero(is_digit[start:end])
        if len(places) > _MOST_DIGITS or not (decimal := _DECIMAL.fullmatch(line, start, end)):
            return None
        for power in range(0, len(places), _GROUP):
            group = places[::-1][power : power + _GROUP]
            values.append(np.bincount(group, 10 ** np.arange(len(group)), len(line)))
            scales.append((column, 10**power))
        divisors[column] = (-1 if line[start] == ord("-") else 1) * 10 ** len(decimal[1] or b"")

    step = _SLAB // len(line) + 1
    zeros, highest = np.tile(np.where(is_digit, ord("0"), template), step), np.tile(is_digit * np.uint8(9), step)
    text = np.frombuffer(block, np.uint8)
    to_groups = np.array(values, np.float32).T.copy()
    groups = np.empty((len(block) // len(line), len(values)), np.float32)
    for first in range(0, len(groups), step):
        slab = text[first * len(line) : (first + step) * len(line)]
        digits = slab - zeros[: len(slab)]  # a byte below its zero wraps round
        if (digits > highest[: len(slab)]).any():
            return None
        np.matmul(digits.reshape(-1, len(line)).astype(np.float32), to_groups, out=groups[first : first + step])
    numbers = np.zeros((len(spans), len(groups)))
    for (column, scale), group_values in zip(scales, groups.T):
        numbers[column] += group_values * np.float64(scale)
    numbers /= divisors[:, None]
    # Adding zero turns -0.0 into 0.0, as the other parsers do.
    return np.column_stack(tuple(numbers + 0.0))
