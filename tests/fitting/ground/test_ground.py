import numpy as np
import pytest
from functions import fractal, franke, scattered
from scipy.interpolate import RBFInterpolator
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from g1fit.fitting import tuning
from g1fit.fitting.blunders import isolated
from g1fit.fitting.ground.estimate import Ground
from g1fit.fitting.ground.triangulation import Triangulation, conforming_points
from g1fit.fitting.ground.windows import Shapes, Windows
from g1fit.fitting.stream.points import Points
from g1fit.fitting.stream.sample import Sample

NO_LINES = np.empty((0, 2, 3))


def ground_of(xyz):
    rows = np.arange(len(xyz))
    return Ground(
        Sample.of(Points(xyz[:, :2], xyz[:, 2], 1.0 + 0 * rows, rows, rows), 1.0 + 0 * rows), NO_LINES, NO_LINES
    )


@pytest.mark.parametrize(
    ("power", "kernel"), [(1.0, np.negative), (2.0, lambda r: xlogy(r**2, r)), (3.0, lambda r: r**3)]
)
def test_a_window_solves_the_kriging_equations_and_its_errors_are_those_of_really_leaving_points_out(power, kernel):
    xyz, weights = scattered(franke, 25, noise=0.02), np.random.default_rng(1).uniform(0.3, 3, 25)
    xy, z = xyz[:, :2], xyz[:, 2]
    splines = Windows(xy[None], z[None], weights[None], power).splines(Shapes.plain(np.array([1e-3])))
    kernels, trend = kernel(cdist(xy, xy)), np.column_stack([1 + 0 * z, xy, (xy**2).sum(axis=1)])

    def brute_force(kept):
        rows = np.hstack([kernels[:, kept], trend])
        matrix = np.vstack([rows[kept], np.pad(trend[kept].T, ((0, 0), (0, 4)))]) + np.diag(
            np.pad(1e-3 / weights[kept], (0, 4))
        )
        return rows @ np.linalg.solve(matrix, np.pad(z[kept], (0, 4)))

    assert np.abs(z - brute_force(weights > 0) - splines.residuals[0]).max() < 1e-9
    left_out = [(z - brute_force(np.arange(25) != point))[point] for point in range(25)]
    assert np.abs(left_out - splines.errors[0]).max() < 1e-8


@pytest.mark.parametrize("angle", [0.0, 0.4, 2.0])
def test_the_stretch_lies_across_a_ditch(angle):
    xy = np.random.default_rng(0).uniform(-0.7, 0.7, (1, 40, 2))
    heights = np.abs(xy @ [np.cos(angle), np.sin(angle)])
    shapes, (gain,) = Windows(xy, heights, np.ones((1, 40)), 2.0).likeliest(np.array([1e-4]))
    (stretch,) = shapes.stretches
    assert gain > 20
    assert stretch @ [np.cos(2 * angle), np.sin(2 * angle)] > 0.99 * np.linalg.norm(stretch) > 2


def test_noise_is_measured():
    assert ground_of(scattered(franke, 5000, noise=0.01)).roughness.noise == pytest.approx(0.01, rel=0.15)


def test_narrow_windows_are_as_true_on_rough_ground_as_a_wide_spline():
    points = scattered(fractal(1.2), 12_000)
    (known, held), ground = np.split(points, [10_000]), ground_of(points[:10_000])
    assert ground.roughness.power <= tuning.ROUGH_POWER
    spline = RBFInterpolator(known[:, :2], known[:, 2], neighbors=60, kernel="linear")(held[:, :2])
    assert np.std(ground.at(held[:, :2])[0] - held[:, 2]) < 1.02 * np.std(spline - held[:, 2])


def test_a_ditch_in_rough_ground_gets_wide_windows_that_follow_it():
    def ditch(x, y):
        return -0.1 * np.maximum(1 - np.abs(x - 0.3 - 0.4 * y) / 0.015, 0)

    rough = fractal(1.2)
    known = scattered(lambda x, y: rough(x, y) + ditch(x, y), 10_000)
    y = np.linspace(0.1, 0.9, 400)
    x, ground = 0.3 + 0.4 * y, ground_of(known)
    assert ground.roughness.power <= tuning.ROUGH_POWER
    assert not ground.roughness.stretching
    spline = RBFInterpolator(known[:, :2], known[:, 2], neighbors=60)(np.c_[x, y])
    ours, theirs = (np.mean((each - rough(x, y) + 0.1) ** 2) ** 0.5 for each in (ground.at(np.c_[x, y])[0], spline))
    assert ours < 0.6 * theirs


def test_a_plane_holds_across_a_gap_which_is_doubtful():
    xyz = scattered(lambda x, y: 2 * x - y, 2000)
    heights, doubts, _ = ground_of(xyz[np.abs(xyz[:, 0] - 0.5) > 0.4]).at(np.array([[0.5, 0.5], [0.05, 0.5]]))
    assert heights == pytest.approx([0.5, -0.4], abs=1e-9)
    assert doubts[0] > 0.1 > 1e-6 > doubts[1]


def test_the_triangles_follow_the_lines():
    xy, line = np.random.default_rng(0).random((300, 2)), np.array([[[0.1, 0.2, 0], [0.9, 0.7, 1]]])
    drawn = conforming_points(xy, line)
    triangles = Delaunay(np.vstack([drawn[np.argsort(drawn[:, 0]), :2], xy])).simplices
    edges = {frozenset(pair) for pair in np.stack([triangles, np.roll(triangles, 1, 1)], 2).reshape(-1, 2).tolist()}
    assert all({point, point + 1} in edges for point in range(len(drawn) - 1))


def test_a_lone_point_is_a_blunder_and_a_string_is_not():
    xy = np.indices((40, 40)).reshape(2, -1).T
    errors = np.random.default_rng(0).normal(0, 0.01, 1600) + (xy[:, 0] == 20) + (np.arange(1600) == 205)
    neighbours = KDTree(xy).query(xy, 17)[1][:, 1:]
    assert np.flatnonzero(isolated(errors, neighbours, 0.0)).tolist() == [205]
    assert not isolated(errors, neighbours, 2.0).any()


@pytest.mark.parametrize("seed", range(5))
def test_the_rim_of_the_triangulation_follows_the_points_beside_it(seed):
    inner = np.random.default_rng(seed).uniform([0, 0.01], 1, (900, 2))
    xy = np.vstack([inner, [[0, 0], [1, 0]]])
    # A valley between the two ends of the hull's lowest edge.
    triangulation = Triangulation(xy, xy, (2 * xy[:, 0] - 1) ** 2)
    x = np.linspace(0.3, 0.7, 50)
    assert np.abs(triangulation(np.column_stack([x, 0.002 + 0 * x])) - (2 * x - 1) ** 2).max() < 0.05


def test_a_triangulation_of_slivers_alone_keeps_its_points():
    xy, heights = np.array([[0, 0], [1, 0.01], [2, 0]]), np.array([0.0, 1.0, 0.0])
    assert Triangulation(xy, xy, heights)(xy) == pytest.approx(heights)
