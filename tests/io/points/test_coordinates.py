import subprocess
import sys

import numpy as np
import pyproj
import pytest
import shapely
from point_files import POINTS, geojson, geotiff, rows, saved
from reference import ROOT

import g1fit
from g1fit.errors import InputError
from g1fit.io.outlines import open_outline
from g1fit.io.points.crs import units_from_system
from g1fit.io.points.source import open_points
from g1fit.surface.projection import Projection

EARTH = pyproj.Geod(ellps="WGS84")


def site(longitude=10, latitude=60):
    return POINTS * [1e-4, 1e-4, 1] + [longitude, latitude, 0]


def in_system(points, code):
    x, y = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(*points[:, :2].T)
    return np.column_stack([x, y, points[:, 2]])


@pytest.mark.parametrize("code", [4326, 3857, "ESRI:102100", 4807])
@pytest.mark.parametrize("place", [(10, 60), (179.999, -17), (-70, 84), (245, 25)])
def test_lengths_are_the_geodesic_ones_with_north_up(code, place):
    points = site(*place)
    mapped = open_points(in_system(points, code), crs=code).read()
    true = EARTH.inv(*points[:-13, :2].T, *points[13:, :2].T)[2]
    np.testing.assert_allclose(
        np.hypot(*(mapped[13:] - mapped[:-13])[:, :2].T), true, rtol=1e-4 if code == 4807 else 1e-7
    )
    east, north = (mapped[5] - mapped[-7])[:2]
    assert abs(east) < 1e-3 * north
    assert np.abs(mapped[:, :2].min(axis=0) + mapped[:, :2].max(axis=0)).max() < 0.2


