"""The faces that a designer meant to be flat, and the edges meant to be straight.

Vertices alone cannot tell a flat from a coarse facet of something round. Proportion can: a flat is much wider than all
the faces that bend away from it, as beside a bevel, or it ends in creases.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.cage.mesh import Cage, summation
from g1fit.meshes.welding import SEAM_WIDTH, diagonal, linked_groups

# A flat is this many times as wide as its neighbours. The polygon that closes a sphere's pole is up to twice as wide.
PROPORTION = 2.2
# Faces and edges that turn by less may be one plane or line.
UNBENT = 2e-3
# A bevel sets out from its flat at an angle between these. A steeper one is an edge that wants a crease.
BEVEL_TURNS = 2 * np.sin(np.radians([1, 65]) / 2)


@dataclass(frozen=True, eq=False)
class Flats:
    """Per face a point and the normal of its plane, and per half-edge a point and the direction of its line.

    Normals and directions are zero where there is none. `tight` marks the faces that run on into narrow ones.
    """

    origins: Floats
    normals: Floats
    starts: Floats
    directions: Floats
    tight: Booleans

    @cached_property
    def flat(self) -> Booleans:
        return np.vecdot(self.normals, self.normals) > 0

    @cached_property
    def straight(self) -> Integers:
        """The half-edges that have a line."""
        return np.flatnonzero(self.directions.any(axis=1))

    @classmethod
    def of(cls, polygons: Cage, placed: Booleans) -> "Flats":
        """Over the polygons, or the quads that they are split into. Only edges between `placed` vertices count."""
        origins, normals, wide = _planes(polygons)
        straight, long = _lines(polygons, placed)
        flat = np.vecdot(normals, normals) > 0
        straight &= _beside_strips(polygons, straight, flat)

        # Whatever is held at a smooth vertex has to share its tangent plane.
        spokes = unit(polygons.sides) * (straight | flat[polygons.face_of])[:, None]
        spokes = np.stack([spokes, spokes[polygons.preceding]], axis=1)
        moments = summation(polygons.sectors, polygons.sectors.max() + 1) @ (spokes.mT @ spokes).reshape(-1, 9)
        clash = (np.linalg.eigvalsh(moments.reshape(-1, 3, 3))[:, 0] > 4 * UNBENT**2)[polygons.sectors]
        flat &= np.bincount(polygons.face_of, clash) == 0
        clash |= clash[polygons.following]
        straight &= ~(clash | clash[polygons.twins] & (polygons.twins >= 0))
        straight |= polygons.creased & flat[polygons.face_of] & flat[polygons.face_of[polygons.twins]]

        tight = flat & wide | (np.bincount(polygons.face_of, straight & long) > 0)
        starts, directions = polygons.vertices[polygons.tails], unit(polygons.sides) * straight[:, None]
        if (polygons.sizes == 4).all():
            return cls(origins, normals * flat[:, None], starts, directions, tight)
        lines, faces = np.zeros((2, len(starts), 4, 3)), polygons.face_of
        lines[:, :, 0], lines[:, :, 3] = (
            (starts, directions),
            (starts[polygons.preceding], directions[polygons.preceding]),
        )
        return cls(
            origins[faces],
            (normals * flat[:, None])[faces],
            lines[0].reshape(-1, 3),
            lines[1].reshape(-1, 3),
            tight[faces],
        )

    @classmethod
    def sampled(cls, cage: Cage, faces: Integers, samples: Floats, rounding: float) -> "Flats":
        """Those of the faces whose samples (faces, k, 3) lie in a plane."""
        origins, normals = np.zeros((2, cage.face_count, 3))
        origins[faces] = samples.mean(axis=1)
        spokes = samples - origins[faces, None]
        across = np.linalg.eigh(spokes.mT @ spokes)[1][..., 0]
        normals[faces] = across * (np.abs(spokes @ across[..., None]).max(axis=1) < rounding)
        none = np.zeros((len(cage.tails), 3))
        return cls(origins, normals, none, none, np.zeros(cage.face_count, bool))


def _bevelled(turns: Floats) -> Booleans:
    """For the distances between unit vectors."""
    return (turns > BEVEL_TURNS[0]) & (turns < BEVEL_TURNS[1])


def _planes(cage: Cage) -> tuple[Floats, Floats, Booleans]:
    """Per face, a point and the normal of its flat, or zero; and whether that flat has smooth neighbours."""
    smooth = np.flatnonzero(~cage.sharp)
    own, other = cage.face_of[smooth], cage.face_of[cage.twins[smooth]]
    turns = np.linalg.norm(unit(cage.area_vectors)[own] - unit(cage.area_vectors)[other], axis=1)
    regions = linked_groups(cage.face_count, own[turns < UNBENT], other[turns < UNBENT])
    count, members = regions.max() + 1, regions[cage.face_of]
    vectors = summation(regions, count) @ cage.area_vectors
    origins = summation(members, count) @ cage.vertices[cage.tails] / np.bincount(members)[:, None]
    spokes = cage.vertices[cage.tails] - origins[members]
    heights = np.abs(np.vecdot(spokes, unit(vectors)[members]))
    flat, radii = np.bincount(members, heights > SEAM_WIDTH * diagonal(cage.vertices)) == 0, np.zeros(count)
    np.maximum.at(radii, members, np.linalg.norm(spokes, axis=1))

    border = regions[own] != regions[other]
    own, other = regions[own[border]], regions[other[border]]
    pairs = np.unique(own * count + other, return_inverse=True)[1]
    shared = np.bincount(pairs, np.linalg.norm(cage.sides[smooth[border]], axis=1))[pairs]
    depth, beside = (
        np.minimum(np.linalg.norm(vectors[side], axis=1) / shared, 2 * radii[side]) for side in (own, other)
    )
    flat[own[(depth < PROPORTION * beside) | ~_bevelled(turns[border])]] = False
    return origins[regions], (unit(vectors) * flat[:, None])[regions], np.isin(regions, own)


def _beside_strips(cage: Cage, straight: Booleans, flat: Booleans) -> Booleans:
    """The half-edges between plane faces, one of them a flat or with two straight sides.

    Anywhere else, a long edge is only a coarse part of something organic.
    """
    heights = np.abs(np.vecdot(cage.sides, unit(cage.area_vectors)[cage.face_of]))
    warped = np.bincount(cage.face_of, heights > 4 * SEAM_WIDTH * diagonal(cage.vertices)) > 0
    ruled = flat | (np.bincount(cage.face_of, straight) > 1)
    warped, ruled = (np.bincount(cage.edge_of, faces[cage.face_of]) > 0 for faces in (warped, ruled))
    return (ruled & ~warped)[cage.edge_of]


def _lines(cage: Cage, placed: Booleans) -> tuple[Booleans, Booleans]:
    """Per half-edge, whether it is straight, and whether its line runs on into a much shorter one."""
    first = cage.first_halves
    # An edge has an end at each of its vertices. It goes on in the most nearly opposite end there of its own kind.
    vertices, away = np.r_[cage.tails[first], cage.heads[first]], np.vstack([cage.sides[first], -cage.sides[first]])
    sharp, edges = np.tile(cage.sharp[first], 2), np.tile(np.arange(len(first)), 2)
    going = np.where(sharp, ~cage.pinned[vertices], cage.sharp_counts[vertices] < 2)
    meeting = summation(vertices, cage.vertex_count)
    ends, others = (meeting.T @ meeting).nonzero()
    kept = going[ends] & (ends != others) & ((sharp[ends] == sharp[others]) | (cage.sharp_counts[vertices[ends]] < 2))
    ends, others = ends[kept], others[kept]
    turns = np.linalg.norm(unit(away)[ends] + unit(away)[others], axis=1)
    order = np.lexsort((turns, ends))
    best = order[np.unique(ends[order], return_index=True)[1]]
    own, other, turns = edges[ends[best]], edges[others[best]], turns[best]

    runs = linked_groups(len(first), own[turns < UNBENT], other[turns < UNBENT])
    lengths, count = np.bincount(runs, np.linalg.norm(cage.sides[first], axis=1)), runs.max() + 1
    spokes = cage.vertices[vertices]
    spokes = spokes - (summation(runs[edges], count) @ spokes / np.bincount(runs[edges])[:, None])[runs[edges]]
    astray = np.linalg.norm(np.cross(spokes, unit(away)), axis=1) > 4 * SEAM_WIDTH * diagonal(cage.vertices)
    straight = np.bincount(runs[edges], astray | ~placed[vertices]) == 0
    sizes = np.linalg.norm(cage.sides[first], axis=1)
    long, bending = runs[own[sizes[own] >= PROPORTION * sizes[other]]], turns >= UNBENT
    own, other, turns = runs[own[bending]], runs[other[bending]], turns[bending]
    straight[own[(lengths[own] < PROPORTION * lengths[other]) | ~_bevelled(turns)]] = False
    return straight[runs[cage.edge_of]], np.isin(runs, np.r_[own, long])[cage.edge_of]
