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
        points, _, units, notes, _ = read_dxf_points(tmp_path / "a.dxf", layer)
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


def read_document(document, folder):
    document.saveas(folder / "b.dxf")
    points, _, _, notes, warnings = read_dxf_points(folder / "b.dxf")
    return sorted(set(points[:, 2].tolist())), " ".join(notes), " ".join(warnings)


@pytest.mark.parametrize("state, heights", [("freeze", [1]), ("off", [1, 2])])
def test_freezing_hides_a_whole_block_and_switching_off_only_its_own_layer(tmp_path, state, heights):
    document = ezdxf.new()
    getattr(document.layers.add("old"), state)()
    document.blocks.new("inner").add_point((1, 1, 2), {"layer": "ground"})
    document.blocks.new("outer").add_blockref("inner", (0, 0), {"layer": "ground"})
    document.modelspace().add_blockref("outer", (0, 0), {"layer": "old"})
    document.modelspace().add_point((0, 0, 1), {"layer": "ground"})
    assert read_document(document, tmp_path)[0] == heights


@pytest.mark.parametrize("tag, text", [("ELEV", "{}.5"), ("HOEHE", "{},50"), ("Level", "RL +{}.5 m"), ("NOTE", None)])
@pytest.mark.parametrize("with_point", [False, True])
def test_levels_in_attributes(tmp_path, tag, text, with_point):
    document = ezdxf.new()
    symbol = document.blocks.new("spot")
    symbol.add_point((0, 0)) if with_point else symbol.add_circle((0, 0), 1)
    for level in range(3):
        spot = document.modelspace().add_blockref("spot", (level, level**2))
        spot.add_attrib("NO", "7")
        spot.add_attrib(tag, (text or "{}").format(level))
    if text:
        assert read_document(document, tmp_path)[0] == [0.5, 1.5, 2.5]
    else:
        with pytest.raises(InputError, match="all heights are 0"):
            read_document(document, tmp_path)


@pytest.mark.parametrize("lowest", [100, 1])
def test_a_frame_among_contours_is_left_out_or_named(tmp_path, lowest):
    document = ezdxf.new()
    for step in range(4):
        document.modelspace().add_lwpolyline([(0, step), (9, step + 1)], dxfattribs={"elevation": lowest + step})
    document.modelspace().add_lwpolyline([(-1, -1), (10, -1), (10, 5), (-1, 5)], close=True)
    heights, notes, warnings = read_document(document, tmp_path)
    assert (heights[0], "a frame" in notes, "a frame" in warnings) == (
        (100, True, False) if lowest > 1 else (0, False, True)
    )
