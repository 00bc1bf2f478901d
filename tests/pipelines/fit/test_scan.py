import re
from dataclasses import replace

import cages
import numpy as np
import pytest
import trimesh
from scan_shapes import ball, cloud_on, dense_points, written

import g1fit
from g1fit.fairing.region import CageSpace
from g1fit.fitting.scan.deviation import Deviation
from g1fit.fitting.scan.matching import Trial
from g1fit.fitting.scan.target import Scan
from g1fit.meshes.cage.preparation import prepared_cage
from g1fit.meshes.cage.templates import corner_weights
from g1fit.meshes.remeshing import tuning
from g1fit.surface.sampling import square_grid

NOISE = 0.005


def on_torus(random, count):
    around, across = 2 * np.pi * random.random((2, count))
    radius = 1 + 0.4 * np.cos(across)
    return np.column_stack([radius * np.cos(around), radius * np.sin(around), 0.4 * np.sin(across)])


def on_lump(random, count):
    directions = random.normal(size=(count, 3))
    x, y, z = (directions / np.linalg.norm(directions, axis=1, keepdims=True)).T
    radius = 1 + 0.2 * np.sin(3 * x + 1) * np.cos(4 * y) + 0.15 * np.sin(5 * z + 2 * x)
    return np.column_stack([1.3 * x, y, 0.8 * z]) * radius[:, None]


@pytest.mark.parametrize(
    ("shape", "cage", "strays"),
    [(on_torus, cages.torus(8, 4), 0), (on_lump, cages.cube_sphere(4), 0), (on_lump, cages.cube_sphere(4), 500)],
    ids=["torus", "lump", "lump with strays"],
)
def test_a_noisy_scan_is_fitted_to_its_noise(shape, cage, strays, tmp_path):
    random = np.random.default_rng(0)
    points = shape(random, 50_000) + random.normal(0, NOISE, (50_000, 3))
    points[:strays] = random.uniform(-2, 2, (strays, 3))
    report = g1fit.fit(points, mesh=(cage.vertices, cages.faces_of(cage)), output=tmp_path / "a.json").report
    assert (report["method"], report["folds"], report["faults"]) == ("freeform", 0, 0)
    assert report["rms_deviation"] < 1.2 * NOISE
    assert 0.9 * strays <= report["outliers"] <= strays + 5
    truth = g1fit.check(tmp_path / "a.json", points=shape(random, 5000))
    assert truth["rms_deviation"] < 0.5 * NOISE


def test_a_triangle_mesh_is_fitted_by_its_faces(tmp_path):
    trimesh.creation.box([2.2, 1.8, 2.0]).export(tmp_path / "box.stl")
    cage = cages.cube()
    surface = g1fit.fit(tmp_path / "box.stl", mesh=(cage.vertices, cages.faces_of(cage)), crease_angle=30)
    assert surface.to_trimesh().volume == pytest.approx(2.2 * 1.8 * 2.0, rel=2e-3)


def test_creases_slide_onto_the_edges_of_a_noisy_box():
    random, halves, centre = np.random.default_rng(0), np.array([1.1, 0.9, 1.0]), np.array([0.08, 0.05, -0.06])
    points = random.uniform(-1, 1, (20_000, 3))
    points[np.arange(20_000), random.integers(3, size=20_000)] = random.choice([-1, 1], 20_000)
    points = points * halves + centre + random.normal(0, NOISE, points.shape)
    cage = cages.cube(2)
    surface = g1fit.fit(points, mesh=(cage.vertices, cages.faces_of(cage)), crease_angle=30)
    places = surface.patch_point(np.arange(len(surface))[:, None], *np.indices((9, 9)).reshape(2, -1) / 8)
    assert np.abs((np.abs(places - centre) - halves).max(axis=-1)).max() < NOISE
    assert np.abs(np.abs(places - centre).sum(axis=-1).max() - halves.sum()) < NOISE


def test_a_cage_well_off_centre_finds_the_scan():
    random, cage, axes = np.random.default_rng(0), cages.cube_sphere(2), np.array([1.5, 1, 0.75])
    directions = random.normal(size=(6000, 3))
    points = directions / np.linalg.norm(directions, axis=1, keepdims=True) * axes + random.normal(0, NOISE, (6000, 3))
    surface = g1fit.fit(points, mesh=(1.1 * axes * cage.vertices + [1.2, 0, 0], cages.faces_of(cage)))
    assert surface.report["rms_deviation"] <= surface.report["prediction_error"] < 1.2 * NOISE
    assert np.abs(np.linalg.norm(surface.vertices / axes, axis=1) - 1).max() < NOISE


def test_a_cage_away_from_the_scan_is_refused():
    cage = cages.cube()
    with pytest.raises(g1fit.InputError, match="does not lie on the scan"):
        g1fit.fit(100 * on_lump(np.random.default_rng(0), 100), mesh=(cage.vertices, cages.faces_of(cage)))


