from functools import partial

import numpy as np
import pytest
from functions import franke, scattered
from planar_meshes import disc, grid
from scipy.spatial import ConvexHull

from g1fit.fitting.height.marks import Marks
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.fitting.height.sizing import split_within
from g1fit.fitting.height.tightening import tightened
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.points import Cloud, Points, Tile
from g1fit.fitting.stream.survey import surveyed
from g1fit.fitting.tuning import FIRST_SAMPLE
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


def test_the_survey_finds_the_hull_and_a_sample_that_does_not_depend_on_the_chunks():
    points = as_points(np.random.default_rng(0).normal(size=(100_000, 3)))
    coarse, fine = (
        surveyed(
            Cloud(
                [Tile("", len(points), partial(map, points.__getitem__, np.split(points.ordinals, cuts)))], len(points)
            )
        )
        for cuts in ([60_000], [1, 3, 500, 20_000, 90_000])
    )
    assert len(fine.sample) == FIRST_SAMPLE
    assert np.array_equal(coarse.sample.ordinals, fine.sample.ordinals)
    assert sorted(map(tuple, fine.hull)) == sorted(map(tuple, points.xy[ConvexHull(points.xy).vertices]))


def test_tightening_brings_in_what_least_squares_just_misses_but_not_the_impossible():
    xyz, problem, energy = scattered(franke, 5000), Problem(grid(3, 0.1), Settings(5)), Energy(1e-8)
    located = problem.located(xyz[:, :2])
    sums = located.sums(5, xyz[:, 2], np.ones(5000))
    values = problem.solve(sums, energy)
    marks = Marks(located.patch, located.u, located.v, xyz[:, 2], *np.zeros((3, 5000)), 9)
    for share, possible in ((0.8, True), (0.1, False)):
        tolerance = share * marks.distances(values).max()
        moved = tightened(problem, sums, energy, values, marks, np.full(5000, tolerance))
        assert (np.abs(xyz[:, 2] - located.heights(moved)).max() <= tolerance) == possible


def test_splitting_keeps_a_curved_mesh_s_area_and_respects_the_limit():
    mesh = disc()
    split = split_within(mesh, np.ones(21), 84)
    assert len(split.faces) == 84
    assert split.areas.sum() == pytest.approx(mesh.areas.sum(), rel=1e-13)
    assert split_within(mesh, np.ones(21), 83) is None
