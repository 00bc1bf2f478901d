import json
import struct
import zipfile

import numpy as np
import pytest
import shapely
from point_files import POINTS, TRIANGLES, geojson, in_order, rows, saved

from g1fit.errors import InputError
from g1fit.io.breaklines import open_breaklines
from g1fit.io.outlines import open_outline
from g1fit.io.points.source import open_points

raw = pytest.importorskip("pyogrio.raw")
DEGREES = POINTS * [1e-4, 1e-4, 1] + [10, 60, 0]


def written(path, shapes, layer=None, crs="EPSG:2264", **fields):
    kind = shapes[0].geom_type + " Z" * shapes[0].has_z
    values = list(map(np.array, fields.values()))
    raw.write(path, shapely.to_wkb(shapes), values, list(fields), layer=layer, crs=crs, geometry_type=kind)
    return path


@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
def test_heights_come_from_shapes_or_fields(tmp_path, suffix):
    written(tmp_path / f"a{suffix}", shapely.points(POINTS), elev=np.ones(len(POINTS)))
    for part in list(tmp_path.iterdir()):
        part.rename(tmp_path / f"a!b{part.suffix.upper()}")
    raised = open_points(tmp_path / f"a!b{suffix.upper()}")
    assert (raised.units, raised.read().tolist()) == ("us-ft", POINTS.tolist())
    flat = shapely.points(POINTS[:, :2])
    named = written(
        tmp_path / f"b{suffix}", flat, rod_height=POINTS[:, 0], ELEV=POINTS[:, 2].astype(str).astype(object)
    )
    np.testing.assert_array_equal(open_points(named).read(), POINTS)
    unnamed = written(tmp_path / f"c{suffix}", flat, value=POINTS[:, 2])
    np.testing.assert_array_equal(open_points(unnamed, columns="value").read(), POINTS)
    with pytest.raises(InputError, match=r"no heights.*'value'.*--columns"):
        open_points(unnamed)


@pytest.mark.parametrize(
    "name, part", [("a.shp", "a.shp"), ("a.shp", "a.dbf"), ("a.shp", "a.shx"), ("a.gpkg", "a.gpkg")]
)
def test_a_cut_part_is_refused(tmp_path, name, part):
    written(tmp_path / name, shapely.points(POINTS), code=POINTS[:, 0])
    saved(tmp_path, part, (tmp_path / part).read_bytes()[:-40])
    with pytest.raises(InputError, match=f"{part} is cut short"):
        open_points(tmp_path / name)


def test_layers_serve_as_points_lines_faces_and_outline(tmp_path):
    path = written(tmp_path / "a.gpkg", shapely.polygons(POINTS[TRIANGLES]), "tin")
    written(path, [shapely.LineString(POINTS[:12, :2])], "contours", elevation=[101.0])
    written(path, [shapely.box(0, 0, 5, 5), shapely.box(5, 0, 9, 5)], "parcels")
    source = open_points(path)
    np.testing.assert_array_equal(source.linework.triangles, POINTS[TRIANGLES])
    assert source.linework.segments.shape == (11, 2, 3) and "without heights ('parcels')" in " ".join(source.notes)
    np.testing.assert_array_equal(open_breaklines(path, "contours", source)[0], [np.c_[POINTS[:12, :2], [101] * 12]])
    outline, units, _ = open_outline(path, layer="Parcels")
    assert (outline.area, units) == (45, "us-ft")


def test_a_multipatch_is_faces(tmp_path):
    corners = POINTS[TRIANGLES[:, [0, 1, 2, 0]]]
    faces = b"".join(struct.pack("<BIII", 1, 1017, 1, 4) + face.tobytes() for face in corners)
    record = np.array([struct.pack("<BII", 1, 1016, len(corners)) + faces], object)
    raw.write(tmp_path / "a.shp", record, [], [], crs="EPSG:32632", geometry_type="Unknown", SHPT="MULTIPATCH")
    source = open_points(tmp_path / "a.shp")
    np.testing.assert_array_equal(in_order(source.read()), in_order(POINTS))
    assert len(source.linework.triangles) == len(TRIANGLES)


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def gpx(body):
    return f'<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


MARK = "<Placemark><Point><coordinates>{x}, {y}, {z}</coordinates></Point></Placemark>"
IN_DEGREES = {
    "a.kml": kml("".join(f"<Folder><name>a</name>{rows(MARK, half)}</Folder>" for half in np.split(DEGREES, 2))),
    "a.gpx": gpx(rows('<wpt lat="{y}" lon="{x}"><ele>{z}</ele></wpt>', DEGREES) + '<wpt lat="60.001" lon="10.001"/>'),
    "b.gpx": gpx(
        "<trk><trkseg>" + rows('<trkpt lat="{y}" lon="{x}"><ele>{z}</ele></trkpt>', DEGREES) + "</trkseg></trk>"
    ),
    "a.geojson": geojson("MultiPoint", [DEGREES]),
}


