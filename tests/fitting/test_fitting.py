import numpy as np
import pytest
from functions import franke, scattered
from planar_meshes import disc, grid
from scipy.spatial import ConvexHull

from g1fit.fitting.height.problem import Energy, Problem
from g1fit.fitting.height.sample import Sample
from g1fit.fitting.height.sizing import Splitter
from g1fit.fitting.height.tightening import tightened
from g1fit.fitting.height.tracks import track_stretches
from g1fit.fitting.height.validation import Validation
from g1fit.fitting.height.windows import part_of
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.points import Cloud, Points
from g1fit.fitting.stream.survey import SAMPLE_SIZE, surveyed
from g1fit.solve.sums import PatchPoints
from g1fit.spaces.bernstein import tensor_bernstein


def as_points(xyz, weights=None):
    rows = np.arange(len(xyz))
    return Points(xyz[:, :2], xyz[:, 2], np.ones(len(xyz)) if weights is None else weights, rows, rows)


@pytest.mark.parametrize(("degree", "count"), [(4, 5), (5, 3000), (7, 40_000)])
def test_sums_are_the_normal_equations_and_add_over_chunks(degree, count):
    random = np.random.default_rng(0)
    patch, (u, v, heights, weights) = random.integers(-1, 6, count), random.random((4, count))
    rows = tensor_bernstein(degree, u, v)
    first, second = (
        PatchPoints(patch[part], u[part], v[part], 7).sums(degree, heights[part], weights[part])
        for part in (slice(count // 3), slice(count // 3, None))
    )
    values = random.normal(size=(7, rows.shape[1]))
    for number in range(7):
        weighted = rows.T * weights * (patch == number)
        assert np.allclose((first + second).blocks()[number], weighted @ rows, rtol=1e-11, atol=0)
        assert np.allclose((first + second).loads[number], weighted @ heights, rtol=1e-11, atol=0)
    expected = (rows * values[patch]).sum(axis=1) * (patch >= 0)
    assert np.abs(PatchPoints(patch, u, v, 7).heights(values) - expected).max() < 1e-13


@pytest.mark.parametrize("degree", [4, 5, 10])
def test_sums_hold_at_a_patch_s_corners_and_edges(degree):
    u, v = np.array([[0, 1, 1, 0, 1, 0.3, 1 - 1e-16], [0, 0, 1, 1, 0.5, 1, 1]])
    located, rows = PatchPoints(np.zeros(7, int), u, v, 1), tensor_bernstein(degree, u, v)
    sums = located.sums(degree, np.full(7, 1e12), np.full(7, 1e-12))
    assert np.abs(sums.blocks()[0] * 1e12 - rows.T @ rows).max() < 1e-12
    assert np.abs(sums.loads[0] - rows.sum(axis=0)).max() < 1e-12


def test_coverage_tells_an_even_patch_from_one_with_a_gap():
    u, v = np.random.default_rng(0).random((2, 100_000))
    patch = np.arange(len(u)) % 2
    outside_gap = (patch == 0) | (np.hypot(u - 0.5, v - 0.5) > 0.35)
    even, gapped, empty = PatchPoints(patch, u, v, 3).sums(5, u, 1.0 * outside_gap).coverage
    assert even == pytest.approx(1, abs=0.1)
    assert empty == 0 < gapped < 0.15


def test_the_survey_finds_the_hull_and_a_sample_that_does_not_depend_on_the_chunks():
    points = as_points(np.random.default_rng(0).normal(size=(100_000, 3)))
    coarse, fine = (
        surveyed(Cloud(lambda cuts=cuts: (points[rows] for rows in np.split(points.ordinals, cuts)), len(points)))
        for cuts in ([60_000], [1, 3, 500, 20_000, 90_000])
    )
    assert len(fine.sample) == SAMPLE_SIZE
    assert np.array_equal(coarse.sample.ordinals, fine.sample.ordinals)
    assert sorted(map(tuple, fine.hull)) == sorted(map(tuple, points.xy[ConvexHull(points.xy).vertices]))


def test_cross_validation_equals_really_leaving_each_position_out():
    xyz = scattered(franke, 30, noise=0.02)
    xyz = np.vstack([xyz, xyz[:10] + np.array([0, 0, 0.01])])
    sample = Sample.of(as_points(xyz, np.random.default_rng(1).uniform(0.2, 1, 40)), np.ones(40))
    problem, energy, points = Problem(grid(2, 0.2), Settings(5)), Energy(1e-3), sample.points
    located = problem.located(points.xy)
    errors = Validation(problem, sample, located, points.weights).fit(energy).errors
    for site in range(30):
        here = sample.sites == site
        values = problem.solve(located.sums(5, points.z, points.weights * ~here), energy).values
        assert np.abs((points.z - located.heights(values) - errors)[here]).max() < 1e-9


def test_tightening_brings_in_what_least_squares_just_misses_but_not_the_impossible():
    xyz, problem, energy = scattered(franke, 5000), Problem(grid(3, 0.1), Settings(5)), Energy(1e-8)
    located = problem.located(xyz[:, :2])
    sums = located.sums(5, xyz[:, 2], np.ones(5000))
    values = problem.solve(sums, energy).values
    deviations = xyz[:, 2] - located.heights(values)
    for share, possible in ((0.8, True), (0.1, False)):
        tolerance = share * np.abs(deviations).max()
        moved, claimed = tightened(problem, sums, energy, values, located, deviations, tolerance)
        assert np.abs(xyz[:, 2] - located.heights(moved) - claimed).max() < 1e-12
        assert (np.abs(claimed).max() <= tolerance) == possible


def test_splitting_keeps_a_curved_mesh_s_area_and_respects_the_limit():
    mesh = disc()
    split = Splitter().refined(mesh, np.ones(21), 84)
    assert len(split.faces) == 84
    assert split.areas.sum() == pytest.approx(mesh.areas.sum(), rel=1e-13)
    assert Splitter().refined(mesh, np.ones(21), 83) is None


def test_a_window_parts_faces_that_touch_only_at_a_vertex():
    assert len(part_of(grid(3), np.array([0, 4, 5])).vertices) == 10


def test_tracks_are_told_from_scattered_and_gridded_points():
    lines = np.stack(np.meshgrid(np.linspace(0, 1, 400), np.linspace(0, 1, 15)), axis=-1).reshape(-1, 2)
    assert 0.15 < track_stretches(lines, lines).mean() < 0.35
    for xy in (scattered(franke, 5000)[:, :2], np.indices((60, 60)).reshape(2, -1).T.astype(float)):
        assert track_stretches(xy, xy) is None
