"""Kirchhoff plates: the deflection that minimises bending energy less the load's work."""

import numpy as np

from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.boundary import Field, boundary_constraints
from g1fit.solve.constraints import Constraints, constrained
from g1fit.solve.energy import bending_blocks, load_vectors
from g1fit.solve.interpolation import Solution, gradient_constraints, height_constraints
from g1fit.solve.system import System
from g1fit.spaces.degrees import MIXED, Degree
from g1fit.spaces.height import height_space
from g1fit.spaces.space import Space

# Quadrature error on distorted faces does not shrink with their size, so it is kept near rounding.
_EXTRA_NODES = 7


def deflection(
    mesh: PlanarMesh, degree: Degree, poisson: float, load: Field, height: Field, slope: Field | None
) -> Solution:
    """The plate of rigidity 1 whose boundary has this `height`, and if clamped this outward `slope`.

    Where degree 4 cannot carry the support, the mixed space takes over.
    """
    space = height_space(mesh, degree)
    support = boundary_constraints(mesh, space.degree, mesh.topology.boundary_halves, height, slope)
    # A quartic beside a clamped curve has no curvature of its own left, and does not converge.
    if degree == 4 and ((slope is not None and mesh.curved.any()) or _locks(mesh, space, support)):
        return deflection(mesh, MIXED, poisson, load, height, slope)
    system = System(space, support)
    blocks = bending_blocks(mesh, space.degree, poisson, space.degree + _EXTRA_NODES)
    values = system.factor(blocks).solve(load_vectors(mesh, space.degree, load))
    return Solution(space, system.free_unknowns, values, system.conflicts)


def _locks(mesh: PlanarMesh, space: Space, support: Constraints) -> bool:
    """Whether the support reaches so far inwards that it ties down the tangent planes at inner vertices."""
    inner = ~mesh.topology.boundary_vertices
    supported = basis = constrained(space.raised, 0.0, support)[0]
    if inner.any():
        zeros = np.where(inner, 0.0, np.nan)
        basis = constrained(basis, 0.0, height_constraints(mesh, space.degree, zeros))[0]
        basis = constrained(basis, 0.0, gradient_constraints(mesh, space.degree, np.column_stack([zeros, zeros])))[0]
    return bool(supported.shape[1] - basis.shape[1] < 3 * inner.sum())
