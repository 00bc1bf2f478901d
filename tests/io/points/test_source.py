import tracemalloc

import numpy as np
import pytest
from point_files import POINTS, SPACING, Z, las, npy, rows, saved

from g1fit.errors import InputError
from g1fit.io import text
from g1fit.io.points import passes
from g1fit.io.points.source import open_points


def with_units(folder, name, horizontal, vertical):
    return saved(folder, name, f"x {horizontal},y {horizontal},z {vertical}\n" + rows("{x},{y},{z}"))


def test_an_array_keeps_its_row_numbers_and_is_left_alone():
    given = POINTS.copy()
    given[3, 1] = np.nan
    source = open_points(given)
    (chunk,) = source.chunks()
    np.testing.assert_array_equal(chunk.xyz, POINTS[chunk.numbers])
    assert source.warnings == ["the array: left out 1 point without finite coordinates: point 3."]
    assert given.flags.writeable and not chunk.xyz.flags.writeable


@pytest.mark.parametrize(
    "given, options",
    [
        (POINTS.tolist(), {}),
        (POINTS.T, {}),
        (POINTS.reshape(9, 12, 3), {}),
        (POINTS[:, [1, 0, 2]], {"columns": "yxz"}),
        (np.column_stack([POINTS, POINTS[:, 0] * 0 + 255]), {}),
        (np.rec.fromarrays(POINTS.T[::-1], names="z,y,x"), {}),
        (Z, {"spacing": SPACING}),
    ],
)
def test_arrays_of_every_layout(tmp_path, given, options):
    np.testing.assert_array_equal(open_points(given, **options).read(), POINTS)
    np.testing.assert_array_equal(open_points(saved(tmp_path, "a.npy", npy(given)), **options).read(), POINTS)


def test_masked_cells_are_no_heights():
    assert open_points(np.ma.masked_greater(Z, 100), spacing=1).count == (Z <= 100).sum()


@pytest.mark.parametrize(
    "given, message",
    [
        ([], "holds no points"),
        (POINTS[:, :2], r"shape \(108, 2\)"),
        (POINTS[0], r"shape \(3,\)"),
        (POINTS * 1j, "real numbers"),
        ([[1, 2, 3], [1, 2]], "Points are a path"),
        (Z, "--spacing"),
        (POINTS * np.nan, "No usable points"),
    ],
)
def test_what_is_no_point_array_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        open_points(given).read()


def test_pickled_objects_are_never_loaded(tmp_path):
    with pytest.raises(InputError, match="Python objects"):
        open_points(saved(tmp_path, "a.npy", npy(POINTS.astype(object))))


@pytest.mark.parametrize(
    "horizontal, vertical, given, units, factors, warned",
    [
        ("(m)", "(m)", None, "m", (1, 1), False),
        ("[mm]", "[µm]", None, "mm", (1, 1e-3), False),
        ("(km)", "(m)", None, "m", (1000, 1), False),
        ("(US ft)", "(m)", None, "us-ft", (1, 3937 / 1200), False),
        ("", "in feet", None, "ft", (1, 1), False),
        ("", "(ft)", "m", "m", (1, 0.3048), False),
        ("(m)", "(m)", "ft", "ft", (1, 1), True),
        ("(m)", "(cm)", "in", "in", (1, 0.01), True),
    ],
)
def test_declared_and_given_units(tmp_path, horizontal, vertical, given, units, factors, warned):
    source = open_points(with_units(tmp_path, "a.csv", horizontal, vertical), units=given)
    np.testing.assert_allclose(source.read(), POINTS * np.take(factors, [0, 0, 1]), rtol=1e-14)
    assert (source.units, bool(source.warnings)) == (units, warned)


def test_several_files_are_brought_to_one_unit(tmp_path):
    paths = [with_units(tmp_path, f"{n}.csv", unit, unit) for n, unit in enumerate(["(m)", "(ft)", ""])]
    source = open_points([*paths, paths[0]])
    np.testing.assert_allclose(source.read(), np.concatenate([POINTS, POINTS * 0.3048, POINTS]))
    assert [chunk.file for chunk in source.chunks()] == list(map(str, paths))
    assert "read once" in source.warnings[0] and "2.csv: no unit is declared" in source.warnings[1]


def test_what_tiles_share_is_said_once(tmp_path):
    for n in range(5):
        saved(tmp_path, f"{n}.las", las(POINTS + 30 * n, withheld=np.arange(108) < 2))
    source = open_points(str(tmp_path / "*.las"))
    assert (source.count_hint, source.count, len(source.paths)) == (540, 530, 5)
    assert source.notes == [f"{tmp_path / '0.las'} and 4 more files: left out 10 points marked as withheld."]


@pytest.mark.parametrize(
    "scale, offset, warned",
    [((1e-3, 1e-3, 1), (-122.4, 37.7, 0), True), ((1, 1, 1), (10, 10, 0), False), ((0.01, 0.01, 9), (0, 0, 0), False)],
)
def test_degrees_are_suspected_only_away_from_the_origin_under_tall_heights(scale, offset, warned):
    assert any("look like degrees" in warning for warning in open_points(POINTS * scale + offset).warnings) == warned


@pytest.mark.parametrize("kept", [10**6, 0])
def test_text_is_parsed_once(tmp_path, monkeypatch, kept):
    monkeypatch.setattr(passes, "KEPT_POINTS", kept)
    path = saved(tmp_path, "a.xyz", rows("{x} {y} {z}"))
    source = open_points(path)
    next(source.chunks())  # a pass that is given up leaves no trace
    assert source.count == 108
    path.unlink()
    (chunk,) = source.chunks()
    np.testing.assert_array_equal(chunk.xyz, POINTS)
    assert chunk.numbers.tolist() == list(range(1, 109))


def test_without_temporary_space_text_is_read_again_and_a_change_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(passes, "KEPT_POINTS", 0)
    monkeypatch.setattr(passes.tempfile, "tempdir", str(tmp_path / "missing"))
    source = open_points(saved(tmp_path, "a.xyz", rows("{x} {y} {z}")))
    np.testing.assert_array_equal(source.read(), source.read())
    saved(tmp_path, "a.xyz", rows("{x} {y} {z}", POINTS[:50]))
    with pytest.raises(InputError, match="changed while it was being read"):
        source.read()


@pytest.mark.parametrize("suffix", ["xyz", "las", "laz"])
def test_memory_does_not_follow_the_point_count(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(passes, "KEPT_POINTS", 1000)
    monkeypatch.setattr(text, "BLOCK_BYTES", 2**17)
    monkeypatch.setattr("g1fit.io.points.las.CHUNK_POINTS", 5000)
    many = np.tile(POINTS, (3000, 1))
    content = rows("{x} {y} {z}") * 3000 if suffix == "xyz" else las(many, compress=suffix == "laz")
    path = saved(tmp_path, f"a.{suffix}", content)
    next(open_points(path).chunks())  # imports
    source = open_points(path)
    tracemalloc.start()
    sums = [sum(chunk.xyz.sum() for chunk in source.chunks()) for _ in range(2)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sums == pytest.approx([many.sum()] * 2)
    assert peak < many.nbytes / 3
