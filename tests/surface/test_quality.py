from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import check_patches
from surface_shapes import grid_mesh, height_field, interpolated, pillow_cubes

from g1fit.cad.orientation import turned
from g1fit.io.model import Model
from g1fit.pipelines.outputs import ExportOptions, save
from g1fit.surface.patches import PatchGroup
from g1fit.surface.quality import folded_patches, quality


def with_nets(patches, nets):
    return replace(patches, groups=(PatchGroup(np.arange(len(nets)), nets),))


def test_a_polynomial_over_mixed_degrees_is_flawless():
    found = quality(height_field(grid_mesh(5, 0.25, [(2, 2)]), degrees=np.arange(24) % 2 + 4))
    assert found.max_gap < 1e-14 and found.max_angle < 1e-12
    assert (len(found.folds), found.creases, found.faults, found.open_edges) == (0, 0, 0, 24)


def test_a_roof_has_its_angle_measured():
    found = quality(height_field(grid_mesh(2), lambda x, y: 1e-4 * abs(x - 0.5)))
    assert found.max_angle == pytest.approx(2 * np.arctan(1e-4), rel=1e-6)
    assert found.faults == 2


def test_a_gap_in_the_middle_of_an_edge_is_a_fault():
    patches = height_field(grid_mesh(2), lambda x, y: 0 * x, 4)
    nets = patches.nets.copy()
    nets[0, -1, 2, 0] -= 1e-6
    found = quality(with_nets(patches, nets))
    assert found.max_gap == pytest.approx(1e-6 * 6 / 16)
    assert (found.max_angle, found.faults) == (0, 1)


def test_creases_are_counted_apart_from_faults():
    cube = pillow_cubes()
    assert (quality(cube).creases, quality(cube).faults, quality(cube).max_angle) == (12, 0, 0)
    found = quality(replace(cube, creases=np.arange(12) > 1))
    assert (found.creases, found.faults) == (10, 2)
    assert found.max_angle == pytest.approx(np.pi / 2)


def test_rounding_far_from_the_origin_is_no_fault():
    found = quality(height_field(grid_mesh(8, 0.2), origin=(5e6, 9e6, 0), scale=0.01))
    assert found.max_angle > 1e-6 and found.faults == 0


def test_a_fold_narrower_than_the_samples_is_found():
    def pleat(face, u, v):
        s = u - 0.5 - 1 / 32
        return np.stack(np.broadcast_arrays(s**3 - 5e-4 * s + 0 * face, v, 2e-3 * s**2), axis=-1)

    assert folded_patches(interpolated([[0, 1, 2, 3]], pleat, 3)).all()


def test_a_vanishing_normal_and_a_height_field_that_faces_down_are_folds():
    patches = height_field(grid_mesh(2))
    nets = patches.nets.copy()
    nets[3, 1, 0] = nets[3, 0, 0]
    assert quality(with_nets(patches, nets)).folds.tolist() == [3]
    assert folded_patches(turned(patches, np.ones(4, bool))).all()


def test_a_steep_ridge_is_told_from_an_overlap():
    steep = height_field(grid_mesh(2), lambda x, y: -500 * (x - 0.265) ** 2)
    assert quality(steep).folds.tolist() == quality(steep).ridges.tolist() == [0, 1]
    assert quality(turned(steep, np.ones(4, bool))).ridges.tolist() == []


@given(st.integers(0, 1000), st.floats(0.001, 0.05))
def test_the_shortcut_misses_no_fold(seed, noise):
    patches = replace(height_field(grid_mesh(4, 0.2)), frame=None)
    patches = with_nets(patches, patches.nets + np.random.default_rng(seed).normal(0, noise, patches.nets.shape))
    u, v = (grid.ravel() for grid in np.meshgrid(*[np.linspace(0, 1, 17)] * 2))
    normals = np.cross(patches.sample(u, v, du=1), patches.sample(u, v, dv=1)).reshape(-1, 17, 17, 3)
    turns = [((grid[:, 1:] * grid[:, :-1]).sum(-1) <= 0).any((1, 2)) for grid in (normals, normals.swapaxes(1, 2))]
    assert folded_patches(patches)[turns[0] | turns[1]].all()


def test_the_independent_checker_sees_no_more(tmp_path):
    patches = height_field(grid_mesh(6, 0.2))
    nets = patches.nets.copy()
    nets[:, 1:-1, 1:-1] += np.random.default_rng(0).normal(0, 0.025, (36, 4, 4, 3))
    patches = with_nets(patches, nets)
    save(Model(patches), [tmp_path / "broken.json"], ExportOptions())
    theirs, ours = check_patches(tmp_path / "broken.json"), quality(patches)
    assert 0 < theirs["folded_patches"] <= len(ours.folds)
    assert ours.max_angle == pytest.approx(theirs["max_angle_rad"])
    assert (ours.faults, ours.open_edges) == (theirs["edges_over_1e-6_rad"], theirs["open_edges"])
