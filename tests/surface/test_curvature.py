import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_surfaces import ellipsoid, graph, square_mesh

from g1fit.surface.curvature import curvatures
from g1fit.surface.patches import PatchGroup, PatchSet

U, V = np.random.default_rng(0).random((2, 40))


@given(st.tuples(*[st.floats(-3, 3)] * 3))
def test_quadrics_against_the_formulas_for_a_graph(coefficients):
    a, b, c = coefficients
    mesh = square_mesh(3, jitter=0.5)
    patch = np.arange(9)[:, None]
    x, y = np.moveaxis(mesh.at(patch, U, V), -1, 0)
    p, q = a * x + b * y, b * x + c * y
    stretch = 1 + p**2 + q**2
    mean, gaussian = curvatures(graph(mesh, lambda x, y: (a * x**2 + c * y**2) / 2 + b * x * y), patch, U, V)
    expected = -((1 + q**2) * a - 2 * p * q * b + (1 + p**2) * c) / (2 * stretch**1.5)
    assert np.abs(mean - expected).max() < 1e-10
    assert np.abs(gaussian - (a * c - b**2) / stretch**2).max() < 1e-10


def test_a_ball_is_positive():
    mean, gaussian = curvatures(ellipsoid((4, 4, 4), degree=16), np.arange(6)[:, None], U, V)
    assert mean == pytest.approx(1 / 4, rel=1e-3)
    assert gaussian == pytest.approx(1 / 16, rel=1e-3)


@pytest.mark.filterwarnings("error")
def test_no_curvature_without_a_normal():
    collapsed = PatchSet((PatchGroup(np.arange(1), np.zeros((1, 3, 3, 3))),), square_mesh(1).topology)
    assert np.isnan(curvatures(collapsed, 0, U, V)).all()
