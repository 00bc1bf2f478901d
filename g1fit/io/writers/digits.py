"""Numbers to decimal characters by array arithmetic, several times faster than formatting them one by one.

Results are bytes (..., width), padded with zero bytes for the caller to drop.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from g1fit.arrays import Floats, Integers

EXPONENT_LIMIT = 98
_QUARTETS = (np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + ord("0")).astype(np.uint8).view(np.uint32)[:, 0]


def whole(values: Integers) -> Integers:
    """Positive integers, as "%d" gives them."""
    width = len(str(values.max()))
    return np.where(values[..., None] >= 10 ** np.arange(width - 1, -1, -1), _figures(values, width), 0)


def scientific(values: Floats) -> Integers:
    """Numbers whose exponents lie within `EXPONENT_LIMIT`, with 17 digits as "%.16E" gives them."""
    sizes = np.abs(values)
    exponents = np.floor(np.log10(np.where(sizes > 0, sizes, 1))).astype(np.int64)
    mantissas = _mantissas(sizes, exponents)
    missed = (sizes > 0) & ((mantissas < 10**16) | (mantissas >= 10**17))  # the logarithm was rounded
    exponents[missed] += np.where(mantissas[missed] < 10**16, -1, 1)
    mantissas[missed] = _mantissas(sizes[missed], exponents[missed])
    figures = _figures(mantissas, 17)
    text = np.empty((*values.shape, 23), np.uint8)
    text[..., 0] = (values < 0) * ord("-")
    text[..., 1], text[..., 2], text[..., 3:19] = figures[..., 0], ord("."), figures[..., 1:]
    text[..., 19], text[..., 20] = ord("E"), np.where(exponents < 0, ord("-"), ord("+"))
    text[..., 21:] = _figures(np.abs(exponents), 2)
    return text


def _figures(values: Integers, width: int) -> Integers:
    quartets = np.empty((*values.shape, -(-width // 4)), np.uint32)
    for place in reversed(range(quartets.shape[-1])):
        higher = values // 10_000
        quartets[..., place], values = _QUARTETS[values - 10_000 * higher], higher
    return quartets.view(np.uint8)[..., -width:]


def _mantissas(sizes: Floats, exponents: Integers) -> Integers:
    """sizes * 10^(16 - exponents) to the nearest integer. Dekker's product supplies the digits a double lacks."""
    power, remainder = _powers()[:, exponents + EXPONENT_LIMIT + 1]
    product = sizes * power
    (size_high, size_low), (power_high, power_low) = _halves(sizes), _halves(power)
    error = size_high * power_high - product + size_high * power_low + size_low * power_high + size_low * power_low
    return product.astype(np.int64) + np.rint(error + sizes * remainder).astype(np.int64)


def _halves(values: Floats) -> tuple[Floats, Floats]:
    spread = values * (2**27 + 1)
    high = spread - (spread - values)
    return high, values - high


@cache
def _powers() -> Floats:
    """Per exponent, 10^(16 - exponent) as the sum of two doubles."""
    exact = [Fraction(10) ** (16 - exponent) for exponent in range(-EXPONENT_LIMIT - 1, EXPONENT_LIMIT + 2)]
    return np.array([[float(power), float(power - Fraction(float(power)))] for power in exact]).T
