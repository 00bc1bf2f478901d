"""The local determining set of each edge: the paper's middle control points and its middle equations.

An edge's unknowns are Bernstein coefficients: the edge curve's at the lower of its faces' degrees, then the
steps from the edge to the next row of control points in the left face, then those in the right face.

Theorem 5 counts the modes of an edge between bilinear faces. On one that meets a curve, Theorem 8 says when the
edge curve loses a degree, and Theorem 9 counts the side points. Here one elimination finds all these cases.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import following, preceding
from g1fit.spaces.bernstein import bernstein, differentiation, elevation, multiplication
from g1fit.spaces.gluing import Gluing, edge_derivatives
from g1fit.spaces.numbering import Entries, Numbering, batches
from g1fit.spaces.pivoting import reduced, solution_spaces

# Jets are pivots wherever they can be; a point on the edge becomes basic before one beside it.
_JET, _CENTRAL, _SIDE = 1e3, 2.0, 1.0


@dataclass(frozen=True, eq=False)
class EdgeTemplates:
    """Both matrices have a column per jet, then one per basic middle control point.

    strips: a row per control point, filled for the middle of the two outer rows on each side of each face
    links:  equations between the jets at the two ends, for edges with too few modes to take all they may be
    """

    strips: csr_array
    links: csr_array
    basic: Integers


@dataclass(frozen=True)
class _Layout:
    """Edges between faces of these degrees; a boundary edge has one."""

    degrees: tuple[int, ...]

    @property
    def degree(self) -> int:
        return min(self.degrees)

    @property
    def parts(self) -> list[Floats]:
        """Selectors of the curve's and each side's coefficients among the unknowns."""
        ends = np.cumsum([self.degree + 1, *(degree + 1 for degree in self.degrees)])
        return np.split(np.eye(ends[-1]), ends[:-1])


def edge_templates(numbering: Numbering, gluing: Gluing, plan: PlanarMesh | None) -> EdgeTemplates:
    halves = numbering.topology.edge_halves
    degrees = np.where(halves >= 0, numbering.degrees[halves >> 2], 0)
    bent = np.zeros(len(halves), bool)
    if plan is not None:
        curved = plan.curved.ravel()
        bent = gluing.smooth & (curved[preceding(halves)] | curved[following(halves)]).any(axis=1)

    strips, links, basic = Entries(), Entries(), [np.empty(0, np.int64)]
    columns, link_count = numbering.jet_count, 0
    for edges in batches(degrees[:, 0], degrees[:, 1], gluing.smooth, bent):
        layout = _Layout(tuple(int(degree) for degree in degrees[edges[0]] if degree))
        smooth = bool(gluing.smooth[edges[0]])
        # Across a smooth edge the right face's jets follow from the left face's.
        to_jets, jets = _end_jets(numbering, layout, halves[edges], 1 if smooth else len(layout.degrees))
        to_points, points, preference = _strip_points(numbering, layout, halves[edges])
        ends = jets.shape[1]
        # Jets count as differences of control values here, so that all entries are alike in size.
        sizes = np.abs(to_jets).max(axis=1)
        readings = np.vstack([to_jets / sizes[:, None], to_points]).T

        for members, modes in _edge_spaces(gluing, plan, layout, edges, bool(bent[edges[0]])):
            modes, pivots = reduced(modes @ readings, np.r_[np.full(ends, _JET), preference])
            middle = pivots >= ends
            sources = np.take_along_axis(np.hstack([jets[members], points[members]]), pivots, axis=1)
            basic.append(sources[middle])
            sources[middle] = columns + np.arange(middle.sum())
            columns += int(middle.sum())
            modes /= np.r_[sizes, np.ones(points.shape[1])][pivots][:, :, None]
            strips.add(points[members, None, :], sources[:, :, None], modes[:, :, ends:])

            edge, jet = np.nonzero((pivots[:, :, None] != np.arange(ends)).all(axis=1))
            rows = link_count + np.arange(len(edge))
            links.add(rows[:, None], sources[edge], modes[edge, :, jet])
            links.add(rows, jets[members[edge], jet], -1 / sizes[jet])
            link_count += len(edge)
    return EdgeTemplates(
        strips.matrix(numbering.control_count, columns), links.matrix(link_count, columns), np.concatenate(basic)
    )


def _edge_spaces(
    gluing: Gluing, plan: PlanarMesh | None, layout: _Layout, edges: Integers, bent: bool
) -> list[tuple[Integers, Floats]]:
    curve, *sides = layout.parts
    unknowns = curve.shape[1]
    if not gluing.smooth[edges[0]]:
        return [(np.arange(len(edges)), np.broadcast_to(np.eye(unknowns), (len(edges), unknowns, unknowns)))]
    terms = [
        multiplication(gluing.left[edges], layout.degrees[0]) @ sides[0] * layout.degrees[0],
        multiplication(gluing.right[edges], layout.degrees[1]) @ sides[1] * layout.degrees[1],
        multiplication(gluing.along[edges], layout.degree - 1) @ (differentiation(layout.degree) @ curve),
    ]
    degree = max(term.shape[1] for term in terms) - 1
    equations = sum(elevation(term.shape[1] - 1, degree) @ term for term in terms) / layout.degree
    known = np.empty((len(edges), 0, unknowns)) if plan is None else _ribbons(plan, layout, edges, bent)
    return solution_spaces(np.asarray(equations), known)


def _ribbons(plan: PlanarMesh, layout: _Layout, edges: Integers, bent: bool) -> Floats:
    """The modes that are C1 on any mesh: a curve t along the edge and a slope d in one direction across it.

    Each face's cross derivative is then `beta t' + alpha d`, where (beta, alpha) is the in-plane cross
    derivative in the frame of the edge and that direction. Beside a curved boundary these are quadratic,
    not linear, which costs t and d one degree.
    """
    tangent, into_left, into_right = edge_derivatives(plan, edges)
    frame = np.stack([tangent, (into_left - into_right).mean(axis=1) / 2], axis=2)
    degree = layout.degree - bent
    curve = np.hstack([elevation(degree, layout.degree), np.zeros((layout.degree + 1, degree))])
    parts = [np.broadcast_to(curve, (len(edges), *curve.shape))]
    for inward, face_degree in zip((into_left, into_right), layout.degrees):
        beta, alpha = np.linalg.solve(frame, inward.transpose(0, 2, 1)).transpose(1, 0, 2)
        if not bent:
            beta, alpha = beta[:, ::2], alpha[:, ::2]
        from_curve = multiplication(beta, degree - 1) @ differentiation(degree) / face_degree
        steps = np.concatenate([from_curve, multiplication(alpha, degree - 1) * degree / face_degree], axis=2)
        parts.append(elevation(layout.degree, face_degree) @ steps)
    return np.concatenate(parts, axis=1).transpose(0, 2, 1)


def _end_jets(numbering: Numbering, layout: _Layout, halves: Integers, sides: int) -> tuple[Floats, Integers]:
    """How the unknowns give the jets at both ends (jets, unknowns), and those jets' numbers (edges, jets)."""
    curve, *steps = layout.parts
    readings, numbers = [], []
    edge = numbering.topology.edge_of[halves[:, 0]]
    for end, direction in ((0, 1), (1, -1)):
        spoke = 2 * edge + end
        readings += [direction**order * bernstein(layout.degree, end, order) @ curve for order in range(3)]
        numbers += [numbering.topology.edges[edge, end], numbering.slope(spoke), numbering.second(spoke)]
        for side, degree in enumerate(layout.degrees[:sides]):
            readings += [direction**order * degree * bernstein(degree, end, order) @ steps[side] for order in (0, 1)]
            starts_here = side == end
            corner = halves[:, side] if starts_here else following(halves[:, side])
            across = numbering.arriving_spoke(corner) if starts_here else numbering.leaving_spoke(corner)
            numbers += [numbering.slope(across), numbering.twist(corner)]
    return np.array(readings), np.column_stack(numbers)


def _strip_points(numbering: Numbering, layout: _Layout, halves: Integers) -> tuple[Floats, Integers, Floats]:
    """How the unknowns give the strips' control values, those points' numbers, and their preference as pivots."""
    curve, *steps = layout.parts
    readings, numbers, preference = [], [], []
    for side, degree in enumerate(layout.degrees):
        middle = np.arange(2, degree - 1)
        on_edge = elevation(layout.degree, degree) @ curve
        for inward, values in enumerate((on_edge, on_edge + steps[side])):
            readings.append(values[middle])
            numbers.append(numbering.control_point(halves[:, side, None], degree - middle if side else middle, inward))
            preference.append(np.full(len(middle), _SIDE if inward else _CENTRAL))
    return np.vstack(readings), np.hstack(numbers), np.concatenate(preference)