def test_plain_and_projected_numbers_stay_and_load_no_library():
    np.testing.assert_array_equal(open_points(site()).read(), site())
    source = open_points(POINTS, crs="EPSG:2264")
    assert (source.units, source.projection, source.read().tolist()) == ("us-ft", None, POINTS.tolist())
    script = (
        "import sys; from g1fit.io.points.source import *; open_points('samples/scan.csv').read(); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert not {"pyproj", "rasterio", "pyogrio", "shapely"} & set(loaded.split())


def test_a_stray_does_not_move_the_centre():
    projection = open_points(np.r_[site(), [[0, 0, 0]]], crs=4326).projection
    assert (projection.longitude, projection.latitude) == (10.001375, 60.001)


@pytest.mark.parametrize(
    "crs, message", [("EPSG:1", "no known system"), (4978, "no known system"), (4326, "y = 4000020 is no place")]
)
def test_a_wrong_system_is_refused(crs, message):
    with pytest.raises(InputError, match=message):
        open_points(np.add(POINTS, [0, 4e6, 0]), crs=crs)


def test_files_in_other_systems_join_the_first(tmp_path):
    grid = in_system(site(), 32632)
    first = saved(tmp_path, "a.csv", rows("{x},{y},{z}", grid))
    second = saved(tmp_path, "b.csv", "lat,lon,height (ft)\n" + rows("{y},{x},{z}", site() / [1, 1, 0.3048]))
    np.testing.assert_allclose(open_points([first, second], crs=32632).read(), np.r_[grid, grid], rtol=0, atol=1e-6)


def test_a_declared_system_outranks_the_option(tmp_path):
    source = open_points(saved(tmp_path, "a.tif", geotiff(keys={1024: 1, 3072: 32632})), crs=4326)
    assert source.projection is None and "--crs had no effect" in source.warnings[0]


@pytest.mark.parametrize(
    "code, lengths, depths", [("EPSG:8721", (304.8006, 304.8006), False), ("EPSG:26913+5715", (1000, 1000), True)]
)
def test_compound_systems(code, lengths, depths):
    units = units_from_system(code)
    assert (units.horizontal, units.vertical, units.depths) == (*map(pytest.approx, lengths), depths)


def test_a_model_takes_the_inputs_own_coordinates(tmp_path):
    points = site()
    points[:, 2] = 5 + 1000 * (points[:, 1] - 60)
    corners = np.array([[10.0005, 60.0005, 0], [10.002, 60.0005, 0], [10.002, 60.0015, 0], [10.0005, 60.0015, 0]])
    ring = in_system(corners[[0, 1, 2, 3, 0]], 32632)[:, :2]
    drawn = saved(tmp_path, "site.geojson", geojson("Polygon", [[ring]], "urn:ogc:def:crs:EPSG::32632"))
    for outline in (corners[:, :2], drawn):
        g1fit.fit(points, crs=4326, depth=True, outline=outline, patches=4, output=tmp_path / "a.json")
        surface = g1fit.load(tmp_path / "a.json")
        np.testing.assert_allclose(surface([10.001, 10.0004], 60.001), [-6, np.nan], atol=1e-4)
        assert surface.normal(10.001, 60.001)[1] == pytest.approx(1000 / 111_412, rel=1e-3)
        assert "+proj=stere" in surface.report["projection"]
    assert g1fit.check(surface, points=points[:60], depth=True)["max_deviation"] < 1e-4


def test_a_mesh_may_be_in_degrees_or_on_the_map_already():
    options = {"crs": 4326, "smoothing": 0.01}
    first = g1fit.fit(site(), mesh=(site()[[96, 107, 11, 0]], [[0, 1, 2, 3]]), **options)
    assert np.ptp(first.vertices[:, 1]) == pytest.approx(222.8, abs=0.1)
    np.testing.assert_allclose(g1fit.fit(site(), mesh=first, **options).vertices, first.vertices, atol=1e-6)


@pytest.mark.parametrize("names", ["GPSLatitude,GPSLongitude,GPSAltitude", "Latitud,Longitud,Altitud"])
def test_degrees_are_known_by_other_names(tmp_path, names):
    source = open_points(saved(tmp_path, "a.csv", f"{names}\n" + rows("{y},{x},{z}", site())))
    np.testing.assert_array_equal(source.read(), open_points(site(), crs=4326).read())


@pytest.mark.parametrize("names, row", [("lat,NS,lon,EW,z", "{y},S,{x},E,{z}"), ("lat,lon (W),z", "{y},{x},{z}")])
def test_a_hemisphere_apart_from_its_number_does_not_mirror_the_site(tmp_path, names, row):
    with pytest.raises(InputError, match="have no sign"):
        open_points(saved(tmp_path, "a.csv", f"{names}\n" + rows(row, site())))
    signed = open_points(saved(tmp_path, "a.csv", f"{names}\n" + rows(row, site(-10, -60))))
    assert signed.projection.latitude == pytest.approx(-60, abs=0.01)


def test_what_degrees_leave_open_is_said(tmp_path):
    path = saved(tmp_path, "a.csv", rows("{x},{y},{z}", site()))
    assert "x was taken as the longitude" in open_points(path, crs=4326).warnings[0]
    ordered = {"crs": 4326, "columns": "xyz"}
    assert not open_points(path, **ordered).warnings and "taken as metres" in open_points(path, **ordered).notes[0]
    assert "taken as mm" in open_points(path, **ordered, units="mm").warnings[0]


@pytest.mark.parametrize("code, said", [(3395, "x 2 and y 2"), (4087, "x 2 and y 0.999"), (32632, None)])
def test_a_map_that_is_far_from_true_scale_gets_a_warning(code, said):
    warnings = open_points(in_system(site(), code), crs=code).warnings
    assert [said in warning for warning in warnings] == [True] * bool(said)


@pytest.mark.parametrize("width, bent", [(0.002, False), (3, True)])
def test_a_long_side_in_degrees_follows_its_parallel(tmp_path, width, bent):
    pytest.importorskip("pyogrio")
    ring = np.array([[-1, 0], [1, 0], [1, 1], [-1, 1], [-1, 0]]) * width + [10, 60]
    outline = open_outline(saved(tmp_path, "a.json", geojson("Polygon", [[ring]])))[0]
    assert any(len(side) > 2 for side in outline.parts[0][0]) == bent
    parallel = np.column_stack([np.linspace(-1, 1, 50) * width + 10, np.full(50, 60)])
    mapped = shapely.points(Projection("EPSG:4326", 10, 60 + width / 2).forward(parallel))
    assert shapely.distance(outline.shape.boundary, mapped).max() < outline.leeway


def test_long_and_lat_in_millimetres_are_lengths(tmp_path):
    source = open_points(saved(tmp_path, "a.csv", "Long (mm),Lat (mm),Z (mm)\n" + rows("{x},{y},{z}")))
    np.testing.assert_array_equal(source.read(), POINTS)


def test_one_row_without_a_fix_is_left_out(tmp_path):
    source = open_points(saved(tmp_path, "a.csv", "lon,lat,z\n0,0,0\n" + rows("{x},{y},{z}", site())))
    assert (source.count, source.warnings) == (len(POINTS), []) and "placeholder" in " ".join(source.notes)


def test_land_that_is_turned_over_with_the_soundings_gets_a_warning(tmp_path):
    paths = [saved(tmp_path, f"{name}.csv", f"x,y,{name}\n" + rows("{x},{y},{z}")) for name in ("depth", "level")]
    assert "level.csv: --depth turned its heights over too" in open_points(paths, depth=True).warnings[0]


def test_a_projected_model_keeps_its_system_and_is_checked_in_degrees(tmp_path):
    grid = in_system(site(), 32632)
    made = g1fit.fit(grid, crs=32632, patches=4, output=tmp_path / "a.json").report
    checked = g1fit.check(tmp_path / "a.json", points=site(), crs=4326)
    assert made["crs"] == checked["crs"] == "WGS 84 / UTM zone 32N (EPSG:32632)" and "projection" not in made
    assert checked["max_deviation"] == pytest.approx(g1fit.check(tmp_path / "a.json", points=grid)["max_deviation"])
    assert "crs" not in g1fit.export(tmp_path / "a.json", units="ft", output=tmp_path / "b.json").report
    assert "crs" not in g1fit.load(tmp_path / "b.json").report
    damaged = saved(tmp_path, "c.json", (tmp_path / "a.json").read_text().replace('"EPSG:32632"', '"EPSG:4326"'))
    with pytest.raises(InputError, match=r"g1fit\.system"):
        g1fit.load(damaged)


def test_an_outline_in_degrees_asks_for_the_system_of_the_points(tmp_path):
    outline = saved(tmp_path, "a.csv", "lon,lat\n" + rows("{x},{y}", site()[[0, 11, -1]]))
    with pytest.raises(InputError, match="--crs"):
        g1fit.fit(in_system(site(), 32632), outline=outline)
