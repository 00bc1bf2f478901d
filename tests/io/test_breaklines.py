import ezdxf
import numpy as np
import pytest
from point_files import POINTS, rows, saved

from g1fit.errors import InputError
from g1fit.io.breaklines import open_breaklines
from g1fit.io.points.source import open_points

LINE = POINTS[13:17]


def drawing(folder, units=6, **layers):
    document = ezdxf.new(units=units)
    for layer, line in layers.items():
        document.modelspace().add_polyline3d(line, dxfattribs={"layer": layer})
    document.saveas(folder / "a.dxf")
    return folder / "a.dxf"


@pytest.mark.parametrize(
    "units, factor, note", [(2, 1 / 0.3048, "Converted"), (4, 1000, "Converted"), (4, 1, "only if")]
)
def test_a_drawings_unit_counts_where_it_fits_the_points(tmp_path, units, factor, note):
    lines, notes = open_breaklines(drawing(tmp_path, units, a=LINE * factor), None, open_points(POINTS, units="m"))
    np.testing.assert_allclose(lines, [LINE])
    assert note in notes[0]


def test_lines_drawn_in_plan_are_no_breaklines(tmp_path):
    path, source = drawing(tmp_path, kerb=LINE, fence=LINE * [1, 1, 0]), open_points(POINTS)
    lines, notes = open_breaklines(path, None, source)
    np.testing.assert_array_equal(lines, [LINE])
    assert "Left out 1 line" in notes[-1]
    with pytest.raises(InputError, match="no line has heights"):
        open_breaklines(path, "fence", source)


def test_arrays_are_in_the_points_own_numbers(tmp_path):
    places = POINTS * [1e-4, 1e-4, 1] + [10, 60, 0]
    source = open_points(saved(tmp_path, "a.csv", "lon,lat,depth (ft)\n" + rows("{x},{y},{z}", places)), depth=True)
    np.testing.assert_array_equal(open_breaklines(places[[3, 4, 4, 5]], None, source)[0], [source.read()[3:6]])


@pytest.mark.parametrize("given", [[], 3, LINE[:, :2], [LINE, LINE * np.nan], LINE[[0, 0]]])
def test_bad_arrays_are_refused(given):
    with pytest.raises(InputError, match="reaklines"):
        open_breaklines(given, None, open_points(POINTS))
