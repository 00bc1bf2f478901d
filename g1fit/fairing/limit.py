"""A fair G1 surface along a cage's Catmull-Clark limit.

Over regular faces the limit is bicubic and lies in the space as it is. Elsewhere the surface follows the limit's
shape but not its parametrisation. Around a pole the limit itself ripples, once per face; that is faired away as far
as the allowed deviation goes.
"""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.fairing.bending import RegionBending
from g1fit.fairing.folds import safe_change
from g1fit.fairing.nearest import bicubic_points, inexact_faces, nearest, sharp_side_forms
from g1fit.fairing.poles import FAIRNESS, Poles
from g1fit.fairing.region import CageSpace, Region
from g1fit.meshes.cage.subdivision import limit_grids, regular_faces
from g1fit.solve.sums import PatchPoints
from g1fit.spaces.bernstein import bernstein, tensor_bernstein
from g1fit.surface.closest import Projection, Projector, descended
from g1fit.surface.sampling import square_grid

# The limit is sampled after this many steps: 17 x 17 points on each face. Every second one is fitted.
SAMPLING_STEPS = 4
# The fitted samples keep within this share of the allowance, as those in between may lie a little further off.
SAMPLED_SHARE = 0.95
# Away from poles, this much fairness takes out the fit's own kinks. It yields on a face that is further from the
# limit than this share of its width.
POLISH, POLISH_DEPTH = 1e-3, 2e-3
LEAST_ROUNDS, MOST_ROUNDS = 3, 10


@dataclass(frozen=True, eq=False)
class LimitFit:
    """Control points; and over the `faces` where they differ from the limit at all, samples of it (faces, k, 3)
    with their signed distances (faces, k)."""

    points: Floats
    faces: Integers
    samples: Floats
    distances: Floats


def limit_fit(surfaces: CageSpace, tolerance: float = np.inf) -> LimitFit:
    """Fairing gives way where it would take the surface beyond the `tolerance`."""
    cage, side = surfaces.cage, 2**SAMPLING_STEPS + 1
    poles, irregular = Poles.of(cage), ~regular_faces(cage)
    region, target = surfaces.region(inexact_faces(cage) | (poles.zones >= 0)), bicubic_points(surfaces)
    faces = region.faces
    samples = tensor_bernstein(surfaces.degree, *square_grid(side)) @ target[faces]
    if not irregular.any():
        return LimitFit(surfaces.from_basic(target), faces, samples, np.zeros(samples.shape[:2]))

    samples[irregular[faces]] = limit_grids(cage, irregular, SAMPLING_STEPS).reshape(-1, side**2, 3)
    fit = _curve_fit(surfaces.degree, side)
    target[irregular] = np.kron(fit, fit) @ samples[irregular[faces]]

    coarse = side // 2 + 1
    fitted = samples.reshape(-1, side, side, 3)[:, ::2, ::2].reshape(-1, 3)
    allowance = np.minimum(tolerance, poles.allowances[faces] * np.linalg.norm(np.ptp(cage.vertices, axis=0)))
    points, fairness = nearest(surfaces, region, target, poles.evenness[faces]), poles.fairness[faces]
    feet = _feet(surfaces, points, fitted, *_grid_places(faces, coarse))
    polish = np.full(len(faces), POLISH)
    slack = np.minimum(tolerance / 2, POLISH_DEPTH * np.sqrt(np.linalg.norm(cage.area_vectors[faces], axis=1)) + 1e-15)
    for number in range(1, MOST_ROUNDS + 1):
        points[faces] += _change(surfaces, region, points, target, fitted, feet, np.maximum(fairness, polish))
        feet = _feet(surfaces, points, fitted, *feet[:3])
        misses = np.abs(feet.distance).reshape(len(faces), -1).max(axis=1)
        polish /= np.clip(misses / slack, 1, 10) ** 4
        if number >= LEAST_ROUNDS:
            before, fairness = fairness, _eased(fairness, poles.zones[faces], misses / allowance)
            if np.array_equal(before, fairness):
                break

    # Each sample sets out from the foot of the fitted one beside it.
    halves = np.arange(side) // 2
    starts = (part.reshape(-1, coarse, coarse)[:, halves[:, None], halves].ravel() for part in feet[:3])
    distances = _feet(surfaces, points, samples.reshape(-1, 3), *starts).distance
    return LimitFit(points, faces, samples, distances.reshape(len(faces), -1))


def _eased(fairness: Floats, zones: Integers, excess: Floats) -> Floats:
    """Less fairness in the zones where some face's deviation exceeds its allowance.

    A zone gives way as a whole: single soft faces would show as blisters.
    """
    worst = np.zeros(zones.max() + 2)
    np.maximum.at(worst, zones, excess / SAMPLED_SHARE)
    factors = np.where(worst > 1, np.minimum(2 * worst**2, 100), 1)
    return np.where(zones >= 0, np.maximum(fairness / factors[zones], FAIRNESS[0]), fairness)


def _grid_places(faces: Integers, side: int) -> tuple[Integers, Floats, Floats]:
    u, v = square_grid(side)
    return np.repeat(faces, len(u)), np.tile(u, len(faces)), np.tile(v, len(faces))


def _feet(surfaces: CageSpace, points: Floats, samples: Floats, patch: Integers, u: Floats, v: Floats) -> Projection:
    """By descent from the given places. A descent can get stuck, so the furthest samples are searched for anew."""
    patches = surfaces.patches(points)
    feet, projector = descended(patches, samples, patch, u, v, crossings=2), Projector(patches)
    searched = np.zeros(len(samples), bool)
    while not searched[np.abs(feet.distance).argmax()]:
        rows = np.argsort(np.where(searched, 1, -np.abs(feet.distance)))[: len(samples) // 100 + 1]
        feet.keep_closer(rows, projector.project(samples[rows]))
        searched[rows] = True
    return feet


def _change(
    surfaces: CageSpace,
    region: Region,
    points: Floats,
    target: Floats,
    samples: Floats,
    feet: Projection,
    fairness: Floats,
) -> Floats:
    """One round towards the samples from their feet. Far samples count more, which lowers the largest deviation."""
    faces = region.faces
    misses = np.abs(feet.distance).reshape(len(faces), -1)
    weights = (1 + misses / (misses.mean(axis=1, keepdims=True) + 1e-12)) / (2 * misses.shape[1])
    located = PatchPoints(region.places(feet.patch), feet.u, feet.v, len(faces))
    offsets = samples - surfaces.patches(points).at(feet.patch, feet.u, feet.v)
    blocks, loads = located.spatial_form(surfaces.degree, offsets, weights.ravel())

    bending = RegionBending.of(surfaces.cage, points, faces)
    scales, curves = (fairness * bending.areas)[:, None, None], sharp_side_forms(surfaces, region)
    blocks += scales * bending.blocks + curves
    loads += scales * bending.loads + curves @ (target - points)[faces]
    return safe_change(region, points[faces], region.system.factor(blocks).solve(loads))


def _curve_fit(degree: int, count: int) -> Floats:
    """(degree + 1, count): even samples to the least-squares coefficients that keep both ends."""
    values, ends = bernstein(degree, np.linspace(0, 1, count)), np.eye(count)[[0, -1]]
    inner = np.linalg.pinv(values[:, 1:-1]) @ (np.eye(count) - values[:, [0, -1]] @ ends)
    return np.vstack([ends[0], inner, ends[1]])
