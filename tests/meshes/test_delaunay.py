import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull

from g1fit.meshes.delaunay import constrained_triangles
from g1fit.meshes.noding import noded
from g1fit.meshes.planar.mesh import cross
from g1fit.meshes.topology import twins_of


def assert_constrained_delaunay(xy, segments):
    triangles = constrained_triangles(xy, segments)
    xy = xy - xy.min(axis=0)
    corners = xy[triangles]
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(ConvexHull(xy).volume, rel=1e-9)

    tails, heads, apexes = (np.roll(triangles, -k, axis=1).ravel() for k in range(3))
    twins = twins_of(tails, heads)
    edges = shapely.linestrings(xy[np.c_[tails, heads]])
    bands = shapely.buffer(shapely.linestrings(xy[segments]), 1e-7)
    band, edge = shapely.STRtree(edges).query(bands, "contains")
    followed = np.bincount(band, shapely.length(edges[edge]) / np.where(twins[edge] < 0, 1, 2), len(segments))
    assert followed == pytest.approx(np.linalg.norm(xy[segments[:, 0]] - xy[segments[:, 1]], axis=1))

    points = xy @ [1, 1j]
    angles = np.angle((points[heads] - points[apexes]) / (points[tails] - points[apexes]))
    free = np.setdiff1d(np.flatnonzero(twins >= 0), edge)
    assert (angles[free] + angles[twins[free]]).max() < np.pi + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_random_segments_among_random_points(seed):
    random = np.random.default_rng(seed)
    network = noded(random.uniform(0, 100, (15, 2, 2)), 1e-6)
    assert_constrained_delaunay(np.r_[network.xy, random.uniform(0, 100, (400, 2))], network.edges)


@pytest.mark.parametrize("offset", [0.0, 4e6])
def test_segments_through_the_points_of_a_grid_with_repeats(offset):
    grid = np.stack(np.mgrid[:13, :13], axis=-1).reshape(-1, 2) + offset
    segments = np.array([[0, 168], [0, 12], [169, 162], [1, 38], [13, 0]])
    assert_constrained_delaunay(np.r_[grid, grid[:5]], segments)
