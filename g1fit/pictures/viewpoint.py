"""Choosing where to look from."""

from itertools import product

import numpy as np

from g1fit.arrays import Floats
from g1fit.meshes.planar.mesh import cross
from g1fit.pictures.camera import framing, turntable
from g1fit.pictures.scene import Scene
from g1fit.pictures.view import grid_triangles
from g1fit.pictures.zbuffer import nearest_triangles
from g1fit.surface.sampling import square_grid

_TRIAL_PIXELS = 160


def best_viewpoint(scene: Scene) -> tuple[float, float]:
    """Azimuth and elevation in degrees of the three-quarter view that shows the most of the most patches."""
    # A later view must beat the more usual ones before it by the factor `habit`. Maps have north at the back.
    habit = 1.08 if scene.is_height_field else 1.01
    if scene.is_height_field:
        candidates = list(product([40], [-25, 25, -65, 65, -115, 115, -155, 155]))
    else:
        candidates = list(product([20, 50, -20, -50], [35, -35, 55, -55, 145, -145, 125, -125]))
    corners = _coarse_triangles(scene)
    best, record = candidates[0], 0.0
    for elevation, azimuth in candidates:
        score = _visibility(corners, turntable(azimuth, elevation))
        if score > habit * record:
            best, record = (elevation, azimuth), score
    return best[1], best[0]


def _coarse_triangles(scene: Scene) -> Floats:
    """(patches, triangles, 3, 3)"""
    count = int(np.clip(np.sqrt(1500 / len(scene.patches)), 1, 8)) + 1
    grid = scene.patches.sample(*square_grid(count)).reshape(-1, count, count, 3)
    return grid_triangles(grid).reshape(len(grid), -1, 3, 3)


def _visibility(corners: Floats, rotation: Floats) -> float:
    """Sum of the roots of each patch's visible front area: small patches mark detail, so they count for more."""
    camera = framing(corners[:, :, 0], rotation, _TRIAL_PIXELS, _TRIAL_PIXELS)
    projected = camera.project(corners.reshape(-1, 3, 3))
    triangles = nearest_triangles(projected, camera.width, camera.height)[0]
    seen = triangles[triangles >= 0]
    front = cross(projected[:, 1] - projected[:, 0], projected[:, 2] - projected[:, 0]) < 0
    areas = np.bincount(seen[front[seen]] // corners.shape[1])
    return float(np.sqrt(areas).sum() / camera.pixels_per_unit)
