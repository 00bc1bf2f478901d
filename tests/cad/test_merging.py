from dataclasses import replace

import numpy as np
import pytest
from cad_readers import StepText, curved_face_points, drilled, measured, open_cascade, read_shape
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import check_step, shared
from surface_shapes import bowl_volume, grid_mesh, height_field, pillow_cubes, ring_mesh, roof, solids, tube

import g1fit
from g1fit.cad.graphs import members
from g1fit.cad.rectangles import rectangles
from g1fit.io.model import Model
from g1fit.pipelines.outputs import ExportOptions, save
from g1fit.surface.closest import Projector


def merged(path, patches, **options):
    return save(Model(patches), [path], ExportOptions(merge=True, **options))


def uneven_mesh():
    mesh = grid_mesh(4)
    mesh.vertices[:] **= 1.5
    return mesh


def pond(x, y):
    """Level over the middle ninth, and rising smoothly all round it."""
    return np.maximum(np.abs(x - 0.5) - 1 / 6, 0) ** 2 + np.maximum(np.abs(y - 0.5) - 1 / 6, 0) ** 2


# Name: (patches, options, faces, planes)
SHAPES = {
    "block": (height_field(grid_mesh(4)), {"base": 0.1}, 6, 5),
    "uneven": (height_field(uneven_mesh()), {"base": 0.1}, 6, 5),
    "jittered": (height_field(grid_mesh(4, 0.25), degrees=np.arange(16) % 2 + 4), {"base": 0.1}, 6, 5),
    "washer": (height_field(ring_mesh(), lambda x, y: x), {"base": 0.2}, 6, 2),
    "roof": (roof(), {"base": 0.1}, 7, 7),
    "tent": (roof(sag=0.5), {"base": 0.1}, 7, 5),
    "pond": (height_field(grid_mesh(6), pond), {"base": 0.1}, 7, 6),
    "tube": (tube(), {}, 2, 0),
    "torus": (tube(6, 5, closed=True), {}, 4, 0),
    "box": (pillow_cubes(bulge=0), {}, 6, 6),
    "hollow": (replace(solids()["hollow"][0], units="mm"), {}, 24, 0),
}


@pytest.mark.parametrize("name", SHAPES)
def test_merged_faces_are_few_and_have_the_same_shape(tmp_path, name):
    patches, options, faces, planes = SHAPES[name]
    plain = save(Model(patches), [tmp_path / "plain.step"], ExportOptions(**options))
    assert merged(tmp_path / "part.step", patches, **options).merged_faces == plain.merged_faces == faces
    before, after = (StepText((tmp_path / f"{stem}.step").read_text()) for stem in ("plain", "part"))
    assert after.faults == [] and len(after.named("PLANE")) == planes
    assert sum(after.fluxes.values()) == pytest.approx(sum(before.fluxes.values()), rel=1e-10)
    shape = read_shape(tmp_path / "part.step")
    found = measured(shape)
    assert (found.valid, found.faces, found.free_edges) == (True, faces, 4 * (name == "tube"))
    assert found.tolerance < 1e-4
    if name != "washer":  # whose curved faces are walls
        assert np.abs(Projector(patches).project(curved_face_points(shape)).distance).max(initial=0) < 1e-10


@pytest.mark.parametrize("name", SHAPES)
def test_iges_and_rhino_get_the_same_faces(tmp_path, name):
    patches, options, faces, _ = SHAPES[name]
    merged(tmp_path / "part.igs", patches, **options)
    shape = read_shape(tmp_path / "part.igs")
    assert (measured(shape).valid, measured(shape).faces) == (True, faces)
    rhino3dm = pytest.importorskip("rhino3dm")
    merged(tmp_path / "part.3dm", patches, **options)
    document = rhino3dm.File3dm.Read(str(tmp_path / "part.3dm"))
    breps = [item.Geometry for item in document.Objects]
    assert {(brep.IsValidWithLog, brep.IsSolid) for brep in breps} == {((True, ""), name != "tube")}
    assert sum(len(brep.Faces) for brep in breps) == faces
    if name != "washer":
        face = breps[0].Faces[0]
        middle = face.PointAt(0.7 * face.Domain(0).T1, 0.4 * face.Domain(1).T1)
        for point in (middle, *([] if options else [edge.PointAt(0.3 * edge.Domain.T1) for edge in breps[0].Edges])):
            assert abs(Projector(patches).project(np.array([[point.X, point.Y, point.Z]])).distance[0]) < 1e-10


