"""`fit` on a given mesh or patch count: exactness, invariances, frames, domains and refusals."""

import ezdxf
import numpy as np
import pytest
from functions import franke, scattered
from planar_meshes import grid
from reference import check_patches, check_step, shared

import g1fit
from g1fit import InputError

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
CHECKS = np.random.default_rng(9).uniform(0.02, 0.98, (2, 2000))


def cubic(x, y):
    return 1 + x - 2 * y + x * y + 0.7 * x**3 - 1.3 * x * y**2 + 0.4 * y**3


def pair(mesh):
    return mesh.vertices, mesh.faces


def drawing(path, loops, units):
    document = ezdxf.new(units=units)
    for loop in loops:
        document.modelspace().add_lwpolyline(loop.tolist(), close=True)
    document.saveas(path)
    return path


@pytest.mark.parametrize("moved", [0, 1e-13, 1e-10, 1e-8, 1e-6, 1e-3, 0.2])
def test_no_smoothing_reproduces_a_cubic_on_nearly_regular_grids(moved):
    surface = g1fit.fit(scattered(cubic, 4000), mesh=pair(grid(6, moved)), smoothing=0)
    assert np.abs(surface(*CHECKS) - cubic(*CHECKS)).max() < 1e-8
    assert surface.report["max_angle_rad"] < 1e-8
    assert surface.report["outliers"] == 0


def test_no_smoothing_still_carries_patches_without_points():
    points = scattered(cubic, 6000)
    points = points[np.abs(points[:, :2] - 0.5).max(axis=1) > 0.27]
    surface = g1fit.fit(points, mesh=pair(grid(8, 0.15)), smoothing=0)
    assert surface.report["max_deviation"] < 1e-7
    # A cubic is biharmonic, so the least bent filling is the cubic itself.
    assert np.abs(surface(*CHECKS) - cubic(*CHECKS)).max() < 1e-4


@pytest.mark.parametrize(
    ("degree", "slope", "cap"), [(4, 3.5, 2e-5), ("4/5", 3.5, 2e-5), (5, 5.5, 5e-8), (6, 6.5, 1e-9)]
)
def test_convergence_on_irregular_meshes(degree, slope, cap):
    def wave(x, y):
        return np.sin(3 * x + 1) * np.cos(2 * y + x)

    points = scattered(wave, 25_000)
    fits = (g1fit.fit(points, mesh=pair(grid(cells, 0.2)), degree=degree, smoothing=0) for cells in (5, 15))
    coarse, fine = (np.sqrt(np.mean((surface(*CHECKS) - wave(*CHECKS)) ** 2)) for surface in fits)
    assert np.log(coarse / fine) / np.log(3) > slope
    assert fine < cap


@pytest.mark.parametrize("smoothing", [1e-6, "auto"])
def test_smoothing_is_free_of_units_origin_and_point_count(smoothing):
    points, mesh, shift = scattered(franke, 1500, noise=0.01), grid(4, 0.2), np.array([4e5, 3.7e6, 3000])
    plain = g1fit.fit(points, mesh=pair(mesh), smoothing=smoothing)
    survey = np.vstack([points, points]) * [300, 300, 20] + shift
    other = g1fit.fit(survey, mesh=(mesh.vertices * 300 + shift[:2], mesh.faces), smoothing=smoothing)
    difference = (other(*(CHECKS * 300 + shift[:2, None])) - 3000) / 20 - plain(*CHECKS)
    assert np.abs(difference).max() < (3e-3 if smoothing == "auto" else 1e-8)


def test_a_weight_counts_like_repeats_and_zero_leaves_a_point_out():
    points, weights = scattered(franke, 600, noise=0.01), np.arange(600) % 3
    options = {"mesh": pair(grid(3)), "smoothing": 1e-7, "keep_outliers": True}
    gapped = np.vstack([[np.nan] * 3, points])
    weighted = g1fit.fit(gapped, weights=np.r_[5, weights], **options)
    assert weighted.report["points_used"] == 400
    assert np.abs(weighted(*CHECKS) - g1fit.fit(points.repeat(weights, axis=0), **options)(*CHECKS)).max() < 1e-9


@pytest.mark.parametrize("count", [3, 4, 7])
def test_very_few_points_are_passed_through(count):
    points = scattered(franke, count)
    surface = g1fit.fit(points)
    assert np.abs(surface(*points[:, :2].T) - points[:, 2]).max() < 1e-9
    assert "prediction_error" not in surface.report


@pytest.mark.parametrize("height", [lambda x, y: 0 * x, lambda x, y: 5 + x - 2 * y])
def test_a_plane_takes_one_patch(height):
    surface = g1fit.fit(scattered(height, 500), outline=SQUARE)
    assert len(surface) == 1
    assert np.abs(surface(*CHECKS) - height(*CHECKS)).max() < 1e-12
    assert not surface.report["warnings"]


