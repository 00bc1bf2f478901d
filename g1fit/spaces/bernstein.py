"""Bernstein polynomials on [0, 1]."""

from functools import cache
from math import comb

import numpy as np

from g1fit.arrays import Floats


@cache
def binomials(degree: int) -> Floats:
    return np.array([comb(degree, index) for index in range(degree + 1)], float)


def bernstein(degree: int, parameters: Floats | float, order: int = 0) -> Floats:
    """All basis polynomials, or their derivatives of the given order: (..., degree + 1)."""
    parameters = np.asarray(parameters, float)
    if order > degree:
        return np.zeros((*parameters.shape, degree + 1))
    if order:
        return bernstein(degree - 1, parameters, order - 1) @ differentiation(degree)
    values = np.empty((degree + 1, *parameters.shape))
    values[0] = 1.0
    for index in range(degree):
        values[index + 1] = values[index] * parameters
    rest = complement = 1.0 - parameters
    for index in range(degree - 1, -1, -1):
        values[index] *= comb(degree, index) * rest
        rest = rest * complement
    return np.moveaxis(values, 0, -1)


def tensor_bernstein(degree: int, u: Floats, v: Floats, du: int = 0, dv: int = 0) -> Floats:
    """Weights of a flattened [u, v] net at the points (u, v): (..., (degree + 1)²)."""
    products = bernstein(degree, u, du)[..., :, None] * bernstein(degree, v, dv)[..., None, :]
    return products.reshape(*products.shape[:-2], (degree + 1) ** 2)


@cache
def differentiation(degree: int) -> Floats:
    """(degree, degree + 1): coefficients to those of the derivative."""
    return degree * np.diff(np.eye(degree + 1), axis=0)


def multiplication(factor: Floats, degree: int) -> Floats:
    """(..., k + degree + 1, degree + 1): coefficients to those of the product with `factor` (..., k + 1)."""
    factor_degree = factor.shape[-1] - 1
    matrix = np.zeros((*factor.shape[:-1], factor_degree + degree + 1, degree + 1))
    scaled = factor * binomials(factor_degree)
    for column in range(degree + 1):
        matrix[..., column : column + factor_degree + 1, column] = scaled * comb(degree, column)
    return matrix / binomials(factor_degree + degree)[:, None]


@cache
def elevation(degree: int, target: int) -> Floats:
    """(target + 1, degree + 1): coefficients to those of the same polynomial at a higher degree."""
    return multiplication(np.ones(target - degree + 1), degree)


def elevated_nets(nets: Floats, target: int) -> Floats:
    """Nets (patches, n + 1, n + 1, k) raised to the degree `target`."""
    degree = nets.shape[1] - 1
    if degree == target:
        return nets
    matrix = np.kron(elevation(degree, target), elevation(degree, target))
    flat = nets.reshape(len(nets), (degree + 1) ** 2, nets.shape[-1])
    anchors = flat[:, :1]
    return (matrix @ (flat - anchors) + anchors).reshape(len(nets), target + 1, target + 1, nets.shape[-1])


def gauss_square(count: int) -> tuple[Floats, Floats, Floats]:
    """u, v and weights of the count x count Gauss rule on the unit square."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    u, v = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2, indexing="ij")
    return u.ravel(), v.ravel(), np.outer(weights, weights).ravel() / 4
