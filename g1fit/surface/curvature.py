"""Curvature of patches."""

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.surface.patches import PatchSet


def curvatures(patches: PatchSet, patch: Integers, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Mean and Gaussian curvature; patch, u and v broadcast. Both are NaN where a patch has no normal.

    Mean curvature is positive where the surface bulges up or outwards: 1 / r on a ball or a hilltop.
    """
    along_u, along_v = patches.at(patch, u, v, du=1), patches.at(patch, u, v, dv=1)
    across = np.cross(along_u, along_v)
    normal, determinant = unit(across), np.vecdot(across, across)
    uu, uv, vv = (np.vecdot(patches.at(patch, u, v, du, 2 - du), normal) for du in (2, 1, 0))
    trace = uu * np.vecdot(along_v, along_v) - 2 * uv * np.vecdot(along_u, along_v) + vv * np.vecdot(along_u, along_u)
    determinant = np.where(determinant > 0, determinant, np.nan)
    return -trace / (2 * determinant), (uu * vv - uv**2) / determinant
