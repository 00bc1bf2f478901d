import re

import numpy as np
import pytest
from outline_shapes import arc, assert_meshes, box, lines
from point_files import rows, saved, xlsx
from reference import shared

from g1fit.errors import InputError
from g1fit.io.outlines import is_point_cloud, open_outline
from g1fit.meshes.meshing.generate import uniform_mesh
from g1fit.meshes.outline.assembly import assembled


def line(*ends):
    return np.array(ends, float)


def polygon(count):
    angles = np.arange(count) * 2 * np.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def test_shuffled_curves_nest_into_parts_holes_and_islands():
    curves = [*box(0, 0, 10, 10), *box(2, 2, 8, 8), arc((5, 5), 1), *box(20, 0, 21, 2)]
    random = np.random.default_rng(0)
    outline, notes = assembled([curves[k][:: random.choice([1, -1])] for k in random.permutation(len(curves))], "a")
    assert [part.area for part in outline.shape.geoms] == pytest.approx([64, np.pi, 2], rel=1e-4)
    assert notes == []


@pytest.mark.parametrize(
    "extra",
    [
        [line((10, 0), (0, 0))],
        [arc((5, 5), 1, 90, 450)],
        [line((5, -1), (5, 11)), line((-1, 5), (11, 5))],
        [line((10, 10), (12, 13))],
        [line((0, 0), (10, 10))],
        [line((0, 0), (6, 5))],
        [line((0, 0), (4, 0)), line((4, 0), (10, 0))],
        [line((2, 0), (4, 0))],
        [arc((5, 5), 1.2, 0, 270)],
    ],
    ids=["twice", "circle twice", "centre lines", "spur", "diagonal", "leader", "in pieces", "on top", "thread"],
)
def test_stray_curves_are_left_out_with_a_note(extra):
    outline, notes = assembled([*box(0, 0, 10, 10), arc((5, 5), 1), *extra], "a")
    assert outline.area == pytest.approx(100 - np.pi, rel=1e-5)
    assert [len(loop) for loop in outline.parts[0]] == [4, 1]
    assert "Left out" in notes[0]


@pytest.mark.parametrize(
    "last", [[line((0, 10), (0, 0.3))], [line((0, 10), (0, -0.3))], [line((0, 10), (0, 6)), line((0, 5), (0, 0))], []]
)
def test_an_open_loop_names_the_gap_that_closes_it(last):
    curves = [*box(0, 0, 10, 10)[:3], *last, arc((5, 5), 1)]
    with pytest.raises(InputError, match=r"a.dxf: the outline is open.*from \(0, ") as refusal:
        assembled(curves, "a.dxf")
    outline, notes = assembled(curves, "a.dxf", float(re.search(r"--gap ([\d.]*\d)", str(refusal.value))[1]))
    assert outline.area == pytest.approx(100 - np.pi, rel=1e-5)
    assert "Closed 1 gap" in notes[0]


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ([*box(0, 0, 4, 4), arc((4, 2), 1)], r"4 x 4 loop around \(2, 2\) meets the 2 x 2 loop around \(4, 2\)"),
        (lines((0, 0), (2, 2), (2, 0), (0, 2)), r"crosses itself at \(1, 1\)"),
        ([*box(0, 0, 1, 1), *box(1, 1, 2, 2)], r"more than two curves meet at \(1, 1\)"),
        ([line((0, 0), (1, 1))], "no closed loop"),
    ],
)
def test_conflicts_are_named(curves, message):
    with pytest.raises(InputError, match=message):
        assembled(curves, "a")


@pytest.mark.parametrize(("count", "sides"), [(60, 60), (120, 1), (2000, 1)])
def test_only_very_short_lines_are_read_as_a_curve_of_the_same_area(count, sides):
    outline, _, notes = open_outline(polygon(count))
    assert len(outline.parts[0][0]) == sides
    assert bool(notes) == (sides == 1)
    assert outline.area == pytest.approx(count / 2 * np.sin(2 * np.pi / count), rel=3e-5)


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n4.5 0\n4.5 2\n0 2\n\n1 1\n2 1\n2 1.5\n",
        "\ufeffx,y\r\n0,0\r\n4.5,0\r\n4.5,2\r\n0,2\r\n0,0\r\n,\r\n1,1\r\n2,1\r\n2,1.5",
        "# site\nNorthing;Easting\n0;0\n0;4,5\n2;4,5\n2;0\n\n1;1\n1;2\n1,5;2\n",
    ],
)
def test_lists_of_corners(tmp_path, text):
    (tmp_path / "site.csv").write_bytes(text.encode())
    outline = open_outline(tmp_path / "site.csv")[0]
    assert outline.area == pytest.approx(8.75)
    assert outline.bounds.tolist() == [[0, 0], [4.5, 2]]


