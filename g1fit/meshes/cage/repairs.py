"""Local changes to a cage whose patches would have singular corners."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Integers
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.templates import INSET_SCALE

STRAIGHT_CORNER = np.radians(175)


def dissolved(cage: Cage) -> Cage:
    """Without its smooth inner vertices of valence 2, as far as faces remain. Vertices keep their numbers.

    Two quads around such a vertex become one; from larger faces it is taken out.
    """
    while len(corners := _dissolvable_corners(cage)):
        others = cage.following[cage.twins[corners]]
        merging = _between_quads(cage, corners, others)
        tails, creased, kept = cage.tails.copy(), cage.creased.copy(), np.ones(len(cage.tails), bool)
        kept[corners[~merging]] = kept[others[~merging]] = False

        corners, others = corners[merging], others[merging]
        opposite = cage.following[cage.following[others]]
        tails[corners], creased[corners] = cage.tails[opposite], cage.creased[opposite]
        creased[cage.preceding[corners]] = cage.creased[cage.following[others]]
        kept &= ~np.isin(cage.face_of, cage.face_of[others])

        sizes = np.bincount(cage.face_of[kept])
        cage = replace(cage, tails=tails[kept], sizes=sizes[sizes > 0], creased=creased[kept])
    return cage


def singular_faces(cage: Cage) -> Booleans:
    """The faces that have half a turn to themselves at one of their corners."""
    sharp_counts = cage.sharp_counts[cage.tails]
    straight = ~cage.pinned[cage.tails] | (cage.sector_angles > STRAIGHT_CORNER)
    alone = (cage.sector_sizes == 1) & (sharp_counts >= 2) & straight
    in_pair = (cage.sector_sizes == 2) & (sharp_counts < 2)
    return np.bincount(cage.face_of, alone | in_pair) > 0


def inset(cage: Cage, faces: Booleans) -> Cage:
    """Each marked face as a smaller copy of itself within a ring of quads, which halves all its corners."""
    outer = np.flatnonzero(faces[cage.face_of])
    tails = cage.tails.copy()
    tails[outer] = cage.vertex_count + np.arange(len(outer))
    centres = cage.centres[cage.face_of[outer]]
    ring = np.column_stack([cage.tails[outer], cage.heads[outer], tails[cage.following[outer]], tails[outer]])
    ring_creased = np.zeros(ring.shape, bool)
    ring_creased[:, 0] = cage.creased[outer]
    return Cage(
        np.vstack([cage.vertices, centres + INSET_SCALE * (cage.vertices[cage.tails[outer]] - centres)]),
        np.r_[tails, ring.ravel()],
        np.r_[cage.sizes, np.full(len(ring), 4)],
        np.r_[cage.creased & ~faces[cage.face_of], ring_creased.ravel()],
        np.pad(cage.pinned, (0, len(outer))),
    )


def _between_quads(cage: Cage, corners: Integers, others: Integers) -> Booleans:
    return (cage.sizes[cage.face_of[corners]] == 4) & (cage.sizes[cage.face_of[others]] == 4)


def _dissolvable_corners(cage: Cage) -> Integers:
    """One corner at each vertex that can go in this round: no two of them touch the same face or vertex."""
    candidates = np.flatnonzero(((cage.face_counts == 2) & (cage.sharp_counts == 0))[cage.tails])
    corners = candidates[np.unique(cage.tails[candidates], return_index=True)[1]]
    others = cage.following[cage.twins[corners]]
    before, after = cage.tails[cage.preceding[corners]], cage.heads[corners]
    can_merge = cage.heads[cage.following[corners]] != cage.heads[cage.following[others]]
    can_leave = (
        (np.minimum(cage.sizes[cage.face_of[corners]], cage.sizes[cage.face_of[others]]) >= 4)
        & (cage.half_edges_between(before, after) < 0)
        & (cage.half_edges_between(after, before) < 0)
    )
    possible = np.where(_between_quads(cage, corners, others), can_merge, can_leave)
    corners, others, before, after = corners[possible], others[possible], before[possible], after[possible]

    claims = np.stack([cage.face_of[corners], cage.face_of[others], before, after])
    claims[2:] += cage.face_count
    first_claim = np.full(cage.face_count + cage.vertex_count, len(cage.tails))
    np.minimum.at(first_claim, claims.ravel(), np.tile(corners, 4))
    return corners[(first_claim[claims] == corners).all(axis=0)]
