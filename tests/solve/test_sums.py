import numpy as np
import pytest

from g1fit.solve.sums import PatchPoints
from g1fit.spaces.bernstein import tensor_bernstein


@pytest.mark.parametrize(("degree", "count"), [(4, 5), (5, 3000), (7, 40_000)])
def test_sums_are_the_normal_equations_and_add_over_chunks(degree, count):
    random = np.random.default_rng(0)
    patch, (u, v, heights, weights) = random.integers(-1, 6, count), random.random((4, count))
    rows = tensor_bernstein(degree, u, v)
    first, second = (
        PatchPoints(patch[part], u[part], v[part], 7).sums(degree, heights[part], weights[part])
        for part in (slice(count // 3), slice(count // 3, None))
    )
    values = random.normal(size=(7, rows.shape[1]))
    for number in range(7):
        weighted = rows.T * weights * (patch == number)
        assert np.allclose((first + second).blocks()[number], weighted @ rows, rtol=1e-11, atol=0)
        assert np.allclose((first + second).loads[number], weighted @ heights, rtol=1e-11, atol=0)
    expected = (rows * values[patch]).sum(axis=1) * (patch >= 0)
    assert np.abs(PatchPoints(patch, u, v, 7).heights(values) - expected).max() < 1e-13


@pytest.mark.parametrize("degree", [4, 5, 10])
def test_sums_hold_at_a_patch_s_corners_and_edges(degree):
    u, v = np.array([[0, 1, 1, 0, 1, 0.3, 1 - 1e-16], [0, 0, 1, 1, 0.5, 1, 1]])
    located, rows = PatchPoints(np.zeros(7, int), u, v, 1), tensor_bernstein(degree, u, v)
    sums = located.sums(degree, np.full(7, 1e12), np.full(7, 1e-12))
    assert np.abs(sums.blocks()[0] * 1e12 - rows.T @ rows).max() < 1e-12
    assert np.abs(sums.loads[0] - rows.sum(axis=0)).max() < 1e-12
