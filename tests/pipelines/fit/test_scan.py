import cages
import numpy as np
import pytest
import trimesh

import g1fit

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
