"""Keeping patches regular: cutting back changes that would fold them, and opening folds that are there."""

from itertools import chain, repeat

import numpy as np

from g1fit.arrays import Booleans, Floats, dot, unit
from g1fit.fairing.region import CageSpace, Region, as_nets, parametric_form
from g1fit.meshes.cage.templates import corner_weights
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.surface.quality import folded_patches
from g1fit.surface.sampling import cross, derivatives, length, normalised, square_grid

SAMPLES = 9
# A change may take a patch's regularity down to this, or to this share of what it was.
SAFE_REGULARITY, SAFE_SHARE = 0.15, 0.9
DAMPING_FACTORS = (0.5, 0.5, 0.5)
UNFOLDING_WEIGHTS = 3.0 * 1.6 ** np.arange(16)


def regularity(points: Floats) -> Floats:
    """Per patch, the least area element between neighbouring samples as a share of the mean: 1 for a
    parallelogram, 0 or less where the normal vanishes or turns over."""
    result = np.empty(len(points))
    for batch, tangents in derivatives(as_nets(points), *square_grid(SAMPLES), (1, 0), (0, 1)):
        normals = cross(*tangents).reshape(3, -1, SAMPLES, SAMPLES)
        sizes, directions = length(normals), normalised(normals)
        along_u = dot(directions[:, :, 1:], directions[:, :, :-1]) * np.minimum(sizes[:, 1:], sizes[:, :-1])
        along_v = dot(directions[..., 1:], directions[..., :-1]) * np.minimum(sizes[..., 1:], sizes[..., :-1])
        least = np.minimum(along_u.min(axis=(1, 2)), along_v.min(axis=(1, 2)))
        result[batch] = least / np.maximum(sizes.mean(axis=(1, 2)), np.finfo(float).tiny)
    return result


def safe_change(region: Region, points: Floats, change: Floats) -> Floats:
    """The change of the region's `points`, cut back around the patches that it would bring close to a fold."""
    now, before, doubtful = np.empty(len(points)), np.full(len(points), np.nan), np.arange(len(points))
    for factor in chain(DAMPING_FACTORS, repeat(0.0)):
        now[doubtful] = regularity((points + change)[doubtful])
        unknown = (now < SAFE_REGULARITY) & np.isnan(before)
        before[unknown] = regularity(points[unknown])
        harmed = (now < SAFE_REGULARITY) & (now < before - (1 - SAFE_SHARE) * np.abs(before))
        if not harmed.any():
            break
        last, change = change, region.damped(change, harmed, factor)
        doubtful = np.flatnonzero(np.abs(change - last).max(axis=(1, 2)) > 1e-12)
        if not len(doubtful):
            break
    return change


def unfolded(surfaces: CageSpace, points: Floats, held: Booleans | None = None) -> Floats:
    """The surface with as few folded patches as local changes achieve, leaving the `held` control points."""
    folded = folded_patches(surfaces.patches(points))
    best, fewest = points, np.count_nonzero(folded)
    treated = folded
    for weight in UNFOLDING_WEIGHTS:
        if not fewest:
            break
        treated = treated | folded
        region = surfaces.region(surfaces.cage.grown(treated), held)
        blocks, loads = _opening_form(surfaces, points, region, weight * treated[region.faces])
        points = points.copy()
        points[region.faces] += region.system.factor(blocks).solve(loads)
        folded = folded_patches(surfaces.patches(points))
        if np.count_nonzero(folded) < fewest:
            best, fewest = points, np.count_nonzero(folded)
    return best


def _opening_form(surfaces: CageSpace, points: Floats, region: Region, weights: Floats) -> tuple[Floats, Floats]:
    """A small, smooth change that draws nearly parallel or reversed tangents to a well-opened pair.

    Up is where the cage's faces point. In that plane, and at unit mean lengths, the two tangents are split into
    a conformal and a mirrored part; they are regular where the first outweighs the second.
    """
    cage, degree = surfaces.cage, surfaces.degree
    u, v = square_grid(2 * SAMPLES - 1)
    rows = np.stack([tensor_bernstein(degree, u, v, 1, 0), tensor_bernstein(degree, u, v, 0, 1)])
    tangents = rows[:, None] @ points[region.faces]
    scales = np.maximum(np.linalg.norm(tangents, axis=3).mean(axis=2), 1e-12)[..., None, None]
    along_u, along_v = tangents = tangents / scales

    up = unit(corner_weights(u, v) @ cage.sector_normals.reshape(-1, 4, 3)[region.faces])
    flat_u, turned_v = np.cross(np.cross(up, along_u), up), np.cross(along_v, up)
    conformal, mirrored = (flat_u + turned_v) / 2, (flat_u - turned_v) / 2
    size, mirror = np.linalg.norm(conformal, axis=2), np.linalg.norm(mirrored, axis=2)
    areas = size**2 - mirror**2
    wanted = 2 * SAFE_REGULARITY * np.abs(areas).mean(axis=1, keepdims=True)
    middle = np.maximum((size + mirror) / 2, np.sqrt(wanted) / 2 + 1e-12)
    conformal = unit(conformal) * (middle + wanted / (4 * middle))[..., None]
    mirrored = unit(mirrored) * (middle - wanted / (4 * middle))[..., None]
    opened = np.stack([conformal + mirrored, np.cross(up, conformal - mirrored)])

    pulled = rows[:, None].mT * (weights[:, None] * (areas < wanted / 2) / len(u))[:, None] / scales
    blocks = (pulled @ rows[:, None] / scales).sum(axis=0)
    for scale, first, second in zip(scales, ((1, 0), (0, 1)), ((2, 0), (0, 2))):
        smooth = parametric_form(degree, *second) + parametric_form(degree, 1, 1)
        blocks += (parametric_form(degree, 0, 0) + parametric_form(degree, *first) + 0.05 * smooth) / scale**2
    return blocks, (pulled @ (opened - tangents)).sum(axis=0)
