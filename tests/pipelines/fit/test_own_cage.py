import numpy as np
import pytest
import trimesh
from scan_shapes import ball, cloud_on, dense_points, with_handles, written

import g1fit
from g1fit.io.points.source import open_points
from g1fit.meshes.remeshing import tuning
from g1fit.pipelines.fit.shape import why_freeform


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    """These shapes are simple, and the tests quick."""
    for name, value in {
        "SPREAD_POINTS": (4000, 4000),
        "SURFACE_POINTS": 5000,
        "LEAST_POINTS": 2000,
        "GUIDE_VERTICES": 2500,
        "MOST_CAGES": 2,
        "LEAST_CAGES": 1,
        "FINAL_ROUNDS": (4, 4),
    }.items():
        monkeypatch.setattr(tuning, name, value)


def is_sound(report):
    return (report["folds"], report["faults"], report["self_intersections"]) == (
        0,
        0,
        0,
    ) and "stop_reason" not in report


def test_a_noisy_cloud_with_four_handles_becomes_a_solid_of_genus_4():
    shape = with_handles(4, seed=1)
    surface = g1fit.fit(cloud_on(shape, 12_000, noise=0.01), max_patches=250)
    report, solid = surface.report, surface.to_trimesh()
    assert is_sound(report) and report["genus"] == 4 and "Chose a free-form surface" in " ".join(report["notes"])
    assert solid.is_volume and solid.euler_number == -6
    assert solid.volume == pytest.approx(abs(shape.volume), rel=0.02) and report["rms_deviation"] < 0.012


def test_a_tolerance_holds_both_ways_and_a_hole_stays(tmp_path):
    shape = ball(3, lambda centres: centres[:, 0] > 0.8)
    surface = g1fit.fit(written(shape, tmp_path / "a.stl"), tolerance=0.05)
    report = surface.report
    assert is_sound(report) and report["tolerance_met"] and report["open_edges"] > 0
    back = trimesh.proximity.closest_point_naive(shape, dense_points(surface, 3))[1].max()
    assert back <= 1.1 * report["surface_max_deviation"] <= 0.055 and report["input_max_deviation"] <= 0.05


def test_filled_holes_give_a_solid_and_each_part_stays(tmp_path):
    holed = ball(2, lambda centres: centres[:, 0] > 0.85)
    shape = holed + ball(2).apply_translation([3, 0, 0])
    surface = g1fit.fit(written(shape, tmp_path / "a.ply"), patches=60, fill_holes=True)
    assert is_sound(surface.report) and "Filled 1 hole." in surface.report["repairs"]
    assert surface.to_trimesh().euler_number == 4
    assert surface.to_trimesh().volume == pytest.approx(2 * ball(2).volume, rel=0.02)


def test_a_written_cage_keeps_its_creases_and_fits_again(tmp_path):
    scan = written(trimesh.creation.box([1, 2, 3]), tmp_path / "box.stl")
    cage = g1fit.mesh(scan, crease_angle=30, patches=40, output=tmp_path / "cage.obj")
    assert cage.vertices.shape[1] == 3 and cage.report["genus"] == 0
    report = g1fit.fit(scan, mesh=tmp_path / "cage.obj").report
    assert is_sound(report) and (report["patches"], report["creases"]) == (len(cage.faces), cage.report["creases"])
    assert max(report["max_deviation"], report["surface_max_deviation"]) < 1e-3


@pytest.mark.parametrize(("angle", "advice"), [(None, ", or --crease-angle."), (50, "leave it out")])
def test_a_scan_that_passes_through_itself_is_reported(tmp_path, angle, advice):
    shape = trimesh.creation.torus(1, 0.15, major_sections=40, minor_sections=10 if angle is None else 4)
    x, y, z = shape.vertices.T
    turn = np.arctan2(y, x)
    centres = np.column_stack([np.cos(turn), np.sin(2 * turn) / 2, 0.05 * np.sin(turn)])
    across = (
        np.column_stack([np.cos(2 * turn), np.sin(turn), 0 * z]) / np.hypot(np.cos(2 * turn), np.sin(turn))[:, None]
    )
    shape.vertices = centres + across * (np.hypot(x, y) - 1)[:, None] + z[:, None] * [0, 0, 1]
    report = g1fit.fit(written(shape, tmp_path / "eight.stl"), patches=60, crease_angle=angle).report
    assert report["self_intersections"] > 0 and report["tolerance_met"] is False
    assert "itself near" in report["stop_reason"] and advice in report["stop_reason"]