def test_a_bad_row_is_named(tmp_path):
    (tmp_path / "site.txt").write_text("0 0\n4 0\n4 two\n0 2\n")
    with pytest.raises(InputError, match="line 3"):
        open_outline(tmp_path / "site.txt")


@pytest.mark.parametrize("source", [None, [], [1, 2, 3], [(0, 0), (1, 1)], [(0, 0), (1, 0), (np.nan, 1)]])
def test_bad_arrays_are_refused(source):
    with pytest.raises(InputError, match="outline"):
        open_outline(source)


@pytest.mark.parametrize(
    ("name", "areas", "holes", "most"),
    [
        ("librecad_gear", [540.861], 1, 300),
        ("r12_plate_ocs", [54858.8], 14, 600),
        # By scipy's BSpline, span by span: evenly spaced parameters miss most of the second curve's spans.
        ("closed_splines", [2897.18, 1886.82], 0, 400),
    ],
)
def test_real_drawings(name, areas, holes, most):
    outline = open_outline(shared(f"data/dxf/{name}.dxf"))[0]
    mesh = uniform_mesh(outline, 100)
    assert_meshes(mesh, outline)
    assert np.bincount(mesh.topology.components, mesh.areas) == pytest.approx(areas, rel=1e-4)
    assert outline.hole_count == holes
    assert len(mesh.faces) <= most


def test_real_drawings_with_faults():
    with pytest.raises(InputError, match=r"--gap 0\.086"):
        open_outline(shared("data/dxf/freecad_spline.dxf"))
    assert open_outline(shared("data/dxf/freecad_spline.dxf"), gap=0.086)[0].hole_count == 1
    with pytest.raises(InputError, match=r"'Pocket' meets .* 'Cutout'"):
        open_outline(shared("data/dxf/bracket_bulge_holes.dxf"))
    outline = open_outline(shared("data/dxf/bracket_bulge_holes.dxf"), layer="Cutout")[0]
    assert_meshes(uniform_mesh(outline, 100), outline)


CORNERS = np.array([[0.5, 0, 0], [100.5, 0, 0], [100.5, 20, 0], [0.5, 20, 0]])


@pytest.mark.parametrize(
    "text, units",
    [
        ("North wing slab\n" + rows("{x},{y}", CORNERS), None),
        ("Point,X,Y\n" + rows("{n},{x},{y}", CORNERS), None),
        ("Name\tNorthing (ft)\tEasting (ft)\tNote\n" + rows("C{n}\t{y}\t{x}\tpeg", CORNERS), "ft"),
        (rows("{n}0 {x} {y}", CORNERS), None),
        (rows("A{n};{x};{y}", CORNERS).replace(".", ","), None),
        ("y_m,x_m\n" + rows("{y},{x}", CORNERS), "m"),
        ("Corner,E,N\n,mm,mm\n" + rows("{n},{x},{y}", CORNERS), "mm"),
        (xlsx(a=[["Y", "X"], *CORNERS[:, 1::-1].tolist()]), None),
    ],
    ids=range(8),
)
def test_corners_follow_the_rules_for_points(tmp_path, text, units):
    path = saved(tmp_path, "a.csv", text)
    outline, declared, _ = open_outline(path)
    assert (outline.bounds.tolist(), declared, is_point_cloud(path)) == ([[0.5, 0], [100.5, 20]], units, False)


@pytest.mark.parametrize(
    "text, line",
    [
        ("x,y,z\n0,0,1\n9,0,2\n9,2O,3\n5,40,4\n0,20,5\n", 4),
        ("0,O\n9,0\n9,20\n5,40\n0,20\n", 1),
        ("0,0\n9,0\n9,20,5\n5,40\n0,20\n", 3),
        ("x;y\n0;0\n9;\n9;20\n5;40\n0;20\n", 3),
    ],
)
def test_no_corner_is_left_out(tmp_path, text, line):
    path = saved(tmp_path, "a.csv", text)
    assert not is_point_cloud(path)
    with pytest.raises(InputError, match=f"line {line}:"):
        open_outline(path)


@pytest.mark.parametrize("header", ["", "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n0\nENDSEC\n"])
@pytest.mark.parametrize("marks", ["", "100\nAcDbEntity\n100\nAcDbPolyline\n"])
def test_a_polyline_from_a_small_program(tmp_path, header, marks):
    entity = f"0\nLWPOLYLINE\n8\nA\n{marks}90\n4\n70\n1\n" + rows("10\n{x}\n20\n{y}", CORNERS)
    path = saved(tmp_path, "a.dxf", f"{header}0\nSECTION\n2\nENTITIES\n{entity}0\nENDSEC\n0\nEOF\n")
    assert open_outline(path)[0].area == 2000
