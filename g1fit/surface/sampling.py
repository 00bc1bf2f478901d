"""Many patches at the same parameters, in batches that stay in the processor's cache.

Vectors have their component first here, (3, patches, samples), so that all arithmetic runs over long rows.
"""

from collections.abc import Iterator

import numpy as np

from g1fit.arrays import Floats, dot
from g1fit.spaces.bernstein import tensor_bernstein

_BATCH_SAMPLES = 16_384


def square_grid(count: int) -> tuple[Floats, Floats]:
    """u and v of count x count points on the unit square, v varying fastest."""
    u, v = np.meshgrid(*[np.linspace(0, 1, count)] * 2, indexing="ij")
    return u.ravel(), v.ravel()


def derivatives(nets: Floats, u: Floats, v: Floats, *orders: tuple[int, int]) -> Iterator[tuple[slice, list[Floats]]]:
    """Per batch of nets, its slice and one array (3, patches, samples) for each order (du, dv).

    Order (0, 0) is measured from each patch's first corner.
    """
    weights = [tensor_bernstein(nets.shape[1] - 1, u, v, *order).T.copy() for order in orders]
    step = max(1, _BATCH_SAMPLES // len(u))
    for start in range(0, len(nets), step):
        batch = nets[start : start + step]
        rows = np.moveaxis(batch - batch[:, :1, :1], -1, 0).reshape(3 * len(batch), -1)
        yield slice(start, start + step), [(rows @ matrix).reshape(3, len(batch), -1) for matrix in weights]


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def cross(first: Floats, second: Floats) -> Floats:
    return np.stack([first[k - 2] * second[k - 1] - first[k - 1] * second[k - 2] for k in range(3)])


def normalised(vectors: Floats) -> Floats:
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)
