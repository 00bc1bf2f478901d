"""The local determining set of each vertex: the paper's Eq(0) and Eq(1) for all its edges together.

A vertex with k faces has m spokes (k inside the mesh, k + 1 on the boundary); face j lies between spokes
j and j + 1. Its jets are ordered: value, m slopes, m second derivatives, k twists. They stand for the
paper's V, E, D and T control points, in that order.

Eq(0) makes the slopes coplanar (Lemma 6). Eq(1) is the system of Theorem 4, a case of the Parity Phenomenon
(Theorem 1): it fixes the twists at odd valence, and at even valence puts the Circular Constraint on the D points.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import Topology, preceding
from g1fit.spaces.bernstein import bernstein
from g1fit.spaces.gluing import Gluing
from g1fit.spaces.numbering import Entries, Numbering, batches
from g1fit.spaces.pivoting import reduced, solution_spaces

# V, E, D and T points become basic in this order, as far as that keeps the pivots large.
_PREFERENCE = (1e6, 1e3, 3.0, 1.0)


@dataclass(frozen=True, eq=False)
class _Fans:
    """Vertices of one kind. `corners` (vertices, k) runs counter-clockwise, from the boundary if there is one."""

    corners: Integers
    spokes: int

    @property
    def faces(self) -> int:
        return self.corners.shape[1]

    @property
    def width(self) -> int:
        return 1 + 2 * self.spokes + self.faces

    def slope(self, spoke: Integers) -> Integers:
        return 1 + spoke % self.spokes

    def second(self, spoke: Integers) -> Integers:
        return self.slope(spoke) + self.spokes

    def twist(self, face: Integers) -> Integers:
        return 1 + 2 * self.spokes + face % self.faces


def vertex_templates(numbering: Numbering, gluing: Gluing, plan: PlanarMesh | None) -> tuple[csr_array, Integers]:
    """All jets in terms of the vertices' basic control values, and which control points those are."""
    topology = numbering.topology
    entries, basic, count = Entries(), [], 0
    for fans in _fans(topology):
        known = np.empty((len(fans.corners), 0, fans.width)) if plan is None else _quadratics(plan, fans)
        jets = _jet_numbers(numbering, fans)
        to_control, control_points = _control_values(numbering, fans)
        preference = np.repeat([*_PREFERENCE, 0.0], [1, fans.spokes, fans.spokes, fans.faces, fans.width])
        for members, modes in solution_spaces(_equations(topology, gluing, fans), known):
            modes, pivots = reduced(np.concatenate([modes @ to_control[members], modes], axis=2), preference)
            unknowns = count + np.arange(pivots.size).reshape(pivots.shape)
            entries.add(jets[members, None, :], unknowns[:, :, None], modes[:, :, fans.width :])
            basic.append(np.take_along_axis(control_points[members], pivots, axis=1).ravel())
            count += pivots.size
    return entries.matrix(numbering.jet_count, count), np.concatenate(basic)


def _fans(topology: Topology) -> Iterator[_Fans]:
    first = np.empty(topology.vertex_count, np.int64)
    first[topology.tails] = np.arange(len(topology.tails))
    first[topology.tails[topology.boundary_halves]] = topology.boundary_halves
    for vertices in batches(topology.face_counts, topology.boundary_vertices):
        corners = [first[vertices]]
        for _ in range(topology.face_counts[vertices[0]] - 1):
            corners.append(topology.twins[preceding(corners[-1])])
        yield _Fans(np.column_stack(corners), len(corners) + int(topology.boundary_vertices[vertices[0]]))


def _equations(topology: Topology, gluing: Gluing, fans: _Fans) -> Floats:
    """Each inner spoke's gluing equation and its derivative, at the vertex: Eq(0), and Theorem 4's Eq(1)."""
    spoke = np.arange(fans.spokes - fans.faces, fans.faces)
    (left, left_rate), (right, right_rate), (along, along_rate) = (
        (weight[..., 0], weight @ bernstein(weight.shape[-1] - 1, 0.0, 1))
        for weight in gluing.seen_from(topology, fans.corners[:, spoke])
    )
    value, rate = np.arange(len(spoke)), len(spoke) + np.arange(len(spoke))
    equations = np.zeros((len(fans.corners), 2 * len(spoke), fans.width))
    for offset, weight, weight_rate in ((1, left, left_rate), (-1, right, right_rate), (0, along, along_rate)):
        equations[:, value, fans.slope(spoke + offset)] += weight
        equations[:, rate, fans.slope(spoke + offset)] += weight_rate
    equations[:, rate, fans.twist(spoke)] += left
    equations[:, rate, fans.twist(spoke - 1)] += right
    equations[:, rate, fans.second(spoke)] += along
    return equations