@pytest.mark.parametrize("name", [*IN_DEGREES, "a.kmz"])
def test_formats_in_degrees_are_projected(tmp_path, name):
    if name in IN_DEGREES:
        path = saved(tmp_path, name, IN_DEGREES[name])
    else:
        with zipfile.ZipFile(path := tmp_path / name, "w") as archive:
            archive.writestr("doc.kml", IN_DEGREES["a.kml"])
    np.testing.assert_allclose(open_points(path).read(), open_points(DEGREES, crs=4326).read(), atol=1e-6)
    with pytest.raises(InputError, match="cut short"):
        open_points(saved(tmp_path, name, path.read_bytes()[:-30]))


def test_an_outline_alone_is_projected_unless_it_cannot_be_in_degrees(tmp_path):
    ring = np.array([[0, 0], [2, 0], [2, 1], [0, 0]])
    outline, units, _ = open_outline(saved(tmp_path, "a.json", geojson("Polygon", [[ring / 1000]])))
    assert (outline.area, units) == (pytest.approx(111.3195 * 110.5743, rel=1e-5), "m")
    outline, units, _ = open_outline(saved(tmp_path, "a.json", geojson("Polygon", [[ring * 10 + 5000]])))
    assert (outline.area, units) == (100, None)


@pytest.mark.parametrize("point", [[1], ["a", "b", "c"], None])
def test_a_shape_that_cannot_be_read_is_not_dropped_silently(tmp_path, point):
    with pytest.raises(InputError, match="damaged"):
        open_points(saved(tmp_path, "a.json", geojson("LineString", [POINTS[:3], np.array([point, point], object)])))


def placemarks(*shapes):
    return kml("".join(f"<Placemark>{shape}</Placemark>" for shape in shapes))


def path_of(points, tail=""):
    return f"<LineString><coordinates>{rows('{x},{y},{z}', points)}{tail}</coordinates></LineString>"


LOW = DEGREES - [0, 0, 95]  # so near 0 that the heights alone give no clue


@pytest.mark.parametrize(
    "name, content",
    [
        ("draped.kml", lambda: placemarks(path_of(LOW), path_of((LOW[:3] + 1e-5) * [1, 1, 0]))),
        ("short.kml", lambda: placemarks(path_of(LOW, "10.001,60.001"))),
        ("short.json", lambda: json.dumps({"type": "LineString", "coordinates": [*LOW.tolist(), [10.001, 60.001]]})),
    ],
)
def test_a_position_without_a_height_does_not_lie_at_zero(tmp_path, name, content):
    source = open_points(saved(tmp_path, name, content()), projection=False)
    np.testing.assert_allclose(source.read(), LOW, rtol=1e-12)
    assert "left out" in " ".join(source.notes + source.warnings) and len(source.linework.segments) == len(LOW) - 1


def test_a_shape_at_zero_is_a_frame_below_a_hill_and_a_shore_above_a_lake(tmp_path):
    rim = shapely.LineString([(-1, -1, 0), (30, -1, 0)])
    hill = written(tmp_path / "hill.gpkg", [shapely.LineString(POINTS), rim])
    lake = written(tmp_path / "lake.gpkg", [shapely.LineString(-POINTS), rim])
    sources = [open_points(hill), open_points(hill, layer="hill"), open_points(hill, depth=True), open_points(lake)]
    assert [source.count for source in sources] == [108, 110, 110, 110]
    assert "left out 1 shape" in sources[0].notes[0]


def test_a_kml_track_is_a_line_in_metres(tmp_path):
    track = rows("<when>2020-01-01</when><gx:coord>{x} {y} {z}</gx:coord>", DEGREES)
    path = saved(
        tmp_path, "a.kml", placemarks(f'<gx:MultiTrack xmlns:gx="gx"><gx:Track>{track}</gx:Track></gx:MultiTrack>')
    )
    np.testing.assert_allclose(open_points(path, units="ft").read()[:, 2], POINTS[:, 2] / 0.3048)


def test_a_faulty_number_in_kml_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds '10\.0o1,60,100'"):
        open_points(saved(tmp_path, "a.kml", placemarks(path_of(DEGREES, "10.0o1,60,100"))))


def test_soundings_come_before_the_height_of_the_boat(tmp_path):
    point = '<trkpt lat="{y}" lon="{x}"><ele>412</ele><extensions><a><depth>{z}</depth></a></extensions></trkpt>'
    track = rows(point, DEGREES).replace(".", ",")
    log = saved(tmp_path, "a.gpx", f"<gpx><trk><trkseg>{track}</trkseg></trk></gpx>")
    afloat = DEGREES * [1, 1, 0] + [0, 0, 412]
    layer = saved(tmp_path, "a.json", geojson("Point", afloat, depth=POINTS[:, 2].tolist()))
    for path in (log, layer):
        np.testing.assert_allclose(open_points(path, depth=True, projection=False).read(), DEGREES * [1, 1, -1])
        np.testing.assert_allclose(open_points(path, projection=False).read(), afloat)


def test_a_drawing_order_is_no_height(tmp_path):
    with pytest.raises(InputError, match="no heights"):
        open_points(saved(tmp_path, "a.json", geojson("Point", DEGREES[:, :2], z_order=list(range(108)))))
