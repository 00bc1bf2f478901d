"""The forecast of a mesh, and the measure that it stands in for."""

import numpy as np
import pytest
from functions import fractal, franke, scattered
from scipy.interpolate import RBFInterpolator

import g1fit
from g1fit.fitting import tuning
from g1fit.fitting.height import search

ROUGH = scattered(fractal(1.4), 14_000)


@pytest.fixture
def rounds(monkeypatch):
    """Each round's errors, as they are measured."""
    found, measure = [], search.against_ground

    def recorded(*arguments):
        found.append((measured := measure(*arguments)).errors)
        return measured

    monkeypatch.setattr(search, "against_ground", recorded)
    return found


def test_rough_ground_gets_its_mesh_at_once_and_is_nearly_as_true_as_a_spline(rounds):
    known, held = ROUGH[:12_000], ROUGH[12_000:]
    surface = g1fit.fit(known, outline="rectangle")
    assert len(rounds) == 1
    spline = RBFInterpolator(known[:, :2], known[:, 2], neighbors=40)(held[:, :2])
    # The goal lets the patches add 3.4 % to the ground's error: 2 %, times the square of its leeway.
    assert np.nanstd(surface(*held[:, :2].T) - held[:, 2]) < 1.05 * np.std(spline - held[:, 2])


@pytest.mark.parametrize("options", [{}, {"degree": "4/5"}, {"degree": 7}])
def test_the_forecast_is_within_twice_what_the_rounds_find(options, rounds, monkeypatch):
    g1fit.fit(ROUGH[:9000], **options)
    foreseen = len(rounds[0])
    monkeypatch.setattr(tuning, "FORESEEN_POWER", 0)
    assert 1 / 2 < foreseen / len(g1fit.fit(ROUGH[:9000], **options)) < 2


def test_the_forecast_keeps_to_the_patch_limit():
    assert 170 < len(g1fit.fit(ROUGH, max_patches=200)) <= 200


@pytest.mark.parametrize(
    "points",
    [
        scattered(lambda x, y: 0 * x, 12_000, noise=1e-4),
        scattered(lambda x, y: x - 2 * y, 12_000),
        scattered(franke, 12_000, noise=1e-4),
        ROUGH[np.abs(ROUGH[:, :2] - 0.5).max(axis=1) > 0.28],
        np.tile(ROUGH[:1000], (10, 1)),
    ],
    ids=["noise", "plane", "smooth", "lake", "repeated"],
)
def test_other_ground_starts_from_few_faces(points, rounds):
    g1fit.fit(points, max_patches=300)
    assert len(rounds[0]) < 1.5 * tuning.FIRST_FACES


@pytest.mark.parametrize("gridded", [False, True])
def test_noise_in_a_sample_is_no_missed_shape_however_fine_the_mesh(gridded, rounds, monkeypatch):
    points = scattered(lambda x, y: 0 * x, 250_000, noise=1e-4)
    if gridded:
        points[:, :2] = np.indices((500, 500)).reshape(2, -1).T / 500
    monkeypatch.setattr(tuning, "FIRST_FACES", 300)
    assert len(g1fit.fit(points)) <= len(rounds[0])
