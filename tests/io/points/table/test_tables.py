import random
import re

import numpy as np
import pytest
from point_files import POINTS, SPACING, Z, matrix, rows, saved, xlsx

from g1fit.errors import InputError
from g1fit.io import text
from g1fit.io.points.source import open_points
from g1fit.io.points.table import bulk

SITE = (np.random.default_rng(1).random((40, 3)) * [900, 700, 30] + [1_455_000, 538_000, -5]).round(3)
PART = (np.random.default_rng(2).random((40, 3)) * [90, 70, 3]).round(3)


def site(template):
    return rows(template, SITE)


def german(table):
    return table.translate(str.maketrans(".,", ",."))


@pytest.fixture
def table(tmp_path):
    return lambda content, name="a.txt", **options: open_points(saved(tmp_path, name, content), **options)


@pytest.fixture(params=["line by line", "in bulk"], autouse=True)
def parser(request, monkeypatch):
    monkeypatch.setattr(bulk, "BULK_BYTES", 1 if request.param == "in bulk" else 2**40)


SPELLINGS = {
    "padded": site("  {x:14.3f}\t {y:14.3f} {z:10.3f}  "),
    "aligned with tabs": site("{x}\t{y}\t{z}").replace("\t", "\t\t", 5),
    "bars": site("| {x} | {y} | {z} |"),
    "comma and blank": site("{x}, {y}, {z},"),
    "signs and exponents": site("{x:+.9e} {y:+.8E} {z:+}"),
    "fortran": site("{x:.9E} {y:.9E} {z:.9E}").replace("E", "D"),
    "typographic minus": site("{x} {y} {z}").replace("-", "−"),
    "decimal commas, semicolons": german(site("{x};{y};{z}")),
    "decimal commas, blanks": german(site("{x:.3f} {y:.3f} {z:.3f}")),
    "decimal commas, tabs": german(site("{x}\t{y}\t{z}")),
    "decimal commas, quoted": german(site('"{x}"."{y}"."{z}"')),
    "decimal comma in one column": site("{x};{y};").replace("\n", "{}\n").format(*german(site("{z}")).split()),
    "thousands commas": site('"{x:,}","{y:,}",{z}'),
    "thousands points": german(site("{x:,};{y:,};{z}")),
    "thousands blanks": german(site("{x:_}\t{y:_}\t{z}")).replace("_", " "),
    "thousands apostrophes": site("{x:_};{y:_};{z}").replace("_", "’"),
    "comments": "# a\n// b\n% 1 2 3\n\n" + site("{x},{y},{z} # note\n\n#{n},2,3"),
    "colours": site("{x} {y} {z} 200 {n} 30"),
    "descriptions": site('{x} {y} {z} WALL 18" {n}'),
    "names in another order": "z,code,Y,x\n" + site("{z},a,{y},{x}"),
    "CloudCompare": "//X Y Z Nx Ny Nz\n40\n" + site("{x} {y} {z} 0 0 1"),
    "names in a comment": "# Survey\n# northing, easting, height\n# by GNSS\n" + site("{y} {x} {z}"),
    "names of two words": "Point ID Northing (m) Easting (m) Elev (m) Code\n" + site("{n} {y} {x} {z} TOP WALL"),
    "N is a number here": "N,X,Y,Z\n" + site("{n},{x},{y},{z}"),
    "N is a northing here": "P,N,E,Z,D\n" + site("{n},{y},{x},{z},a"),
    "hash as a name": "#,Y,X,H\n" + site("{n},{y},{x},{z}"),
    "GIS": "FID,sigma_x,sigma_y,POINT_X,POINT_Y,Antenna height,POINT_Z\n" + site("{n},0.1,0.1,{x},{y},2,{z}"),
    "degrees beside a grid": "Lat,Lon,Easting,Northing,Elevation\n" + site("35.2,-80.8,{x},{y},{z}"),
    "German names": ("Nr;Hochwert;Rechtswert;Höhe\n" + german(site("{n};{y};{x};{z}"))).encode("cp1252"),
    "pandas": ",y,x,z\n" + site("{n},{y},{x},{z}"),
    "pandas without names": "0,1,2\n" + site("{x},{y},{z}"),
    "titles": "Job 12, 3 May 2024\nBase,1455000,538000,12\n\nName,Y,X,Z\n,m,m,m\n" + site("P{n},{y},{x},{z}"),
    "a title that mentions axes": "# Y range: 0 9, X range: 0 7\nY and X are in metres\n" + site("{x} {y} {z}"),
    "times": site("2024-05-03T12:00:{n:02},{x},{y},{z}"),
    "joined files": "x,y,z\n" + rows("{x},{y},{z}", SITE[:20]) + "\ufeffx,y,z\n" + rows("{x},{y},{z}", SITE[20:]),
    "line breaks after the numbers": "x,y,z,note\n" + site('{x},{y},{z},"two\nor three\nlines"'),
    "line breaks before the numbers": "note,x,y,z\n" + site("a,{x},{y},{z}").replace("\na,", '\n"a\nb\nc",', 2),
    "ditto marks": "x,y,z,note\n" + site('{x},{y},{z},"'),
    "a rule under the names": "| Y | X | Z |\n|---|---|---|\n" + site("| {y} | {x} | {z} |"),
    "ParaView": '"Temp","Points:0","Points:1","Points:2"\n' + site("7.5,{x},{y},{z}"),
    "no-break blanks": site("{x}\xa0{y}\xa0{z}"),
    "an occasional code": site("{x:.3f} {y:.3f} {z:.3f}").replace("\n", " 12\n", 2),
    "pages of comments": ("#" * 999 + "\n") * 300 + site("{x} {y} {z}"),
    "no final line end": site("{x} {y} {z}").strip() + "\x1a",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_points_and_no_warning(table, name):
    source = table(SPELLINGS[name])
    np.testing.assert_array_equal(source.read(), SITE)
    assert source.warnings == []


@pytest.mark.parametrize("separator", ";\t ")
def test_three_decimals_after_a_comma_are_no_thousands(table, separator):
    content = german(rows(separator.join(["{x:.3f}", "{y:.3f}", "{z:.3f}"]), PART + 100))
    np.testing.assert_allclose(table(content).read(), PART + 100, rtol=1e-15)


@pytest.mark.parametrize(
    "content, points, warning",
    [
        (site("{n},{y},{x},{z},TOP WALL"), SITE, "PNEZD.*--columns penzd"),
        (site("{n} {y} {x} {z}"), SITE, "PNEZD.*--columns penzd"),
        (site("{n}7,{y},{x},{z},12"), SITE, "PNEZD"),
        (site("7.{n:03},{y},{x},{z},oak"), SITE, "PNEZD"),
        (site("5,{y},{x},{z},oak"), SITE, "PNEZD"),
        ("a,b,c,d\n" + site("{x},{y},{z},1"), SITE, "columns 1, 2, 3 were read.*--columns"),
        (site("CP{n}\t{y}\t{x}\t{z}"), SITE, "PNEZD"),
        (site("{n},oak,{y},{x},{z}"), SITE, "PNEZD.*--columns 3,4,5"),
        (rows("{n} {x} {y} {z}", PART), PART, "PENZD.*--columns pnezd"),
        (rows("{n} {x:.0f} {y:.0f} {z:.0f}", PART), PART.round(), "PENZD"),
        ("点号,北,东,高\n" + site("{n},{y},{x},{z}"), SITE, "PNEZD"),
        ('"y" "x" "z"\n' + site('"{n}" {y} {x} {z}'), SITE, "do not line up.*columns 3, 2, 4"),
        ("x,y,value\n" + site("{x},{y},{z}"), SITE, '"value" was taken'),
        ("x,y,depth\n" + site("{x},{y},{z}"), SITE, "larger numbers are higher"),
        ("x,y,z,elevation\n" + site("{x},{y},{z},0"), SITE, "elevation were not.*--columns"),
    ],
)
def test_an_assumption_is_stated_with_its_remedy(table, content, points, warning):
    source = table(content)
    np.testing.assert_array_equal(source.read(), points)
    (said,) = source.warnings
    assert re.search(warning, said)


@pytest.mark.parametrize("fast_axis", [0, 1])
def test_whole_coordinates_of_a_grid_are_no_point_numbers(table, fast_axis):
    grid = np.array([(i, j, 0.5 + i * j) for j in range(4) for i in range(400)])[:, [fast_axis, 1 - fast_axis, 2]]
    source = table(rows("{x:.0f} {y:.0f} {z} 17", grid))
    np.testing.assert_array_equal(source.read(), grid)


def test_a_counter_in_three_columns_is_suspected(table):
    assert "may be a point number" in table(site("{n},{y},{x}")).warnings[0]


@pytest.mark.parametrize("columns", ["penzd", "PENZ", "p,e,n,z,d", "_xyz", "2,3,4", [2, 3, 4], "b,C,d"])
def test_columns_can_be_given_as_letters_numbers_or_names(table, columns):
    source = table("a,b,c,d,e\n" + site("{n},{x},{y},{z},oak"), columns=columns)
    np.testing.assert_array_equal(source.read(), SITE)
    assert source.warnings == source.notes == []


@pytest.mark.parametrize(
    "content, options, message",
    [
        (german(site("{x}.{y}.{z}")), {}, "may be decimal commas"),
        ("x,y,z\n" + german(rows("{x:.0f}.{y:.0f}.{z:.1f}", PART)), {}, "may be decimal commas"),
        (german(rows("{x:g}.{y:g}.{z:g}")), {}, "may be decimal commas"),
        (site("{n},{x:,},{y:,},{z}") + site("{n},{x:,},{y:,},{z}"), {}, "may be thousands separators"),
        (site("{x:,},{y:,},{z}"), {}, "may be thousands separators"),
        ("1,250\t7\t12\n980\t9\t14\n1,300\t8\t11\n", {}, "line 1: 1,250 is ambiguous"),
        (site("{x} {y} {z}") + "12,500 3.5 4.5\n", {}, "line 41: 12,500 is ambiguous"),
        (site("{x},{y}"), {}, "no line has the three numbers"),
        ("# only a remark\n\n", {}, "only comments"),
        ("x,y,a,b\n" + site("{x},{y},{z},1"), {}, "named as a height"),
        ("x (m),y (ft),z\n" + site("{x},{y},{z}"), {}, "x and y in different units"),
        ("x,y,z\n" + site("{x},{y},{z}") + "y,x,z\n" + site("{y},{x},{z}"), {}, "line 42: a second table"),
        (site("{x} {y} {z}\nsome\nprose"), {}, "80 lines cannot be read.*line 2, 'some'"),
        ("x,y,z\n" + site("{x},{y},NaN"), {}, "No usable points.*40 lines with a missing coordinate"),
        (site("{x} {y} {z}"), {"columns": "pnezd"}, "column 4, but .* has no numbers there"),
        (site("{x} {y} {z}"), {"columns": "xy"}, "does not pick x, y and z"),
        (site("{x} {y} {z}"), {"columns": "1,1,2"}, "twice"),
        (site("{x} {y} {z}"), {"classes": 2}, "--class applies to LAS"),
        (site("{x} {y} {z}"), {"spacing": 0}, "positive"),
        (matrix(), {}, "matrix of heights.*--spacing"),
        (matrix(",", Z[:5, :5]), {}, "matrix of heights.*--spacing"),
        (matrix(";", np.random.default_rng(0).normal(size=(10, 10))), {}, "matrix of heights"),
        (matrix() + "1 2 3\n", {"spacing": 1}, "line 10: 3 values where the matrix has 12"),
        (matrix().replace("\n", "x\n", 1), {"spacing": 1}, "line 1: .*x' is no height"),
    ],
)
def test_what_is_ambiguous_or_unusable_is_refused_by_name(table, content, options, message):
    with pytest.raises(InputError, match=message):
        table(content, **options).read()


def test_skipped_lines_are_counted_and_listed_and_nothing_shifts(table):
    lines = site("{x} {y} {z} 7").splitlines()
    lines[0] = "about 538000.5 3.5 7"
    lines[9] = "1455000.5 3.5 7"
    lines[19] = "1 455000.5 538000.5 3.5 7"
    lines[29] = "1455000.5 538000.5 NaN 7"
    source = table("\n".join(lines))
    (chunk,) = source.chunks()
    np.testing.assert_array_equal(chunk.xyz, np.delete(SITE, [0, 9, 19, 29], axis=0))
    np.testing.assert_array_equal(chunk.xyz, SITE[chunk.numbers - 1])
    assert [warning.partition("left out ")[2] for warning in source.warnings] == [
        "1 line without three readable coordinates: line 1.",
        "2 lines with too few or too many columns: lines 10, 20.",
        "1 line with a missing coordinate: line 30.",
    ]


@pytest.mark.parametrize("names, row", [("y,x,z\n", "{y},{x},{z}"), ("", "{x},{y},{z},5")])
def test_many_rows_without_a_height_hide_neither_the_names_nor_the_column(table, names, row):
    source = table(names + site(row.replace("{z}", "")) * 8 + site(row))
    np.testing.assert_array_equal(source.read(), SITE)
    assert "320 lines with a missing coordinate" in source.warnings[0]


def test_points_keep_their_own_numbers(table):
    (chunk,) = table("Point,X,Y,Z\n" + site("{n}00,{x},{y},{z}")).chunks()
    assert chunk.numbers.tolist() == list(range(100, 4001, 100))


@pytest.mark.parametrize("mark", [-9999, -32768, -3.4028235e38, 1.70141e38, -999])
def test_customary_no_data_heights_are_left_out(table, mark):
    source = table(site("{x} {y} {z}") + f"1 2 {mark}\n3 4 {mark}\n")
    np.testing.assert_array_equal(source.read(), SITE)
    assert "left out 2 points with" in source.notes[0]


def test_a_real_depth_of_9999_is_kept(table):
    assert table("0 0 -9950\n1 5 -9999\n7 1 -10100\n2 2 -9000\n").count == 4


def test_scans_of_a_pts_file_are_joined(table):
    scans = [f"20\n{rows('{x} {y} {z} 5', part)}" for part in (SITE[:20], SITE[20:])]
    source = table("".join(scans), "a.pts")
    np.testing.assert_array_equal(source.read(), SITE)
    assert source.warnings == []


def labelled(corner, separator=","):
    names = separator.join([*corner, *map(str, range(12))])
    return names + "\n" + "".join(f"{n}{separator}{line}" for n, line in enumerate(matrix(separator).splitlines(True)))


@pytest.mark.parametrize(
    "content",
    [
        german(matrix(";")),
        matrix(",").replace("\n", ",\n"),
        matrix(",").replace("\n", ",checked\n"),
        "Bed probe\n" + ",".join(f"V{n}" for n in range(12)) + "\n" + matrix(","),
        ",".join(map(str, range(12))) + "\n" + matrix(","),
        labelled([""]),
        labelled([""], "\t"),
    ],
)
def test_a_matrix_is_read_without_its_labels(table, content):
    np.testing.assert_array_equal(table(content, spacing=SPACING).read(), POINTS)


def test_gaps_in_a_matrix_move_no_cell(table):
    source = table("a,b,c,d\n,2,3,4\n5,NaN,7,8\n9,10,-9999,12\n", spacing=(1, 10))
    expected = [(c % 4, 20 - c // 4 * 10, c + 1) for c in range(12) if c not in (0, 5, 10)]
    np.testing.assert_array_equal(source.read(), expected)


def test_workbook_sheets_are_chosen_by_content_or_by_layer(table):
    texts = [[german(str(x)), y, z] for x, y, z in PART.tolist()]
    book = xlsx(Cover=[["Site 4"]], North=[["Title"], [], ["x", "y", "z"], *texts], South=SITE.tolist())
    source = table(book, "a.xlsx")
    (chunk,) = source.chunks()
    np.testing.assert_array_equal(chunk.xyz, PART)
    assert chunk.numbers[0] == 4
    assert "tables in South too" in source.warnings[0]
    np.testing.assert_array_equal(table(book, "a.xlsx", layer="south").read(), SITE)
    with pytest.raises(InputError, match="one of: Cover, North, South"):
        table(book, "a.xlsx", layer="West")


@pytest.mark.parametrize("separator", [" ", ",", ";", "\t"])
def test_both_parsers_agree_to_the_bit_on_untidy_tables(table, monkeypatch, separator):
    generator = random.Random(separator)
    oddities = [
        "",
        "1.2.3",
        "1e",
        "1-2",
        "+.5",
        "5.",
        "-",
        "1e400",
        "nan",
        '"7"',
        '"',
        "0x1",
        "1_0",
        "٣",
        "1,5",
        "#",
        "é",
    ]

    def field():
        value = generator.uniform(-1, 1) * 10 ** generator.randint(-8, 8)
        odd = generator.random() < 0.03
        return generator.choice(oddities) if odd else format(value, generator.choice([".17g", ".4f", "+.18e"]))

    lines = (
        separator.join([str(n), field(), field(), field(), generator.choice(["a", "e5", field()])]) for n in range(1500)
    )
    content = "\n".join(lines)

    def result():
        source = table(content, columns="pzxy")
        chunks = list(source.chunks())
        return source.read().tobytes(), np.concatenate([c.numbers for c in chunks]).tolist(), source.warnings

    monkeypatch.setattr(text, "BLOCK_BYTES", 20_000)
    first = result()
    monkeypatch.setattr(bulk, "BULK_BYTES", 2**40)
    monkeypatch.setattr(text, "BLOCK_BYTES", 2**22)
    assert 1300 < len(first[1]) < 1450
    assert first[:2] == result()[:2]
    assert sorted(first[2]) == sorted(result()[2])
