"""`fit` choosing for itself: patches, smoothing, blunders, targets, and clouds larger than the sample."""

import numpy as np
import pytest
from functions import dented, franke, scattered
from planar_meshes import grid
from reference import shared

import g1fit
from g1fit.fitting import tuning
from g1fit.fitting.stream import passes

CHECKS = np.random.default_rng(9).uniform(0.02, 0.98, (2, 5000))


def misses(surface, points):
    return np.abs(surface(*points[:, :2].T) - points[:, 2])


def truth_error(surface):
    return np.sqrt(np.mean((surface(*CHECKS) - franke(*CHECKS)) ** 2))


def numbers(surface):
    return [point["number"] for point in surface.report["outlier_points"]]


def with_blunders(count, blunders):
    points, random = scattered(franke, count, noise=0.002), np.random.default_rng(1)
    points[:blunders, 2] += random.uniform(0.05, 1, blunders) * random.choice([-1, 1], blunders)
    points[0, 2] = -9999.5
    return points


@pytest.mark.parametrize("count", [20_000, 150_000])
def test_blunders_are_listed_and_the_truth_and_the_noise_recovered(count):
    points = with_blunders(count, count // 100)
    surface = g1fit.fit(points)
    assert truth_error(surface) < 0.0005
    assert surface.report["prediction_error"] == pytest.approx(0.002, rel=0.05)
    assert len(numbers(surface)) > 0.99 * count // 100 > max(numbers(surface)) - count // 10_000 - 1
    assert surface.report["points_used"] + surface.report["outliers"] == count
    assert [surface.report["outlier_points"][0][key] for key in "xyz"] == pytest.approx(points[0], abs=1e-7)


def test_kept_blunders_get_no_patches_of_their_own():
    points = scattered(franke, 4000, noise=0.002)
    points[:40, 2] += np.random.default_rng(1).choice([-0.3, 0.3], 40)
    kept = g1fit.fit(points, keep_outliers=True)
    assert (kept.report["outliers"], len(kept)) == (0, len(g1fit.fit(points)))
    # Least squares averages them like noise of 0.03, of which a tenth of the squares or less stays in the surface.
    assert truth_error(kept) < 0.03 * np.sqrt(0.1)


def test_blunders_can_be_kept():
    report = g1fit.fit(with_blunders(2000, 20), keep_outliers=True, patches=9).report
    assert (report["outliers"], report["points_used"]) == (0, 2000)
    assert report["max_deviation"] > 9000


@pytest.mark.parametrize(
    "shape",
    [
        lambda x, y: 1.0 * (x + 0.3 * y > 0.6),
        lambda x, y: np.abs(x - 0.3 * y - 0.4),
        lambda x, y: -np.hypot(x - 0.4, y - 0.5),
        lambda x, y: 0.1 * (np.abs(x - 0.5) < 0.02),
    ],
)
def test_a_sharp_feature_is_no_blunder_and_an_unmet_tolerance_is_owned_up_to(shape):
    points = scattered(shape, 6000)
    surface = g1fit.fit(points, tolerance=1e-6, max_patches=60)
    report = surface.report
    assert (report["outliers"], report["tolerance_met"]) == (0, False)
    assert len(surface) <= 60
    assert "--max-patches" in report["stop_reason"]
    assert report["max_deviation"] == pytest.approx(misses(surface, points).max())


@pytest.mark.parametrize(("shape", "most"), [(franke, 80), (dented(0.31, 0.64), 250)])
def test_a_tolerance_holds_at_every_point_with_few_patches(shape, most):
    points = scattered(shape, 200_000)
    surface = g1fit.fit(points, tolerance=1e-4)
    assert surface.report["tolerance_met"]
    assert surface.report["points_used"] == 200_000
    assert misses(surface, points).max() == pytest.approx(surface.report["max_deviation"])
    assert surface.report["max_deviation"] <= 1e-4
    assert len(surface) <= most


def test_an_rms_is_met_on_all_points_without_excess():
    points = scattered(franke, 60_000)
    surface = g1fit.fit(points, rms=1e-5)
    assert 5e-7 < np.sqrt(np.mean(misses(surface, points) ** 2)) <= 1e-5


@pytest.mark.parametrize("target", ["tolerance", "rms"])
def test_a_target_below_the_noise_stops_there_with_the_best_surface(target):
    surface = g1fit.fit(scattered(franke, 8000, noise=0.002), **{target: 5e-4})
    assert surface.report["tolerance_met"] is False
    assert "noise" in surface.report["stop_reason"]
    assert len(surface) < 80
    assert truth_error(surface) < 0.0007


@pytest.mark.parametrize("target", ["tolerance", "rms"])
def test_sparse_points_are_followed_as_closely_as_asked(target):
    points = scattered(franke, 52)
    assert misses(g1fit.fit(points, **{target: 1e-5}), points).mean() <= 1e-5


def test_a_user_s_mesh_is_split_evenly_for_a_tolerance():
    mesh, points = grid(2, 0.2), scattered(franke, 8000)
    surface = g1fit.fit(points, mesh=(mesh.vertices, mesh.faces), tolerance=1e-3)
    assert len(surface) in (16, 64)
    assert misses(surface, points).max() <= 1e-3


def test_detail_that_coarse_meshes_take_for_noise_is_found():
    report = g1fit.fit(scattered(lambda x, y: np.sin(70 * x) * np.sin(70 * y), 12_000), max_patches=200).report
    assert report["prediction_error"] < 0.05


def test_tracks_with_their_own_offsets_do_not_make_the_gaps_swing():
    random = np.random.default_rng(0)
    ends, along = random.random((2, 40, 1, 2)), np.linspace(0, 1, 200)[:, None]
    xy = ends[0] + along * (ends[1] - ends[0])
    heights = franke(xy[..., 0], xy[..., 1]) + random.normal(0, 0.01, (40, 1))
    surface = g1fit.fit(np.column_stack([xy.reshape(-1, 2), heights.ravel()]), max_patches=150)
    inner = 0.25 + CHECKS / 2
    assert np.abs(surface(*inner) - franke(*inner)).max() < 0.08
    between = (xy[:, 1:] + xy[:, :-1]) / 2
    missed = surface(between[..., 0], between[..., 1]) - (heights[:, 1:] + heights[:, :-1]) / 2
    assert 1 / 1.5 < surface.report["prediction_error"] / np.sqrt(np.mean(missed**2)) < 1.5


def test_repeated_points_change_nothing():
    points = scattered(franke, 1000, noise=0.02)
    assert truth_error(g1fit.fit(np.tile(points, (3, 1)))) < 1.2 * truth_error(g1fit.fit(points))


def test_a_streamed_fit_equals_one_in_memory_and_repeats_to_the_byte(tmp_path, monkeypatch):
    points, mesh = scattered(franke, 90_000, noise=0.002), grid(5, 0.2)
    options = {"mesh": (mesh.vertices, mesh.faces), "smoothing": 1e-9}
    tiles = [tmp_path / "west.npy", tmp_path / "east.npy"]
    points[70_000, 2] += 1
    for tile, part in zip(tiles, np.split(points, [50_000])):
        np.save(tile, part)
    first, second = (g1fit.fit(tiles, **options) for _ in range(2))
    assert np.array_equal(first.control_points, second.control_points)
    assert [point["file"].endswith("east.npy") for point in first.report["outlier_points"]] == [True]
    monkeypatch.setattr(passes, "MAX_SUSPECTS", 0)
    assert "without being tested" in g1fit.fit(tiles, **options).report["warnings"][0]
    monkeypatch.setattr(tuning, "THIN_SAMPLE", 10**6)
    assert np.abs(g1fit.fit(points, **options)(*CHECKS) - first(*CHECKS)).max() < 1e-10


def test_a_fine_mesh_does_not_follow_the_noise():
    surface = g1fit.fit(scattered(franke, 20_000, noise=0.002), patches=1300)
    assert truth_error(surface) < 0.0007


def test_the_park_s_blunder_is_listed_by_its_number():
    assert numbers(g1fit.fit(shared("data/points/park_pnezd.asc"))) == [379]


def test_rough_ground_that_its_first_sample_took_for_noise_gets_all_the_patches_allowed(monkeypatch):
    monkeypatch.setattr("g1fit.fitting.stream.survey.FIRST_SAMPLE", 2000)
    random = np.random.default_rng(0)
    xy, lengths, (angles, phases) = random.random((30_000, 2)), np.geomspace(0.3, 0.02, 60), random.random((2, 60)) * 7
    waves = np.sin(2 * np.pi * (xy @ [np.cos(angles), np.sin(angles)]) / lengths + phases)
    points = np.column_stack([xy, waves @ lengths / 100])
    report = g1fit.fit(points, max_patches=150).report
    assert report["rms_deviation"] < 1.2 * g1fit.fit(points, patches=144).report["rms_deviation"]
    assert "--max-patches" in " ".join(report["notes"])


def test_a_lone_blunder_that_the_sample_misses_is_still_found():
    points = scattered(franke, 450_000)
    clean = g1fit.fit(points, tolerance=2e-3).report
    points[1234, 2] += 0.5
    spoilt = g1fit.fit(points, tolerance=2e-3).report
    assert (clean["outliers"], [point["number"] for point in spoilt["outlier_points"]]) == (0, [1234])
    assert (spoilt["patches"], spoilt["tolerance_met"]) == (clean["patches"], True)
    assert spoilt["rms_deviation"] == pytest.approx(clean["rms_deviation"], rel=1e-3)


def test_points_exported_twice_with_other_rounding_do_not_make_noise_look_like_shape():
    points = scattered(franke, 600, noise=0.01)
    surface = g1fit.fit(np.vstack([points, points.round(5)]))
    assert len(surface) < 50
    assert surface.report["prediction_error"] > 0.01


@pytest.mark.parametrize("axis", [0, 1])
def test_an_empty_strip_along_the_outline_of_a_dense_cloud_is_filled(axis):
    points = scattered(franke, 130_000, noise=0.002)
    points = points[points[:, axis] > 0.02]
    surface = g1fit.fit(points, outline=[(0, 0), (1, 0), (1, 1), (0, 1)], patches=100)
    rim = np.roll([np.zeros(200), np.linspace(0, 1, 200)], axis, axis=0)
    assert np.abs(surface(*rim) - franke(*rim)).max() < 0.1


def test_ripples_that_the_first_sample_leaves_in_doubt_are_followed():
    def rippled(x, y):
        return 0.008 * np.sin(8 * x) * np.cos(11 * y) + 3e-4 * np.sin(200 * x + 90 * y)

    surface = g1fit.fit(scattered(rippled, 600_000, noise=5e-4, seed=3))
    assert np.std(surface(*CHECKS) - rippled(*CHECKS)) < 0.35 * 3e-4 / np.sqrt(2)


def test_a_high_degree_takes_no_good_points_at_the_rim_of_a_sampled_cloud_for_blunders():
    assert g1fit.fit(scattered(franke, 200_000, noise=0.002), degree=8, patches=200).report["outliers"] <= 1
