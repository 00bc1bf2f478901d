"""Kirchhoff plates: the deflection that minimises bending energy less the loads' work."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.boundary import Field
from g1fit.solve.energy import EXTRA_NODES, bending_blocks, load_vectors
from g1fit.solve.interpolation import Solution
from g1fit.solve.supports import supported
from g1fit.solve.system import System
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.spaces.degrees import Degree
from g1fit.spaces.height import height_space


def deflection(
    mesh: PlanarMesh,
    degree: Degree,
    poisson: float,
    load: Field,
    forces: tuple[Integers, Floats, Floats, Floats],
    held: Integers,
    height: Field,
    slope: Field,
) -> Solution:
    """The plate of rigidity 1 under a `load` per area and point `forces` (face, u, v, force).

    `held`, `height` and `slope` are those of `supported`.
    """
    space, support = supported(mesh, height_space(mesh, degree), held, height, slope)
    loads = load_vectors(mesh, space.degree, load)
    face, u, v, force = forces
    np.add.at(loads, face, force[:, None] * tensor_bernstein(space.degree, u, v))
    system = System(space, support)
    values = system.factor(bending_blocks(mesh, space.degree, poisson, space.degree + EXTRA_NODES)).solve(loads)
    return Solution(space, system.free_unknowns, values, system.conflicts)
