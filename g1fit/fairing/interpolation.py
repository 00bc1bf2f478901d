"""A fair surface through a cage's vertices.

It sets out from the smooth, regular surface that the cage subdivides to, and is drawn to the vertices while its
bending is evened out. Each round measures bending on the last round's surface, so a part that gets squeezed
grows stiffer instead of folding.
"""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fairing.bending import Bending, RegionBending, ridged_faces
from g1fit.fairing.curves import add_curve_bending
from g1fit.fairing.evenness import sliding_loads, unevenness_form
from g1fit.fairing.flats import flat_places, flattened
from g1fit.fairing.folds import safe_change, unfolded
from g1fit.fairing.nearest import bicubic_points, smooth_start
from g1fit.fairing.normals import tangent_places, turning_to
from g1fit.fairing.poles import VALENCES
from g1fit.fairing.region import CageSpace, Region, as_nets
from g1fit.fairing.tight import tightened
from g1fit.meshes.cage.flatness import Flats
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.subdivision import limit_points
from g1fit.meshes.cage.templates import corner_weights
from g1fit.progress import task
from g1fit.solve.constraints import Constraints, point_rows
from g1fit.solve.system import System
from g1fit.surface.closest import Projector
from g1fit.surface.sampling import cross, derivatives, length, normalised, square_grid

# One step of the approach changes an edge by about this share of its length at most.
STEP_STRAIN = 0.2
APPROACH_STEPS = 5
FAIRING_ROUNDS = 4
# Beyond this strain in all, the vertices are no samples of a smooth shape, and more fairing would only swell it.
ROUGH_STRAIN, ROUGH_STEPS = 2.0, 2
# Moving the vertices distorts the parametrisation, so the approach evens it out with this weight.
EVENNESS = 1.0
# Sharp edges outweigh the patches, so they follow their own vertices: straight or planar if those are.
CURVE_WEIGHT = 1e5
# A patch whose normals turn by less than this in a round, in radians, is left alone from then on.
SETTLED_TURN = 2e-3
# On a denser mesh the vertices hold the shape, and a round goes only to this many faces, where the last did most.
MOST_FAIRED = 5000
# Where this share of the faces lies near bevels, the limit is of no use as a start.
MOSTLY_TIGHT = 0.25


def interpolated(
    surfaces: CageSpace, faceted: Cage, targets: Floats, flats: Flats, normals: Floats | None, others: Floats
) -> tuple[Floats, Booleans]:
    """Control points, and per vertex whether its normal was met.

    `targets` and `normals` are (vertices, 3). A target of NaN leaves its vertex free, a zero normal its plane.
    The surface also goes through the points `others` (n, 3), which belong to no vertex, unless that folds it.
    """
    cage = surfaces.cage
    held = np.zeros((cage.face_count, (surfaces.degree + 1) ** 2), bool)
    held[:, surfaces.corners] = ~np.isnan(targets[cage.topology.faces, 0])
    near, everywhere = cage.grown(cage.grown(flats.tight)), np.ones(cage.face_count, bool)
    if near.mean() < MOSTLY_TIGHT:
        points, region, rounds = _approached(surfaces, targets, held)
        shape, kept, redone = points.copy(), held, cage.grown(near)
    else:
        shape, rounds, redone = bicubic_points(surfaces), FAIRING_ROUNDS, everywhere
        points = shape.copy()
        points[:, surfaces.corners] = faceted.vertices[cage.topology.faces]
        points, region = surfaces.from_basic(points), surfaces.region(everywhere, held)
    if near.any():
        shape[near] = corner_weights(*square_grid(surfaces.degree + 1)) @ faceted.vertices[cage.topology.faces[near]]
        points = tightened(surfaces, surfaces.region(redone, held), points, shape, faceted, flats)
        # Flats that end in creases wait until their outlines are fair.
        flat = flats.flat & flats.tight
        firm = replace(flats, normals=flats.normals * flat[:, None])
        points, kept = (
            flattened(surfaces, unfolded(surfaces, points, held), firm, held),
            held | flat_places(surfaces, firm),
        )
        # A bevel meets its flat with a jump in curvature, so fairing sees the two apart.
        cage = replace(cage, creased=cage.creased | (flat[cage.face_of] != flat[cage.face_of[cage.twins]]))
        redone = redone | np.isin(np.arange(cage.face_count), region.faces) & (rounds > 0)
        region, rounds = surfaces.region(redone & ~flat, kept), FAIRING_ROUNDS

    met = np.zeros(cage.vertex_count, bool)
    if normals is not None:
        points = _rounds(cage, region, points, 1, flats.tight)
        shift, met = turning_to(surfaces, points, normals)
        for places in (held, kept):
            places[:, tangent_places(surfaces.degree)] |= met[cage.topology.faces][:, None]
        region = surfaces.region(everywhere, kept)
        points = _shifted(surfaces, region, points, shift)
    points = _rounds(cage, region, points, rounds, flats.tight)
    points = flattened(surfaces, unfolded(surfaces, points, held), flats, held)
    return (_through(surfaces, points, held, others) if len(others) else points), met


