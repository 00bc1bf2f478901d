"""The fairest height field through given heights and tangent planes at the vertices."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import vstack

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import CORNER_PARAMETERS
from g1fit.solve.boundary import Field, boundary_constraints
from g1fit.solve.constraints import Conflict, Constraints, conflicts, point_rows
from g1fit.solve.energy import bending_blocks
from g1fit.solve.system import System
from g1fit.spaces.degrees import MIXED, Degree
from g1fit.spaces.height import height_space
from g1fit.spaces.space import Space


@dataclass(frozen=True, eq=False)
class Solution:
    """Control heights (faces, m) in `space`, and the conditions at vertices that they miss."""

    space: Space
    free_unknowns: int
    values: Floats
    conflicts: list[Conflict]


def interpolate(
    mesh: PlanarMesh,
    degree: Degree,
    heights: Floats,
    gradients: Floats | None = None,
    boundary: tuple[Integers, Field] | None = None,
) -> Solution:
    """Minimise the thin-plate energy. NaN in `heights` (vertices,) or `gradients` (vertices, 2) leaves them free.

    Heights rank first, then gradients, then the `boundary` heights along the given half-edges.
    Where degree 4 cannot meet the first two, the mixed space takes over.
    """
    space = height_space(mesh, degree)
    exact = [height_constraints(mesh, space.degree, heights)]
    if gradients is not None:
        exact.append(gradient_constraints(mesh, space.degree, gradients))
    along = [] if boundary is None else [boundary_constraints(mesh, space.degree, *boundary)]
    system = System(space, exact + along)
    blocks = bending_blocks(mesh, space.degree)
    values = system.factor(blocks).solve(np.zeros(blocks.shape[:2]))
    missed = [conflict for tier in exact for conflict in conflicts(tier, values.ravel())]
    if missed and degree == 4:
        return interpolate(mesh, MIXED, heights, gradients, boundary)
    return Solution(space, system.free_unknowns, values, missed)


def height_constraints(mesh: PlanarMesh, degree: int, heights: Floats) -> Constraints:
    vertices = np.flatnonzero(~np.isnan(heights))
    rows = point_rows(len(mesh.faces), degree, *_corners(mesh, vertices))
    return Constraints(rows, heights[vertices], np.column_stack([mesh.vertices, heights])[vertices])


def gradient_constraints(mesh: PlanarMesh, degree: int, gradients: Floats) -> Constraints:
    """The slopes along two edges of one face at each vertex; smoothness passes them on to the others."""
    vertices = np.flatnonzero(~np.isnan(gradients).any(axis=1))
    place, orders = _corners(mesh, vertices), ((1, 0), (0, 1))
    rows = vstack([point_rows(len(mesh.faces), degree, *place, *order) for order in orders], format="csr")
    slopes = np.concatenate([(mesh.at(*place, *order) * gradients[vertices]).sum(axis=1) for order in orders])
    return Constraints(rows, slopes, np.tile(np.pad(mesh.vertices[vertices], ((0, 0), (0, 1))), (2, 1)))


def _corners(mesh: PlanarMesh, vertices: Integers) -> tuple[Integers, Floats, Floats]:
    """Face, u and v of one corner at each vertex."""
    corners = np.unique(mesh.faces, return_index=True)[1][vertices]
    return corners >> 2, *CORNER_PARAMETERS[corners & 3].T
