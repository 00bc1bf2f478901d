import ezdxf
import numpy as np
import pytest
from reference import shared

from g1fit.errors import InputError
from g1fit.io.dxf.points import read_dxf_points


@pytest.fixture
def space():
    return ezdxf.new("R2010", units=2).modelspace()


@pytest.fixture
def read(space, tmp_path):
    def reader(layer=None):
        space.doc.saveas(tmp_path / "a.dxf")
        points, _, units, notes = read_dxf_points(tmp_path / "a.dxf", layer)
        return points, units, notes

    return reader


def test_spot_heights_and_contours_without_the_frame(space, read):
    for _ in range(2):
        space.add_point((5, 5, 7), {"layer": "Spots"})
    space.add_lwpolyline([(0, 0), (1, 0), (1, 1)], close=True, dxfattribs={"layer": "Contours", "elevation": 2})
    space.add_polyline3d([(3, 0, 0), (4, 0, 0)], dxfattribs={"layer": "Contours"})
    space.add_lwpolyline([(-9, -9), (9, -9), (9, 9)], dxfattribs={"layer": "Frame"})
    points, units, notes = read()
    assert points.tolist() == [[5, 5, 7], [5, 5, 7], [0, 0, 2], [1, 0, 2], [1, 1, 2], [3, 0, 0], [4, 0, 0]]
    assert units == "ft"
    assert "'Frame'" in notes[0]
    assert len(read("contours")[0]) == 5
    assert len(read("frame")[0]) == 3


def test_round_contours_are_sampled(space, read):
    for height in (1, 2):
        space.add_circle((0, 0, height), 3 - height)
    points = read()[0]
    assert len(points) > 100
    assert np.allclose(np.hypot(points[:, 0], points[:, 1]), 3 - points[:, 2])


def test_symbols_stand_for_their_insertion_points(space, read):
    cross = space.doc.blocks.new("cross", base_point=(1, 1))
    cross.add_line((0, 1), (2, 1))
    cross.add_line((1, 0), (1, 2))
    marks = [[0, 0, 4], [10, 0, 5], [0, 10, 6]]
    for mark in marks:
        space.add_blockref("cross", mark, {"rotation": 30})
    assert np.allclose(read()[0], marks)


def test_a_triangulation_gives_each_vertex_once(space, read):
    space.add_3dface([(0, 0, 1), (1, 0, 2), (1, 1, 3)])
    space.add_3dface([(0, 0, 1), (1, 1, 3), (0, 1, 4)])
    assert read()[0][:, 2].tolist() == [1, 2, 3, 4]


def test_a_drawing_without_points_says_what_it_has(space, read):
    space.add_text("12.5")
    with pytest.raises(InputError, match="it has 1 TEXT"):
        read()


def test_leica_file():
    assert read_dxf_points(shared("data/dxf/leica_points.dxf"))[0].shape == (11, 3)
