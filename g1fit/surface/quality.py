"""Gaps, normal angles and folds, measured from the control points alone."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, dot
from g1fit.meshes.topology import side_parameters
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.extent import resolution
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import cross, derivatives, length, square_grid
from g1fit.surface.sides import side_curves

SMOOTH_ANGLE = 1e-6
_VANISHING = 1e-9  # a normal this much shorter than its neighbour has no direction left
_COARSE, _FINE = 17, 65  # samples along each side of a patch
_EDGE_BATCH = 4096


@dataclass(frozen=True, eq=False)
class Quality:
    """max_gap:    the widest gap along a shared edge, in the model's units
    max_angle:  the largest angle between normals across an edge that is no crease, in radians
    folds:      the numbers of the folded patches
    ridges:     those of `folds` where a height field is only very steep, and does not overlap itself
    creases:    how many shared edges are meant to be sharp
    faults:     how many shared edges gape, or are meant to be smooth and are not
    open_edges: how many edges have one patch only
    """

    max_gap: float
    max_angle: float
    folds: Integers
    ridges: Integers
    creases: int
    faults: int
    open_edges: int


def quality(patches: PatchSet) -> Quality:
    inner = patches.topology.inner_edges
    halves = patches.topology.edge_halves[inner]
    sharp = np.zeros(len(halves), bool) if patches.creases is None else patches.creases[inner]
    gaps = edge_gaps(patches)
    angles, noise = _edge_angles(patches, halves)
    kinked = ~sharp & ~(angles <= np.maximum(SMOOTH_ANGLE, noise))
    folds = np.flatnonzero(folded_patches(patches))
    return Quality(
        max_gap=float(gaps.max(initial=0)),
        max_angle=float(angles[~sharp].max(initial=0)),
        folds=folds,
        ridges=_ridges(patches, folds),
        creases=int(sharp.sum()),
        faults=int((kinked | ~(gaps <= resolution(patches))).sum()),
        open_edges=int((~inner).sum()),
    )


def edge_gaps(patches: PatchSet) -> Floats:
    """Per shared edge, the largest distance between its two sides."""
    first, second = patches.topology.edge_halves[patches.topology.inner_edges].T
    differences = side_curves(patches.nets, first) - side_curves(patches.nets, second)[:, ::-1]
    apart = np.flatnonzero(differences.any(axis=(1, 2)))
    weights = bernstein(patches.degree, _edge_fractions(patches.degree))
    gaps = np.zeros(len(first))
    gaps[apart] = length(np.moveaxis(differences[apart], -1, 0) @ weights.T).max(axis=1)
    return gaps


def folded_patches(patches: PatchSet) -> Booleans:
    """Patches whose normal vanishes or turns over: by a right angle within a sixteenth of the patch, or,
    on a height field, so that it points down."""
    up = None if patches.frame is None else patches.frame[2]
    folded = np.zeros(len(patches), bool)
    doubtful = np.flatnonzero(~_plainly_regular(patches.nets, up))
    # A narrow fold can hide between two samples, but not without bending or shrinking the normals around it.
    for count in (_COARSE, _FINE):
        agreement = _least_agreement(patches.nets[doubtful], count, up)
        folded[doubtful] = ~(agreement > _VANISHING)
        doubtful = doubtful[~folded[doubtful] & (agreement < 0.9)]
    return folded


def _ridges(patches: PatchSet, folds: Integers) -> Integers:
    if patches.frame is None:
        return folds[:0]
    return folds[np.isfinite(_least_agreement(patches.nets[folds], _FINE, patches.frame[2]))]


def _edge_fractions(degree: int) -> Floats:
    return np.linspace(0, 1, 12 * -(-degree // 6) + 1)


def _edge_angles(patches: PatchSet, halves: Integers) -> tuple[Floats, Floats]:
    """Per pair of half-edges, the largest angle between normals, and the part that rounding can explain."""
    fractions = _edge_fractions(patches.degree)
    _, u, v = side_parameters(np.arange(4)[:, None], fractions)
    normals = np.empty((3, len(patches), u.size))
    narrowness = np.empty(len(patches))
    for batch, (along_u, along_v) in derivatives(patches.nets, u.ravel(), v.ravel(), (1, 0), (0, 1)):
        normal = cross(along_u, along_v)
        area = np.maximum(length(normal), np.finfo(float).tiny)
        normals[:, batch] = normal / area
        narrowness[batch] = (length(along_u) + length(along_v)).mean(axis=1) / area.mean(axis=1)
    normals = normals.reshape(3, -1, len(fractions))
    chords = np.empty(len(halves))
    for start in range(0, len(halves), _EDGE_BATCH):
        first, second = halves[start : start + _EDGE_BATCH].T
        chords[start : start + _EDGE_BATCH] = length(normals[:, first] - normals[:, second, ::-1]).max(axis=1)
    rounding = 2 * patches.degree * np.spacing(np.abs(patches.nets[:, 0, 0]).max())
    return 2 * np.arcsin(np.minimum(chords / 2, 1)), rounding * narrowness[halves >> 2].sum(axis=1)


def _plainly_regular(nets: Floats, up: Floats | None) -> Booleans:
    """Where the control points prove that all normals lie within 45° of one direction, and point up."""
    proven = np.empty(len(nets), bool)
    for start in range(0, len(nets), 512):
        batch = np.moveaxis(nets[start : start + 512], -1, 0).copy()
        steps = [np.diff(batch, axis=axis).reshape(3, batch.shape[1], -1) for axis in (2, 3)]
        mean_u, mean_v = (step.mean(axis=2) for step in steps)
        reach_u, reach_v = (length(s - mean[..., None]).max(axis=1) for s, mean in zip(steps, (mean_u, mean_v)))
        normal = cross(mean_u, mean_v)
        reach = reach_u * length(mean_v) + reach_v * length(mean_u) + reach_u * reach_v
        proven[start : start + 512] = (reach < 0.7 * length(normal)) & (up is None or reach < up @ normal)
    return proven


def _least_agreement(nets: Floats, count: int, up: Floats | None) -> Floats:
    """Per net, the least 2 a·b / (a² + b²) over normals at neighbouring samples; -inf if one points down.

    It is 1 for equal normals, and falls as they differ in direction or in length.
    """
    agreement = np.empty(len(nets))
    for batch, tangents in derivatives(nets, *square_grid(count), (1, 0), (0, 1)):
        normals = cross(*tangents).reshape(3, -1, count, count)
        halves = dot(normals, normals) / 2 + np.finfo(float).tiny
        along_u = dot(normals[:, :, 1:], normals[:, :, :-1]) / (halves[:, 1:] + halves[:, :-1])
        along_v = dot(normals[..., 1:], normals[..., :-1]) / (halves[..., 1:] + halves[..., :-1])
        upright = up is None or dot(up, normals).min(axis=(1, 2)) > 0
        agreement[batch] = np.where(upright, np.minimum(along_u.min(axis=(1, 2)), along_v.min(axis=(1, 2))), -np.inf)
    return agreement
