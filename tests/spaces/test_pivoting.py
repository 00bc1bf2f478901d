import numpy as np

from g1fit.spaces.pivoting import reduced


def test_equal_matrices_in_a_batch_are_reduced_as_if_alone():
    batch = np.random.default_rng(0).normal(size=(3, 4, 6))[[2, 0, 2, 1, 0]]
    modes, pivots = reduced(batch, np.ones(6))
    for given, own, entries in zip(batch, modes, pivots):
        assert np.allclose(own, np.linalg.solve(given[:, entries], given))