def _through(surfaces: CageSpace, points: Floats, held: Booleans, others: Floats) -> Floats:
    """The least bending that takes the surface's closest points to the given ones."""
    cage, patches = surfaces.cage, surfaces.patches(points)
    patch, u, v, _ = Projector(patches).project(others)
    region = surfaces.region(cage.grown(cage.grown(np.isin(np.arange(cage.face_count), patch))), held)
    rows = point_rows(len(region.faces), surfaces.degree, region.places(patch), u, v)
    system = System(region.space, Constraints(rows, others - patches.at(patch, u, v), others))
    bending = Bending.of(points[region.faces])
    blocks = bending.blocks(np.arange(len(region.faces)), ridged_faces(cage)[region.faces])
    points = points.copy()
    change = system.factor(blocks).solve(np.zeros_like(points[region.faces]))
    points[region.faces] += safe_change(region, points[region.faces], change)
    return points


def _approached(surfaces: CageSpace, targets: Floats, held: Booleans) -> tuple[Floats, Region, int]:
    """The limit, drawn to the targets in steps; the region that is not yet fair; and the rounds that it should get."""
    cage = surfaces.cage
    region, ends = surfaces.region(np.ones(cage.face_count, bool), held), limit_points(cage)[cage.topology.faces]
    moves = np.nan_to_num(targets[cage.topology.faces] - ends)
    changes, lengths = (np.linalg.norm(part - np.roll(part, 1, axis=1), axis=2) for part in (moves, ends))
    # Enough steps for all but a few edges; what those few fold is cheaper to open afterwards.
    strain = np.quantile(changes / np.maximum(lengths, 1e-12), max(0.0, 1 - 1e-10 * cage.face_count**2))
    rough = strain > ROUGH_STRAIN
    steps = ROUGH_STEPS if rough else int(np.clip(np.ceil(strain / STEP_STRAIN), 1, APPROACH_STEPS))
    polar = cage.sector_sizes.max() > VALENCES[0]
    points = surfaces.from_basic(bicubic_points(surfaces)) if rough and not polar else smooth_start(surfaces)
    with task("Drawing to the vertices", steps) as advance:
        for left in range(steps, 0, -1):
            shift = np.zeros_like(points)
            shift[:, surfaces.corners] = (
                np.nan_to_num(targets[cage.topology.faces] - points[:, surfaces.corners]) / left
            )
            before, points = points, unfolded(surfaces, _shifted(surfaces, region, points, shift, EVENNESS), held)
            advance(1)
    if cage.face_count > MOST_FAIRED:
        region = surfaces.region(_unsettled(surfaces, before, points), held)
    return points, region, 0 if rough else FAIRING_ROUNDS


def _shifted(surfaces: CageSpace, region: Region, points: Floats, shift: Floats, evenness: float = 0.0) -> Floats:
    """One round in which the held control points move by their `shift`."""
    faces, shift = region.faces, surfaces.from_basic(shift)
    blocks, loads = _form(surfaces.cage, points, faces, evenness)
    factor, pull = region.system.factor(blocks), blocks @ shift[faces]
    del blocks  # they would add to the peak of memory, which is in this solve
    changes = factor.solve(np.concatenate([-pull, loads], axis=2))
    del factor
    points = points + shift
    points[faces] += changes[..., :3]
    points[faces] += safe_change(region, points[faces], changes[..., 3:])
    return points


def _rounds(cage: Cage, region: Region, points: Floats, count: int, ruled: Booleans) -> Floats:
    """Rounds of fairing. They change the surface little, so the first one's factorisation serves them all."""
    faces, points = region.faces, points.copy()
    if not len(faces) or not count:
        return points
    with task("Fairing", count) as advance:
        blocks, loads = _form(cage, points, faces, ruled=ruled)
        factor = region.system.factor(blocks)
        for number in range(count):
            if number:
                loads = RegionBending.of(cage, points, faces, ruled).loads
                add_curve_bending(cage, points, faces, None, loads, CURVE_WEIGHT)
            points[faces] += safe_change(region, points[faces], factor.solve(loads))
            advance(1)
    return points


def _form(
    cage: Cage, points: Floats, faces: Integers, evenness: float = 0.0, ruled: Booleans | None = None
) -> tuple[Floats, Floats]:
    bending = RegionBending.of(cage, points, faces, ruled)
    blocks, loads = bending.blocks, bending.loads
    if evenness:
        degree, weights = as_nets(points).shape[1] - 1, evenness / bending.areas[:, None, None]
        for start in range(0, len(faces), 1024):
            blocks[start : start + 1024] += weights[start : start + 1024] * unevenness_form(degree)
        loads += weights * sliding_loads(points[faces], bending.normals, degree)
    add_curve_bending(cage, points, faces, blocks, loads, CURVE_WEIGHT)
    return blocks, loads


def _unsettled(surfaces: CageSpace, before: Floats, after: Floats) -> Booleans:
    turns = np.empty(len(after))
    samples = (*square_grid(4), (1, 0), (0, 1))
    for (batch, old), (_, new) in zip(derivatives(as_nets(before), *samples), derivatives(as_nets(after), *samples)):
        turns[batch] = length(normalised(cross(*old)) - normalised(cross(*new))).max(axis=1)
    limit = SETTLED_TURN
    while (faces := surfaces.cage.grown(surfaces.cage.grown(turns > limit))).sum() > MOST_FAIRED:
        limit *= 1.2
    return faces
