"""The G1 surface nearest to given nets, parameter for parameter. Other fits set out from these."""

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fairing.evenness import unevenness_form
from g1fit.fairing.folds import unfolded
from g1fit.fairing.poles import Poles
from g1fit.fairing.region import CageSpace, Region, parametric_form
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.subdivision import bicubic_nets, regular_faces
from g1fit.meshes.topology import side_parameters
from g1fit.spaces.bernstein import elevated_nets, tensor_bernstein

SLOPE_WEIGHT = 0.01
# How much more a crease or boundary counts than the faces beside it.
CURVE_WEIGHT = 1e4
START_EVENNESS = 1e-3


def smooth_start(surfaces: CageSpace) -> Floats:
    """A regular, evenly parametrised surface close to the cage's Catmull-Clark limit."""
    region = surfaces.region(inexact_faces(surfaces.cage))
    evenness = np.maximum(Poles.of(surfaces.cage).evenness[region.faces], START_EVENNESS)
    return nearest(surfaces, region, bicubic_points(surfaces), evenness)


def inexact_faces(cage: Cage) -> Booleans:
    """The faces over which the limit is not bicubic, and a ring in which their misfit can die away."""
    return cage.grown(~regular_faces(cage))


def bicubic_points(surfaces: CageSpace) -> Floats:
    return elevated_nets(bicubic_nets(surfaces.cage), surfaces.degree).reshape(surfaces.cage.face_count, -1, 3)


def nearest(
    surfaces: CageSpace, region: Region, target: Floats, evenness: Floats | float = 0.0, extents: Floats | None = None
) -> Floats:
    """`target` is G1 already outside the region. `evenness` weighs the parametrisation, per face or for all.

    With the faces' `extents` (faces, 2) along u and v, each misfit counts in proportion, so narrow faces stay narrow.
    """
    points, faces, degree = surfaces.from_basic(target), region.faces, surfaces.degree
    if len(faces):
        along_u, along_v = np.ones((2, 1, 1, 1)) if extents is None else extents.T[..., None, None] ** -2.0
        slopes = along_u * parametric_form(degree, 1, 0) + along_v * parametric_form(degree, 0, 1)
        whole = np.minimum(along_u, along_v)
        misfit = whole * (parametric_form(degree, 0, 0) + sharp_side_forms(surfaces, region)) + SLOPE_WEIGHT * slopes
        uneven = whole * np.multiply.outer(evenness, unevenness_form(degree))
        loads = misfit @ (target - points)[faces] - uneven @ points[faces]
        points[faces] += region.system.factor(misfit + uneven).solve(loads)
    return unfolded(surfaces, points)


def sharp_side_forms(surfaces: CageSpace, region: Region) -> Floats:
    """(faces, m, m): the weighted mean square along the creases and boundaries of each face."""
    _, u, v = side_parameters(np.arange(4)[:, None], np.linspace(0, 1, 2 * surfaces.degree + 1))
    rows = tensor_bernstein(surfaces.degree, u, v)
    return np.tensordot(surfaces.cage.sharp.reshape(-1, 4)[region.faces], CURVE_WEIGHT / u.shape[1] * rows.mT @ rows, 1)
