"""The surface beside bevels. A cage's limit is no guide there: it rounds a flat off with its bevel."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.fairing.curves import add_side_blocks
from g1fit.fairing.evenness import unevenness_form
from g1fit.fairing.region import CageSpace, Region, parametric_form
from g1fit.meshes.cage.flatness import Flats
from g1fit.meshes.cage.mesh import Cage
from g1fit.spaces.bernstein import bernstein

# Beside the bending: the weights of stretching, of the sharp edges' own bending, and of an even parametrisation.
TENSION, CURVE_WEIGHT, EVENNESS = 1.0, 1e3, 0.1
# A flat keeps its shape whatever its parameters do, so it counts only this much.
FLAT_SHARE = 1e-3


def tightened(
    surfaces: CageSpace, region: Region, points: Floats, shape: Floats, faceted: Cage, flats: Flats
) -> Floats:
    """The surface changed within the region, so that it bends as little as may be beside the nets `shape`.

    Bending counts in proportion to each face's size, so long faces take up the pace of the short ones.
    """
    faces, degree = region.faces, surfaces.degree
    lengths = np.maximum(np.linalg.norm(faceted.sides, axis=1).reshape(-1, 2, 2).mean(axis=1)[faces], 1e-6)
    along_u, along_v = (np.where(flats.flat[faces], FLAT_SHARE**0.5, 1) / lengths.T)[..., None, None]
    blocks = along_u**2 * (parametric_form(degree, 2, 0) + TENSION * parametric_form(degree, 1, 0))
    blocks += along_v**2 * (parametric_form(degree, 0, 2) + TENSION * parametric_form(degree, 0, 1))
    blocks += 2 * along_u * along_v * parametric_form(degree, 1, 1)
    sharp, bends = (
        np.flatnonzero(faceted.sharp.reshape(-1, 4)[faces]),
        bernstein(degree, np.linspace(0, 1, degree + 1), 2),
    )
    add_side_blocks(blocks, sharp, CURVE_WEIGHT / lengths[sharp >> 2, sharp & 1, None, None] ** 2 * (bends.T @ bends))
    loads, uneven = blocks @ (shape - points)[faces], EVENNESS * along_u * along_v * unevenness_form(degree)
    points = points.copy()
    points[faces] += region.system.factor(blocks + uneven).solve(loads - uneven @ points[faces])
    return points
