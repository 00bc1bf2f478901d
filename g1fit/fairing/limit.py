"""A fair G1 surface along a cage's Catmull-Clark limit.

Over regular faces the limit is bicubic and lies in the space as it is. Elsewhere the surface follows the limit's
shape but not its parametrisation. Around a pole the limit itself ripples, once per face; that is faired away as far
as the allowed deviation goes.
"""

from dataclasses import dataclass, replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fairing.bending import RegionBending
from g1fit.fairing.distances import settle_furthest
from g1fit.fairing.flats import ROUNDING, flattened
from g1fit.fairing.folds import safe_change
from g1fit.fairing.nearest import nearest, sharp_side_forms
from g1fit.fairing.poles import FAIRNESS, Poles
from g1fit.fairing.region import CageSpace, Region
from g1fit.meshes.cage.flatness import Flats
from g1fit.meshes.cage.given import GivenCage
from g1fit.meshes.cage.layout import Layout
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.subdivision import bicubic_nets
from g1fit.meshes.welding import diagonal
from g1fit.solve.sums import PatchPoints
from g1fit.spaces.bernstein import bernstein, elevated_nets
from g1fit.surface.closest import Projection, descended
from g1fit.surface.sampling import square_grid

# The fitted samples keep within this share of the allowance, as those in between may lie a little further off.
SAMPLED_SHARE = 0.95
# Away from poles, this much fairness takes out the fit's own kinks. It yields on a face that is further from the
# limit than this share of its width.
POLISH, POLISH_DEPTH = 1e-3, 2e-3
# A foot that moves less than this, in parameters, is not checked again. Its distance is right to the cube.
TRUSTED_STEP = 0.05
# Where the limit is plane the patches are made so to rounding, unless the largest deviation grows by this factor.
FLAT_PRICE = 1.02
# After the whole rounds, only poles and the faces that reach this share of the largest deviation go on.
FURTHEST_SHARE = 0.4
WHOLE_ROUNDS, LEAST_ROUNDS, MOST_ROUNDS = 2, 4, 10
# Faces that reach this share of the largest deviation are measured again, twice as densely. Where the cage
# has tight features, they are also measured near their sides.
RIVAL_SHARE = 0.55
_NEAR_SIDES = (1 / 40, 39 / 40)


@dataclass(frozen=True, eq=False)
class LimitFit:
    """Control points; and over the `faces` where they differ from the limit at all, samples of it (faces, k, 3) with
    their signed distances (faces, k). All but each face's last sample are evenly spread; that is its furthest."""

    surfaces: CageSpace
    points: Floats
    faces: Integers
    samples: Floats
    distances: Floats


def limit_fit(given: GivenCage, aim: GivenCage, layout: Layout, degree: int, tolerances: Floats) -> LimitFit:
    """Fitted to the limit of `aim`, and measured against that of `given`.

    Fairing gives way where it would take a face beyond its tolerance.
    """
    cage, surfaces = layout.cage, CageSpace(layout.cage, degree)
    poles, bicubic, side = Poles.of(cage, given.base), given.bicubic_faces(layout), max(9, degree + 2)
    region = surfaces.region(cage.grown(~bicubic) | (poles.zones >= 0))
    faces, sampled = region.faces, ~bicubic | (layout.levels > 0)
    sampled[faces] = True

    nets = bicubic_nets(given.control)[given.faces[layout.roots]]
    target = elevated_nets(nets, degree).reshape(cage.face_count, -1, 3)
    samples, fit = aim.points(layout, sampled, *square_grid(side)), _curve_fit(degree, side)
    target[sampled] = np.kron(fit, fit) @ samples
    samples = samples[np.isin(np.flatnonzero(sampled), faces)]
    if not len(faces):
        return LimitFit(surfaces, surfaces.from_basic(target), faces, samples, np.zeros(samples.shape[:2]))

    tolerances, demanding = tolerances[faces], given.demanding[layout.roots[faces]]
    allowance = np.minimum(tolerances, poles.allowances[faces] * diagonal(cage.vertices))
    points = nearest(surfaces, region, target, poles.evenness[faces], layout.extents[faces])
    fitted, (u, v) = samples.reshape(-1, 3), square_grid(side)
    feet = _feet(surfaces, points, fitted, faces.repeat(len(u)), np.tile(u, len(faces)), np.tile(v, len(faces)))
    fairness, polish, zones = poles.fairness[faces], np.full(len(faces), POLISH), poles.zones[faces]
    slack = np.minimum(tolerances / 2, POLISH_DEPTH * np.linalg.norm(cage.area_vectors[faces], axis=1) ** 0.5 + 1e-15)
    active = region
    for number in range(1, MOST_ROUNDS + 1):
        stiffness = np.maximum(fairness, polish)[region.places(active.faces)]
        points[active.faces] += _change(surfaces, active, points, target, samples, feet, stiffness)
        rows = np.flatnonzero(np.isin(feet.patch, active.faces))
        for kept, found in zip(feet, _feet(surfaces, points, fitted[rows], *(part[rows] for part in feet[:3]))):
            kept[rows] = found
        misses = np.abs(feet.distance).reshape(len(faces), -1).max(axis=1)
        # Polish yields over a face's neighbours too: a single soft face would show.
        polish /= np.clip(_spread(cage, faces, misses / slack), 1, 10) ** 4
        polish[_spread(cage, faces, misses / tolerances) > SAMPLED_SHARE] = 0.0
        before, fairness = fairness, _eased(fairness, zones, misses / allowance) if number > WHOLE_ROUNDS else fairness
        if number >= LEAST_ROUNDS and np.array_equal(before, fairness):
            break
        if number >= WHOLE_ROUNDS:
            worst = (
                _spread(cage, faces, (misses + ROUNDING) / np.minimum(misses.max() + ROUNDING, tolerances))
                > FURTHEST_SHARE
            )
            active = surfaces.region(np.isin(np.arange(cage.face_count), faces[worst | (zones >= 0)]))

    flat = flattened(surfaces, points, Flats.sampled(cage, faces, samples, ROUNDING))
    if flat is not points:
        feet, flat_feet = (_feet(surfaces, both, fitted, *feet[:3]) for both in (points, flat))
        if np.abs(flat_feet.distance).max() <= FLAT_PRICE * np.abs(feet.distance).max():
            points, feet = flat, flat_feet
    return _measured(given, layout, LimitFit(surfaces, points, faces, samples, feet.distance), feet, demanding)


