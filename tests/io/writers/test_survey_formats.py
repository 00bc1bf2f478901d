from dataclasses import replace
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pyproj
import pytest
import shapely
from surface_shapes import bowl, grid_mesh, height_field, pillow_cubes, roof

import g1fit
from g1fit.errors import InputError
from g1fit.io.model import Model
from g1fit.pipelines.outputs import ExportOptions, save

ORIGIN = np.array([393_000.0, 3_689_000.0, 3100.0])
SURVEY = height_field(grid_mesh(3, 0.2), origin=ORIGIN, scale=100.0, units="us-ft")


def errors(points):
    x, y, z = ((points - ORIGIN) / 100).T
    return 100 * np.abs(z - bowl(x, y))


def landxml(path, patches, **options):
    saved = save(Model(patches), [path], ExportOptions(**options))
    root = ElementTree.parse(path).getroot()
    points = {point.get("id"): point.text.split() for point in root.iterfind(".//{*}P")}
    faces = np.array([[points[number] for number in face.text.split()] for face in root.iterfind(".//{*}F")], float)
    return root, faces[..., [1, 0, 2]], saved


def drawn(path, patches, **options):
    saved = save(Model(patches), [path], ExportOptions(**options))
    drawing = ezdxf.readfile(path)
    audit, lines = drawing.audit(), drawing.modelspace().query('POLYLINE[layer=="CONTOURS"]')
    assert not audit.errors and not audit.fixes and all(line.is_3d_polyline for line in lines)
    points = [np.array(list(line.points())) for line in lines]
    return [np.r_[own, own[:1]] if line.is_closed else own for line, own in zip(lines, points)], saved


def test_a_tin_is_within_the_chord_in_true_coordinates_whatever_shapes_the_other_files(tmp_path):
    root, triangles, saved = landxml(tmp_path / "a&b.xml", SURVEY, chord=0.05, base=5, z_scale=2, print_size=100)
    weights = np.random.default_rng(0).dirichlet([1, 1, 1], 20)
    assert (
        errors(triangles.reshape(-1, 3)).max() < 1e-7
        and 0.005 < errors((weights @ triangles).reshape(-1, 3)).max() < 0.05
    )
    areas = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])[:, 2] / 2
    assert areas.min() > 0 and areas.sum() == pytest.approx(100**2)
    assert root.tag == "{http://www.landxml.org/schema/LandXML-1.2}LandXML" and {"date", "time"} < set(root.attrib)
    assert root.find("{*}Units/{*}Imperial").get("linearUnit") == "USSurveyFoot"
    assert root.find(".//{*}Surface").get("name") == "a&b"
    assert saved.offset is None and "do not apply to LandXML" in saved.notes[-1]


def test_a_crease_is_an_edge_of_the_tin_and_one_breakline(tmp_path):
    root, triangles, _ = landxml(tmp_path / "roof.xml", roof(sag=0.5), chord=1e-3)
    assert ((triangles[..., 0] <= 0.5).all(axis=1) | (triangles[..., 0] >= 0.5).all(axis=1)).all()
    (line,) = root.iterfind(".//{*}Breakline/{*}PntList3D")
    north, east, height = np.array(line.text.split(), float).reshape(-1, 3).T
    assert np.allclose([east, height], [[0.5], [1]]) and np.abs(np.diff(north)).sum() == pytest.approx(1)


def test_contours_are_level_whole_and_on_the_surface_in_true_coordinates(tmp_path):
    lines, saved = drawn(tmp_path / "map.dxf", SURVEY, contours=7, chord=0.02, base=3)
    assert saved.offset is None and {line[0, 2] for line in lines} == set(range(3052, 3154, 7))
    for line in lines:
        assert np.ptp(line[:, 2]) == 0 and errors(np.r_[line, (line[1:] + line[:-1]) / 2]).max() < 0.02
        on_rim = np.isclose(np.abs(line[[0, -1], :2] - ORIGIN[:2] - 50).max(axis=1), 50)
        assert (line[0] == line[-1]).all() or on_rim.all()
    # The lowest is an ellipse, with the higher ground on its left.
    ring = shapely.Polygon(lines[0][:, :2] - ORIGIN[:2])
    assert ring.area == pytest.approx(np.pi * 200 / 1.5**0.5, rel=0.01) and not ring.exterior.is_ccw


