"""Choosing where to look from."""

from itertools import product

import numpy as np

from g1fit.arrays import Floats
from g1fit.pictures.camera import turntable
from g1fit.pictures.scene import Scene
from g1fit.pictures.triangles import grid_triangles, on_grid
from g1fit.pictures.zbuffer import nearest_triangles

_TRIAL_PIXELS = 112


def best_viewpoint(scene: Scene) -> tuple[float, float]:
    """Azimuth and elevation in degrees of the three-quarter view that shows the most of the most patches."""
    # A later view must beat the more usual ones before it by the factor `habit`. Maps have north at the back.
    habit = 1.08 if scene.is_height_field else 1.01
    if scene.is_height_field:
        candidates = list(product([-25, 25, -65, 65, -115, 115, -155, 155], [40]))
    else:
        azimuths = [35, -35, 55, -55, 145, -145, 125, -125]
        candidates = [(azimuth, elevation) for elevation in (20, 50, -20, -50) for azimuth in azimuths]
    patches = scene.patches
    nets = np.moveaxis(patches.nets, 3, 0).reshape(3, len(patches), -1)
    corners = grid_triangles(on_grid(nets, patches.degree, int(np.clip(np.sqrt(750 / len(patches)), 1, 8))))
    best, record = candidates[0], 0.0
    for candidate in candidates:
        score = _visibility(corners, len(patches), turntable(*candidate))
        if score > habit * record:
            best, record = candidate, score
    return best


def _visibility(corners: Floats, patch_count: int, rotation: Floats) -> float:
    """Sum of the roots of each patch's visible front area: small patches mark detail, so they count for more."""
    turned = rotation @ corners.reshape(3, -1)
    scale = _TRIAL_PIXELS / np.ptp(turned[:2], axis=1).max()
    projected = ((turned - turned.min(axis=1, keepdims=True)) * scale).reshape(corners.shape)
    seen = nearest_triangles(projected, _TRIAL_PIXELS, _TRIAL_PIXELS)[0]
    seen = seen[seen >= 0]
    x, y = projected[:2, 1:] - projected[:2, :1]
    front = x[0] * y[1] > x[1] * y[0]
    return float(np.sqrt(np.bincount(seen[front[seen]] // (corners.shape[2] // patch_count))).sum() / scale)
