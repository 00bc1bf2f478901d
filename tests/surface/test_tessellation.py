from dataclasses import replace

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from surface_shapes import bowl, grid_mesh, height_field, pillow_cubes, ring_mesh

from g1fit.cad.facets import facets
from g1fit.cad.solid import body_of
from g1fit.errors import InputError
from g1fit.meshes.planar.mesh import cross
from g1fit.surface import tessellation
from g1fit.surface.extent import bounding_box
from g1fit.surface.stitching import stitch
from g1fit.surface.tessellation import tessellate

PROBES = np.array([[2, 2, 2], [3, 3, 0], [3, 0, 3], [0, 3, 3], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6


def probes(mesh):
    return (PROBES @ mesh.points[mesh.triangles]).reshape(-1, 3)


@given(st.integers(0, 10_000))
def test_any_counts_tile_the_mesh_without_cracks(seed):
    random, mesh = np.random.default_rng(seed), grid_mesh(4, without=[(1, 1)])
    top = random.integers(2, 9)
    segments = random.integers(1, top, len(mesh.topology.edges))
    layout = stitch(mesh.topology, random.integers(1, top, (15, 2)), segments, random.random(len(segments)) < 0.3)
    points, triangles = mesh.at(layout.face, layout.u, layout.v), layout.welded[layout.triangles]
    assert np.allclose(points, points[layout.welded])
    areas = cross(*np.diff(points[triangles], axis=1).swapaxes(0, 1)) / 2
    assert areas.min() > 1e-6 and np.allclose(np.bincount(layout.triangle_face, areas), 1 / 16)
    sides = set(map(tuple, triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()))
    assert len(sides) == triangles.size
    assert {side for side in sides if side[::-1] not in sides} == set(map(tuple, layout.welded[layout.rim].tolist()))


@given(st.integers(0, 10_000), st.floats(-2, 2), st.floats(-3, -1.5))
def test_heights_keep_to_the_chord_error(seed, steepness, accuracy):
    terms = np.random.default_rng(seed).normal(size=(6, 6)) * (np.add.outer(range(6), range(6)) <= 5) * 10**steepness
    chord = 10 ** (steepness + accuracy)

    def height(x, y):
        return np.polynomial.polynomial.polyval2d(2 * x - 1, 2 * y - 1, terms)

    x, y, z = probes(tessellate(height_field(grid_mesh(3, 0.25, seed=seed), height), chord)).T
    assert 0.15 * chord < np.abs(z - height(x, y)).max() <= chord


@pytest.mark.parametrize("chord", [1e-2, 1e-3, 1e-4])
def test_a_free_form_model_keeps_to_the_chord_error(chord):
    x, y, z = np.sort(np.abs(probes(tessellate(pillow_cubes(), chord))), axis=1).T
    slopes = 1.8 * np.hypot(x * (0.25 - y**2), y * (0.25 - x**2))
    distances = (0.5 + 0.9 * (0.25 - x**2) * (0.25 - y**2) - z) / np.hypot(1, slopes)
    assert 0.3 * chord < np.abs(distances).max() <= chord


@pytest.mark.parametrize("chord", [1e-3, 10])
def test_a_flat_ring_stays_round_and_face_up(chord):
    mesh = tessellate(height_field(ring_mesh(inner=0.9, count=12), lambda x, y: 0 * x), chord)
    radii = np.linalg.norm(mesh.points[mesh.rim].mean(axis=1), axis=1)
    assert np.minimum(abs(radii - 1), abs(radii - 0.9)).max() < min(chord, 0.01)
    assert (cross(*np.diff(mesh.points[mesh.triangles], axis=1).swapaxes(0, 1)) > 0).all()


def test_triangles_go_where_the_surface_bends():
    patches = height_field(grid_mesh(4), lambda x, y: np.maximum(x - 0.75, 0) ** 2)
    counts = np.bincount(tessellate(patches, 1e-4).triangle_patch).reshape(4, 4)
    assert (counts[:2] == 2).all() and (counts[3] > 20).all()


def test_points_and_normals_are_exact():
    patches = height_field(grid_mesh(3, 0.2), degrees=[4, 5, 6] * 3)
    mesh = tessellate(patches)
    x, y, z = mesh.points.T
    normals = np.column_stack([-2 * (x - 0.3), -3 * (y - 0.6), np.ones_like(x)])
    assert np.abs(z - bowl(x, y)).max() < 1e-13
    assert np.abs(mesh.normals - normals / np.linalg.norm(normals, axis=1, keepdims=True)).max() < 1e-12
    assert np.abs(patches.at(mesh.patch, mesh.u, mesh.v) - mesh.points).max() < 1e-13


def test_each_side_of_a_crease_has_its_own_normals():
    mesh = tessellate(pillow_cubes(bulge=0))
    assert (len(mesh.points), len(np.unique(mesh.welded)), len(mesh.triangles)) == (24, 8, 12)
    assert np.allclose(np.abs(mesh.normals).max(axis=1), 1)


@pytest.mark.parametrize("chord", [1e-10, 1e-300])
def test_too_many_triangles_are_refused(chord):
    with pytest.raises(InputError, match=r"--chord .* triangles, and the limit is"):
        tessellate(height_field(grid_mesh(3)), chord)


def test_the_default_grows_rather_than_being_refused(monkeypatch):
    monkeypatch.setattr(tessellation, "DEFAULT_TRIANGLES", 500)
    patches = height_field(grid_mesh(3))
    mesh = tessellate(patches)
    x, y, z = probes(mesh).T
    assert len(mesh.triangles) < 650 and np.abs(z - bowl(x, y)).max() <= mesh.chord


def test_the_box_is_that_of_the_surface_not_of_its_control_points():
    assert np.allclose(bounding_box(pillow_cubes()), [[-0.55625] * 3, [0.55625] * 3], rtol=0, atol=1e-13)
    valley = height_field(grid_mesh(7, 0.2), lambda x, y: (x + 0.3 * y - 0.6) ** 2)
    assert bounding_box(valley)[0, 2] == pytest.approx(0, abs=1e-12)


@given(st.integers(6, 16), st.floats(0.3, 0.8), st.floats(-4, 0))
def test_a_floor_under_curved_boundaries_faces_down_everywhere(count, inner, accuracy):
    solid = facets(body_of(height_field(ring_mesh(count, inner), lambda x, y: x), -2.0, 1e-9), 10**accuracy)
    mesh = trimesh.Trimesh(solid.points, solid.triangles, process=False)
    assert np.allclose(mesh.face_normals[(mesh.triangles[..., 2] == -2).all(axis=1)], [0, 0, -1])
    assert (np.einsum("tk,tck->tc", mesh.face_normals, solid.normals[solid.triangles]) > 0.98).all()
    assert trimesh.Trimesh(solid.points, solid.triangles).is_volume


def test_a_thin_shell_gets_a_default_fine_enough_for_its_volume():
    shell = pillow_cubes(((0, 0, 0), 1.0), ((0, 0, 0), 0.99))
    solid = facets(body_of(replace(shell, units="m"), None, 1e-9), None)
    assert trimesh.Trimesh(solid.points, solid.triangles).volume == pytest.approx(1.15 * (1 - 0.99**3), rel=5e-3)


def test_parts_that_cut_each_other_are_no_cavities():
    corner = pillow_cubes(((0, 0, 0), 1.0), ((0.5, 0.4, 0.4), 0.08), ((0.3, 0.3, 0.3), 0.08))
    assert body_of(corner, None, 1e-9).solids == [[0, 2], [1]]
