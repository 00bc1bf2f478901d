"""Heights and slopes prescribed along the boundary of a height field."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh, cross
from g1fit.meshes.topology import CORNER_PARAMETERS, side_parameters
from g1fit.solve.constraints import Constraints
from g1fit.spaces.bernstein import bernstein
from g1fit.spaces.numbering import Numbering

Field = Callable[[Floats, Floats], Floats]

# Two supported edges that meet at an angle also fix the slope between them. Along a straight side whose
# vertices were saved with five or six digits that would clamp the plate, so smaller angles count as none.
STRAIGHT = 2e-3


def boundary_constraints(
    mesh: PlanarMesh, degree: int, half_edges: Integers, height: Field, slope: Field | None = None
) -> Constraints:
    """The outer row of control heights along these boundary edges, and with an outward `slope` the next row too.

    Each edge interpolates the data by itself. What smoothness between the edges leaves unmet of that is
    of the size of the interpolation error.
    """
    nodes = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    points = mesh.at(*side_parameters(half_edges[:, None], nodes))
    rows = [_control_values(nodes, height(points[..., 0], points[..., 1]))]
    if slope is not None:
        rows.append(_second_row(mesh, half_edges, rows[0], slope))

    numbering = Numbering(mesh.topology, np.full(len(mesh.faces), degree))
    steps = np.arange(degree + 1)
    columns = np.ravel([numbering.control_point(half_edges[:, None], steps, row) for row in range(len(rows))])
    selection = csr_array(
        (np.ones(len(columns)), columns, np.arange(len(columns) + 1)), shape=(len(columns), numbering.control_count)
    )
    places = np.tile(np.dstack([points, rows[0]]).reshape(-1, 3), (len(rows), 1))
    return Constraints(selection, np.ravel(rows), places, STRAIGHT)


def _second_row(mesh: PlanarMesh, half_edges: Integers, outer_row: Floats, slope: Field) -> Floats:
    degree = outer_row.shape[1] - 1
    # No node is at an end: a corner has two outward normals, and a function of (x, y) cannot tell them apart.
    nodes = (1 - np.cos((np.arange(degree + 1) + 0.5) * np.pi / (degree + 1))) / 2
    place = side_parameters(half_edges[:, None], nodes)
    points, jacobian = mesh.at(*place), np.stack([mesh.at(*place, du=1), mesh.at(*place, dv=1)], axis=-1)
    start = CORNER_PARAMETERS[half_edges & 3]
    along, inward = (
        np.einsum("enij,ej->eni", jacobian, CORNER_PARAMETERS[(half_edges + step) & 3] - start) for step in (1, -1)
    )
    speed = np.linalg.norm(along, axis=-1)
    rise = (outer_row @ bernstein(degree, nodes, 1).T) * (inward * along).sum(axis=-1) / speed**2
    rise -= slope(points[..., 0], points[..., 1]) * cross(along, inward) / speed
    return outer_row + _control_values(nodes, rise) / degree


def _control_values(nodes: Floats, values: Floats) -> Floats:
    return np.linalg.solve(bernstein(len(nodes) - 1, nodes), values.T).T
