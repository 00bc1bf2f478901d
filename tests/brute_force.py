"""G1 conditions written out point by point, sharing nothing with the templates, and their dense null space."""

import numpy as np
from scipy.interpolate import BPoly

CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2


def _weights(degree, uv, du=0, dv=0):
    basis = BPoly(np.eye(degree + 1)[:, None, :], [0, 1])
    return (basis(uv[:, 0], du)[:, :, None] * basis(uv[:, 1], dv)[:, None, :]).reshape(len(uv), -1)


def _side(degrees, half_edge, samples):
    """Rows over all control values for the value and the derivatives along and into a half-edge's face."""
    face, side = divmod(half_edge, 4)
    along, inward = CORNERS[(side + 1) % 4] - CORNERS[side], CORNERS[side - 1] - CORNERS[side]
    uv = CORNERS[side] + samples[:, None] * along
    starts = np.r_[0, np.cumsum((degrees + 1) ** 2)]
    rows = np.zeros((3, len(uv), starts[-1]))
    value, du, dv = (_weights(degrees[face], uv, *order) for order in ((0, 0), (1, 0), (0, 1)))
    own = [value, along[0] * du + along[1] * dv, inward[0] * du + inward[1] * dv]
    rows[:, :, starts[face] : starts[face + 1]] = own
    return rows, (np.full(len(uv), face), *uv.T), along, inward


def gluing_conditions(topology, gluing, degrees):
    """Continuity on every inner edge, and the gluing equation on the smooth ones."""
    conditions = []
    for edge in np.flatnonzero(topology.inner_edges):
        first, second = topology.edge_halves[edge]
        left, right = _side(degrees, first, SAMPLES)[0], _side(degrees, second, 1 - SAMPLES)[0]
        conditions.append(left[0] - right[0])
        if gluing.smooth[edge]:
            data = (gluing.left, gluing.right, gluing.along)
            weights = [BPoly(weight[edge][:, None], [0, 1])(SAMPLES)[:, None] for weight in data]
            conditions.append(weights[0] * left[2] + weights[1] * right[2] + weights[2] * left[1])
    return np.vstack(conditions)


def c1_conditions(mesh, degrees):
    """Equal heights and equal gradients in x and y from both sides of every inner edge; on a crease, heights only."""
    conditions = [np.zeros((1, ((degrees + 1) ** 2).sum()))]
    for edge in np.flatnonzero(mesh.topology.inner_edges):
        first, second = mesh.topology.edge_halves[edge]
        count = 1 if mesh.creases is not None and mesh.creases[edge] else 3
        readings = []
        for half_edge, samples in ((first, SAMPLES), (second, 1 - SAMPLES)):
            rows, place, along, inward = _side(degrees, half_edge, samples)
            jacobian = np.array([along, inward]) @ np.stack([mesh.at(*place, du=1), mesh.at(*place, dv=1)], axis=1)
            gradient = np.linalg.solve(jacobian, rows[1:].transpose(1, 0, 2))
            readings.append(np.vstack([rows[0], gradient[:, 0], gradient[:, 1]][:count]))
        difference = readings[0] - readings[1]
        conditions.append(difference / np.abs(difference).max(axis=1, keepdims=True))
    return np.vstack(conditions)


def nullity(conditions, tolerance=1e-11):
    return conditions.shape[1] - np.linalg.matrix_rank(conditions, tol=tolerance)
