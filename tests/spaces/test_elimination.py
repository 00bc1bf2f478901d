import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from planar_meshes import grid
from scipy.sparse import csr_array, random_array, vstack

from g1fit.solve.constraints import constrained
from g1fit.solve.interpolation import gradient_constraints, height_constraints
from g1fit.spaces.elimination import eliminate
from g1fit.spaces.height import height_space


@given(seed=st.integers(0, 10_000), rows=st.integers(1, 40))
def test_the_result_spans_the_null_space(seed, rows):
    random = np.random.default_rng(seed)
    equations = random_array((rows, 30), density=0.12, rng=random, format="csr")
    equations = vstack([equations, equations[[0]] - 2 * equations[[rows - 1]]], format="csr")
    matrix, free = eliminate(equations, 1e-11)
    assert free.sum() == 30 - np.linalg.matrix_rank(equations.toarray())
    np.testing.assert_allclose((equations @ matrix).toarray(), 0, atol=1e-10)
    np.testing.assert_array_equal(matrix[free].toarray(), np.eye(free.sum()))


@pytest.mark.parametrize(("closing", "free_count"), [(-1.0, 1), (2.0, 0)])
def test_a_cycle_without_a_dangling_edge(closing, free_count):
    ring = np.eye(9) - np.eye(9, k=1)
    ring[-1, 0] = closing
    assert eliminate(csr_array(ring), 1e-11)[1].sum() == free_count


def test_the_forest_of_d_points_stays_shallow():
    """With every tangent plane fixed, only D points are left to carry degree 4's circular constraints."""
    densities = []
    for cells in (20, 50):
        mesh = grid(cells, 0.25)
        space, zeros = height_space(mesh, 4), np.zeros(mesh.vertices.shape)
        basis = constrained(space.raised, 0.0, height_constraints(mesh, 4, zeros[:, 0]))[0]
        basis = constrained(basis, 0.0, gradient_constraints(mesh, 4, zeros))[0]
        assert basis.shape[1] == space.dimension - 3 * len(zeros)
        assert np.abs(basis).max() < 1000
        densities.append(basis.nnz / cells**2)
    assert densities[1] < 1.5 * densities[0]
