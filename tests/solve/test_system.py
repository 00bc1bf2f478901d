import numpy as np
import pytest
from planar_meshes import disc, grid, shaken, split_triangles, without
from scipy.linalg import null_space
from scipy.sparse import block_diag, vstack

from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve import fronts
from g1fit.solve.constraints import Constraints, point_rows
from g1fit.solve.energy import bending_blocks, load_vectors, stretch_blocks
from g1fit.solve.factorisation import SingularSystem
from g1fit.solve.system import System
from g1fit.spaces.bernstein import bernstein
from g1fit.spaces.height import height_space
from g1fit.spaces.space import Space


def control_heights(mesh, degree, function):
    nodes = np.linspace(0, 1, degree + 1)
    points = mesh.at(np.arange(len(mesh.faces))[:, None, None], nodes[:, None], nodes)
    inverse = np.linalg.inv(bernstein(degree, nodes))
    return (inverse @ function(points[..., 0], points[..., 1]) @ inverse.T).reshape(len(points), -1)


def form(blocks, values):
    return np.einsum("fi,fij,fj", values, blocks, values)


@pytest.mark.parametrize("mesh", [grid(3, 0.2), disc()])
def test_energies_of_a_quadratic(mesh):
    area = mesh.areas.sum()
    values = control_heights(mesh, 6, lambda x, y: x * x + 3 * x * y - 2 * y * y)
    assert form(bending_blocks(mesh, 6), values) == pytest.approx((4 + 2 * 9 + 16) * area)
    assert form(bending_blocks(mesh, 6, 0.3), values) == pytest.approx((20 - 0.6 * 8 + 1.4 * 9) * area)
    plane = control_heights(mesh, 6, lambda x, y: 1 + 2 * x - y)
    assert form(stretch_blocks(mesh, 6), plane) == pytest.approx(5 * area)
    assert abs(form(bending_blocks(mesh, 6), plane)) < 1e-8


def test_load_vectors_integrate():
    mesh = grid(3, 0.2)
    work = load_vectors(mesh, 5, lambda x, y: x * y) * control_heights(mesh, 5, lambda x, y: x * x)
    assert work.sum() == pytest.approx(1 / 8)


def random_problem(degree):
    random = np.random.default_rng(0)
    mesh = shaken(split_triangles(2), 0.1)
    space = height_space(mesh, degree)
    size = (space.degree + 1) ** 2
    blocks = 1e-3 * bending_blocks(mesh, space.degree) + np.eye(size)
    return random, space, blocks, random.normal(size=(len(mesh.faces), size, 2))


@pytest.mark.parametrize("degree", [4, "4/5", 5])
def test_constrained_minimum_matches_dense_algebra(degree):
    random, space, blocks, loads = random_problem(degree)
    rows = point_rows(len(blocks), space.degree, random.integers(len(blocks), size=12), *random.random((2, 12)))
    targets = random.normal(size=(12, 2))
    system = System(space, Constraints(rows, targets, np.zeros((12, 3))))

    basis, matrix = space.raised.toarray(), block_diag(list(blocks)).toarray()
    start = basis @ np.linalg.lstsq(rows @ basis, targets)[0]
    rest = basis @ null_space(rows @ basis)
    expected = start + rest @ np.linalg.solve(rest.T @ matrix @ rest, rest.T @ (loads.reshape(-1, 2) - matrix @ start))
    np.testing.assert_allclose(system.factor(blocks).solve(loads).reshape(-1, 2), expected, atol=1e-7)
    assert system.free_unknowns == rest.shape[1]
    assert system.conflicts == []


def test_contradictions_are_placed_and_measured():
    space = height_space(grid(2), 5)
    same_vertex = vstack([point_rows(4, 5, 0, 1.0, 1.0), point_rows(4, 5, 3, 0.0, 0.0)], format="csr")
    conflicts = System(space, Constraints(same_vertex, np.array([1.0, 1.5]), np.full((2, 3), 0.5))).conflicts
    assert [(conflict.place, conflict.size) for conflict in conflicts] == [((0.5,) * 3, pytest.approx(0.25))] * 2


@pytest.mark.parametrize("cells", [1, 3, 12])
def test_an_unsupported_plate_is_singular(cells):
    mesh = grid(cells, 0.2)
    with pytest.raises(SingularSystem):
        System(height_space(mesh, 5)).factor(bending_blocks(mesh, 5))


@pytest.mark.parametrize("fault", [-1.0, 0.0, np.nan])
def test_a_form_that_is_not_positive_is_singular(fault):
    _, space, blocks, _ = random_problem(5)
    blocks[3] *= fault
    with pytest.raises(SingularSystem):
        System(space).factor(blocks)


def apart(mesh):
    return PlanarMesh(
        np.vstack([mesh.vertices, mesh.vertices + 5]), np.vstack([mesh.faces, mesh.faces + len(mesh.vertices)])
    )


@pytest.mark.parametrize("whole_part", [0, fronts._WHOLE_PART])
@pytest.mark.parametrize("share", [1.0, 0.3, 0.01, 0.0])
@pytest.mark.parametrize(
    ("mesh", "degree"),
    [(grid(1), 5), (without(grid(7, 0.2), [8, 24, 25]), "4/5"), (apart(split_triangles(3)), 4), (disc(2), 8)],
)
def test_fronts_match_a_dense_solve(mesh, degree, share, whole_part, monkeypatch):
    """Over any subset of the basis, so that faces, separators and whole parts are left without unknowns."""
    monkeypatch.setattr(fronts, "_WHOLE_PART", whole_part)
    random, whole = np.random.default_rng(0), height_space(mesh, degree)
    kept = np.flatnonzero(random.random(whole.dimension) < share)
    space = Space(whole.topology, whole.degrees, whole.matrix[:, kept], whole.basic[kept])
    system, size = System(space), (space.degree + 1) ** 2
    for count in (1, 3):
        roots = random.normal(size=(len(mesh.faces), size, 2 * size))
        blocks, loads = roots @ roots.transpose(0, 2, 1), random.normal(size=(len(mesh.faces), size, count))
        matrix = (space.raised.T @ block_diag(list(blocks)) @ space.raised).toarray()
        expected = space.raised @ np.linalg.solve(matrix, space.raised.T @ loads.reshape(-1, count))
        np.testing.assert_allclose(system.factor(blocks).solve(loads).reshape(-1, count), expected, atol=1e-10)


def test_the_first_cut_goes_through_a_neck():
    """Two rooms of unequal size, joined by a door one face wide."""
    mesh = without(grid(20), 7 * 20 + np.arange(1, 20))
    last = fronts.analysed(mesh.topology, height_space(mesh, 5).matrix)[1][-1].pivots
    assert last.stop - last.start <= 20


def test_the_factor_grows_as_n_log_n():
    def entries(cells):
        parts = fronts.analysed(grid(cells).topology, height_space(grid(cells), 5).matrix)[1]
        return sum((front.pivots.stop - front.pivots.start) * len(front.rest) for front in parts) / cells**2

    assert entries(40) - entries(20) < 1.3 * (entries(20) - entries(10))
