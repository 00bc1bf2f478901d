from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_surfaces import ellipsoid, graph, square_mesh
from scipy.ndimage import binary_erosion

from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import Topology
from g1fit.pictures.camera import Camera, turntable
from g1fit.pictures.runs import PatchesInRuns
from g1fit.pictures.shading import striped, with_creases, with_edges, with_levels
from g1fit.pictures.view import viewed
from g1fit.pictures.zbuffer import nearest_triangles
from g1fit.spaces.bernstein import elevated_nets
from g1fit.surface.patches import PatchGroup, PatchSet


def from_above(pixels_per_unit, size):
    return Camera(np.eye(3), np.zeros(3), pixels_per_unit, size, size)


@given(st.integers(0, 10_000))
def test_z_buffer_against_brute_force(seed):
    corners = np.random.default_rng(seed).integers(-10 * 1024, 50 * 1024, (12, 3, 3)) / 1024
    columns, rows = np.meshgrid(np.arange(40), np.arange(30))
    pixels = np.stack([columns.ravel(), rows.ravel(), np.ones(1200)])
    shares = np.linalg.solve(np.dstack([corners[..., :2], np.ones((12, 3))]).swapaxes(1, 2), pixels[None])
    heights = np.where((shares >= 0).all(axis=1), np.einsum("tc,tcp->tp", corners[..., 2], shares), -np.inf)
    covered = np.isfinite(heights.max(axis=0))
    triangles, nearness = nearest_triangles(corners.T, 40, 30)
    assert (triangles.ravel() == np.where(covered, heights.argmax(axis=0), -1)).all()
    assert nearness.ravel()[covered] == pytest.approx(heights.max(axis=0)[covered], abs=1e-4)


def test_a_ball_has_the_right_outline_and_normals():
    view = viewed(ellipsoid(), Camera(turntable(30, 20), np.zeros(3), 60, 140, 130))
    assert view.coverage.sum() == pytest.approx(np.pi * 60**2, rel=4e-3)
    assert ((view.coverage > 0.1) & (view.coverage < 0.9)).sum() > 200
    row, column = np.divmod(view.pixel[view.weight == 1], 140)
    expected = np.column_stack([column - 69.5, 64.5 - row]) / 60
    assert np.abs(view.normals[view.weight == 1, :2] - expected).max() < 0.3 / 60
    assert view.normals[view.weight == 1, 2].min() > 0


@pytest.mark.parametrize("size", [96, 97])
@pytest.mark.parametrize("jitter", [0.0, 0.5])
def test_no_pixel_falls_between_patches(size, jitter):
    view = viewed(graph(square_mesh(10, jitter), lambda x, y: x * y), from_above(50, size))
    assert view.coverage == pytest.approx(1)


def test_a_hole_stays_open():
    view = viewed(graph(square_mesh(3, without=[4]), lambda x, y: x), from_above(45, 100))
    assert view.coverage.sum() == pytest.approx(8 * 30**2)
    assert view.coverage[50, 50] == 0


def test_a_camera_that_sees_nothing():
    view = viewed(ellipsoid(), replace(from_above(10, 20), target=np.array([50.0, 0, 0])))
    assert (view.image(striped(view)) == 1).all()


def test_lines_lie_on_the_patch_edges():
    view = viewed(graph(square_mesh(2), lambda x, y: 0 * x), from_above(50, 101))
    row = view.image(with_edges(view, np.ones((len(view.pixel), 3))))[25, :, 0]
    assert list(np.flatnonzero(1 - row > 0.2 * view.coverage[25])) == [0, 50, 100]


@pytest.mark.parametrize(("kink", "broken"), [(0.0, False), (0.03, True)])
def test_stripes_break_at_a_kink_and_only_there(kink, broken):
    patches = graph(square_mesh(2), lambda x, y: -0.1 * x**2 + kink * np.abs(y))
    view = viewed(patches, from_above(150, 300))
    grey = view.image(striped(view))[..., 1]
    assert (np.abs(grey[147] - grey[152]).mean() > 0.2) == broken


@pytest.mark.parametrize("bulge", [0, 0.02, 2])
def test_stripes_stay_countable_on_flat_and_on_curved_surfaces(bulge):
    view = viewed(graph(square_mesh(2), lambda x, y: bulge * x**2), from_above(150, 300))
    bright = view.image(striped(view))[150, :, 1] > 0.4
    assert 10 < np.count_nonzero(np.diff(bright)) < 100
    assert binary_erosion(bright).any()


@pytest.mark.parametrize("order", [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
@pytest.mark.parametrize("count", [5, 600])
def test_runs_evaluate_as_patches_do(order, count):
    ball, random = ellipsoid((1, 1.2, 1.4), degree=5), np.random.default_rng(0)
    place = np.sort(random.integers(6, size=count)), *random.random((2, count))
    np.testing.assert_allclose(PatchesInRuns.of(ball).at(*place, *order), ball.at(*place, *order), atol=1e-12)


def test_an_outline_over_another_sheet_is_smooth():
    ball = ellipsoid()
    view = viewed(graph(square_mesh(1), lambda x, y: 0 * x), from_above(40, 60))
    nets = np.concatenate([ball.nets / 2 + [0, 0, 1], elevated_nets(view.patches.nets, ball.degree)])
    faces = np.vstack([ball.topology.faces, np.arange(8, 12)])
    view = viewed(PatchSet((PatchGroup(np.arange(7), nets),), Topology(faces)), view.camera)
    share = view.total((view.patch < 6).astype(float))
    assert view.coverage == pytest.approx(1)
    assert share.sum() == pytest.approx(np.pi * 20**2, rel=0.01)
    assert ((share > 0.1) & (share < 0.9)).sum() > 70


def test_a_strip_between_pixel_centres_is_not_lost():
    square = square_mesh(1)
    strip = graph(PlanarMesh(square.vertices * [1, 0.008], square.faces), lambda x, y: 0 * x)
    assert viewed(strip, from_above(50, 120)).coverage.sum() == pytest.approx(100 * 0.8, rel=0.1)


def test_a_crease_is_drawn_on_both_sides_of_its_edge_alone():
    patches = graph(square_mesh(2), lambda x, y: 0 * x)
    creases = (patches.vertices[patches.topology.edges, 0] == 0).all(axis=1)
    view = viewed(replace(patches, creases=creases), from_above(50, 100))
    blue = view.image(with_creases(view, np.ones((len(view.pixel), 3))))[..., 2]
    assert (np.flatnonzero((blue < 0.5).any(axis=0)) == [49, 50]).all() and (blue[:, 49:51] < 0.1).all()


def test_level_lines_lie_on_whole_numbers():
    view = viewed(graph(square_mesh(2), lambda x, y: 0 * x), from_above(50, 101))
    heights = 2.5 * view.evaluate(view.patches.at)[:, 0]
    row = view.image(with_levels(view, np.ones((len(view.pixel), 3)), heights))[25, :, 0]
    assert list(np.flatnonzero(row < 0.8)) == [10, 30, 50, 70, 90]
