"""Gluing data from valences alone, for meshes that are no height fields. x, y and z then share one basis.

The gluing is symmetric (Marsala, Mantzaflaris and Mourrain): L + R = a(s) T, with a = 2 cos(angle) at each
end, where `angle` is one face's share of the turn around that vertex.

    a(s) = a0 (1 - s)² - a1 s²     where an end is regular: its a and a' vanish, so the twists close up
    a(s) = a0 (1 - s)  - a1 s      between two extraordinary vertices
"""

import numpy as np

from g1fit.arrays import Floats
from g1fit.meshes.cage.mesh import Cage
from g1fit.spaces.gluing import Gluing

# Sectors at a corner open in whole steps, so that a vertex is either exactly regular or clearly not.
OPENING_STEP = np.pi / 6


def valence_gluing(cage: Cage) -> Gluing:
    """For a quad cage without inner vertices of valence 2. Creases carry no equation."""
    shares = sector_openings(cage) / cage.sector_sizes
    weights = np.where(np.isclose(shares, np.pi / 2, rtol=1e-9), 0.0, 2 * np.cos(shares))
    halves = cage.topology.edge_halves
    smooth = ~cage.sharp[halves[:, 0]]
    start, end = np.where(smooth[:, None], weights[halves], 0.0).T
    middle = np.where((start == 0) | (end == 0), 0.0, (start - end) / 2)
    ones = np.ones((len(halves), 1))
    return Gluing(ones, ones, -np.column_stack([start, middle, -end]), smooth)


def sector_openings(cage: Cage) -> Floats:
    """Per corner, the angle that its sector is to span in the tangent plane, up to an affine map.

    A full turn around a smooth vertex or a dart, half a turn beside a smooth crease or boundary, and at a
    pinned vertex about what the cage shows. Half a turn makes the sector's two sharp edges one smooth curve.
    """
    sharp_counts = cage.sharp_counts[cage.tails]
    openings = np.where(sharp_counts < 2, 2 * np.pi, np.pi)
    at_corner = cage.pinned[cage.tails] & (sharp_counts >= 2)
    if not at_corner.any():
        return openings
    excess = cage.sector_angles - np.pi
    steps = np.clip(np.round(np.abs(excess) / OPENING_STEP), 1, 4)
    # No face may get half a turn or more: its corner would be singular.
    steps = np.where(cage.sector_sizes == 1, -3, np.copysign(steps, excess))

    # Where a third edge ends on a smooth curve, that curve goes through. Two such curves would meet in a cusp.
    straight = (sharp_counts > 2) & (cage.sector_sizes > 1) & (np.abs(excess) < OPENING_STEP)
    least = np.full(cage.vertex_count, np.inf)
    np.minimum.at(least, cage.tails[straight], np.abs(excess[straight]))
    straight &= np.abs(excess) == least[cage.tails]
    openings = np.where(at_corner, np.pi + np.where(straight, 0, steps) * OPENING_STEP, openings)
    if cage.openings is None:
        return openings
    return np.where(np.isnan(cage.openings[cage.tails]), openings, cage.openings[cage.tails])
