"""The loop on a mesh of squares whose errors are known in closed form: difficulty times a power of the size."""

from dataclasses import dataclass

import numpy as np
import pytest

from g1fit.fitting.refinement import FaceErrors, Goal, Stop, refined


@dataclass
class Squares:
    sizes: np.ndarray
    difficulties: np.ndarray
    order: float = 4.0

    @property
    def errors(self):
        largest = self.difficulties * self.sizes**self.order
        return FaceErrors(largest, largest**2 * self.sizes**2, self.sizes**2)


def split(mesh, ratios, limit):
    counts = np.where(ratios < 1, 4, 1)
    if counts.sum() > limit or counts.max() == 1:
        return None
    return Squares((mesh.sizes / np.sqrt(counts)).repeat(counts), mesh.difficulties.repeat(counts), mesh.order)


def run(goal, order=4.0):
    return refined(Squares(np.ones(16), np.r_[1.0, np.full(15, 1e-6)], order), lambda mesh: mesh, split, goal)


def test_only_the_difficult_face_is_refined():
    result, stop = run(Goal(10_000, tolerance=1e-3))
    assert (stop, len(result.sizes)) == (Stop.MET, 15 + 64)


def test_an_rms_is_met():
    result, stop = run(Goal(10_000, rms=1e-4))
    assert stop is Stop.MET
    assert 1e-4 / 16 < result.errors.rms <= 1e-4


@pytest.mark.parametrize(("limit", "order", "why"), [(50, 4.0, Stop.PATCH_LIMIT), (10**6, 0.0, Stop.STALLED)])
def test_a_goal_out_of_reach_ends_soon_and_says_why(limit, order, why):
    result, stop = run(Goal(limit, tolerance=1e-3), order)
    assert stop is why
    assert len(result.sizes) <= 50


def test_only_a_loose_goal_is_met_from_near_by():
    assert len(run(Goal(10_000, tolerance=0.8, loose=True))[0].sizes) == 16
    assert len(run(Goal(10_000, tolerance=0.8))[0].sizes) == 19
    assert len(run(Goal(10_000, tolerance=0.5, loose=True))[0].sizes) == 19


def test_a_mesh_that_looked_good_on_a_thin_sample_is_not_the_best():
    class Sampled(Squares):
        @property
        def errors(self):
            count = len(self.sizes)
            return FaceErrors(np.full(count, 2.0 + (count > 16)), np.ones(count), np.ones(count), sample=count)

    def measured(mesh):
        return Sampled(mesh.sizes, mesh.difficulties)

    result, stop = refined(Squares(np.ones(16), np.ones(16)), measured, split, Goal(70, tolerance=1.0))
    assert (stop, len(result.sizes)) == (Stop.PATCH_LIMIT, 64)
