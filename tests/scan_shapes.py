"""Scans whose shape and topology are known."""

import numpy as np
import trimesh
from skimage.measure import marching_cubes


def with_handles(genus, seed, cell=0.13):
    """A warped slab with `genus` round holes in a row, turned at random."""
    random = np.random.default_rng(seed)
    centres = 1.5 * np.arange(max(genus, 1))
    axes = np.arange(-1.6, centres[-1] + 1.6, cell), np.arange(-1.6, 1.6, cell), np.arange(-0.9, 0.9, cell)
    x, y, z = np.meshgrid(*axes, indexing="ij")
    waves = random.uniform(0.5, 1.5, 2), random.uniform(0, 6, 2)
    y, z = y + 0.15 * np.sin(waves[0][0] * x + waves[1][0]), z + 0.2 * np.sin(waves[0][1] * x + waves[1][1])
    rings = [np.hypot(np.hypot(x - centre, y) - 0.8 * (genus > 0), z * (1 + 0.3 * (genus == 0))) for centre in centres]
    levels = -np.log(np.exp(-10 * np.array(rings)).sum(axis=0)) / 10 - random.uniform(0.28, 0.36) - 0.3 * (genus == 0)
    vertices, faces = marching_cubes(levels, 0.0, spacing=(cell,) * 3)[:2]
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    mesh = trimesh.Trimesh(vertices @ turn, faces, process=False)
    assert mesh.euler_number == 2 - 2 * genus
    return mesh


def cloud_on(mesh, count, noise=0.0):
    points = trimesh.sample.sample_surface(mesh, count, seed=0)[0]
    return points + np.random.default_rng(0).normal(0, noise, points.shape)


def ball(subdivisions=3, without=lambda centres: np.zeros(len(centres), bool)):
    mesh = trimesh.creation.icosphere(subdivisions)
    return trimesh.Trimesh(mesh.vertices, mesh.faces[~without(mesh.triangles_center)])


def written(mesh, path):
    mesh.export(path)
    return path


def dense_points(surface, across=9):
    u, v = np.indices((across, across)).reshape(2, -1) / (across - 1)
    return surface.patch_point(np.arange(len(surface))[:, None], u, v).reshape(-1, 3)
