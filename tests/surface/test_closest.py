import cages
import numpy as np
from scipy.spatial import cKDTree

from g1fit.arrays import unit
from g1fit.meshes.cage.subdivision import bicubic_nets
from g1fit.surface.closest import Projector
from g1fit.surface.patches import PatchGroup, PatchSet


def patch_set(cage, nets):
    return PatchSet((PatchGroup(np.arange(len(nets)), nets),), cage.topology)


def flat_patches(mesh, scale=1.0):
    cage = cages.plain_cage(mesh)
    return patch_set(cage, (cage.vertices * scale)[cage.topology.faces[:, [[0, 3], [1, 2]]]])


def smooth_torus(shift=0.0):
    cage = cages.plain_cage(cages.jittered(cages.torus(), 0.05))
    return patch_set(cage, bicubic_nets(cage) + shift)


def test_points_along_normals_come_back_to_their_feet_far_from_the_origin():
    patches = smooth_torus(shift=4e6)
    random = np.random.default_rng(1)
    patch, (u, v) = random.integers(len(patches), size=3000), random.random((2, 3000))
    offsets = random.uniform(-0.1, 0.1, 3000) * (random.random(3000) < 0.8)
    normals = unit(np.cross(patches.at(patch, u, v, 1, 0), patches.at(patch, u, v, 0, 1)))
    found = Projector(patches).project(patches.at(patch, u, v) + offsets[:, None] * normals)
    assert np.array_equal(found.patch, patch)
    assert np.allclose([found.u, found.v], [u, v], rtol=0, atol=1e-5)
    assert np.abs(found.distance - offsets).max() < 1e-8


def test_no_dense_sample_is_closer():
    patches = smooth_torus()
    points = np.random.default_rng(2).uniform(-1.6, 1.6, (2000, 3))
    u, v = np.random.default_rng(3).random((2, 2000))
    nearest = cKDTree(patches.sample(u, v).reshape(-1, 3)).query(points)[0]
    assert (np.abs(Projector(patches).project(points).distance) <= nearest + 1e-4).all()


def test_signed_distance_to_a_thin_box_has_its_closed_form():
    half = np.array([1.0, 0.7, 0.01])
    points = np.random.default_rng(4).uniform(-1.3, 1.3, (4000, 3)) * [1.0, 0.7, 0.02]
    beyond = np.abs(points) - half
    expected = np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)
    found = Projector(flat_patches(cages.cube(2), half)).project(points)
    assert np.abs(found.distance - expected).max() < 1e-12


def test_points_beyond_an_open_boundary_land_on_it():
    projector = Projector(flat_patches(cages.sheet([0, 1, 2], [0, 1])))
    assert np.allclose(projector.project(np.array([[5.0, 0.5, 4.0], [-3.0, -4.0, -12.0]])).distance, [5, -13])
    assert len(projector.project(np.empty((0, 3))).distance) == 0


def test_a_long_patch_is_found_behind_many_short_ones():
    cage = cages.plain_cage(cages.sheet([0, 1], np.r_[np.arange(41) * 0.002, 3.5]))
    patches = patch_set(cage, cage.vertices[cage.topology.faces[:, [[0, 3], [1, 2]]]])
    nets = patches.nets.copy()
    nets[np.ptp(nets[..., 1], axis=(1, 2)) < 1] += [0, 0.2, 0.05]
    found = Projector(patch_set(cage, nets)).project(np.array([[0.5, 0.24, 0.001]]))
    assert abs(found.distance[0]) < 0.0011
