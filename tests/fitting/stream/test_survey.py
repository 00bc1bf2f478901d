from functools import partial

import numpy as np
from scipy.spatial import ConvexHull

from g1fit.fitting.stream.points import Cloud, Points, Tile
from g1fit.fitting.stream.survey import surveyed
from g1fit.fitting.tuning import FIRST_SAMPLE


def as_points(xyz, weights=None):
    rows = np.arange(len(xyz))
    return Points(xyz[:, :2], xyz[:, 2], np.ones(len(xyz)) if weights is None else weights, rows, rows)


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
