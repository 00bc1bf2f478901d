"""A price on closing a patch's parametrisation where it is nearly shut.

Distances from tangent planes let it slide freely, and it crowds onto ridges until a patch would fold.
"""

import numpy as np

from g1fit.arrays import Floats, dot
from g1fit.fairing.folds import SAMPLES
from g1fit.fairing.region import as_nets
from g1fit.fitting.scan.matching import Trial
from g1fit.meshes.remeshing import tuning
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.surface.sampling import derivatives, square_grid


def add_pinch_form(trial: Trial, blocks: Floats) -> Floats:
    """Add to the blocks of a change what holds the shortest tangent of each pinch open. Returns the new `openings`.

    What was narrow from the start is left free: it is a crumple that has yet to open, or the cage's own corner.
    """
    points, (u, v) = trial.points, square_grid(SAMPLES)
    slopes = [tensor_bernstein(trial.surfaces.degree, u, v, *order) for order in ((1, 0), (0, 1))]
    prices = tuning.PINCH_PRICE * trial.areas**2 / trial.areas.sum() / len(u)
    widest = trial.openings + np.zeros((len(points), len(u)))
    for batch, (along_u, along_v) in derivatives(as_nets(points), u, v, (1, 0), (0, 1)):
        uu, uv, vv = dot(along_u, along_u), dot(along_u, along_v), dot(along_v, along_v)
        # In units of the patch's mean tangents, so that a narrow patch is no pinch.
        mean_u, mean_v = (np.sqrt(part).mean(axis=1, keepdims=True) + 1e-150 for part in (uu, vv))
        uu, uv, vv = uu / mean_u**2, uv / (mean_u * mean_v), vv / mean_v**2
        openings = np.sqrt(np.maximum((uu + vv) / 2 - np.sqrt((uu - vv) ** 2 / 4 + uv**2), tuning.SHUT**2))
        widest[batch] = np.maximum(widest[batch], openings)
        closed = np.maximum(np.minimum(tuning.PINCHED, tuning.CLOSED_SHARE * widest[batch]) / openings - 1, 0)
        if not len(faces := np.flatnonzero(closed.any(axis=1))):
            continue
        turns, closed = np.arctan2(2 * uv[faces], (uu - vv)[faces]) / 2, closed[faces]
        roots = np.sqrt(prices[batch][faces, None]) * closed
        parts = -np.sin(turns) / mean_u[faces], np.cos(turns) / mean_v[faces]
        rows = sum((roots * part)[..., None] * slope for part, slope in zip(parts, slopes))
        blocks[batch][faces] += rows.mT @ rows
    return widest