def _measured(given: GivenCage, layout: Layout, fit: LimitFit, feet: Projection, demanding: Booleans) -> LimitFit:
    """With each face's furthest sample, looked for between the fitted ones where it could be the furthest of all."""
    count, side = len(fit.faces), round(fit.samples.shape[1] ** 0.5)
    distances, patches = fit.distances.reshape(count, -1), fit.surfaces.patches(fit.points)
    furthest = np.arange(count), np.abs(distances).argmax(axis=1)
    places, largest = fit.samples[furthest], distances[furthest]
    rivals = np.flatnonzero(demanding | (np.abs(largest) >= RIVAL_SHARE * np.abs(largest).max()))

    nodes = np.r_[
        np.linspace(0, 1, side), (np.arange(side - 1) + 0.5) / (side - 1), _NEAR_SIDES * bool(demanding.any())
    ]
    samples = given.points(layout, fit.faces[rivals], nodes.repeat(len(nodes)), np.tile(nodes, len(nodes)))
    beside = np.round(nodes * (side - 1)).astype(int)
    patch, u, v = (part.reshape(-1, side, side)[rivals][:, beside[:, None], beside].ravel() for part in feet[:3])
    close = descended(patches, samples.reshape(-1, 3), patch, u, v, last_step=TRUSTED_STEP)
    settle_furthest(patches, samples.reshape(-1, 3), close)
    found = close.distance.reshape(len(rivals), -1)
    furthest = np.arange(len(rivals)), np.abs(found).argmax(axis=1)
    places[rivals], largest[rivals] = samples[furthest], found[furthest]
    distances, even = (
        np.column_stack([distances, largest]),
        (np.arange(side)[:, None] * len(nodes) + range(side)).ravel(),
    )
    shown = np.hstack([fit.samples, places[:, None]])
    shown[rivals, :-1], distances[rivals, :-1] = samples[:, even], found[:, even]
    return replace(fit, samples=shown, distances=distances)


def _spread(cage: Cage, faces: Integers, values: Floats) -> Floats:
    """Per face, the largest of the values around its corners."""
    corners, largest = cage.topology.faces[faces], np.zeros(cage.vertex_count)
    np.maximum.at(largest, corners, values[:, None])
    return largest[corners].max(axis=1)


def _eased(fairness: Floats, zones: Integers, excess: Floats) -> Floats:
    """Less fairness in the zones where some face's deviation exceeds its allowance.

    A zone gives way as a whole: single soft faces would show as blisters.
    """
    worst = np.zeros(zones.max() + 2)
    np.maximum.at(worst, zones, excess / SAMPLED_SHARE)
    factors = np.where(worst > 1, np.minimum(2 * worst**2, 100), 1)
    return np.where(zones >= 0, np.maximum(fairness / factors[zones], FAIRNESS[0]), fairness)


def _feet(surfaces: CageSpace, points: Floats, samples: Floats, patch: Integers, u: Floats, v: Floats) -> Projection:
    return descended(surfaces.patches(points), samples, patch, u, v, last_step=TRUSTED_STEP)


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
    misses = np.abs(feet.distance).reshape(len(samples), -1)
    weights = (1 + misses / (misses.mean(axis=1, keepdims=True) + 1e-12)) / (2 * misses.shape[1])
    rows = np.flatnonzero(np.isin(feet.patch, faces))
    located = PatchPoints(region.places(feet.patch[rows]), feet.u[rows], feet.v[rows], len(faces))
    offsets = samples.reshape(-1, 3)[rows] - located.positions(points[faces])
    blocks, loads = located.spatial_form(surfaces.degree, offsets, weights.ravel()[rows])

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