def ground(random, count=6000):
    xy = random.uniform(0, 100, (count, 2))
    return np.column_stack([xy, 8 * np.sin(xy[:, 0] / 15) * np.cos(xy[:, 1] / 20)])


@pytest.mark.parametrize(
    "change",
    [
        lambda xyz, random: xyz * [1, 1, 200],
        lambda xyz, random: xyz + random.normal(0, 3, (len(xyz), 1)) * [0, 0, 1],
        lambda xyz, random: (
            xyz + (random.random((len(xyz), 1)) < 0.6) * random.uniform(5, 30, (len(xyz), 1)) * [0, 0, 1]
        ),
        lambda xyz, random: xyz + (np.sin(xyz[:, :1] / 6) * np.sin(xyz[:, 1:2] / 6) > 0.3) * np.array([0, 0, 25]),
    ],
    ids=["heights in another unit", "noise", "forest", "buildings"],
)
def test_ground_stays_a_height_field(change):
    random = np.random.default_rng(0)
    assert why_freeform(open_points(change(ground(random, 30_000), random))) is None


def test_a_sheet_of_triangles_is_a_height_field_however_it_is_wound(tmp_path):
    dome = ball(3, lambda centres: centres[:, 2] < 0.3)
    faces = np.where(np.arange(len(dome.faces))[:, None] % 3, dome.faces, dome.faces[:, ::-1])
    assert why_freeform(open_points(written(trimesh.Trimesh(dome.vertices, faces), tmp_path / "a.stl"))) is None
    assert why_freeform(open_points(written(ball(), tmp_path / "b.stl")))
    assert why_freeform(open_points(ground(np.random.default_rng(0))[:, [0, 2, 1]]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "freeform", "base": 2}, "--base is for height fields"),
        ({"crease_angle": 30, "outline": "tight"}, "--outline is for height fields"),
        ({"method": "height", "fill_holes": True}, "--fill-holes is for free-form"),
        ({"method": "freeform"}, "at least 300"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    with pytest.raises(g1fit.InputError, match=words):
        g1fit.fit(cloud_on(ball(), 100), **options)


def test_a_roof_over_a_pit_is_a_flaw_and_is_warned_of(tmp_path):
    scan = written(trimesh.creation.box([4, 4, 2]), tmp_path / "box.stl")
    g1fit.mesh(scan, crease_angle=30, patches=100, output=tmp_path / "cage.obj")
    assert not g1fit.fit(scan, mesh=tmp_path / "cage.obj").report["warnings"]
    # The cage has no handle, so it cannot follow the bore.
    ring = trimesh.creation.annulus(0.5, 2, 2, sections=48)
    outer = np.hypot(*ring.vertices[:, :2].T) > 1
    ring.vertices[outer, :2] *= 2 / np.abs(ring.vertices[outer, :2]).max(axis=1, keepdims=True)
    report = g1fit.fit(written(ring, tmp_path / "ring.stl"), mesh=tmp_path / "cage.obj", crease_angle=30).report
    assert "may cover a hole" in " ".join(report["warnings"])


def test_a_noisy_cloud_gets_few_patches_and_its_noise_is_not_copied():
    noise = 0.015
    surface = g1fit.fit(cloud_on(trimesh.creation.torus(1, 0.4, 128, 64), 12_000, noise))
    x, y, z = dense_points(surface).T
    misses = np.hypot(np.hypot(x, y) - 1, z) - 0.4
    assert len(surface) < 150 and np.sqrt(np.mean(misses**2)) < noise / 4
