"""A free-form control mesh: oriented manifold polygons in space, with sharp edges and pinned corners."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.topology import Topology, half_edges_between, twins_of
from g1fit.meshes.welding import linked_groups


def summation(groups: Integers, count: int) -> csc_array:
    """(count, items): adds up the items of each group."""
    return csc_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)), shape=(count, len(groups)))


@dataclass(frozen=True, eq=False)
class SemiSharp:
    """For how many more subdivision steps half-edges and vertices stay sharp; 0 where they are sharp for good.

    Under Chaikin's rule, the sharpness is also averaged along a crease.
    """

    edges: Floats
    tips: Floats
    chaikin: bool = False


@dataclass(frozen=True, eq=False)
class Cage:
    """As in `Topology`, one number names a face's corner and the half-edge that starts from it.

    vertices: (vertices, 3)
    tails:    the vertex numbers of all faces, one face after another
    sizes:    (faces,) corners per face
    creased:  per half-edge, whether it is meant to be sharp; twins agree
    pinned:   per vertex, whether the creases and boundaries that meet there form a corner
    openings: per vertex, the angle that its faces span on the surface, where that is known; else NaN
    """

    vertices: Floats
    tails: Integers
    sizes: Integers
    creased: Booleans
    pinned: Booleans
    semi_sharp: SemiSharp | None = None
    openings: Floats | None = None

    @property
    def face_count(self) -> int:
        return len(self.sizes)

    @property
    def vertex_count(self) -> int:
        return len(self.vertices)

    @cached_property
    def topology(self) -> Topology:
        """Of a cage that has only quads."""
        return Topology(self.tails.reshape(self.face_count, 4))

    @cached_property
    def face_of(self) -> Integers:
        return np.repeat(np.arange(self.face_count), self.sizes)

    @cached_property
    def following(self) -> Integers:
        ends = np.cumsum(self.sizes)
        following = np.arange(1, len(self.tails) + 1)
        following[ends - 1] = ends - self.sizes
        return following

    @cached_property
    def preceding(self) -> Integers:
        preceding = np.empty_like(self.following)
        preceding[self.following] = np.arange(len(preceding))
        return preceding

    @cached_property
    def heads(self) -> Integers:
        return self.tails[self.following]

    @cached_property
    def twins(self) -> Integers:
        """Per half-edge, the opposite one, or -1 on the boundary."""
        return twins_of(self.tails, self.heads)

    def half_edges_between(self, tails: Integers, heads: Integers) -> Integers:
        """The half-edge from each tail to its head, or -1."""
        return half_edges_between(self.tails, self.heads, tails, heads)

    @cached_property
    def first_halves(self) -> Integers:
        """One half-edge of every edge, in the order of `Topology.edges`."""
        return np.flatnonzero((self.twins < 0) | (np.arange(len(self.twins)) < self.twins))

    @cached_property
    def edge_of(self) -> Integers:
        """Per half-edge, the place of its edge among the `first_halves`."""
        numbers = np.zeros(len(self.tails) + 1, np.int64)  # the extra place answers for "no twin"
        numbers[self.first_halves] = numbers[self.twins[self.first_halves]] = np.arange(len(self.first_halves))
        return numbers[:-1]

    @cached_property
    def sharp(self) -> Booleans:
        """Per half-edge, whether it is a crease or on the boundary."""
        return self.creased | (self.twins < 0)

    @cached_property
    def sharpness(self) -> Floats:
        """Per half-edge, that of a semi-sharp crease, or 0."""
        return np.zeros(len(self.tails)) if self.semi_sharp is None else self.semi_sharp.edges

    @cached_property
    def softening(self) -> Booleans:
        """Per vertex, whether it or one of its edges is semi-sharp."""
        if self.semi_sharp is None:
            return np.zeros(self.vertex_count, bool)
        return (self.semi_sharp.tips > 0) | (np.bincount(self.tails, self.sharpness) > 0)

    @cached_property
    def sharp_counts(self) -> Integers:
        """Per vertex, the number of creases and boundary edges that meet there."""
        halves = self.first_halves[self.sharp[self.first_halves]]
        return np.bincount(np.r_[self.tails[halves], self.heads[halves]], minlength=self.vertex_count)

    @cached_property
    def on_creases(self) -> Booleans:
        """Per vertex, whether creases give it more than one tangent plane."""
        return self.sharp_counts > np.where(np.bincount(self.tails, self.twins < 0, self.vertex_count), 2, 1)

    @cached_property
    def face_counts(self) -> Integers:
        return np.bincount(self.tails, minlength=self.vertex_count)

    @cached_property
    def sectors(self) -> Integers:
        """Per corner, its sector: the fan of faces around a vertex that no sharp edge divides."""
        smooth = np.flatnonzero(~self.sharp)
        return linked_groups(len(self.tails), smooth, self.following[self.twins[smooth]])

    @cached_property
    def sector_normals(self) -> Floats:
        """Per corner, the mean unit normal of the faces in its sector."""
        sums = summation(self.sectors, self.sectors.max() + 1) @ unit(self.area_vectors)[self.face_of]
        return unit(sums)[self.sectors]

    @cached_property
    def sector_sizes(self) -> Integers:
        """Per corner, the number of faces in its sector."""
        return np.bincount(self.sectors)[self.sectors]

    @cached_property
    def sector_angles(self) -> Floats:
        """Per corner, the sum of the faces' inner angles over its sector."""
        backwards = -self.sides[self.preceding]
        across = np.cross(self.sides, backwards)
        angles = np.arctan2(np.linalg.norm(across, axis=1), np.vecdot(self.sides, backwards))
        reflex = np.vecdot(across, self.area_vectors[self.face_of]) < 0
        return np.bincount(self.sectors, np.where(reflex, 2 * np.pi - angles, angles))[self.sectors]

    @cached_property
    def sides(self) -> Floats:
        """Per half-edge, the vector from its tail to its head."""
        return self.vertices[self.heads] - self.vertices[self.tails]

    @cached_property
    def centres(self) -> Floats:
        return summation(self.face_of, self.face_count) @ self.vertices[self.tails] / self.sizes[:, None]

    @cached_property
    def area_vectors(self) -> Floats:
        """Per face, its normal times its area."""
        spokes = self.vertices[self.tails] - self.centres[self.face_of]
        return summation(self.face_of, self.face_count) @ np.cross(spokes, self.sides) / 2

    def faces_at(self, vertices: Booleans) -> Booleans:
        """The faces that have one of the marked vertices."""
        return np.bincount(self.face_of, vertices[self.tails], self.face_count) > 0

    def grown(self, faces: Booleans) -> Booleans:
        """The marked faces and the ring around them."""
        return self.faces_at(np.bincount(self.tails, faces[self.face_of], self.vertex_count) > 0)

    def divided(self, vertices: Floats, tails: Integers, sides: Integers) -> "Cage":
        """Quads with this cage's marks. Its vertices come first; `sides` gives each half-edge's old one, or -1."""
        added, semi = (0, len(vertices) - self.vertex_count), self.semi_sharp
        return Cage(
            vertices,
            tails,
            np.full(len(tails) // 4, 4),
            self.creased[sides] & (sides >= 0),
            np.pad(self.pinned, added),
            semi and replace(semi, edges=semi.edges[sides] * (sides >= 0), tips=np.pad(semi.tips, added)),
            None if self.openings is None else np.pad(self.openings, added, constant_values=np.nan),
        )

    def part(self, faces: Booleans) -> "Cage":
        """The marked faces alone. The rest of the cage has to be one ring away for the limit to stay."""
        used = np.bincount(self.tails, faces[self.face_of], self.vertex_count) > 0
        if faces.all() and used.all():
            return self
        return self._keeping(faces, np.flatnonzero(used), (np.cumsum(used) - 1)[self.tails[faces[self.face_of]]])

    def without(self, holes: Booleans) -> tuple["Cage", Integers]:
        """The other faces as a manifold, and its vertices' old numbers. Fans that only touch get a vertex each."""
        kept = ~holes[self.face_of]
        joined = np.flatnonzero(kept & kept[self.twins] & (self.twins >= 0))
        fans = linked_groups(len(kept), joined, self.following[self.twins[joined]])[kept]
        keys, tails = np.unique(self.tails[kept] << 32 | fans, return_inverse=True)
        cage = self._keeping(~holes, keys >> 32, tails)
        inner, semi = cage.twins >= 0, cage.semi_sharp
        semi = semi and replace(semi, edges=semi.edges * inner)
        return replace(cage, creased=cage.creased & inner, semi_sharp=semi), keys >> 32

    def _keeping(self, faces: Booleans, used: Integers, tails: Integers) -> "Cage":
        kept, semi = faces[self.face_of], self.semi_sharp
        return Cage(
            self.vertices[used],
            tails,
            self.sizes[faces],
            self.creased[kept],
            self.pinned[used],
            semi and replace(semi, edges=semi.edges[kept], tips=semi.tips[used]),
            None if self.openings is None else self.openings[used],
        )