def test_contours_turn_at_a_crease_and_pass_through_vertices(tmp_path):
    mesh = grid_mesh(4)
    lines, _ = drawn(tmp_path / "map.dxf", height_field(mesh, lambda x, y: y - np.abs(x - 0.5)), contours=0.25)
    (line,) = (line for line in lines if line[0, 2] == 0.25)
    assert np.linalg.norm(np.diff(line, axis=0), axis=1).min() > 1e-3
    assert (
        shapely.LineString(line[:, :2]).hausdorff_distance(shapely.LineString([(0, 0.75), (0.5, 0.25), (1, 0.75)]))
        < 1e-9
    )


def test_level_ground_at_a_contours_height_gets_no_scribbles(tmp_path):
    pad = height_field(grid_mesh(4, 0.25), lambda x, y: 0.3 + 1e-14 * np.sin(99 * x * y))
    lines, saved = drawn(tmp_path / "map.dxf", pad, contours=0.1)
    assert not lines and "crosses no multiple" in saved.warnings[0]


def test_contours_follow_the_model_where_it_is_moved_on_request(tmp_path):
    lines, saved = drawn(tmp_path / "map.dxf", SURVEY, contours=50, z_scale=2, origin=(393_000, 3_689_000, 6000))
    assert {line[0, 2] for line in lines} == {200, 300} and saved.offset == [393_000, 3_689_000, 6000]


@pytest.mark.parametrize(
    ("patches", "name", "options", "message"),
    [
        (pillow_cubes(), "part.xml", {}, "part.xml needs a height field"),
        (pillow_cubes(), "part.dxf", {"contours": 1}, "--contours needs a height field"),
        (SURVEY, "part.step", {"contours": 1}, "name one"),
        (SURVEY, "part.dxf", {"contours": 1e-6, "chord": 1}, "the limit is 5,000,000"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, patches, name, options, message):
    with pytest.raises(InputError, match=message):
        save(Model(patches), [tmp_path / name], ExportOptions(**options))
    assert not list(tmp_path.iterdir())


def test_a_tin_states_the_projected_system_by_its_code_or_else_as_text(tmp_path):
    def stated(patches):
        root = landxml(tmp_path / "site.xml", patches, chord=1)[0]
        return [element.attrib for element in root.iterfind("{*}CoordinateSystem")]

    assert stated(SURVEY) == []
    assert stated(replace(SURVEY, system="EPSG:2264")) == [{"epsgCode": "2264"}]
    local = pyproj.CRS("+proj=tmerc +lat_0=31 +lon_0=-110.3 +ellps=GRS80 +units=us-ft +type=crs")
    (attributes,) = stated(replace(SURVEY, system=local.to_wkt()))
    assert pyproj.CRS(attributes["ogcWktCode"]) == local


def test_the_system_of_the_points_reaches_the_tin_until_the_units_are_changed(tmp_path):
    plan = np.random.default_rng(0).uniform(0, 50, (60, 2))
    points = np.column_stack([plan + np.array([500_000, 5_000_000]), plan[:, 0] / 10])
    g1fit.fit(points, crs="EPSG:25832", patches=4, output=tmp_path / "site.json")
    g1fit.export(tmp_path / "site.json", output=tmp_path / "metres.xml")
    g1fit.export(tmp_path / "site.json", units="ft", output=tmp_path / "feet.xml")
    assert 'epsgCode="25832"' in (tmp_path / "metres.xml").read_text()
    assert "CoordinateSystem" not in (tmp_path / "feet.xml").read_text()
