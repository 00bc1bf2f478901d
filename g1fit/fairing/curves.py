"""Bending of creases and boundaries as curves of their own."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.fairing.region import as_nets
from g1fit.meshes.cage.mesh import Cage, summation
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.sides import side_indices

LEAST_SPEED = 0.01


def add_curve_bending(
    cage: Cage, points: Floats, faces: Integers, blocks: Floats | None, loads: Floats, weight: float
) -> None:
    """Add the energy of a change of `points` to the `blocks` and `loads` of the given faces.

    Like that of the patches, it goes by arc length and aims at the smoothed curvature.
    At `weight` 1, a curve is about as stiff as the patch beside it.
    """
    halves = np.flatnonzero(cage.sharp)
    degree = as_nets(points).shape[1] - 1
    places = side_indices(degree)[halves & 3]
    curves = points[halves[:, None] >> 2, places]
    curves = curves - curves[:, :1]
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    nodes = (nodes + 1) / 2
    slopes, bends = bernstein(degree, nodes, 1), bernstein(degree, nodes, 2)

    speeds = np.linalg.norm(slopes @ curves, axis=2)
    speeds = np.maximum(speeds, LEAST_SPEED * speeds.mean(axis=1, keepdims=True))
    speeding = np.vecdot(slopes @ curves, bends @ curves) / speeds**2
    rows = (bends - speeding[..., None] * slopes) / speeds[..., None] ** 2
    lengths, curvature = speeds * weights / 2, rows @ curves
    misfit = _smoothed(cage, halves, curvature, lengths, nodes) - curvature

    weighted = rows.mT * (weight * lengths.sum(axis=1, keepdims=True) * lengths)[:, None]
    member = np.full(cage.face_count, -1)
    member[faces] = np.arange(len(faces))
    kept = member[halves >> 2] >= 0
    face = member[halves[kept] >> 2]
    np.add.at(loads, (face[:, None], places[kept]), (weighted @ misfit)[kept])
    if blocks is not None:
        add_side_blocks(blocks, 4 * face + (halves[kept] & 3), (weighted @ rows)[kept])


def add_side_blocks(blocks: Floats, halves: Integers, forms: Floats) -> None:
    """Add forms (halves, n + 1, n + 1) over the control points of sides to their faces' blocks."""
    places = side_indices(forms.shape[-1] - 1)[halves & 3]
    np.add.at(blocks, (halves[:, None, None] >> 2, places[:, :, None], places[:, None]), forms)


def _smoothed(cage: Cage, halves: Integers, curvature: Floats, lengths: Floats, nodes: Floats) -> Floats:
    """Curvature vectors (halves, nodes, 3), averaged at the vertices that a curve goes through."""
    ends = np.column_stack([cage.tails[halves], cage.heads[halves]]).ravel()
    through = (cage.sharp_counts[ends] == 2) & ~cage.pinned[ends]
    joints = np.where(through, ends, cage.vertex_count + np.arange(len(ends)))
    gather = summation(joints, cage.vertex_count + len(ends))
    hats = np.stack([1 - nodes, nodes])
    shares = hats * lengths[:, None]
    means = (gather @ (shares @ curvature).reshape(-1, 3))[joints] / (gather @ shares.sum(axis=2).ravel())[joints, None]
    return hats.T @ means.reshape(-1, 2, 3)
