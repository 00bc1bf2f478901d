"""Slopes and second derivatives of a height field, and the bending moments of a plate."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.surface.patches import PatchSet


def height_derivatives(patches: PatchSet, patch: Integers, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Gradient (..., 2) and Hessian (..., 2, 2) of the height in the plan frame; arguments broadcast."""
    if patches.frame is None:
        raise ValueError("A free-form model has no height to differentiate.")
    along_u, along_v, uu, uv, vv = (
        patches.at(patch, u, v, du, dv) @ patches.frame.T for du, dv in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    )
    (xu, yu, zu), (xv, yv, zv) = np.moveaxis(along_u, -1, 0), np.moveaxis(along_v, -1, 0)
    inverse = _matrices(yv, -yu, -xv, xu) / (xu * yv - yu * xv)[..., None, None]
    gradient = inverse[..., 0] * zu[..., None] + inverse[..., 1] * zv[..., None]
    # The in-plane map bends too; the slope turns that into height, which is no part of the Hessian.
    first, mixed, second = (bend[..., 2] - (bend[..., :2] * gradient).sum(axis=-1) for bend in (uu, uv, vv))
    return gradient, inverse @ _matrices(first, mixed, mixed, second) @ np.swapaxes(inverse, -1, -2)


def moments(patches: PatchSet, rigidity: float, poisson: float, patch: Integers, u: Floats, v: Floats) -> Floats:
    """Moments per unit length (..., 3) of a Kirchhoff plate whose deflection w is the height.

    mx = -D (wxx + ν wyy),  my = -D (wyy + ν wxx),  mxy = -D (1 - ν) wxy
    """
    hessian = height_derivatives(patches, patch, u, v)[1]
    xx, xy, yy = hessian[..., 0, 0], hessian[..., 0, 1], hessian[..., 1, 1]
    return -rigidity * np.stack([xx + poisson * yy, yy + poisson * xx, (1 - poisson) * xy], axis=-1)


def _matrices(*entries: Floats) -> Floats:
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 2, 2)
