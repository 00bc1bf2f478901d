"""The array types used throughout, and unit vectors."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# numpy's stubs lose the element type in most expressions, so these state intent and check shape-free use.
Floats: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[Any]
Booleans: TypeAlias = NDArray[Any]


def unit(vectors: Floats) -> Floats:
    """Vectors (..., k) at length one; a zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.finfo(float).tiny)


def dot(first: Floats, second: Floats) -> Floats:
    """Of vectors whose coordinates run along the first axis."""
    return np.einsum("k...,k...->...", first, second)