def _quadratics(plan: PlanarMesh, fans: _Fans) -> Floats:
    """The jets of 1, x, y, x², xy and y² about each vertex, which solve its equations on any mesh.

    This is the sufficiency of C2 data: Theorem 2, and Lemma 9 for the Circular Constraint.
    """
    corners, face = fans.corners, np.arange(fans.faces)
    leaving, arriving = _corner_derivatives(plan, corners)
    plane = np.zeros((len(corners), fans.width, 2))
    plane[:, fans.slope(face + 1)], plane[:, fans.second(face + 1)] = arriving[0], arriving[1]
    plane[:, fans.slope(face)], plane[:, fans.second(face)], plane[:, fans.twist(face)] = leaving
    # In the frame of the first face's own edges the modes are alike in size, however slender the faces.
    x, y = np.linalg.solve(plane[:, 1:3].transpose(0, 2, 1), plane.transpose(0, 2, 1)).transpose(1, 0, 2)
    modes = np.zeros((len(corners), 6, fans.width))
    modes[:, 0, 0], modes[:, 1], modes[:, 2] = 1.0, x, y
    spoke = np.arange(fans.spokes)
    for mode, (first, second) in enumerate(((x, x), (x, y), (y, y)), start=3):
        modes[:, mode, fans.second(spoke)] = 2 * first[:, fans.slope(spoke)] * second[:, fans.slope(spoke)]
        here, there = fans.slope(face), fans.slope(face + 1)
        modes[:, mode, fans.twist(face)] = first[:, here] * second[:, there] + first[:, there] * second[:, here]
    return modes


def _corner_derivatives(plan: PlanarMesh, corners: Integers) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """The in-plane map at corners: slope, second derivative and twist of the leaving side; the arriving side's."""
    topology = plan.topology
    before = preceding(corners)
    here, ahead = plan.vertices[topology.tails[corners]], plan.vertices[topology.heads[corners]]
    behind, across = plan.vertices[topology.tails[before]], plan.vertices[topology.tails[corners ^ 2]]
    if plan.bends is None:
        leaving = arriving = np.zeros((*corners.shape, 2, 2))
    else:
        leaving, arriving = plan.bends.reshape(-1, 2, 2)[corners], plan.bends.reshape(-1, 2, 2)[before, ::-1]
    near, near_behind = leaving[..., 0, :], arriving[..., 0, :]
    twist = (across - behind) - (ahead - here) - 6 * (near + near_behind)
    return (
        (ahead - here + 3 * near, 6 * leaving[..., 1, :] - 12 * near, twist),
        (behind - here + 3 * near_behind, 6 * arriving[..., 1, :] - 12 * near_behind),
    )


def _jet_numbers(numbering: Numbering, fans: _Fans) -> Integers:
    spokes = np.hstack([numbering.leaving_spoke(fans.corners), numbering.arriving_spoke(fans.corners[:, -1:])])
    spokes = spokes[:, : fans.spokes]
    vertex = numbering.topology.tails[fans.corners[:, :1]]
    return np.hstack([vertex, numbering.slope(spokes), numbering.second(spokes), numbering.twist(fans.corners)])


def _control_values(numbering: Numbering, fans: _Fans) -> tuple[Floats, Integers]:
    """The matrices (vertices, jets, points) that give the V, E, D and T values, and those points' numbers."""
    spoke, face = np.arange(fans.spokes), np.arange(fans.faces)
    after = fans.corners[:, np.minimum(spoke, fans.faces - 1)]
    before = fans.corners[:, spoke - 1]
    # A spoke's points belong to the face of lower degree beside it; a boundary spoke has only one face.
    use_before = numbering.degrees[before >> 2] < numbering.degrees[after >> 2]
    if fans.spokes > fans.faces:
        use_before[:, 0], use_before[:, -1] = False, True
    owner = np.where(use_before, before, after)
    spoke_degree, face_degree = numbering.degrees[owner >> 2], numbering.degrees[fans.corners >> 2]

    matrix = np.zeros((len(owner), fans.width, fans.width))
    matrix[:, 0] = 1.0
    matrix[:, fans.slope(spoke), fans.slope(spoke)] = 1 / spoke_degree
    matrix[:, fans.slope(spoke), fans.second(spoke)] = 2 / spoke_degree
    matrix[:, fans.second(spoke), fans.second(spoke)] = 1 / (spoke_degree * (spoke_degree - 1))
    matrix[:, fans.slope(face), fans.twist(face)] = 1 / face_degree
    matrix[:, fans.slope(face + 1), fans.twist(face)] = 1 / face_degree
    matrix[:, fans.twist(face), fans.twist(face)] = 1 / face_degree**2
    points = [
        numbering.control_point(fans.corners[:, :1], 0, 0),
        *(numbering.control_point(owner, steps * ~use_before, steps * use_before) for steps in (1, 2)),
        numbering.control_point(fans.corners, 1, 1),
    ]
    return matrix, np.hstack(points)