@pytest.mark.parametrize(("name", "multiplicity"), [("block", 4), ("uneven", 4), ("jittered", 5)])
def test_only_joints_that_are_not_c1_keep_their_control_points(tmp_path, name, multiplicity):
    merged(tmp_path / "part.step", SHAPES[name][0], base=0.1)
    text = (tmp_path / "part.step").read_text()
    assert text.count(f"(6,{multiplicity},{multiplicity},{multiplicity},6)") >= 2
    assert (text.count("=LINE("), text.count("=EDGE_CURVE(")) == (8, 12)
    assert open_cascade(tmp_path / "part.step").solids == [pytest.approx(bowl_volume(0.1), rel=1e-6)]


def test_a_kink_that_is_not_marked_as_a_crease_still_parts_faces(tmp_path):
    assert merged(tmp_path / "part.step", replace(roof(sag=0.5), creases=None)).merged_faces == 2


def test_one_small_flat_patch_stays_part_of_the_curved_face_around_it(tmp_path):
    assert merged(tmp_path / "part.step", height_field(grid_mesh(3), pond)).merged_faces == 1
    mesh = grid_mesh(3)
    mesh.vertices[:] = 0.5 + np.clip(mesh.vertices - 0.5, -0.18, 0.18)
    assert merged(tmp_path / "part.step", height_field(mesh, pond)).merged_faces == 2


def test_a_slow_bend_is_not_one_plane(tmp_path):
    patches = height_field(grid_mesh(12), lambda x, y: 4e-9 * x**2)
    merged(tmp_path / "part.step", patches)
    text = StepText((tmp_path / "part.step").read_text())
    assert text.named("B_SPLINE_SURFACE_WITH_KNOTS") and not text.faults


def test_holes_that_touch_at_a_corner_are_separate_loops(tmp_path):
    def bumps(x, y):
        def bump(t, start):
            return 1e3 * np.clip((t - start) * (start + 0.25 - t), 0, None) ** 2

        return bump(x, 0.25) * bump(y, 0.25) + bump(x, 0.5) * bump(y, 0.5)

    merged(tmp_path / "part.step", height_field(grid_mesh(4), bumps))
    text, found = StepText((tmp_path / "part.step").read_text()), open_cascade(tmp_path / "part.step")
    assert (text.faults, len(text.named("FACE_BOUND")), found.valid, found.faces) == ([], 2, True, 3)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([tube(7, 5, closed=True), tube(5, 4), height_field(grid_mesh(6))]))
def test_rectangles_are_full_grids_that_cross_no_barrier_and_never_touch_themselves(seed, patches):
    topology, random = patches.topology, np.random.default_rng(seed)
    barriers = random.random(len(topology.edges)) < 0.2 * random.random() ** 2
    found = rectangles(topology, barriers, np.ones(len(patches), bool))
    first, second = (topology.edge_halves[barriers & topology.inner_edges] >> 2).T
    assert (found.labels[first] != found.labels[second]).all()
    for faces in members(found.labels):
        columns, rows = found.cells[faces].max(axis=0) + 1
        assert len(np.unique(found.cells[faces], axis=0)) == len(faces) == columns * rows
        assert len(np.unique(topology.faces[faces])) == (columns + 1) * (rows + 1)


def test_the_report_offers_merging_only_where_it_helps(tmp_path):
    offer = save(Model(SHAPES["block"][0]), [tmp_path / "part.step"], ExportOptions(base=1)).notes
    assert offer == ["--merge would write the same shape with 6 faces instead of 21."]
    assert not save(Model(pillow_cubes()), [tmp_path / "part.step"], ExportOptions()).notes
    assert "STEP, IGES and 3DM only" in merged(tmp_path / "part.stl", pillow_cubes()).notes[-1]


def test_a_hole_can_be_drilled_across_joints_that_are_only_g1(tmp_path):
    merged(tmp_path / "part.step", SHAPES["jittered"][0], base=0.1)
    found = measured(drilled(read_shape(tmp_path / "part.step"), (0.3, 0.6, -2), (0, 0, 1), 0.2, 4))
    hole = np.pi * 0.2**2 * (0.1 + 2.5 * 0.2**2 / 4)
    assert found.valid and found.solids == [pytest.approx(bowl_volume(0.1) - hole, rel=1e-4)]


@pytest.mark.parametrize(("name", "limit"), [("tent.obj", 1), ("polycube.off", 20)])
def test_real_cages_merge_to_smooth_faces(tmp_path, name, limit):
    path = tmp_path / "part.step"
    report = g1fit.convert(shared(f"data/cages/{name}"), subd=True, merge=True, output=path).report
    found = check_step(path)
    assert found["faces"] == report["merged_faces"] <= limit
    assert (found["valid"], found["sharp_edges"], found["file_edges_misdirected"]) == (True, 0, 0)
