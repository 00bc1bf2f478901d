"""The G1 surface nearest to a cage's Catmull-Clark limit.

Over regular faces the limit is bicubic and lies in the space as it is, so only the rest takes a solve.
"""

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.basis.bernstein import bernstein, elevated_nets, tensor_bernstein
from g1fit.mesh.cage import Cage
from g1fit.mesh.subdivision import bicubic_nets, limit_grids, regular_faces, subdivided
from g1fit.mesh.topology import side_parameters
from g1fit.solve.freeform.folds import unfolded
from g1fit.solve.freeform.region import CageSpace, as_nets, parametric_form
from g1fit.surface.closest import descended
from g1fit.surface.sampling import square_grid

# The limit is sampled after this many steps: 17 x 17 points on each face.
SAMPLING_STEPS = 4
SLOPE_WEIGHT = 0.01
# How much more a crease or boundary counts than the faces beside it.
CURVE_WEIGHT = 1e4


def smooth_start(surfaces: CageSpace) -> Floats:
    """A regular surface close to the limit, from which other fits set out."""
    return _nearest(surfaces, _bicubic_points(surfaces), inexact_faces(surfaces.cage))


def limit_surface(surfaces: CageSpace) -> tuple[Floats, Floats, Floats]:
    """Control points, and samples of the limit (faces, k, 3) with their signed distances (faces, k) from them.

    The samples cover the faces where the two differ at all.
    """
    cage, degree = surfaces.cage, surfaces.degree
    inexact, irregular = inexact_faces(surfaces.cage), ~regular_faces(cage)
    u, v = square_grid(2**SAMPLING_STEPS + 1)
    target = _bicubic_points(surfaces)
    samples = tensor_bernstein(degree, u, v) @ target[inexact]
    if irregular.any():
        grids = limit_grids(cage, irregular, SAMPLING_STEPS)
        samples[irregular[inexact]] = grids.reshape(len(grids), -1, 3)
        fit = _curve_fit(degree, grids.shape[1])
        target[irregular] = np.kron(fit, fit) @ samples[irregular[inexact]]
    points = _nearest(surfaces, target, inexact)

    faces = np.flatnonzero(inexact)
    feet = np.repeat(faces, len(u)), np.tile(u, len(faces)), np.tile(v, len(faces))
    distances = descended(surfaces.patches(points), samples.reshape(-1, 3), *feet, crossings=2).distance
    return points, samples, distances.reshape(samples.shape[:2])


def refined(surfaces: CageSpace, points: Floats) -> tuple[CageSpace, Floats]:
    """The space over the subdivided cage, and in it the surface nearest to the given one."""
    finer = CageSpace(subdivided(surfaces.cage), surfaces.degree)
    nodes = np.linspace(0, 1, surfaces.degree + 1)
    halving = np.linalg.solve(bernstein(surfaces.degree, nodes), bernstein(surfaces.degree, nodes / 2))
    turned = np.stack([np.rot90(as_nets(points), -corner, axes=(1, 2)) for corner in range(4)], axis=1)
    quarters = np.kron(halving, halving) @ turned.reshape(4 * len(points), -1, 3)
    return finer, _nearest(finer, quarters, np.ones(len(quarters), bool))


def inexact_faces(cage: Cage) -> Booleans:
    """The irregular faces, and a ring in which their misfit can die away."""
    return cage.grown(~regular_faces(cage))


def _bicubic_points(surfaces: CageSpace) -> Floats:
    return elevated_nets(bicubic_nets(surfaces.cage), surfaces.degree).reshape(surfaces.cage.face_count, -1, 3)


def _curve_fit(degree: int, count: int) -> Floats:
    """(degree + 1, count): even samples to the least-squares coefficients that keep both ends."""
    values, ends = bernstein(degree, np.linspace(0, 1, count)), np.eye(count)[[0, -1]]
    inner = np.linalg.pinv(values[:, 1:-1]) @ (np.eye(count) - values[:, [0, -1]] @ ends)
    return np.vstack([ends[0], inner, ends[1]])


def _nearest(surfaces: CageSpace, target: Floats, faces: Booleans) -> Floats:
    """The surface nearest to nets that are G1 already outside the given faces."""
    points = surfaces.from_basic(target)
    if faces.any():
        region, degree = surfaces.region(faces), surfaces.degree
        form = parametric_form(degree, 0, 0) + SLOPE_WEIGHT * (
            parametric_form(degree, 1, 0) + parametric_form(degree, 0, 1)
        )
        blocks = form + CURVE_WEIGHT * np.tensordot(surfaces.cage.sharp.reshape(-1, 4)[faces], _side_forms(degree), 1)
        points[faces] += region.system.factor(blocks).solve(blocks @ (target - points)[faces])
    return unfolded(surfaces, points)


def _side_forms(degree: int) -> Floats:
    """(4, m, m): the mean square along each side."""
    _, u, v = side_parameters(np.arange(4)[:, None], np.linspace(0, 1, 2 * degree + 1))
    rows = tensor_bernstein(degree, u, v)
    return rows.mT @ rows / u.shape[1]
