import cages
import numpy as np

from g1fit.fairing.region import CageSpace, parametric_form
from g1fit.meshes.cage.preparation import prepared_cage
from g1fit.solve.preconditioner import Preconditioner
from g1fit.solve.system import System


def test_it_is_near_the_dense_solution_and_exactly_in_the_space():
    surfaces = CageSpace(
        prepared_cage(cages.cube_sphere(3), crease_angle=None, subd=False, max_patches=None).control, 5
    )
    block = parametric_form(5, 0, 0) + 0.1 * (parametric_form(5, 2, 0) + parametric_form(5, 0, 2))
    loads = np.random.default_rng(0).normal(size=(54, 36, 3))
    found = Preconditioner.of(System(surfaces.space).factor(np.tile(block, (54, 1, 1)))).solve(loads)
    basis = surfaces.space.matrix.toarray()
    form = basis.T @ (block @ basis.reshape(54, 36, -1)).reshape(basis.shape)
    exact = (basis @ np.linalg.solve(form, basis.T @ loads.reshape(-1, 3))).reshape(loads.shape)
    assert np.abs(found - exact).max() < 1e-4 * np.abs(exact).max()
    assert np.abs(surfaces.from_basic(found) - found).max() < 1e-12 * np.abs(exact).max()
