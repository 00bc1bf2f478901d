"""Tables as instruments, machines and spreadsheets leave them."""

import numpy as np
import pytest
from point_files import POINTS, X, Y, Z, in_order, matrix, rows, saved, xlsx

from g1fit.errors import InputError
from g1fit.io.points.source import open_points

SITE = np.add(POINTS, [538000.125, 4455000.5, 0])
FEET = SITE * [1, 1, 0.3048]


def site(template):
    return rows(template, SITE)


def read(folder, text, **options):
    return open_points(saved(folder, "a.csv", text), **options)


@pytest.mark.parametrize(
    "name",
    [
        "Elevation (ft NAVD88)",
        "Elev_ft_NAVD88",
        "Z [NAVD88, feet]",
        "Level in feet",
        "ElevFt",
        "Height (ft) MSL",
        "z/ft",
    ],
)
def test_a_unit_is_found_among_other_words(tmp_path, name):
    np.testing.assert_allclose(read(tmp_path, f"E (m);N (m);{name}\n" + site("{x};{y};{z}")).read(), FEET, rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "Point,Easting,Northing,Elevation\n" + site("{n},{x} m,{y},{z} ft"),
        "E;N;Z\n" + site("{x}m;{y}m;{z}'").replace(".", ","),
        site("{x} m {y} m {z} ft"),
        "X Y Z\n" + site("{x} m {y} m {z} ft"),
        site("X={x}m Y={y}m Z={z}ft"),
    ],
    ids=range(5),
)
def test_units_in_the_cells(tmp_path, text):
    np.testing.assert_allclose(read(tmp_path, text).read(), FEET, rtol=1e-14)


@pytest.mark.parametrize(
    "first, second, cause",
    [
        ("X (m),Y (m),Z (m)\n", "X (m),Y (m),Z (ft)\n", "units"),
        ("X (m),Y (m),Z (m)\n", "# X (ft),Y (ft),Z (ft)\n", "units"),
        ("X,Y,Z\nm,m,m\n", "m,m,ft\n", "units"),
        ("X,Y,Z\n", "Lon,Lat,Z\n", "columns"),
        ("", "Northing,Easting,Level\n", "columns"),
    ],
)
def test_a_second_header_that_differs_is_refused(tmp_path, first, second, cause):
    line = len(SITE) + first.count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: a second table begins, with other {cause}"):
        read(tmp_path, first + site("{x},{y},{z}") + second + site("{x},{y},{z}")).read()


NAMED = "Point,Easting,Northing,Elevation\n"
SAME_SITE = {
    "trees": "E,N,Height,Ground Level\n" + site("{x},{y},{n},{z}"),
    "trees beside the terrain": "E,N,Tree height,Terrain elevation\n" + site("{x},{y},{n},{z}"),
    "geocentric": "X,Y,Z,Easting,Northing,Height\n" + site("-1282983.{n},-4725983,4075016,{x},{y},{z}"),
    "geocentric beside letters": "X,Y,Z,E,N,H\n" + site("-1282983.{n},-4725983,4075016,{x},{y},{z}"),
    "unfilled": "Easting,Northing,Z,X,Y,Height\n" + site("0,0,NaN,{x},{y},{z}"),
    "footer": NAMED + site("{n},{x},{y},{z}") + "\nMin,1,2,3\nAverage:,538001,4455001,99\nStd. Dev.,4,5,6\n",
    "footer after names": NAMED + site("P{n},{x},{y},{z}") + "MAX,538001,4455001,99\n",
    "footer labelled last": site("{x},{y},{z}") + "538001,4455001,99,mean\n",
    "footer in a last column of numbers": "X,Y,Z,Point\n" + site("{x},{y},{z},{n}") + "1,2,3,Min\n4,5,6,SD\n",
    "storm drains": "Code,X,Y,Z\n" + site("SD,{x},{y},{z}"),
    "a code is no footer": "X,Y,Z,Code\n" + site("{x},{y},{z},MAX"),
    "not finite": site("{x} {y} {z}") + "1 2 1.#QNAN0\n1 2 -1.#IND\n1 1.#INF00e+000 3\n1 2 -nan(ind)\n1 2 1.#J\n",
    "placeholders": NAMED
    + site("{n},{x},{y},{z}")
    + "501,0,0,0\n502,0,0,1.5\n503,-99999,-99999,0\n504,-99999,-99999,0\n",
    "Zeiss": site("For M5|Adr {n}|PI1 {n}|Y {y} m |X {x} m |Z {z} m |"),
    "G-code": site("N{n} G1 X{x}Y{y}Z{z} F200"),
    "labels and commas": site("{n},N,{y},E,{x},EL,{z},tree"),
    "labels and decimal commas": site("X: {x}; Y: {y}; Z: {z}").replace(".", ","),
}


