import struct
import subprocess
import sys

import laspy
import numpy as np
import pytest
from point_files import POINTS, key_directory, las, saved

from g1fit.errors import InputError
from g1fit.io.points.crs import units_from_system
from g1fit.io.points.source import open_points

US_FOOT = 1200 / 3937
CLASSES = np.resize([2, 2, 2, 5, 7, 18], len(POINTS))
WITHHELD = np.arange(len(POINTS)) < 12
GEOGRAPHIC = 'GEOGCS["NAD83",DATUM["D",SPHEROID["GRS 1980",6378137,298.257]],UNIT["degree",0.01745329]]'
STATE_PLANE = f'PROJCS["NC (ftUS)",{GEOGRAPHIC},PARAMETER["k",1],UNIT["US survey foot",0.3048006096012192]]'
COMPOUND = (
    f'COMPD_CS["a",{STATE_PLANE},VERT_CS["NAVD88",VERT_DATUM["v",2005],UNIT["metre",1,AUTHORITY["EPSG","9001"]]]]'
)


def keys(entries):
    return laspy.VLR("LASF_Projection", 34735, record_data=np.array(key_directory(entries), "<u2").tobytes())


def wkt(text):
    return laspy.VLR("LASF_Projection", 2112, record_data=text.encode() + b"\0")


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("version, point_format", [("1.2", 0), ("1.4", 7)])
def test_withheld_and_noise_are_left_out_unless_a_class_is_asked_for(tmp_path, compress, version, point_format):
    data = las(POINTS, compress, version, point_format, classification=CLASSES, withheld=WITHHELD)
    path = saved(tmp_path, "a.las", data)
    for classes, kept in [(None, [2, 5]), (2, [2]), ("2,7", [2, 7]), ([5, 18], [5, 18])]:
        (chunk,) = open_points(path, classes=classes).chunks()
        rows = np.flatnonzero(np.isin(CLASSES, kept) & ~WITHHELD)
        np.testing.assert_array_equal(chunk.numbers, rows + 1)
        np.testing.assert_allclose(chunk.xyz, POINTS[rows], atol=1e-12)
    notes = " ".join(open_points(path).notes)
    assert "12 points marked as withheld" in notes and "32 points classed as noise" in notes and "--class 2" in notes
    with pytest.raises(InputError, match=r"No usable points.*48 points of class 2"):
        open_points(path, classes=9).read()


@pytest.mark.parametrize(
    "options, units, z_factor",
    [
        ({"records": [keys({3076: 9001})]}, "m", 1),
        ({"records": [keys({3076: 9001, 4099: 9003})]}, "m", US_FOOT),
        ({"records": [keys({3076: 9002, 4099: 9001})]}, "ft", 1 / 0.3048),
        ({"records": [keys({1024: 1, 3072: 2264, 4096: 5703})]}, "us-ft", 1 / US_FOOT),
        ({"records": [keys({1024: 1, 3072: 26917, 4096: 6360})]}, "m", US_FOOT),
        ({"records": [keys({1024: 1, 3072: 2992, 4096: 5103})]}, "ft", 1),
        ({"records": [wkt(STATE_PLANE)]}, "us-ft", 1),
        ({"version": "1.4", "point_format": 6, "extended": [wkt(COMPOUND)]}, "us-ft", 1 / US_FOOT),
    ],
)
def test_declared_units_are_honoured(tmp_path, options, units, z_factor):
    source = open_points(saved(tmp_path, "a.las", las(**options)))
    assert (source.units, source.units_source) == (units, "declared")
    np.testing.assert_allclose(source.read(), POINTS * [1, 1, z_factor], rtol=1e-13)
    assert any("heights were converted" in note for note in source.notes) == (z_factor != 1)


def test_units_of_parameters_and_ellipsoids_do_not_count():
    text = (
        'PROJCRS["a",BASEGEOGCRS["b",DATUM["c",ELLIPSOID["d",6378137,298,LENGTHUNIT["metre",1]]]],'
        'CONVERSION["e",PARAMETER["False easting",609601.22,LENGTHUNIT["metre",1]]],CS[Cartesian,2],'
        'AXIS["easting (X)",east,ORDER[1],LENGTHUNIT["foot",0.3048]]]'
    )
    assert units_from_system(text).horizontal == pytest.approx(304.8)


@pytest.mark.parametrize("record", [wkt(GEOGRAPHIC), keys({1024: 2, 2048: 4326})])
def test_declared_degrees_become_metres(tmp_path, record):
    source = open_points(saved(tmp_path, "a.las", las(POINTS / [100, 100, 1], records=[record])))
    np.testing.assert_allclose(np.ptp(source.read(), axis=0), [0.275 * 111_319.5, 0.2 * 110_574.3, 8.5], rtol=1e-5)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    "offset, patch",
    [
        (107, struct.pack("<I", 2_000_000_000)),
        (100, struct.pack("<I", 2_000_000_000)),
        (96, struct.pack("<I", 2_000_000_000)),
        (131, struct.pack("<d", 0)),
        (131, struct.pack("<d", np.nan)),
    ],
    ids=["points", "records", "offset", "zero scale", "no scale"],
)
def test_a_wild_header_is_refused_before_any_point_is_read(tmp_path, compress, offset, patch):
    data = bytearray(las(compress=compress))
    data[offset : offset + len(patch)] = patch
    with pytest.raises(InputError, match="cut short or damaged"):
        open_points(saved(tmp_path, "a.las", bytes(data)))


def test_points_that_the_header_does_not_count_or_bound_get_a_warning(tmp_path):
    data = bytearray(las())
    data[107:111] = struct.pack("<I", 100)
    data[227:231] = struct.pack("<i", 10**9)
    warnings = open_points(saved(tmp_path, "a.las", bytes(data))).warnings
    assert "room for 108" in warnings[0] and "far outside the extent" in warnings[1]


@pytest.mark.parametrize(
    "version, point_format, start", [("1.2", 1, 2000), ("1.2", 3, 900), ("1.2", 0, 2000), ("1.4", 6, 2000)]
)
def test_erased_compressed_points_do_not_kill_the_process(tmp_path, version, point_format, start):
    random = np.random.default_rng(0)
    times = {"gps_time": random.random(9000)} if point_format else {}
    data = bytearray(las(random.uniform(0, 99, (9000, 3)), True, version, point_format, **times))
    data[start:-2000] = b"\xff" * len(data[start:-2000])
    command = [sys.executable, "-m", "g1fit", "fit", "--patches", "4", saved(tmp_path, "a.laz", bytes(data))]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "damaged" in done.stderr
