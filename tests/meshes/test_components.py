import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from planar_meshes import grid
from scipy.ndimage import label

from g1fit.meshes.topology import Topology


@given(st.integers(0, 10_000), st.floats(0.3, 1))
def test_components_are_the_islands_of_a_shuffled_grid(seed, share):
    random = np.random.default_rng(seed)
    land = random.random((12, 12)) < share
    order = random.permutation(np.flatnonzero(land))
    _, first, islands = np.unique(label(land)[0].ravel()[order], return_index=True, return_inverse=True)
    assert (Topology(grid(12).faces[order]).components == np.argsort(np.argsort(first))[islands]).all()
