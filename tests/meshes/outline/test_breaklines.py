import numpy as np
import pytest
import shapely

from g1fit.meshes.linework import polyline_segments
from g1fit.meshes.noding import noded
from g1fit.meshes.outline.breaklines import straightened, trimmed
from g1fit.meshes.outline.region import Outline


def network(*lines):
    return noded(polyline_segments([np.array(line, float) for line in lines]), 1e-6)


def ring(radius, height=0.0, count=400):
    turns = radius * np.exp(2j * np.pi * (np.arange(count + 1) % count) / count)
    return np.column_stack([turns.real, turns.imag, np.full(count + 1, height)])


def distance(segments, line):
    return shapely.distance(shapely.points(line), shapely.multilinestrings(shapely.linestrings(segments))).max()


def test_a_straight_line_in_millimetres_is_one_segment_between_junctions():
    line = (np.linspace(0, 1, 101)[:, None] * [97.1234, 31.4159, 3]).round(3)
    assert len(straightened(network(line), 0.002)) == 1
    assert len(straightened(network(line, [line[40], (0, 50, 0)]), 0.002)) == 3


def test_a_curve_keeps_within_the_tolerance():
    segments = straightened(network(ring(20)), 0.05)
    assert len(segments) <= 64
    assert distance(segments, ring(20)) <= 0.05


def test_a_ring_smaller_than_the_tolerance_does_not_vanish():
    assert len(straightened(network(ring(0.01, count=8)), 0.05)) > 0


@pytest.mark.parametrize(("rise", "allowed"), [(0.0, 0.025), (1.0, 0.005)])
def test_close_lines_stay_apart_and_steep_faces_in_place(rise, allowed):
    segments = straightened(network(ring(20), ring(20.1, rise)), 0.05)
    assert shapely.multilinestrings(shapely.linestrings(segments)).is_simple
    assert distance(segments, np.r_[ring(20), ring(20.1)]) <= allowed


def test_lines_on_the_rim_are_dropped_and_ends_on_it_reach_the_outline():
    outline, rim = Outline.of_polygons(shapely.box(-0.1, -0.1, 10.1, 10.1)), shapely.box(0, 0, 10, 10).boundary
    lines = network([(0, 0, 0), (10, 0, 0)], [(0, 4, 0), (5, 9, 0)])
    assert trimmed(lines, outline, rim, 0.01).segments[..., :2] == pytest.approx(np.array([[[-0.1, 3.9], [5, 9]]]))
