"""The level lines of a height field's triangles. They are as near the surface, vertically, as the triangles are."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.cad.graphs import paths
from g1fit.errors import InputError
from g1fit.surface.stitching import ragged
from g1fit.surface.tessellation import Tessellation

MAX_SEGMENTS = 5_000_000  # 700 MB as DXF


def contours(mesh: Tessellation, frame: Floats, step: float, tolerance: float) -> list[Floats]:
    """Polylines (points, 3) at every multiple of `step`, higher ground on the left. A ring repeats its first point."""
    points, triangles = mesh.points @ frame.T, mesh.welded[mesh.triangles]
    # Level ground at a contour's very height counts as above it, rounding and all.
    bands = np.floor((points[:, 2] + tolerance) / step)
    counts = np.ptp(bands[triangles], axis=1)
    if counts.sum() > MAX_SEGMENTS:
        raise InputError(
            f"--contours {step:g} would take {counts.sum():.2g} segments, and the limit is {MAX_SEGMENTS:,}; "
            "choose a larger step, or a larger --chord."
        )
    triangle, rank = ragged(counts.astype(np.int64))
    corners = triangles[triangle]
    levels = bands[corners].min(axis=1) + 1 + rank
    above = bands[corners] >= levels[:, None]
    # A segment enters by the side that goes down through its level, and leaves by the one that goes up.
    rows, ahead = np.arange(len(corners)), np.roll(corners, -1, axis=1)
    down, up = (above > np.roll(above, -1, axis=1)).argmax(axis=1), (above < np.roll(above, -1, axis=1)).argmax(axis=1)
    low, high = np.r_[ahead[rows, down], corners[rows, up]], np.r_[corners[rows, down], ahead[rows, up]]
    levels = np.tile(levels, 2)
    sides = np.unique(low * len(points) + high, return_inverse=True)[1]
    _, first, crossing = np.unique(sides + len(sides) * (levels - bands[low]), return_index=True, return_inverse=True)

    low, high, heights = points[low[first]], points[high[first]], levels[first] * step
    shares = np.minimum((heights - low[:, 2]) / (high[:, 2] - low[:, 2]), 1)
    places = np.column_stack([low[:, :2] + shares[:, None] * (high - low)[:, :2], heights]) @ frame
    entries, exits = crossing.reshape(2, -1)
    entered = np.full(len(first), -1)
    entered[entries] = rows
    lines = (places[np.r_[entries[path[0]], exits[path]]] for path in paths(rows, entered[exits]))
    lines = (_without_repeats(line, tolerance) for line in lines)
    return sorted((line for line in lines if len(line) > 1), key=lambda line: round(line[0] @ frame[2] / step))


def _without_repeats(line: Floats, tolerance: float) -> Floats:
    """A contour through a vertex crosses all the sides that end there."""
    moving = np.linalg.norm(np.diff(line, axis=0), axis=1) > tolerance
    return np.concatenate([line[:1], line[1:][moving][:-1], line[-1:]]) if moving.any() else line[:1]
