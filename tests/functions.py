"""Height functions that tests and benchmarks share."""

import numpy as np


def franke(x, y):
    x, y = 9 * x, 9 * y
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def dented(centre_x, centre_y):
    """A gentle sheet with one narrow dent."""
    return lambda x, y: (
        0.1 * np.sin(2 * x) * np.cos(y) + 0.05 * np.exp(-((x - centre_x) ** 2 + (y - centre_y) ** 2) / 0.02**2)
    )


def scattered(function, count, noise=0.0, seed=0):
    """(count, 3): random points of the unit square, at the function's height plus normal noise."""
    random = np.random.default_rng(seed)
    xy = random.random((count, 2))
    return np.column_stack([xy, function(*xy.T) + noise * random.normal(size=count)])


def fractal(power, seed=0):
    """Ground whose differences in height have a variance that grows with this power of the distance."""
    random = np.random.default_rng(seed)
    counts = np.geomspace(1, 400, 300)
    waves = 2 * np.pi * counts * np.exp(2j * np.pi * random.random(300))
    phases = random.uniform(0, 2 * np.pi, 300)
    return lambda x, y: (
        0.002 * np.sin(np.outer(x, waves.real) + np.outer(y, waves.imag) + phases) @ counts ** (-power / 2)
    )
