"""Integrals over each face of a planar mesh, as forms in its control heights."""

from collections.abc import Callable, Iterator

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh, cross
from g1fit.spaces.bernstein import gauss_square, tensor_bernstein

# Gauss nodes beyond the degree, for an answer that is the energy's minimum itself. Quadrature error on distorted
# faces does not shrink with their size, so it is kept near rounding.
EXTRA_NODES = 7

_ORDERS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
_BATCH = 128


def bending_blocks(mesh: PlanarMesh, degree: int, poisson: float = 0.0, nodes: int | None = None) -> Floats:
    """(faces, m, m): the integral of z_xx² + z_yy² + 2 poisson z_xx z_yy + 2 (1 - poisson) z_xy².

    The integrand is rational on faces that are no parallelograms. degree + 1 Gauss `nodes` each way are
    plenty for fairing; a plate, whose answer is the energy's minimum itself, asks for more.
    """
    # The same form as a sum of three squares.
    squares = np.array([[1, 0, 1], [0, 2, 0], [1, 0, -1]]) * np.sqrt([[1 + poisson], [1 - poisson], [1 - poisson]])
    return _blocks(mesh, degree, nodes or degree + 1, lambda plane: squares / np.sqrt(2) @ _hessian(plane))


def stretch_blocks(mesh: PlanarMesh, degree: int) -> Floats:
    """(faces, m, m): the integral of z_x² + z_y²."""
    return _blocks(mesh, degree, degree + 1, _gradient)


def load_vectors(mesh: PlanarMesh, degree: int, load: Callable[[Floats, Floats], Floats]) -> Floats:
    """(faces, m): the integral of load(x, y) z."""
    points, weights = quadrature(mesh, degree + 4)
    return (load(points[..., 0], points[..., 1]) * weights) @ tensor_bernstein(degree, *gauss_square(degree + 4)[:2])


def quadrature(mesh: PlanarMesh, nodes: int) -> tuple[Floats, Floats]:
    """Points (faces, nodes², 2) of each face's Gauss rule, and the areas that they stand for."""
    u, v, weights = gauss_square(nodes)
    nets = mesh.local_nets.reshape(-1, 16, 2)
    jacobians = cross(tensor_bernstein(3, u, v, 1, 0) @ nets, tensor_bernstein(3, u, v, 0, 1) @ nets)
    return tensor_bernstein(3, u, v) @ nets + mesh.anchors[:, None], jacobians * weights


def derivative_weights(mesh: PlanarMesh, degree: int, face: Integers, u: Floats, v: Floats, dx: int, dy: int) -> Floats:
    """(points, m): a derivative in x and y, up to the second, from the control heights of each point's face."""
    if not dx + dy:
        return tensor_bernstein(degree, u, v)
    orders, chain = (_ORDERS[:2], _gradient) if dx + dy == 1 else (_ORDERS, _hessian)
    factors = chain(np.stack([mesh.at(face, u, v, *order) for order in orders], axis=1))[:, dy]
    return np.sum([factors[:, [k]] * tensor_bernstein(degree, u, v, *order) for k, order in enumerate(orders)], axis=0)


def _blocks(mesh: PlanarMesh, degree: int, nodes: int, terms: Callable[[Floats], Floats]) -> Floats:
    """The integral of the sum of squares of `terms`, which are linear in z_u, z_v, z_uu, z_uv, z_vv."""
    u, v, weights = gauss_square(nodes)
    derivatives = np.stack([tensor_bernstein(degree, u, v, *order) for order in _ORDERS], axis=1)
    size = (degree + 1) ** 2
    blocks = np.empty((len(mesh.faces), size, size))
    for faces, plane in _plane_derivatives(mesh, u, v):
        roots = np.sqrt(np.abs(cross(plane[..., 0, :], plane[..., 1, :])) * weights)
        factors = terms(plane) * roots[..., None, None]
        rows = (factors @ derivatives[:, : factors.shape[-1]]).reshape(len(plane), -1, size)
        np.matmul(rows.transpose(0, 2, 1), rows, out=blocks[faces])
    return blocks


def _plane_derivatives(mesh: PlanarMesh, u: Floats, v: Floats) -> Iterator[tuple[slice, Floats]]:
    """Runs of faces, and the in-plane map's five derivatives on them: (faces, nodes, 5, 2)."""
    weights = np.stack([tensor_bernstein(3, u, v, *order) for order in _ORDERS], axis=1).reshape(-1, 16)
    nets = mesh.local_nets.reshape(-1, 16, 2)
    for start in range(0, len(nets), _BATCH):
        faces = slice(start, start + _BATCH)
        yield faces, (weights @ nets[faces]).reshape(-1, len(u), 5, 2)


def _gradient(plane: Floats) -> Floats:
    """(..., 2, 2): z_x and z_y from z_u and z_v."""
    (x_u, y_u), (x_v, y_v) = np.moveaxis(plane[..., :2, :], (-2, -1), (0, 1))
    return np.moveaxis(np.array([[y_v, -y_u], [-x_v, x_u]]) / (x_u * y_v - x_v * y_u), (0, 1), (-2, -1))


def _hessian(plane: Floats) -> Floats:
    """(..., 3, 5): z_xx, z_xy and z_yy from the five parametric derivatives."""
    gradient = _gradient(plane)
    (u_x, v_x), (u_y, v_y) = np.moveaxis(gradient, (-2, -1), (0, 1))
    chain = np.array(
        [
            [u_x * u_x, 2 * u_x * v_x, v_x * v_x],
            [u_x * u_y, u_x * v_y + u_y * v_x, v_x * v_y],
            [u_y * u_y, 2 * u_y * v_y, v_y * v_y],
        ]
    )
    chain = np.ascontiguousarray(np.moveaxis(chain, (0, 1), (-2, -1)))
    return np.concatenate([-(chain @ plane[..., 2:, :]) @ np.ascontiguousarray(gradient), chain], axis=-1)
