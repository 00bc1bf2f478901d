"""Through the vertices of designed parts: flats, bevels, tips, names and which way is up."""

import cages
import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import g1fit
from g1fit.io.stored import load_model

GRID = np.indices((9, 9)).reshape(2, -1) / 8


def converted(mesh, **options):
    surface = g1fit.convert((mesh.vertices, cages.faces_of(mesh)), **options)
    assert (surface.report["folds"], surface.report["faults"], surface.report["warnings"]) == (0, 0, [])
    return surface, surface.patch_point(np.arange(len(surface))[:, None], *GRID)


@pytest.mark.parametrize(("radius", "segments", "divisions"), [(2, 2, 1), (0.3, 2, 1), (8, 2, 1), (3, 4, 2)])
def test_a_bevelled_box_is_the_rounded_box(radius, segments, divisions):
    mesh, turn = cages.bevelled_box(radius, segments, divisions=divisions), Rotation.from_rotvec([0.3, 0.5, 0.2])
    surface, points = converted(cages.polygons(turn.apply(mesh.vertices), cages.faces_of(mesh)))
    points = abs(points @ turn.as_matrix())
    assert abs(np.linalg.norm(np.maximum(points - 20 + radius, 0), axis=2) - radius).max() < 0.02 * radius
    assert (abs(points.max(axis=2) - 20).max(axis=1) < 1e-9).sum() == 6 * divisions**2
    sagitta = radius * (1 - np.cos(np.pi / 4 / segments))
    assert 0.9 * sagitta < surface.report["cage_distance"] < 2 * sagitta


@pytest.mark.parametrize(("height", "radius", "segments"), [(10, 6, 4), (2, 5, 6), (10, 15, 3)])
def test_a_slab_keeps_its_dimensions(height, radius, segments):
    _, points = converted(cages.slab(height=height, radius=radius, segments=segments), crease_angle=30)
    assert np.ptp(points, axis=(0, 1)) == pytest.approx([80, 50, height], rel=1e-4)


def test_a_cone_has_a_sharp_tip_and_no_flutes():
    _, points = converted(cages.cone(16), crease_angle=30)
    radii, z = np.linalg.norm(points[..., :2], axis=2), points[..., 2]
    assert z.max() == pytest.approx(20) and (abs(z).max(axis=1) < 1e-9).sum() == 5 * 16
    # The cage's own facets are 0.19 from the cone.
    assert abs(radii - (20 - z) / 2)[z > 1e-6].max() < 0.01


def test_the_cage_distance_of_a_sphere_is_its_height_over_the_cube():
    mesh = cages.cube_sphere(1)
    report = g1fit.convert((mesh.vertices, cages.faces_of(mesh))).report
    assert report["cage_distance"] == pytest.approx(1 - 3**-0.5, rel=5e-3)


def test_a_relief_with_y_up_is_a_height_field_with_a_base(tmp_path):
    mesh = cages.sheet(range(4), range(3), lambda x, y: 0.1 * x * (3 - x))
    surface = g1fit.convert((mesh.vertices[:, [1, 2, 0]], cages.faces_of(mesh)), up="y")
    assert surface.report["method"] == "height"
    surface.save(tmp_path / "a.stl", base=1, print_size=30)
    solid = trimesh.load(tmp_path / "a.stl")
    assert solid.is_volume and solid.extents == pytest.approx([30, 20, 12.25], rel=0.02)


def test_a_model_with_y_up_is_turned_not_mirrored():
    mesh = cages.jittered(cages.cube(), 0.1)
    x, y, z = mesh.vertices.T
    assert np.allclose(g1fit.convert((mesh.vertices, cages.faces_of(mesh)), up="y").vertices.T, [x, -z, y])


@pytest.mark.parametrize("options", [{}, {"subd": True}, {"method": "height"}])
def test_parts_keep_their_objects_names(options, tmp_path):
    objects = [("Körper 1", 0, "f -4 -3 -2 -1"), ("Lid", 5, "f -4 -3 -2\nf -4 -2 -1")]
    text = "".join(f"o {name}\nv {x} 0 0\nv {x + 1} 0 0\nv {x + 1} 1 0\nv {x} 1 0\n{f}\n" for name, x, f in objects)
    (tmp_path / "a.obj").write_text(text, "utf-8")
    g1fit.convert(tmp_path / "a.obj", output=tmp_path / "a.json", **{"method": "freeform"} | options)
    assert load_model(tmp_path / "a.json").patches.names == ("Körper 1", "Lid")


def test_a_repair_at_the_origin_is_placed_without_noise():
    angles = np.arange(32) * np.pi / 16
    rim = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    faces = [[k, (k + 1) % 32, 32] for k in range(32)] + [list(range(31, -1, -1))]
    repairs = g1fit.convert(([*rim, (0, 0, 2)], faces), crease_angle=30).report["repairs"]
    assert any("around (0, 0, 0)" in sentence for sentence in repairs)