@pytest.mark.parametrize("kind", SAME_SITE)
def test_only_the_site_is_read(tmp_path, kind):
    np.testing.assert_array_equal(read(tmp_path, SAME_SITE[kind]).read(), SITE)


def test_the_footer_of_a_large_table(tmp_path):
    source = read(tmp_path, "Name,X,Y,Z\n" + site("P{n},{x},{y},{z}") * 40 + "Max,538001.5,4455001.5,99.5\n")
    assert source.count == 40 * len(SITE) and "1 line of statistics" in source.notes[0]


def test_a_named_column_without_numbers_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match='"Easting" holds no numbers'):
        read(tmp_path, NAMED + site("{n},{x} chains,{y},{z}"))


@pytest.mark.parametrize(
    "latitude, longitude", [("33.5°S", "70.25°W"), ("33.5 S", "-70.25°"), ("33°30'00.0\"S", "W 70°15'")]
)
def test_spellings_of_degrees(tmp_path, latitude, longitude):
    projection = read(tmp_path, "E,N,Lat,Lon,H\n" + rows(f",,{latitude},{longitude},{{z}}")).projection
    assert (projection.longitude, projection.latitude) == (-70.25, -33.5)


def test_depths_are_turned_over_only_when_asked(tmp_path):
    text = "x,y,Water level,Depth\n" + site("{x},{y},3,{z}")
    np.testing.assert_array_equal(read(tmp_path, text, depth=True).read(), SITE * [1, 1, -1])
    assert "--depth" in read(tmp_path, text).warnings[-1]


@pytest.mark.parametrize("mark", [0, -1, 255])
def test_a_value_that_stands_apart_is_named(tmp_path, mark):
    text = rows("{x} {y} {z}", np.where(POINTS[:, :1] == 0, POINTS * [1, 1, 0] + [0, 0, mark], POINTS))
    assert f"--no-data {mark}." in read(tmp_path, text).warnings[0]
    source = read(tmp_path, text, no_data=mark)
    assert (source.count, source.warnings) == (99, [])


BODY = matrix(",", np.c_[Y[:, 0], Z])
COUNTED = " ".join(map(str, range(12))) + "\n" + "".join(f"{k} {matrix(' ', Z[None, 8 - k])}" for k in range(9))


@pytest.mark.parametrize(
    "text, options",
    [
        ("0," + matrix(",", X[:1]) + BODY, {}),
        ("Levels\ny\\x," + matrix(",", X[:1]) + BODY, {"spacing": 1}),
        ((";" + matrix(";", X[:1]) + BODY.replace(",", ";")).replace(".", ","), {}),
        (matrix(" ", X[:1]) + BODY.replace(",", " "), {}),
        ("Bilinear Leveling Grid:\n" + COUNTED, {"spacing": "2.5,2.5"}),
        ("0.0 27.5 12\n0.0 20.0 9\n-2 3 50\n\n\n" + rows("{x} {y} {z}", POINTS[np.lexsort(POINTS.T[:2])]), {}),
        ("0;0;27.5;20\n12;9;-1;1\n0;20;20\n" + matrix(";", Z[::-1]), {}),
    ],
    ids=["number in the corner", "label", "empty corner", "no corner", "Marlin", "bCNC", "Candle"],
)
def test_grids_lie_where_their_axes_or_headers_say(tmp_path, text, options):
    np.testing.assert_allclose(in_order(read(tmp_path, text, **options).read()), in_order(POINTS), atol=1e-12)


def test_counted_axes_need_a_spacing_and_a_sloping_matrix_has_no_axes(tmp_path):
    with pytest.raises(InputError, match="--spacing"):
        read(tmp_path, COUNTED)
    assert read(tmp_path, matrix(",", X + 2 * Y), spacing=1).count == X.size


def test_a_sheet_with_a_far_cell_is_refused(tmp_path):
    book = pytest.importorskip("openpyxl").load_workbook(saved(tmp_path, "a.xlsx", xlsx(a=POINTS.tolist())))
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="spans over"):
        open_points(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    "text", ["0 2 3\n0 1 2\n-2 3 50\n\n0 0 1\n1 0 1\n", "0;0;2;1\n3;3;-1;1\n0;20;20\n1;2;3\n4;5;6\n"]
)
def test_a_cut_probe_map_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, text)


def test_a_gap_in_the_corner_of_a_slope_makes_no_axes_of_its_heights(tmp_path):
    source = read(tmp_path, matrix(",", 100 + X + 2 * Y).removeprefix("140.0"), spacing=5)
    assert (source.extent[0, :2].tolist(), source.extent[1, 0] % 5) == ([0, 0], 0)
