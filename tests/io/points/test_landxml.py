import numpy as np
import pytest
from point_files import POINTS, TRIANGLES, landxml, rows, saved, tin
from reference import shared

import g1fit
from g1fit.errors import InputError
from g1fit.io.breaklines import open_breaklines
from g1fit.io.outlines import open_outline
from g1fit.io.points.source import open_points
from g1fit.pipelines.fit.domain import Domain, in_units_of

GROUP = '<CgPoints name="some"><CgPoint pntRef="2"/><CgPoint pntRef="4"/></CgPoints>'
RAISED = np.add(POINTS, [0, 0, 1])
SPOTS = '<CgPoints name="pegs">' + rows('<CgPoint name="{n}">{y} {x} {z}</CgPoint>', POINTS[:5]) + "</CgPoints>"


def test_invisible_faces_leave_a_hole_and_take_their_own_points_along(tmp_path):
    hidden = np.flatnonzero((TRIANGLES == 40).any(axis=1))
    path = saved(tmp_path, "a.xml", landxml(tin(hidden=hidden)))
    source = open_points(path)
    np.testing.assert_array_equal(source.read(), np.delete(POINTS, 40, axis=0))
    np.testing.assert_array_equal(source.linework.triangles, POINTS[np.delete(TRIANGLES, hidden, axis=0)])
    assert "6 invisible faces" in source.notes[0]
    outline = open_outline(path)[0]
    assert (outline.hole_count, outline.area) == (1, 27.5 * 20 - 3 * 2.5**2)


@pytest.mark.parametrize("is_default, kind", [(True, "tight"), (False, "hull")])
def test_the_default_outline_of_a_tin_is_tight(tmp_path, is_default, kind):
    source = open_points(saved(tmp_path, "a.xml", landxml(tin())))
    assert in_units_of(Domain("hull", is_default=is_default), source, np.eye(3), POINTS[:, :2])[0].shape == kind


def test_surfaces_and_points_are_picked_by_name(tmp_path):
    lines = [RAISED[:12]]
    path = saved(tmp_path, "a.xml", landxml(SPOTS + GROUP + tin("Old") + tin("New, final", RAISED, lines=lines)))
    with pytest.raises(InputError, match=r"2 surfaces: 'New, final', 'Old'. Choose one with --layer"):
        open_points(path)
    np.testing.assert_array_equal(open_points(path, layer="pegs,some").read(), POINTS[:5])
    np.testing.assert_array_equal(open_points(path, layer="some").read(), POINTS[[1, 3]])
    source = open_points(path, layer="new, FINAL")
    np.testing.assert_array_equal(source.read(), RAISED)
    np.testing.assert_array_equal(open_breaklines(path, None, source)[0], lines)
    with pytest.raises(InputError, match="no breaklines"):
        open_breaklines(path, None, open_points(path, layer="Old"))


@pytest.mark.parametrize(
    "units, name, factors",
    [
        ('<Imperial linearUnit="USSurveyFoot" elevationUnit="feet"/>', "us-ft", [1, 1, 1]),
        ('<Imperial linearUnit="foot"/>', "ft", [1, 1, 1]),
        ('<Metric linearUnit="millimeter" elevationUnit="meter"/>', "mm", [1, 1, 1000]),
        ('<Metric linearUnit="kilometer" elevationUnit="meter"/>', "m", [1000, 1000, 1]),
    ],
)
def test_faces_follow_their_points_through_units_depth_and_no_data(tmp_path, units, name, factors):
    source = open_points(saved(tmp_path, "a.xml", landxml(tin(), units)), depth=True, no_data=POINTS[0, 2])
    known, expected = POINTS[:, 2] != POINTS[0, 2], POINTS * factors * [1, 1, -1]
    assert source.units == name
    np.testing.assert_allclose(source.read(), expected[known])
    np.testing.assert_allclose(source.linework.triangles, expected[TRIANGLES[known[TRIANGLES].all(axis=1)]])


def test_a_surface_without_faces_gives_its_source_data(tmp_path):
    data = (
        '<Contours><Contour elev="5"><PntList2D>0 0 1 4</PntList2D></Contour></Contours>'
        "<DataPoints><PntList3D>2 3 6</PntList3D></DataPoints>"
    )
    text = landxml(f'<Surfaces><Surface name="地"><SourceData>{data}</SourceData></Surface></Surfaces>')
    source = open_points(
        saved(tmp_path, "a.xml", text.replace("?>", ' encoding="Shift_JIS"?>').encode("sjis")), layer="地"
    )
    assert source.read().tolist() == [[3, 2, 6], [0, 0, 5], [4, 1, 5]]
    assert source.linework.segments.tolist() == [[[0, 0, 5], [4, 1, 5]]]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('<P id="3">20.0', '<P id="3">2O.0', "P 3 holds '2O.0 5.0"),
        ('<P id="3">', '<P id="2">', "same id"),
        (">1 13 14<", ">1 13 999<", "face '1 13 999'"),
        ("meter", "cubit", "'cubit' is unknown"),
        ("<LandXML", '<!DOCTYPE LandXML [<!ENTITY a "1">]><LandXML', "entities"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        open_points(saved(tmp_path, "a.xml", landxml(tin()).replace(old, new)))


def test_check_measures_between_the_vertices(tmp_path):
    corners = "".join(f'<P id="{k}">{place}</P>' for k, place in enumerate(["0 0 0", "0 2 0", "2 2 4", "2 0 0"]))
    faces = "<Faces><F>0 1 2</F><F>0 2 3</F></Faces>"
    path = saved(
        tmp_path, "a.xml", landxml(f"<Surface><Definition><Pnts>{corners}</Pnts>{faces}</Definition></Surface>")
    )
    # z = x y goes through all four corners, and at (1, 1) lies 1 below their diagonal.
    saddle = g1fit.fit([[x, y, x * y] for x in np.arange(9) / 4 for y in np.arange(9) / 4], patches=1, units="m")
    assert g1fit.check(saddle, points=path)["max_deviation"] == pytest.approx(1, abs=0.01)


def test_a_real_junction():
    source = open_points(path := shared("data/surveys/junction_y10.xml"))
    lines = open_breaklines(path, None, source)[0]
    assert (source.count, len(source.linework.triangles), len(lines)) == (307, 547, 13)
    assert lines[0][0].tolist() == [21530662.305, 6783007.674, 16.8]


def test_the_points_of_a_tin_may_refer_to_cgpoints(tmp_path):
    corners = rows('<P id="{n}" pntRef="{n}"/>', POINTS[:3])
    surface = f"<Surface><Definition><Pnts>{corners}</Pnts><Faces><F>1 2 3</F></Faces></Definition></Surface>"
    np.testing.assert_array_equal(open_points(saved(tmp_path, "a.xml", landxml(SPOTS + surface))).read(), POINTS[:3])
