import re
from dataclasses import replace

import numpy as np
import pytest
from cad_readers import StepText, open_cascade
from reference import check_step
from surface_shapes import grid_mesh, height_field, pillow_cubes, roof, solids

from g1fit.cad.orientation import turned
from g1fit.io.model import Model
from g1fit.pipelines.outputs import ExportOptions, save
from g1fit.units import MILLIMETRES

SOLIDS = solids()


def written(path, patches, **options):
    save(Model(patches), [path], ExportOptions(**options))
    return path


@pytest.mark.parametrize("suffix", [".step", ".igs"])
@pytest.mark.parametrize("name", SOLIDS)
def test_open_cascade_finds_valid_solids_of_the_exact_volume(tmp_path, name, suffix):
    patches, options, count, volume = SOLIDS[name]
    found = open_cascade(written(tmp_path / f"part{suffix}", patches, **options))
    assert (found.valid, len(found.solids), found.free_edges) == (True, count, 0)
    assert sum(found.solids) == pytest.approx(volume * MILLIMETRES[patches.units] ** 3, rel=1e-7)
    assert found.tolerance < 1e-4


@pytest.mark.parametrize("name", SOLIDS)
def test_the_step_text_has_opposed_edges_and_outward_faces(tmp_path, name):
    patches, options, _, volume = SOLIDS[name]
    text = StepText(written(tmp_path / "part.step", patches, **options).read_text())
    assert text.faults == [] and len(text.senses) == 2 * len(text.named("EDGE_CURVE"))
    cavities = sum(
        text.volumes[text.named("CLOSED_SHELL").index(text.links(void)[0])]
        for void in text.named("ORIENTED_CLOSED_SHELL")
    )
    assert min(text.volumes) > 0 and sum(text.volumes) - 2 * cavities == pytest.approx(volume, rel=1e-9)


def test_the_text_check_notices_a_reversed_edge_and_an_inverted_plane(tmp_path):
    text = written(tmp_path / "part.step", height_field(grid_mesh(2)), base=1).read_text()
    assert StepText(re.sub(r"(ORIENTED_EDGE.*)\.T\.", r"\1.F.", text, count=1)).faults
    assert StepText(re.sub(r"(DIRECTION.*),-1\.0", r"\1,1.0", text)).faults


def test_an_inside_out_model_is_written_facing_outwards(tmp_path):
    inverted = turned(pillow_cubes(), np.ones(6, bool))
    assert StepText(written(tmp_path / "part.step", inverted).read_text()).volumes == [pytest.approx(1.15)]


def test_a_straight_side_is_one_plane_and_each_patch_keeps_its_degree(tmp_path):
    patches, options, *_ = SOLIDS["survey"]
    text = written(tmp_path / "part.step", patches, **options).read_text()
    assert text.count("=PLANE(") == 5
    assert [text.count(f"SURFACE_WITH_KNOTS('',{n},{n},") for n in (4, 5)] == [11, 5]
    assert "offset 393100 3689100 3100 " in text


def test_a_slow_bend_in_the_boundary_is_not_taken_for_one_plane(tmp_path):
    mesh = grid_mesh(12)
    mesh.vertices[:, 1] += 4e-9 * mesh.vertices[:, 0] ** 2
    text = written(tmp_path / "part.step", height_field(mesh, degrees=2), base=1).read_text()
    assert text.count("=PLANE(") == 12 + 12 + 2 + 1


def test_neighbours_name_the_same_control_points_with_all_their_digits(tmp_path):
    patches = height_field(grid_mesh(3, 0.2))
    text = StepText(written(tmp_path / "part.step", patches).read_text())
    surfaces = text.named("B_SPLINE_SURFACE_WITH_KNOTS")
    assert len({point for surface in surfaces for point in text.links(surface)}) == 16 * 16
    assert (text._points(text.links(surfaces[4])).reshape(6, 6, 3) == patches.nets[4])[1:-1, 1:-1].all()


@pytest.mark.parametrize("suffix", [".stp", ".iges"])
def test_open_and_closed_parts_share_a_file(tmp_path, suffix):
    found = open_cascade(written(tmp_path / f"part{suffix}", pillow_cubes(((0, 0, 0), 1), ((3, 0, 0), 1), without=1)))
    assert (found.valid, found.shells, found.faces, found.free_edges) == (True, 2, 11, 4)
    assert found.solids == [pytest.approx(1.15)]


def test_an_open_surface_is_one_sewn_shell_per_part(tmp_path):
    found = open_cascade(written(tmp_path / "part.step", SOLIDS["parts"][0]))
    assert (found.valid, found.solids, found.shells, found.free_edges) == (True, [], 2, 16 + 4 + 12)


def test_iges_lines_have_eighty_columns_and_are_counted(tmp_path):
    lines = written(tmp_path / f"{'long é, ' * 20}.igs", SOLIDS["ring"][0], base=1).read_bytes().splitlines()
    assert {len(line) for line in lines} == {80}
    counts = [sum(line[72] == letter for line in lines) for letter in b"SGDP"]
    assert lines[-1].startswith(b"S%7dG%7dD%7dP%7d" % tuple(counts))


def test_step_names_are_escaped(tmp_path):
    path = written(tmp_path / "it's é;#1=\U0001f600.step", pillow_cubes())
    assert r"PRODUCT('it''s \X2\00E9\X0\;#1=\X4\0001F600\X0\'," in path.read_text("ascii")
    assert open_cascade(path.rename(tmp_path / "part.step")).valid


def test_the_independent_checker_accepts_a_survey(tmp_path):
    found = check_step(written(tmp_path / "part.step", SOLIDS["survey"][0], base=5))
    assert (found["valid"], found["solids"], found["smooth_edges"]) == (True, 1, 24)
    assert found["free_edges"] == found["file_edges_used_once"] == found["file_edges_misdirected"] == 0


@pytest.mark.parametrize("name", SOLIDS)
def test_rhino_gets_joined_solids_of_the_exact_patches(tmp_path, name):
    rhino3dm = pytest.importorskip("rhino3dm")
    patches, options, count, _ = SOLIDS[name]
    path = written(tmp_path / "part.3dm", replace(patches, units="in"), **options, origin="keep")
    document = rhino3dm.File3dm.Read(str(path))
    breps = [item.Geometry for item in document.Objects]
    assert document.Settings.ModelUnitSystem == rhino3dm.UnitSystem.Inches
    assert [(brep.IsValidWithLog, brep.IsSolid) for brep in breps] == [((True, ""), True)] * count
    point = breps[0].Faces[0].PointAt(0.2, 0.7)
    assert np.allclose([point.X, point.Y, point.Z], patches.at(0, 0.2, 0.7), rtol=1e-14, atol=1e-12)
    assert sum(face.OrientationIsReversed for face in breps[0].Faces) == (6 if name == "hollow" else 0)


def test_iges_directions_are_marked_as_definitions(tmp_path):
    save(Model(roof()), [tmp_path / "roof.igs"], ExportOptions(base=1, merge=True))
    entries = [line for line in (tmp_path / "roof.igs").read_text().splitlines() if line[72] == "D"][::2]
    assert {entry[64:72] for entry in entries if int(entry[:8]) == 123} == {"00010200"}
