"""Ripples and flat spots around extraordinary vertices, as numbers."""

import cages
import numpy as np
import pytest

import g1fit
from g1fit.meshes.cage.preparation import prepared_cage
from g1fit.meshes.cage.subdivision import limit_points, subdivided

AXES = np.array([1.3, 0.9, 1.0])
PARAMETERS = (np.indices((8, 8)).reshape(2, -1) + 0.5) / 8


def converted(mesh, **options):
    return g1fit.convert((mesh.vertices, cages.faces_of(mesh)), method="freeform", **options)


def tilt_near(surface, centre, reach, true_normals):
    """The RMS angle, in radians, between the surface's normals and the true ones."""
    patches = np.arange(len(surface))[:, None]
    points, normals = surface.patch_point(patches, *PARAMETERS), surface.patch_normal(patches, *PARAMETERS)
    near = np.linalg.norm(points - centre, axis=-1) < reach
    truth = true_normals(points[near])
    sines = np.linalg.norm(np.cross(normals[near], truth), axis=1) / np.linalg.norm(truth, axis=1)
    return np.sqrt(np.mean(sines**2))


def fluting(points, normals):
    """On a body of revolution about z every normal meets the axis. The largest angle by which one does not."""
    around = np.cross([0, 0, 1], points)
    radii = np.linalg.norm(around, axis=-1)
    return (np.abs(np.vecdot(normals, around)) / np.maximum(radii, 1e-3)).max()


def surface_fluting(surface):
    patches = np.arange(len(surface))[:, None]
    return fluting(surface.patch_point(patches, *PARAMETERS), surface.patch_normal(patches, *PARAMETERS))


@pytest.mark.parametrize("valence", [3, 5, 6, 12])
@pytest.mark.parametrize("bend", [0.6, -0.7], ids=["dome", "saddle"])
def test_a_star_follows_its_paraboloid(valence, bend):
    surface = converted(cages.star(valence, 3, lambda x, y: -(x * x + bend * y * y) / 4))
    assert tilt_near(surface, 0, 0.5, lambda points: points * [0.5, bend / 2, 0] + [0, 0, 1]) < 3e-3


@pytest.mark.parametrize("valence", [8, 12, 32])
def test_a_pole_follows_its_ellipsoid(valence):
    sphere = cages.uv_sphere(valence, 6)
    surface = converted(cages.polygons(sphere.vertices * AXES, cages.faces_of(sphere)))
    assert tilt_near(surface, [0, 0, 1], 0.5, lambda points: points / AXES**2) < 5e-3


def test_the_ripples_of_a_limit_surface_are_faired_away():
    mesh = cages.uv_sphere(12, 6)
    fine = prepared_cage(mesh, crease_angle=None, subd=True, max_patches=None).control
    for _ in range(3):
        fine = subdivided(fine)
    quads = limit_points(fine)[fine.topology.faces]
    normals = np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1])
    own = fluting(quads.mean(axis=1), normals / np.linalg.norm(normals, axis=1, keepdims=True))
    assert own > 0.02
    surface = converted(mesh, subd=True)
    assert surface_fluting(surface) < own / 10
    assert surface.report["max_deviation"] < 2e-3 * np.linalg.norm(np.ptp(mesh.vertices, axis=0))


def test_fairing_gives_way_to_a_tolerance_before_patches_are_added():
    cone = cages.revolved([(0, 0), (1, 0), (1, 0.3), (0.5, 1.2), (0, 2)], 12)
    free = converted(cone, subd=True).report
    assert free["max_deviation"] < 4e-3 * np.linalg.norm(np.ptp(cone.vertices, axis=0))
    held = converted(cone, subd=True, tolerance=free["max_deviation"] / 2).report
    assert (held["tolerance_met"], held["patches"]) == (True, free["patches"])