@pytest.mark.parametrize("rounds", [5, 6])
def test_the_facets_of_a_coarse_ball_are_not_copied(rounds, tmp_path, monkeypatch):
    # A fit that swings between the facets and their smooth shape would pass with only one of the counts.
    monkeypatch.setattr(tuning, "FINAL_ROUNDS", (rounds, rounds))
    cage = cages.cube_sphere(4)
    surface = g1fit.fit(written(ball(2), tmp_path / "a.stl"), mesh=(cage.vertices, cages.faces_of(cage)))
    radii, chord_error = (
        np.linalg.norm(dense_points(surface), axis=1),
        1 - np.linalg.norm(ball(2).triangles_center, axis=1).min(),
    )
    assert 1 - chord_error < radii.min() and radii.max() < 1 and np.ptp(radii) < 0.3 * chord_error


def test_a_cube_finds_a_ball_of_triangles(tmp_path):
    cage = cages.cube()
    report = g1fit.fit(written(ball(), tmp_path / "a.stl"), mesh=(cage.vertices, cages.faces_of(cage))).report
    assert (report["method"], report["patches"], report["open_edges"]) == ("freeform", 6, 0)
    assert report["max_deviation"] < 0.01


def test_a_fin_that_the_cage_misses_is_no_blunder():
    random, cage = np.random.default_rng(0), cages.cube_sphere(2)
    fin = np.column_stack([random.uniform(1, 1.5, 150), random.uniform(-0.1, 0.1, 150), np.zeros(150)])
    points = np.vstack([cloud_on(ball(), 8000, 0.001), fin])
    surface = g1fit.fit(points, mesh=(cage.vertices, cages.faces_of(cage)))
    assert surface.report["outliers"] < 10
    assert surface.report["max_deviation"] == surface.report["input_max_deviation"]


def test_an_open_boundary_stays_where_it_was_drawn_on_a_larger_scan():
    x, y = np.random.default_rng(0).uniform(-2, 5, (2, 8000))
    cage = cages.sheet([0, 1, 2, 3], [0, 1, 2, 3])
    points = np.column_stack([x, y, 0.2 * np.sin(x + y)])
    surface = g1fit.fit(points, mesh=(cage.vertices, cages.faces_of(cage)), method="freeform")
    assert np.abs(dense_points(surface)[:, :2] - 1.5).max() < 1.6
    assert surface.report["points_outside"] == pytest.approx(8000 * (1 - 9 / 49), rel=0.03)
    assert surface.report["warnings"] == [
        f"Left out {surface.report['points_outside']:,} points beyond the cage's boundary."
    ]


def test_a_cage_with_a_tiny_edge_is_fitted():
    cage = cages.cube_sphere(3)
    vertices, (first, second) = cage.vertices.copy(), cages.faces_of(cage)[4][:2]
    vertices[first] = vertices[second] + 1e-7 * (vertices[first] - vertices[second])
    assert g1fit.fit(cloud_on(ball(), 3000), mesh=(vertices, cages.faces_of(cage))).report["rms_deviation"] < 0.005


def report_of(cage, scan, **options):
    return g1fit.fit(scan, mesh=(cage.vertices, cages.faces_of(cage)), **options).report


def test_a_cage_that_lies_on_its_scan_gets_no_warning():
    assert not report_of(cages.cube_sphere(2), cloud_on(ball(), 3000))["warnings"]


@pytest.mark.parametrize("kind", ["triangles", "cloud"])
def test_patches_over_a_hole_in_the_scan_are_warned_of(kind, tmp_path):
    holed = ball(3, lambda centres: centres[:, 0] > 0.5)
    scan = written(holed, tmp_path / "a.stl") if kind == "triangles" else cloud_on(holed, 6000)
    report = report_of(cages.cube_sphere(4), scan)
    (warning,) = report["warnings"]
    count, x = re.search(r"nothing under (\d+) of the patches.* near \((\S+),", warning).groups()
    assert 4 <= int(count) <= 24 and float(x) > 0.5 and "move the cage closer" in warning
    assert report["surface_max_deviation"] > 0.3 > 30 * report["rms_deviation"]


def test_both_sides_of_a_thin_wall_are_measured_from_their_own_patches():
    halves = np.array([1, 1, 0.004])
    cage = prepared_cage(cages.cube(2), crease_angle=None, subd=False, max_patches=None).control
    points = cloud_on(trimesh.creation.box(2 * halves), 6000)
    # The patches of the two sides are not above each other, so the nearest seed is often on the wrong one.
    vertices = halves * cage.vertices + 0.1 * cage.vertices[:, 2:] * (np.abs(cage.vertices) < 0.5) * [1, 1, 0]
    surfaces = CageSpace(replace(cage, vertices=vertices), 5)
    nets = corner_weights(*square_grid(6)) @ vertices[cage.topology.faces]
    scan = Scan.of_cloud(points, np.ones(len(points)))
    assert np.abs(Deviation.of(Trial(surfaces, nets), scan, False, False, True).feet.distance).max() < 1e-7
