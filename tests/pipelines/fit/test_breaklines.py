import numpy as np
import pytest
from cad_readers import open_cascade

import g1fit
from g1fit.errors import InputError

CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
TOP, TOE = np.c_[CORNERS * [15, 10], np.full(5, 4.0)], np.c_[CORNERS * [23, 18], np.zeros(5)]
PAD_LINES = [TOP, TOE, *np.stack([TOP, TOE], axis=1)[:4]]
PLAN = np.random.default_rng(0).uniform([-40, -30], [40, 30], (300, 2))
GRID = np.stack(np.mgrid[-39:39:157j, -29:29:117j], axis=-1).reshape(-1, 2)


def pad(xy):
    return np.clip(4 - (np.abs(xy) - [15, 10]).max(axis=1) / 2, 0, 4)


def fitted(ground, lines, **options):
    return g1fit.fit(np.c_[PLAN, ground(PLAN)], breaklines=lines, **options)


@pytest.fixture(scope="module")
def surface():
    return fitted(pad, PAD_LINES)


def test_a_pad_has_its_planes_in_few_patches(surface):
    assert np.abs(surface(*GRID.T) - pad(GRID)).max() < 0.01
    assert surface.report["patches"] <= 150
    assert surface.report["max_angle_rad"] < 1e-9


def test_a_pad_is_a_valid_solid_and_keeps_its_creases_in_the_stored_model(surface, tmp_path):
    surface.save(tmp_path / "pad.step", base=1)
    surface.save(tmp_path / "pad.json")
    solid, report = open_cascade(tmp_path / "pad.step"), g1fit.check(tmp_path / "pad.json")
    assert (solid.valid, len(solid.solids), solid.free_edges) == (True, 1, 0)
    assert (report["creases"], report["faults"]) == (surface.report["creases"], 0)
    assert report["creases"] >= 12


def test_a_pad_far_from_the_origin_with_its_lines_drawn_twice_is_the_same(surface):
    shift = np.array([5e5, 6e6, 300])
    lines = [line + shift for line in PAD_LINES] + [TOP[::-1] + shift + 0.001]
    moved = g1fit.fit(np.c_[PLAN, pad(PLAN)] + shift, breaklines=lines)
    assert np.abs(moved(*(GRID + shift[:2]).T) - 300 - pad(GRID)).max() < 0.01
    assert moved.report["patches"] <= 150


def test_a_kerb_keeps_its_step():
    def street(xy):
        return 0.02 * xy[:, 0] + 0.15 * np.clip(xy[:, 1] / 0.03, 0, 1)

    ends = np.array([[[-45, y], [45, y]] for y in (0, 0.03)])
    kerb = fitted(street, [np.c_[line, street(line)] for line in ends], outline=CORNERS[:4] * [40, 30])
    places = np.r_[GRID, GRID * [1, 0.002]]
    assert np.abs(kerb(*places.T) - street(places)).max() < 0.005
    assert kerb.report["patches"] <= 150


def test_a_ditch_that_ends_with_the_data_runs_on_to_the_outline():
    def ditch(xy):
        return np.minimum(np.abs(xy[:, 1]) / 2, 1)

    ends = [np.array([[-43 - y / 20, y], [43 + y / 20, y]]) for y in (-2, 0, 2)]
    surface = fitted(ditch, [np.c_[line, ditch(line)] for line in ends], outline="rectangle")
    assert np.abs(surface(*GRID.T) - ditch(GRID)).max() < 0.01
    assert surface.report["patches"] <= 60


def test_lines_that_cross_at_different_heights_are_refused_with_the_place():
    with pytest.raises(InputError, match=r"\(5, 2\) at different heights, 4 and 5\b"):
        fitted(pad, [[(0, 2, 4), (10, 2, 4)], [(5, -3, 5), (5, 7, 5)]])


def test_a_small_difference_in_height_is_a_warning():
    plane = fitted(lambda xy: xy[:, 0] / 10, [[(0, 2, 0), (10, 2, 1)], [(5, -3, 0.53), (5, 7, 0.53)]], patches=20)
    assert any("(5, 2) at different heights" in warning for warning in plane.report["warnings"])


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (None, {"breakline_layer": "TOP"}, "--breaklines FILE"),
        (PAD_LINES, {"mesh": (np.c_[CORNERS[:4] * 30, np.zeros(4)], [[0, 1, 2, 3]])}, "cannot go with --mesh"),
        ([TOP + np.array([9000, 0, 0])], {}, "far from the points"),
        ([TOP], {"outline": CORNERS[:4] * 5 + 24}, "No breakline lies inside"),
    ],
)
def test_breaklines_that_cannot_act_are_refused(lines, options, message):
    with pytest.raises(InputError, match=message):
        fitted(pad, lines, **options)
