"""Plane geometry on complex numbers, and ragged index arrays."""

import numpy as np

from g1fit.arrays import Floats, Integers


def as_complex(xy: Floats) -> Floats:
    return xy[..., 0] + 1j * xy[..., 1]


def as_pairs(points: Floats) -> Floats:
    return np.array(points, complex, order="C")[..., None].view(float)


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.abs(vectors), 1e-300)


def wedge(first: Floats, second: Floats) -> Floats:
    """The signed area spanned by two vectors."""
    return first.real * second.imag - first.imag * second.real


def opening(leaving: Floats, returning: Floats) -> Floats:
    """The angle from one vector counter-clockwise to another, from 0 to 2π."""
    return np.angle(returning * np.conj(leaving)) % (2 * np.pi)


def nearest_on_segments(points: Floats, starts: Floats, ends: Floats) -> Floats:
    steps = ends - starts
    return starts + np.clip(((points - starts) / steps).real, 0, 1) * steps


def ragged_range(counts: Integers) -> tuple[Integers, Integers]:
    """Row and place in the row, for every entry of rows with the given lengths."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
