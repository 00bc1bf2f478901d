"""The ways to cut one quad into several, as their corners' parameters (quads, 4, 2).

+-------+    +-------+    +-------+
|       |    |     / |    | +---+ |
+-------+    +---+   |    | +---+ |
+-------+    +---+---+    +-------+
   row        notch         inset
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from g1fit.arrays import Floats
from g1fit.meshes.topology import CORNER_PARAMETERS, corner_quads

# The share of a face's width that its smaller copy takes, within a ring of quads.
INSET_SCALE = 0.6


def corner_weights(u: Floats, v: Floats) -> Floats:
    """(..., 4): bilinear weights of a face's corners."""
    return np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)


def rows_and_notches(rows: Sequence[bool], notches: Sequence[bool], share: float) -> Floats:
    """A row along each marked side and a notch at each marked corner, all `share` of the face wide."""
    us, vs = (np.unique([0, share * near, 1 - share * far, 1]) for near, far in (rows[3::-2], rows[::2]))
    quads = [np.where(CORNER_PARAMETERS, (u1, v1), (u0, v0)) for u0, u1 in pairwise(us) for v0, v1 in pairwise(vs)]
    left = np.array(notches)
    for first in (0, 1):
        if left[first::2].all() and len(quads) == 1:
            # Notches in opposite corners share their inner vertex.
            shares = np.where(np.arange(4) % 2 == first, share, 1 - share)[:, None]
            cuts = (1 - shares) * CORNER_PARAMETERS + shares * np.roll(CORNER_PARAMETERS, -1, axis=0)
            quads = list(corner_quads(CORNER_PARAMETERS, cuts, np.full((4, 2), 0.5), np.arange(4) - 1))
            left[first::2] = False
    for corner in CORNER_PARAMETERS[left]:
        (index, turn), *_ = np.argwhere((np.array(quads) == corner).all(axis=2))
        quad = np.roll(quads.pop(index), -turn, axis=0)
        u, v = share / np.linalg.norm(quad[[1, 3]] - corner, axis=1)
        ahead, centre, last = corner_weights(np.array([u, u, 0]), np.array([0, v, v])) @ quad
        quads += [np.array([corner, ahead, centre, last]), np.array([ahead, *quad[1:3], centre])]
        quads.append(np.array([last, centre, *quad[2:]]))
    return np.array(quads)


def inset_quads() -> Floats:
    outer, inner = CORNER_PARAMETERS, 0.5 + INSET_SCALE * (CORNER_PARAMETERS - 0.5)
    ring = np.stack([outer, np.roll(outer, -1, axis=0), np.roll(inner, -1, axis=0), inner], axis=1)
    return np.vstack([inner[None], ring])
