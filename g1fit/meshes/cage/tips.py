"""Sharp tips. Regular patches meet in a point only along creases, so those are made very short."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, unit
from g1fit.meshes.cage.mesh import Cage

# The edges at a tip are cut at this share, and their pieces again. What is left of them is creased.
CUT_SHARE, CUTS = 0.25, 2


def pointed_vertices(cage: Cage, crease_angle: float | None) -> Booleans:
    """Inner vertices off the creases that are pinned, or where all faces lean by more than the angle, in degrees."""
    pointed = cage.pinned
    if crease_angle is not None:
        cosines = np.vecdot(cage.sector_normals, unit(cage.area_vectors)[cage.face_of])
        # At a saddle the faces lean too, but around it they span more than a full turn.
        blunt = (cosines > np.cos(np.radians(crease_angle))) | (cage.sector_angles > 2 * np.pi - 1e-6)
        pointed = pointed | (np.bincount(cage.tails, blunt) == 0)
    return pointed & (cage.sharp_counts == 0) & (cage.face_counts > 2)


def with_tips(cage: Cage, tips: Booleans) -> Cage:
    """With rings of new vertices on the edges at each tip. Tips that share a face are creased as they are."""
    crowded = (np.bincount(cage.face_of, tips[cage.tails]) > 1)[cage.face_of]
    ringed = np.flatnonzero(tips & (np.bincount(cage.tails, crowded) == 0))
    for _ in range(CUTS if len(ringed) else 0):
        at_tip = np.isin(cage.tails, ringed)
        corners = np.flatnonzero(at_tip)
        ahead = np.cumsum(at_tip) - 1 + cage.vertex_count
        behind = ahead[cage.twins[cage.preceding]]
        # The tip's corner gives way to the two cuts, and a triangle takes it over.
        pairs = np.column_stack([behind, np.where(at_tip, ahead, cage.tails)])
        kept = np.column_stack([at_tip, np.ones_like(at_tip)])
        triangles = np.column_stack([cage.tails, ahead, behind])[corners]
        cage = Cage(
            np.vstack([cage.vertices, cage.vertices[cage.tails[corners]] + CUT_SHARE * cage.sides[corners]]),
            np.r_[pairs[kept], triangles.ravel()],
            np.r_[cage.sizes + np.bincount(cage.face_of[corners], minlength=cage.face_count), [3] * len(corners)],
            np.pad(np.column_stack([np.zeros_like(at_tip), cage.creased])[kept], (0, triangles.size)),
            np.pad(cage.pinned, (0, len(corners))),
        )
    tips = np.pad(tips, (0, cage.vertex_count - len(tips)))
    creased = cage.creased | (tips[cage.tails] | tips[cage.heads])
    return replace(cage, creased=creased, pinned=cage.pinned | tips | (replace(cage, creased=creased).sharp_counts > 2))
