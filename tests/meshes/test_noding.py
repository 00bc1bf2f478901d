import numpy as np
import pytest
import shapely

from g1fit.meshes.noding import noded


def test_a_crossing_gets_a_vertex_with_both_heights():
    network = noded(np.array([[[0, 0, 0], [4, 0, 4]], [[1, -1, 5], [1, 1, 7]]], float), 1e-6)
    assert len(network.edges) == 4
    assert network.xy[-1] == pytest.approx([1, 0])
    assert network.heights[-1] == pytest.approx([1, 6])
    assert network.sources.tolist() == [0, 0, 1, 1]


def test_touching_overlapping_and_repeated_segments_are_there_once():
    segments = [[[0, 0], [4, 0]], [[4, 0], [0, 0]], [[3, 1e-4], [6, 0]], [[1, 1e-4], [1, 2]], [[5, 5], [5, 5]]]
    network = noded(np.array(segments), 1e-3)
    assert len(network.edges) == 5
    assert shapely.length(shapely.linestrings(network.segments)).sum() == pytest.approx(8, abs=1e-3)


def test_a_needle_of_a_wedge_is_closed():
    wedge = np.array([[[0, 0], [100, 0]], [[0, 0], [50, 0.01]]])
    assert np.bincount(noded(wedge, 1e-6).edges.ravel()).tolist() == [2, 1, 1]
    assert np.bincount(noded(wedge, 1e-6, sharpest=1e-3).edges.ravel()).tolist() == [1, 1, 2]


def test_no_segments_give_an_empty_network():
    assert noded(np.empty((0, 2, 3)), 1e-6).segments.shape == (0, 2, 3)


@pytest.mark.parametrize("seed", range(8))
def test_random_segments_on_a_coarse_grid_end_up_apart(seed):
    random = np.random.default_rng(seed)
    segments = random.integers(0, 6, (25, 2, 2)) + random.normal(0, 10.0 ** -(2 + seed % 4), (25, 2, 2))
    lines = shapely.linestrings(noded(segments, 1e-3).segments[..., :2])
    assert shapely.multilinestrings(lines).is_simple
    assert shapely.multilinestrings(shapely.linestrings(segments)).buffer(0.02).covers(lines).all()


def test_slack_joins_a_line_drawn_twice_but_not_a_kerb():
    line = np.array([[[0, 0, 0], [4, 0, 1.0]]])
    assert len(noded(np.r_[line, line + np.array([0, 0.005, 0.001])], 1e-4, slack=0.01).edges) == 1
    assert len(noded(np.r_[line, line + np.array([0, 0.005, 0.15])], 1e-4, slack=0.01).edges) == 2


def test_a_row_of_close_vertices_is_thinned_and_not_lost():
    points = np.linspace(0, 1, 1001)[:, None] * [1, 0]
    assert np.ptp(noded(np.stack([points[:-1], points[1:]], axis=1), 0.01).xy[:, 0]) > 0.97