@pytest.mark.parametrize("up", ["x", "y", "best"])
def test_walls_are_fitted_in_the_input_s_frame(up):
    turns = {"x": np.eye(3)[[1, 2, 0]], "y": np.eye(3)[[2, 0, 1]], "best": [[0.6, 0.8, 0], [0, 0, 1], [0.8, -0.6, 0]]}
    points = scattered(lambda x, y: 0.03 * np.sin(4 * x) * np.cos(3 * y), 1500) @ turns[up] + [10, 20, 30]
    surface = g1fit.fit(points, up=up, patches=16)
    x, y, height = surface.frame @ points.T
    assert np.abs(surface(x, y) - height).max() < 1e-5
    assert np.abs(surface.frame[2] - turns[up][2]).max() < 0.05
    assert any(
        "no height field" in warning for warning in g1fit.fit(points, patches=16, method="height").report["warnings"]
    )


def test_points_over_one_another_are_warned_of():
    sphere = np.random.default_rng(0).normal(size=(3000, 3))
    report = g1fit.fit(sphere / np.linalg.norm(sphere, axis=1, keepdims=True), patches=16, method="height").report
    assert any("no height field" in warning for warning in report["warnings"])


def test_tension_lowers_the_overshoot_at_a_step_and_in_a_gap():
    step = scattered(lambda x, y: 1.0 * (x > 0.47), 5000)
    gap = scattered(lambda x, y: 5 * np.minimum(x, 1 - x), 5000)
    gap = gap[np.abs(gap[:, 0] - 0.5) > 0.3]
    for points, options in ((step, {}), (gap, {"smoothing": 1e-9})):
        fits = [g1fit.fit(points, outline=SQUARE, patches=36, tension=value, **options) for value in (0, 0.25, 1)]
        slack, taut, tautest = (surface(*CHECKS).max() - 1 for surface in fits)
        assert tautest < taut < slack
        assert tautest < 0.4 * slack
    assert any("overshoots" in warning for warning in fits[0].report["warnings"])


def test_points_outside_are_counted_and_a_stray_does_not_stretch_the_hull():
    points = scattered(franke, 2000)
    report = g1fit.fit(points, outline=SQUARE * [0.3, 1], patches=4).report
    assert report["points_outside"] == (points[:, 0] > 0.3).sum() == 2000 - report["points_used"]
    assert any("Most points lie outside" in warning for warning in report["warnings"])
    surface = g1fit.fit(np.vstack([points + 5000, [0, 0, 0]]), patches=16)
    assert surface.report["points_outside"] == 1
    assert np.min(surface.control_points) > 4999
    assert any("number 2000" in warning for warning in surface.report["warnings"])


def test_a_drawing_in_other_units_is_converted_or_questioned(tmp_path):
    points, inches = scattered(franke, 500), drawing(tmp_path / "part.dxf", [SQUARE], ezdxf.units.IN)
    converted = g1fit.fit(points * 25.4, outline=inches, units="mm", patches=4).report
    assert converted["points_outside"] == 0
    assert "Converted part.dxf from in to mm." in converted["notes"]
    assert "declares in" in g1fit.fit(points, outline=inches, units="mm", patches=4).report["warnings"][0]
    assert g1fit.fit(points, outline=inches, patches=4).units == "in"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patches": 0}, "--patches must"),
        ({"patches": 2.5}, "--patches must"),
        ({"max_patches": 10**9}, "--max-patches must"),
        ({"tolerance": float("nan")}, "--tolerance must"),
        ({"rms": -1}, "--rms must"),
        ({"smoothing": "some"}, "--smoothing must be auto or"),
        ({"tension": 1.5}, "--tension must"),
        ({"up": "w"}, "--up w is unknown"),
        ({"patches": 9, "tolerance": 1}, "cannot go with --patches"),
        ({"rms": 1, "tolerance": 1}, "cannot go with --tolerance"),
        ({"mesh": pair(grid(2)), "outline": "hull"}, "cannot go with --mesh"),
        ({"mesh": pair(grid(2)), "max_patches": 3}, "4 faces already"),
        ({"smooth_boundary": True}, "needs a --mesh"),
        ({"gap": 0.1}, "outline drawings"),
        ({"outline": "hul"}, "--outline hul is unknown"),
        ({"outline": SQUARE, "up": "best"}, "known axes"),
        ({"outline": SQUARE + 50}, r"lie 0 points.*spans \(50, 50\)"),
        ({"outline": [SQUARE, SQUARE + 5]}, r"part of the outline around \(5\.\d+, 5\.\d+\) holds 0 points"),
        ({"weights": [1, 2]}, "one number for each of the 100"),
        ({"weights": -np.ones(100)}, "negative"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        g1fit.fit(scattered(franke, 100), **options)


@pytest.mark.parametrize("options", [{}, {"outline": SQUARE}, {"mesh": pair(grid(2))}])
def test_too_few_or_collinear_points_are_refused(options):
    with pytest.raises(InputError, match="at least 3"):
        g1fit.fit(scattered(franke, 2), **options)
    with pytest.raises(InputError, match="collinear"):
        g1fit.fit(scattered(franke, 50)[:, [0, 0, 2]], **options)


def test_lidar_to_a_solid(tmp_path):
    step, model = tmp_path / "hill.step", tmp_path / "hill.json"
    points = shared("data/points/utm_hillside.las")
    report = g1fit.fit(points, classes=2, units="m", patches=630, base=5, output=[step, model]).report
    assert report["rms_deviation"] <= 0.25
    assert check_step(step)["valid"]
    assert check_patches(model)["max_angle_rad"] < 1e-6
