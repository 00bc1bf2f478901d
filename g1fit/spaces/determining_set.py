"""The minimal determining set: vertex templates, edge templates and free inner points, put together.

This is the paper's Algorithm 1, with Algorithm 6 beside a curve and Algorithm 7 for mixed degrees. That the set
exists at degree 4 is Theorem 6 with Lemmas 12 and 25; at higher degrees Lemmas 10 and 24; at mixed ones Lemma 26.
"""

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, hstack

from g1fit.arrays import Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import Topology
from g1fit.progress import task
from g1fit.spaces.edge_templates import edge_templates
from g1fit.spaces.elimination import eliminate
from g1fit.spaces.gluing import Gluing
from g1fit.spaces.numbering import Entries, Numbering, pruned
from g1fit.spaces.pivoting import DEGENERATE
from g1fit.spaces.space import Space
from g1fit.spaces.vertex_templates import vertex_templates


def minimal_determining_set(
    topology: Topology, gluing: Gluing, degrees: Integers, plan: PlanarMesh | None = None
) -> Space:
    """All functions of the given face degrees (4 or more) that satisfy the gluing equations.

    Gluing data that come from a planar mesh can be arbitrarily close to a degenerate case. Passing that mesh
    as `plan` supplies the modes that hold on every mesh in closed form, which keeps the basis stable there.
    """
    with task("Building the basis"):
        numbering = Numbering(topology, degrees)
        jets, vertex_points = vertex_templates(numbering, gluing, plan)
        edges = edge_templates(numbering, gluing, plan)
        sources = block_diag([jets, eye_array(len(edges.basic))], format="csr")
        matrix = pruned((_corner_blocks(numbering, sources.shape[0]) + edges.strips) @ sources)
        basic = np.r_[vertex_points, edges.basic]
        if edges.links.shape[0]:
            # A free-form link always has a D point of its own, and cages are steered by their V and E points.
            spared = np.isin(basic, _tangent_points(numbering)) if plan is None else None
            solution, free = eliminate(edges.links @ sources, DEGENERATE, spared)
            matrix, basic = pruned(matrix @ solution), basic[free]

        inner = _inner_points(numbering)
        own = csr_array((np.ones(len(inner)), (inner, np.arange(len(inner)))), shape=(matrix.shape[0], len(inner)))
        return Space(topology, degrees, hstack([matrix, own], format="csr"), np.r_[basic, inner])


def _corner_blocks(numbering: Numbering, columns: int) -> csr_array:
    """The 2 x 2 control values at each face corner, from the jets."""
    corners = np.arange(4 * numbering.topology.face_count)
    step = 1 / numbering.degrees[corners >> 2]
    entries = Entries()
    for along, inward in ((0, 0), (1, 0), (0, 1), (1, 1)):
        points = numbering.control_point(corners, along, inward)
        entries.add(points, numbering.topology.tails, 1.0)
        entries.add(points, numbering.slope(numbering.leaving_spoke(corners)), along * step)
        entries.add(points, numbering.slope(numbering.arriving_spoke(corners)), inward * step)
        entries.add(points, numbering.twist(corners), along * inward * step**2)
    return entries.matrix(numbering.control_count, columns)


def _tangent_points(numbering: Numbering) -> Integers:
    """The V and E points."""
    corners = np.arange(4 * numbering.topology.face_count)
    return np.concatenate([numbering.control_point(corners, *steps) for steps in ((0, 0), (1, 0), (0, 1))])


def _inner_points(numbering: Numbering) -> Integers:
    """The control points that no edge reaches, which are always free (Lemma 3)."""
    points = []
    for degree in np.unique(numbering.degrees):
        inner = np.arange((degree + 1) ** 2).reshape(degree + 1, -1)[2:-2, 2:-2].ravel()
        points.append((numbering.net_starts[:-1][numbering.degrees == degree, None] + inner).ravel())
    return np.concatenate(points)
