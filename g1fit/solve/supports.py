"""How the sides of a planar mesh are held, and the space that carries those supports.

`held` gives, for each of the topology's `boundary_halves`, a position in `SUPPORTS`.
"""

import numpy as np
from scipy.sparse import vstack

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.planar.smooth_boundary import signed_angles
from g1fit.meshes.topology import side_parameters
from g1fit.meshes.welding import linked_groups
from g1fit.solve.boundary import STRAIGHT, Field, boundary_constraints
from g1fit.solve.constraints import Constraints, constrained
from g1fit.solve.interpolation import gradient_constraints, height_constraints
from g1fit.spaces.degrees import MIXED
from g1fit.spaces.height import height_space
from g1fit.spaces.space import Space

SUPPORTS = ("free", "simple", "clamped")
FREE, SIMPLE, CLAMPED = range(3)
# The least turn that is a corner, well above what a file's rounding leaves in a straight side.
CORNER = 5 * STRAIGHT


def level(x: Floats, y: Floats) -> Floats:
    return np.zeros(x.shape)


def boundary_points(mesh: PlanarMesh, count: int) -> Floats:
    """(boundary edges, count, 2): points from each edge's start to its end."""
    return mesh.at(*side_parameters(mesh.topology.boundary_halves[:, None], np.linspace(0, 1, count)))


def boundary_turns(mesh: PlanarMesh) -> Floats:
    """Per boundary edge, the size of the angle by which the boundary turns at its end."""
    return np.abs(left_turns(mesh))


def left_turns(mesh: PlanarMesh) -> Floats:
    """Those angles with their signs: negative at a re-entrant corner."""

    def tangents(half_edges: Integers, end: float) -> Floats:
        place, side = side_parameters(half_edges, np.array(end)), half_edges[:, None] & 3
        return np.where(side & 1, mesh.at(*place, dv=1), mesh.at(*place, du=1)) * np.where(side & 2, -1, 1)

    topology = mesh.topology
    return signed_angles(tangents(topology.boundary_halves, 1), tangents(topology.boundary_successors, 0))


def boundary_sides(mesh: PlanarMesh) -> Integers:
    """Per boundary edge, the number of its side. A side runs from corner to corner, or round a loop that has none."""
    halves = mesh.topology.boundary_halves
    smooth = np.flatnonzero(boundary_turns(mesh) <= CORNER)
    return linked_groups(len(halves), smooth, np.searchsorted(halves, mesh.topology.boundary_successors[smooth]))


def loose_parts(mesh: PlanarMesh, held: Integers) -> list[int]:
    """The components that can move without bending: those with no clamp, and no supports off one straight line."""
    parts, points = mesh.topology.components[mesh.topology.boundary_halves >> 2], boundary_points(mesh, 4)

    def is_loose(part: int) -> bool:
        supported = points[(parts == part) & (held != FREE)].reshape(-1, 2)
        if not len(supported):
            return True
        length, width = np.linalg.svd(supported - supported.mean(axis=0), compute_uv=False)
        return bool(width < STRAIGHT * length)

    return list(filter(is_loose, np.setdiff1d(parts, parts[held == CLAMPED]).tolist()))


def supported(
    mesh: PlanarMesh, space: Space, held: Integers, height: Field = level, slope: Field = level
) -> tuple[Space, Constraints]:
    """The conditions that held edges have this `height`, and clamped ones this outward `slope`, and their space.

    That is the given one, or the mixed space where degree 4 cannot carry the supports.
    """
    halves = mesh.topology.boundary_halves
    parts = [
        boundary_constraints(mesh, space.degree, halves[held == kind], height, slope if kind == CLAMPED else None)
        for kind in (SIMPLE, CLAMPED)
        if kind in held
    ]
    support = Constraints(
        vstack([part.rows for part in parts], format="csr"),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.places for part in parts]),
        STRAIGHT,
    )
    # A quartic beside a clamped curve has no curvature of its own left, and does not converge.
    if space.degree == 4 and (mesh.curved.ravel()[halves[held == CLAMPED]].any() or _locks(mesh, space, support)):
        return supported(mesh, height_space(mesh, MIXED), held, height, slope)
    return space, support


def _locks(mesh: PlanarMesh, space: Space, support: Constraints) -> bool:
    """Whether the support reaches so far inwards that it ties down the tangent planes at inner vertices."""
    inner = ~mesh.topology.boundary_vertices
    left = basis = constrained(space.raised, 0.0, support)[0]
    if inner.any():
        zeros = np.where(inner, 0.0, np.nan)
        basis = constrained(basis, 0.0, height_constraints(mesh, space.degree, zeros))[0]
        basis = constrained(basis, 0.0, gradient_constraints(mesh, space.degree, np.column_stack([zeros, zeros])))[0]
    return bool(left.shape[1] - basis.shape[1] < 3 * inner.sum())
