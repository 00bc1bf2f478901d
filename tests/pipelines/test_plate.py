import numpy as np
import pytest
from planar_meshes import disc, grid
from reference import ROOT, check_patches, shared

import g1fit

STEEL = {"modulus": 40e6, "thickness": 0.04, "poisson": 0.3}
RIGIDITY = 40e6 * 0.04**3 / (12 * (1 - 0.3**2))
UNIT_RIGIDITY = {"modulus": 12 * (1 - 0.3**2), "thickness": 1.0}


def arrays(mesh):
    return mesh.vertices, mesh.faces


def navier_centre(side=2.0, load=5.0):
    """Deflection and moment at the centre of a simply supported square, by Lévy's series."""
    order = np.arange(1, 60, 2)
    sign, angle = (-1.0) ** (order // 2), order * np.pi / 2
    first, second = -(angle * np.tanh(angle) + 2) / (2 * np.cosh(angle)), 1 / (2 * np.cosh(angle))
    deflection = 5 / 384 + 4 / np.pi**5 * (sign * first / order**5).sum()
    moment = 1 / 8 + 4 / np.pi**3 * (sign * (0.7 * first - 0.6 * second) / order**3).sum()
    return deflection * load * side**4 / RIGIDITY, moment * load * side**2


def percent_errors(surface, deflection, moment):
    probe = surface.report["probes"][0]
    return 100 * abs(probe["deflection"] / deflection - 1), 100 * abs(probe["mx"] / moment - 1)


def test_the_series_gives_the_published_values():
    assert navier_centre() == pytest.approx((1.38627785e-3, 0.9577276), rel=1e-7)


@pytest.mark.parametrize(
    ("degree", "dimension", "free", "errors"), [(4, 196, 144, (8.92e-4, 0.257)), (5, 324, 256, (1.2e-6, 0.044))]
)
def test_regular_square(degree, dimension, free, errors):
    surface = g1fit.plate(arrays(grid(4, side=2)), load=5, degree=degree, probe=[(1, 1)], **STEEL)
    assert (surface.report["dimension"], surface.report["free_unknowns"]) == (dimension, free)
    assert percent_errors(surface, *navier_centre()) == pytest.approx(errors, rel=0.05)


@pytest.mark.parametrize(("degree", "dimension", "free"), [(4, 163, 111), (5, 291, 223)])
def test_moved_square(degree, dimension, free):
    surface = g1fit.plate(arrays(grid(4, 0.2, side=2)), load=5, degree=degree, probe=[(1, 1)], **STEEL)
    assert (surface.report["dimension"], surface.report["free_unknowns"]) == (dimension, free)
    assert percent_errors(surface, *navier_centre())[0] < 0.01


@pytest.mark.parametrize(("degree", "dimension", "free"), [(5, 312, 216), ("4/5", 237, 141), (4, 237, 141)])
def test_clamped_disc(degree, dimension, free):
    surface = g1fit.plate(
        arrays(disc()), smooth_boundary=True, support="clamped", load=20, degree=degree, probe=[(0, 0)], **STEEL
    )
    assert (surface.report["dimension"], surface.report["free_unknowns"]) == (dimension, free)
    assert max(percent_errors(surface, 20 / (64 * RIGIDITY), 20 * 1.3 / 16)) < 0.01
    assert any("mixed" in note for note in surface.report["notes"]) == (degree == 4)


def test_simply_supported_disc_and_the_polygon_paradox():
    mesh, exact = arrays(disc(4)), 5.3 / 1.3 / 64
    assert g1fit.plate(mesh, smooth_boundary=True, **UNIT_RIGIDITY)(0, 0) == pytest.approx(exact, rel=1e-4)
    polygon = g1fit.plate(mesh, **UNIT_RIGIDITY)
    assert polygon(0, 0) < 0.7 * exact
    assert "--smooth-boundary" in polygon.report["warnings"][0]


def test_clamped_square_stays_at_degree_4():
    surface = g1fit.plate(arrays(grid(8, 0.2)), support="clamped", degree=4, **UNIT_RIGIDITY)
    assert surface.report["degrees"] == [4]
    assert surface.report["max_deflection"] == pytest.approx({"x": 0.5, "y": 0.5, "deflection": 1.26532e-3}, rel=3e-4)


def test_a_turned_square_saved_with_few_digits_is_not_clamped():
    mesh, turn = grid(8, side=2), np.array([[np.cos(0.4), np.sin(0.4)], [-np.sin(0.4), np.cos(0.4)]])
    surface = g1fit.plate((np.round(mesh.vertices @ turn, 4), mesh.faces), load=5, **STEEL)
    assert surface(*np.ones(2) @ turn) == pytest.approx(navier_centre()[0], rel=5e-4)


@pytest.mark.parametrize(("degree", "slope"), [(4, 5), ("4/5", 5), (5, 6), (6, 7)])
def test_convergence_on_irregular_meshes(degree, slope):
    def exact(x, y):
        return np.sin(np.pi * x) * np.sin(2 * np.pi * y)

    x, y = np.random.default_rng(1).random((2, 4000))
    errors = []
    for cells in (6, 18):
        surface = g1fit.plate(
            arrays(grid(cells, 0.15)), load=lambda x, y: 25 * np.pi**4 * exact(x, y), degree=degree, **UNIT_RIGIDITY
        )
        errors.append(np.sqrt(np.mean((surface(x, y) - exact(x, y)) ** 2)))
    assert np.log(errors[0] / errors[1]) / np.log(3) > slope - 0.5
    assert errors[1] < 10.0**-slope


@pytest.mark.parametrize("degree", [4, "4/5", 5])
def test_boundary_heights_and_slopes_reproduce_a_quartic(degree):
    def exact(x, y):
        return x**4 + x * y**2 - 2 * y + 1

    def outward_slope(x, y):
        across, along = 4 * x**3 + y**2, 2 * x * y - 2
        return np.where(np.abs(x - 0.5) > np.abs(y - 0.5), np.sign(x - 0.5) * across, np.sign(y - 0.5) * along)

    surface = g1fit.plate(
        arrays(grid(3, 0.2)),
        support="clamped",
        load=24,
        boundary_height=exact,
        boundary_slope=outward_slope,
        degree=degree,
        **UNIT_RIGIDITY,
    )
    x, y = np.random.default_rng(0).random((2, 200))
    np.testing.assert_allclose(surface(x, y), exact(x, y), atol=1e-9)
    moments = -np.column_stack([12 * x**2 + 0.6 * x, 2 * x + 3.6 * x**2, 1.4 * y])
    np.testing.assert_allclose(surface.moments(x, y), moments, atol=1e-6)


def test_boundary_slopes_on_a_curve():
    surface = g1fit.plate(
        arrays(disc()), smooth_boundary=True, support="clamped", load=0, boundary_height=1, boundary_slope=2
    )
    assert surface([0, 0.3], [0, 0.4]) == pytest.approx([0, 0.25], abs=1e-4)


def test_an_outline_is_meshed():
    square = np.array([[0, 0], [2, 0], [2, 2], [0, 2.0]])
    assert g1fit.plate([square], patches=36, load=5, **STEEL)(1, 1) == pytest.approx(navier_centre()[0], rel=1e-5)
    drawn = g1fit.plate(ROOT / "samples/bracket.dxf", patches=150, support="clamped")
    assert np.isnan(drawn(60, 35))
    assert drawn(40, 15) > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probe": [(3, 3)]}, "not on the plate"),
        ({"probe": [(1, 2, 3)]}, "two finite numbers"),
        ({"thickness": 0}, "--thickness"),
        ({"poisson": 1.2}, "--poisson"),
        ({"load": float("nan")}, "--load"),
        ({"load": lambda x, y: np.zeros(3)}, "finite number for each point"),
        ({"support": "pinned"}, "simple, clamped"),
        ({"boundary_slope": 1}, "clamped"),
        ({"patches": 10}, "mesh already"),
        ({"degree": 3}, "--degree"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(g1fit.InputError, match=message):
        g1fit.plate(arrays(grid(2)), **options)


@pytest.mark.parametrize("degree", [4, "4/5", 5])
@pytest.mark.parametrize(
    "name",
    [
        "cubit_pave.inp",
        "disc_quad9.msh",
        "disc_v22.msh",
        "mixed_v41.msh",
        "nastran_plate.dat",
        "star.vtk",
        "two_holes_v41.msh",
    ],
)
def test_real_meshes(name, degree, tmp_path):
    surface = g1fit.plate(shared(f"data/planar/{name}"), degree=degree, output=tmp_path / "plate.json", **UNIT_RIGIDITY)
    checked = check_patches(tmp_path / "plate.json")
    assert surface.report["max_deflection"]["deflection"] > 0
    assert checked["max_angle_rad"] < 1e-8
    assert checked["max_gap_relative"] < 1e-12
    assert checked["folded_patches"] == 0
    assert checked["open_edges"] == surface.report["open_edges"]
