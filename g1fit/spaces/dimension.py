"""The paper's dimension formulas, counted from the mesh alone: Theorem 7, and Theorem 10 for a curved boundary."""

from math import comb

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.spaces.degrees import Degree, face_degrees
from g1fit.spaces.gluing import plane_gluing
from g1fit.spaces.pivoting import DEGENERATE


def unmet_assumption(mesh: PlanarMesh) -> str | None:
    """Why the paper's formulas do not apply to this mesh, if they do not."""
    topology = mesh.topology
    on_boundary = topology.boundary_vertices
    if (mesh.smooth_edges != topology.inner_edges).any():
        return "the mesh has creases"
    if (topology.face_counts[on_boundary] > 2).any():
        return "a boundary vertex has more than three edges"
    if on_boundary[topology.edges[topology.inner_edges]].all(axis=1).any():
        return "an inner edge joins two boundary vertices"
    if on_boundary[topology.faces].all(axis=1).any():
        return "a face has no inner vertex"
    if mesh.curved.any():
        gluing = plane_gluing(mesh)
        kinks = np.abs(gluing.along[:, [0, -1]][on_boundary[topology.edges]]) > DEGENERATE
        if kinks.any() or (topology.face_counts == 1).any():
            return "the boundary has both curves and corners"
    return None


def formula_dimension(mesh: PlanarMesh, degree: Degree) -> int:
    """The dimension by Theorem 7 or 10, on a mesh that meets the paper's assumptions.

    The paper gives none for the mixed space. Here each edge counts at the lower of its faces' degrees, and one
    between degrees 4 and 5 also gains a mode where the quartic face has its far side parallel to the edge.
    """
    topology = mesh.topology
    degrees, gluing, inner = face_degrees(topology, degree), plane_gluing(mesh), topology.inner_edges
    left, right, along = gluing.left[inner], gluing.right[inner], gluing.along[inner]
    left_degree, right_degree = degrees[topology.edge_halves[inner] >> 2].T
    to_boundary = topology.boundary_vertices[topology.edges[inner]].any(axis=1)

    g01, g12, g02 = (left[:, i] * right[:, j] - left[:, j] * right[:, i] for i, j in ((0, 1), (1, 2), (0, 2)))
    largest = np.abs([g01, g12, g02]).max(axis=0)
    proportional = largest < DEGENERATE  # Theorem 5's Projections Relation; beside a curve, Theorem 9's Case 2
    parallel = np.where(left_degree < right_degree, _degrees(right), _degrees(left)) == 0
    extra = (proportional | (parallel & (left_degree != right_degree))).astype(int)
    if mesh.curved.any():
        common_root = np.abs(g02**2 - 4 * g01 * g12) < DEGENERATE * largest  # Theorem 9's Case 1
        tied = _degrees(along) - np.maximum(_degrees(left), _degrees(right)) == 2  # Theorem 8
        extra = np.where(to_boundary, np.where(proportional, 2, common_root) - tied, extra)
    else:
        extra += to_boundary

    boundary_sides = (topology.twins < 0).reshape(-1, 4)
    rows, columns = (degrees - 3 + 2 * boundary_sides[:, side::2].sum(axis=1) for side in (0, 1))
    return int(
        3 * (topology.face_counts > 1).sum()
        + _regular_vertices(mesh).sum()
        + (2 * np.minimum(left_degree, right_degree) - 7 + extra).sum()
        + rows @ columns
    )


def _regular_vertices(mesh: PlanarMesh) -> Booleans:
    """Inner vertices whose four edges lie on two lines. Only there is the Circular Constraint void (Lemma 8)."""
    topology = mesh.topology
    halves = np.flatnonzero(topology.twins >= 0)
    # The weight of the edge's own derivative vanishes where the two edges beside it are in line.
    bent = np.abs(plane_gluing(mesh).seen_from(topology, halves)[2][:, 0]) > DEGENERATE
    straight = np.bincount(topology.tails[halves], bent, topology.vertex_count) == 0
    return straight & (topology.face_counts == 4) & ~topology.boundary_vertices


def _degrees(coefficients: Floats) -> Integers:
    """The actual degree of polynomials in Bernstein form; -1 for zero."""
    formal = coefficients.shape[1] - 1
    powers = np.column_stack([comb(formal, k) * np.diff(coefficients, k)[:, 0] for k in range(formal + 1)])
    return np.where(np.abs(powers) > DEGENERATE, np.arange(formal + 1), -1).max(axis=1)
