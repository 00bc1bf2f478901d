"""Evenness of the parametrisation: how far each patch is from being bicubic.

A height that is quadratic over the tangent plane has twice the degree of the patch's plan. So only a patch whose
plan is of low degree can follow a plain dome; any other ripples, whatever is minimised. Subdivision crowds the
parameter lines around a vertex of high valence, and a surface that copies them inherits that fault.
"""

from functools import cache

import numpy as np

from g1fit.arrays import Floats
from g1fit.fairing.region import parametric_form
from g1fit.spaces.bernstein import gauss_square, tensor_bernstein


def unevenness_form(degree: int) -> Floats:
    """(m, m): the integral of the squared fourth derivatives along u and along v."""
    return parametric_form(degree, 4, 0) + parametric_form(degree, 0, 4)


def sliding_loads(points: Floats, normals: Floats, degree: int) -> Floats:
    """Loads (faces, m, 3) that lessen the unevenness within the surface, given its normals at the Gauss points."""
    rows = _fourth_derivatives(degree)
    uneven = rows[:, None] @ points
    tangential = uneven - normals * np.vecdot(uneven, normals)[..., None]
    return -(rows[:, None].mT @ tangential).sum(axis=0)


@cache
def _fourth_derivatives(degree: int) -> Floats:
    """(2, samples, m), weighted so that squares add up to integrals."""
    u, v, weights = gauss_square(degree + 1)
    return np.sqrt(weights)[:, None] * np.stack([tensor_bernstein(degree, u, v, *order) for order in ((4, 0), (0, 4))])
