from dataclasses import replace

import numpy as np
import pytest
from known_surfaces import ellipsoid, graph, square_mesh
from pictured_models import bent_plate, fitted_hill
from scipy.spatial.transform import Rotation

from g1fit.io.model import Deviations, Model
from g1fit.pictures.camera import turntable
from g1fit.pictures.captions import axis_name, key_figures, number, scale_note
from g1fit.pictures.fields import NO_DATA, deviation_field, gaussian_curvature_field, mean_curvature_field, plate_fields
from g1fit.pictures.scene import scene_of
from g1fit.pictures.viewpoint import best_viewpoint
from g1fit.surface.patches import PatchGroup

TILTED = Rotation.from_rotvec([0.9, -0.4, 0.2]).as_matrix()
SURVEY = (4e5, 4e6, 3e3)


def with_nets(patches, nets):
    return replace(patches, groups=(PatchGroup(np.arange(len(nets)), nets),), frame=None)


@pytest.mark.parametrize(
    ("relief", "note"),
    [
        (0, ""),
        (4e-14, "heights exaggerated 1e13 times"),
        (0.004, "heights exaggerated 100 times"),
        (0.5, ""),
        (86, "heights reduced to 1/100"),
    ],
)
def test_heights_are_scaled_to_be_readable_and_the_scale_is_stated(relief, note):
    scene = scene_of(graph(square_mesh(2), lambda x, y: relief * x**2))
    assert scale_note(scene) == note
    assert np.ptp(scene.patches.nets[:, 0, 0, 2]) == pytest.approx(relief / 2 * scene.exaggeration)


@pytest.mark.parametrize("frame", [np.eye(3), TILTED])
def test_rounding_on_a_plane_is_neither_exaggerated_nor_coloured(frame):
    patches = graph(square_mesh(5, jitter=0.5), lambda x, y: 0 * x, origin=SURVEY, frame=frame)
    scene = scene_of(patches)
    assert scene.exaggeration == 1
    for field in (mean_curvature_field(patches, scene), gaussian_curvature_field(patches, scene)):
        assert np.abs(field.fractions(field.values(np.arange(25), 0.3, 0.6)) - 0.5).max() < 0.01


def test_any_frame_stands_the_same_way():
    upright, tilted = (scene_of(fitted_hill(frame=frame, origin=SURVEY).patches) for frame in (np.eye(3), TILTED))
    assert np.abs(upright.patches.nets - tilted.patches.nets).max() < 1e-7


@pytest.mark.parametrize("up", [1, 2])
def test_a_model_stands_on_its_flat_side(up):
    ball = ellipsoid()
    nets = ball.nets.copy()
    nets[..., up] = nets[..., up].clip(-0.4)
    assert scene_of(with_nets(ball, nets)).axes[2, up] == 1


@pytest.mark.parametrize("slope", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_a_hillside_is_seen_from_the_front(slope):
    scene = scene_of(graph(square_mesh(2), lambda x, y: 0.9 * (slope[0] * x + slope[1] * y)))
    assert turntable(*best_viewpoint(scene))[2, :2] @ slope < -0.3


@pytest.mark.parametrize("side", range(6))
def test_an_open_shell_is_seen_from_outside(side):
    ball = ellipsoid()
    scene = scene_of(with_nets(graph(square_mesh(1), np.hypot), ball.nets[side : side + 1]))
    assert turntable(*best_viewpoint(scene))[2] @ scene.axes @ ball.at(side, 0.5, 0.5) > 0.6


@pytest.mark.parametrize("placement", [{}, {"frame": TILTED, "origin": SURVEY}])
def test_deviations_are_shown_where_their_points_are(placement):
    model = fitted_hill(**placement)
    field = deviation_field(model, scene_of(model.patches))
    values = field.values(np.array([0, 6, 8]), np.full(3, 0.5), np.full(3, 0.8))
    assert values == pytest.approx([-0.02, 0.02, np.nan], nan_ok=True)
    assert (field.low, field.high, field.unit) == (-0.02, 0.02, "mm")
    below, above, missing = field.colours(values)
    assert below[2] > below[0] and above[0] > above[2] and (missing == NO_DATA).all()


def test_a_point_far_off_a_free_form_model_still_colours_it():
    ball = ellipsoid()
    model = Model(ball, deviations=Deviations(1.3 * ball.at(np.array([2]), 0.4, 0.7), np.array([0.3])))
    values = deviation_field(model, scene_of(ball)).values(np.array([2, 3]), 0.4, 0.7)
    assert values == pytest.approx([0.3, np.nan], nan_ok=True)


@pytest.mark.parametrize("values", [np.zeros(0), np.zeros(5), np.full(5, 1e-14)])
def test_no_deviation_map_of_rounding(values):
    model = replace(fitted_hill(), deviations=Deviations(np.zeros((len(values), 3)), values))
    assert deviation_field(model, scene_of(model.patches)) is None


def test_plate_fields_are_at_true_scale():
    model = bent_plate()
    fields = plate_fields(model.patches, model.plate, scene_of(model.patches))
    assert [field.values(0, 1.0, 1.0) for field in fields] == pytest.approx([1e-3, 0, 0, 2.6, 2.6, 0])
    assert (fields[0].low, fields[0].high) == pytest.approx((0, 1e-3))


def test_captions():
    model = fitted_hill(units="ft")
    assert key_figures(model, scene_of(model.patches)).split("   ·   ") == [
        "2 × 2 × 0.55 ft",
        "4,000 points",
        "RMS deviation 0.02 ft",
        "largest 0.02 ft",
    ]
    both = replace(model, report={**model.report, "surface_max_deviation": 2.9})
    assert "largest 2.9 ft" in key_figures(both, scene_of(model.patches))
    values = (-0.0, -1.234e-7, 12345.6, 999.7, 2e9)
    assert [number(value) for value in values] == ["0", "−1.23e−7", "12,346", "1,000", "2e9"]
    assert [axis_name(np.array(axis)) for axis in ([0, 0, -1], [0.6, 0.8, 0])] == ["−z", "along (0.6, 0.8, 0)"]
