import numpy as np
import pytest
from command_line import report_of
from planar_meshes import disc, grid, shaken, split_triangles, without
from reference import ROOT
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

import g1fit

DEGREES = [4, "4/5", 5, 6]


def basis_of(mesh, **options):
    return g1fit.basis((mesh.vertices, mesh.faces), smooth_boundary=bool(mesh.curved.any()), **options)


def solved(basis, orders, load):
    """The minimiser of the squared derivatives of these orders, less twice the load's work."""
    x, y, weights = basis.quadrature()
    rows = [basis.at(x, y, *order) for order in orders]
    stiffness = sum(row.T @ diags_array(weights) @ row for row in rows)
    return basis.surface(spsolve(stiffness.tocsc(), basis.at(x, y).T @ (weights * load(x, y))))


def wave(x, y):
    return np.sin(np.pi * x) * np.sin(2 * np.pi * y)


def test_poissons_equation_converges_at_order_6():
    errors = []
    for cells in (4, 16):
        basis = basis_of(grid(cells, 0.15)).constrained("simple")
        solution = solved(basis, [(1, 0), (0, 1)], lambda x, y: 5 * np.pi**2 * wave(x, y))
        x, y, weights = basis.quadrature(7)
        errors.append(np.sqrt(weights @ (solution(x, y) - wave(x, y)) ** 2))
    assert np.log(errors[0] / errors[1]) / np.log(4) > 5.8
    assert errors[1] < 1e-7


@pytest.mark.parametrize("degree", DEGREES)
def test_a_membrane_and_a_clamped_plate_on_a_disc(degree):
    whole = basis_of(disc(), degree=degree)
    x, y = np.random.default_rng(0).uniform(-0.7, 0.7, (2, 50))
    membrane = solved(whole.constrained("simple"), [(1, 0), (0, 1)], lambda x, y: 4)
    np.testing.assert_allclose(membrane(x, y), 1 - x * x - y * y, atol=2e-3)
    clamped = whole.constrained("clamped")
    plate = solved(clamped, [(2, 0), (1, 1), (1, 1), (0, 2)], lambda x, y: 64)
    np.testing.assert_allclose(plate(x, y), (1 - x * x - y * y) ** 2, atol=2e-3)
    assert any("mixed space" in note for note in clamped.report["notes"]) == (degree == 4)
    assert plate.report["max_angle_rad"] < 1e-9


@pytest.mark.parametrize("degree", [*DEGREES, 10])
@pytest.mark.parametrize("mesh", [shaken(split_triangles(1), 0.1), disc(2)], ids=["polygon", "curved"])
def test_rows_are_the_derivatives_of_the_surface(mesh, degree):
    basis, random = basis_of(mesh.moved(np.array([4e4, -3e4]), 100.0), degree=degree), np.random.default_rng(0)
    values = random.normal(size=basis.dimension)
    surface, (x, y, _) = basis.surface(values), basis.quadrature(2)
    for order in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]:
        expected = surface(x, y, *order)
        np.testing.assert_allclose(basis.at(x, y, *order) @ values, expected, atol=1e-6 * np.abs(expected).max())


def test_quadrature_integrates_over_a_curved_domain():
    x, y, weights = basis_of(disc(4)).quadrature()
    assert [weights.sum(), weights @ (x * x + y * y)] == pytest.approx([np.pi, np.pi / 2], rel=1e-5)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("support", ["simple", "clamped"])
def test_the_constrained_set_is_the_null_space_of_the_boundary_values(support, degree):
    mesh = without(grid(5), [12])
    whole = basis_of(shaken(mesh, 0.1), degree=degree)
    topology, steps = mesh.topology, np.linspace(0, 1, 9)[:, None, None]
    ends = [mesh.vertices[part[topology.boundary_halves]] for part in (topology.tails, topology.heads)]
    x, y = np.moveaxis(ends[0] + steps * (ends[1] - ends[0]), -1, 0)
    orders = [(0, 0), (1, 0), (0, 1)][: 3 if support == "clamped" else 1]
    held = whole.constrained(support)
    if held.degrees.max() > whole.degrees.max():
        whole = basis_of(shaken(mesh, 0.1), degree="4/5")
    rank = np.linalg.matrix_rank(np.vstack([whole.at(x, y, *order).toarray() for order in orders]), 1e-8)
    assert held.dimension == held.report["free_unknowns"] == whole.dimension - rank
    assert max(abs(held.at(x, y, *order)).max() for order in orders) < 1e-10
    np.testing.assert_allclose(held.matrix[held.basic].toarray(), np.eye(held.dimension), atol=1e-12)
    assert held.constrained("simple").dimension == held.dimension


def test_the_papers_counts(tmp_path, capsys):
    assert basis_of(grid(4), degree=4, support="simple").dimension == 144
    assert basis_of(grid(4, 0.2), degree=4, support="simple").dimension == 111
    words = ROOT / "samples/dome.obj", "--smooth-boundary", "--support", "clamped"
    counted, plate = report_of(capsys, "basis", *words, "-o", tmp_path / "a.png"), report_of(capsys, "plate", *words)
    assert (counted["dimension"], counted["free_unknowns"]) == (plate["dimension"], plate["free_unknowns"])
    assert (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"


def test_a_surface_is_saved_and_no_points_give_no_rows(tmp_path):
    basis = basis_of(grid(2))
    basis.surface(basis.points[basis.basic, 1]).save(tmp_path / "ramp.json")
    assert g1fit.load(tmp_path / "ramp.json")(0.2, 0.7) == pytest.approx(0.7)
    assert basis.at([], []).shape == (0, basis.dimension)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda basis: basis.at(2, 0.5), r"\(2, 0.5\) is outside the mesh"),
        (lambda basis: basis.at(np.nan, 0.5), "outside the mesh"),
        (lambda basis: basis.at([0, 1], [0, 1, 1]), "broadcast"),
        (lambda basis: basis.at(0, 0, 2, 1), "at most 2"),
        (lambda basis: basis.at(0, 0, -1), "from 0"),
        (lambda basis: basis.constrained("free"), "simple, clamped"),
        (lambda basis: basis.quadrature(0), "from 1"),
        (lambda basis: basis.surface(np.zeros(3)), "36 finite real"),
        (lambda basis: basis.surface(np.full(36, np.nan)), "36 finite real"),
        (lambda basis: basis.surface(np.full(36, 1j)), "36 finite real"),
    ],
)
def test_bad_arguments(use, message):
    with pytest.raises(g1fit.InputError, match=message):
        use(basis_of(grid(1)))


def test_a_basis_prints_as_one_line():
    assert repr(g1fit.basis(([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]]))) == "<Basis of dimension 36 on 1 quad>"
