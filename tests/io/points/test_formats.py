import random
import sys

import numpy as np
import pytest
from point_files import FORMATS, IN_METRES, POINTS, as_bytes, in_order, rows, saved
from reference import shared

from g1fit.errors import InputError
from g1fit.io.points.source import open_points


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_points_whatever_its_suffix(tmp_path, name):
    content, options = FORMATS[name]
    for file_name in (name, "renamed.dat"):
        source = open_points(saved(tmp_path, file_name, content()), **options)
        np.testing.assert_allclose(in_order(source.read()), in_order(POINTS), rtol=0, atol=1e-12)
        assert "; 108 points; x 0 to 27.5, y 0 to 20, z 96.5 to 105; " in source.description
        assert (source.units, source.units_source) == (("m", "declared") if name in IN_METRES else ("mm", "assumed"))
        assert len(source.warnings) == (name == "survey.asc")


@pytest.mark.parametrize("encoding, end", [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
@pytest.mark.parametrize(
    "name",
    [
        "grid.asc",
        "scan.pts",
        "mesh.obj",
        "mesh.off",
        "text.stl",
        "spots.dxf",
        "tin.xml",
        "spots.geojson",
        "text.pcd",
        "scan.ptx",
    ],
)
def test_text_formats_are_recognised_in_other_encodings(tmp_path, name, encoding, end):
    path = saved(tmp_path, name, FORMATS[name][0]().replace("\n", end).encode(encoding))
    np.testing.assert_array_equal(in_order(open_points(path).read()), in_order(POINTS))


def damaged_copies(data, count, seed):
    """Cut short, with bytes changed, lost or doubled, or with a huge number; half of them near either end."""
    generator = random.Random(seed)
    for trial in range(count):
        near = generator.randrange(min(400, len(data)))
        at = generator.choice([near, len(data) - 1 - near // 8, *(generator.randrange(len(data)) for _ in "ab")])
        span = generator.choice([1, 1, 2, 8, 60])
        yield [
            data[:at],
            data[:at] + generator.randbytes(span) + data[at + span :],
            data[:at] + data[at + span :],
            data[: at + span] + data[at:],
            data[:at] + generator.choice([b"\xff\xff\xff\x7f", b"\0\0\0\0", b"e999", b'"\n,;']) + data[at + 4 :],
        ][trial % 5]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_gives_finite_points_or_a_message(tmp_path, name):
    content, options = FORMATS[name]
    for data in damaged_copies(as_bytes(content()), 25, seed=name):
        try:
            source = open_points(saved(tmp_path, name, data), **options)
            assert np.isfinite(source.read()).all()
            assert all(name in sentence for sentence in (source.description, *source.notes, *source.warnings))
        except InputError as error:
            assert name in str(error)


@pytest.mark.parametrize(
    "name",
    [
        "tile.las",
        "tile.laz",
        "points.npy",
        "strips.tif",
        "tiles.tif",
        "grid.asc",
        "scan.pts",
        "book.xlsx",
        "surfer.grd",
        "tin.xml",
        "spots.geojson",
        "text.pcd",
        "binary.pcd",
        "packed.pcd",
        "scan.ptx",
        "scan.e57",
    ],
)
def test_a_cut_is_noticed_where_the_format_has_a_count(tmp_path, name):
    data = as_bytes(FORMATS[name][0]())
    with pytest.raises(InputError, match="cut short"):
        open_points(saved(tmp_path, name, data[: len(data) * 3 // 4])).read()


@pytest.mark.parametrize(
    "start, cause",
    [
        (b"\x1f\x8b\x08", "Unpack it first"),
        (b"CDF\x01", "grid of another kind"),
        (b"# Rhino\nv 0 0 0\ncstype bspline\nsurf 0 1 0 1 1 1 1 1\n", "NURBS"),
        (b"$MeshFormat\n", "finite-element mesh"),
        (b'<?xml version="1.0"?>\n', "XML"),
        (bytes(range(256)) * 9, "none of the formats"),
    ],
)
def test_other_formats_are_named_and_not_read_as_tables(tmp_path, start, cause):
    with pytest.raises(InputError, match=cause):
        open_points(saved(tmp_path, "a.txt", start + rows("{x} {y} {z}").encode()))


@pytest.mark.parametrize(
    "name, module, extra",
    [
        ("book.xlsx", "python_calamine", "xlsx"),
        ("strips.tif", "rasterio", "geotiff"),
        ("spots.geojson", "pyogrio", "gis"),
        ("scan.e57", "pye57", "e57"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch, name, module, extra):
    path = saved(tmp_path, name, FORMATS[name][0]())
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install .*{module[-4:]}.*pip install \"\.\[{extra}\]\""):
        open_points(path)


@pytest.mark.parametrize(
    "name, options, count, spans, heights",
    [
        ("points/autzen_tiny.pts", {}, 10, (23.56, 376.4), (428, 512)),
        ("points/cloudcompare.ply", {}, 100_000, (235, 245), (791, 826)),
        ("points/cnc_probe.xyz", {}, 437, (900, 1100), (-7.56, -4.18)),
        ("points/davis_topo.txt", {}, 52, (6.1, 6.2), (690, 960)),
        ("points/hugo_site.asc", {}, 2152, (570, 480), (1660, 1711)),
        ("points/park_pnezd.asc", {}, 1311, (1563, 857), (583, 701)),
        ("points/ship_baja.xyz", {}, 82_970, (9.7, 10), (-7708, -9)),
        ("points/utm_hillside.las", {}, 38_367, (293, 201), (3108, 3209)),
        ("points/volcano.csv", {"spacing": 10}, 87 * 61, (600, 860), (94, 195)),
    ],
)
def test_real_files(name, options, count, spans, heights):
    source = open_points(shared(f"data/{name}"), **options)
    xyz = source.read()
    assert len(xyz) == source.count == count
    np.testing.assert_allclose(np.ptp(xyz, axis=0)[:2], spans, rtol=0.005)
    np.testing.assert_allclose([xyz[:, 2].min(), xyz[:, 2].max()], heights, rtol=0.002)
    assert any("degrees" in warning for warning in source.warnings) == ("baja" in name)


def test_real_files_that_need_a_closer_look():
    (park,) = open_points(shared("data/points/park_pnezd.asc")).chunks()
    assert park.numbers[park.xyz[:, 2].argmin()] == 379
    hillside = open_points(shared("data/points/utm_hillside.las"), classes=2)
    assert (hillside.count, hillside.units, hillside.units_source) == (35_318, "m", "declared")
    assert open_points(shared("data/dxf/leica_points.dxf")).count == 11
    with pytest.raises(InputError, match="--spacing"):
        open_points(shared("data/points/volcano.csv"))
