"""The neutral type that every mesh reader returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from g1fit.arrays import Booleans, Floats, Integers

# What a subdivision surface does at a boundary: keep the corners of single faces, round them, or drop its faces.
BOUNDARY_RULES = ("sharp", "round", "none")
# From this sharpness on, subdivision never rounds an edge or a vertex.
INFINITELY_SHARP = 10.0
FACE_TAGS = {"holes": False, "objects": "", "boundary_rules": ""}


@dataclass(frozen=True, eq=False)
class PolygonMesh:
    """Polygons as a file has them: not yet welded, oriented or checked.

    vertices:       (vertices, 3)
    corners:        the vertex numbers of all faces, one face after another. A corner's place in this array
                    also names the side that starts from it.
    sizes:          (faces,) corners per face
    name:           the file, for messages
    normals:        (vertices, 3), where the file has them
    creases:        (creases, 2) vertex pairs that the file marks as sharp
    units:          a key of `g1fit.units.MILLIMETRES`, where the file declares one
    repairs:        what was changed or left out so far, one sentence each
    midpoints:      (corners, 3) the mid-side nodes of second-order elements; NaN on a side without one
    vertex_numbers: what the file calls each vertex, where that is not its index
    face_numbers:   the same for faces
    words:          the format's words for a vertex and a face
    sharpness:      (creases,) for how many subdivision steps each stays sharp; None if all do for good
    tips:           (vertices,) the same for vertices
    holes:          (faces,) those that shape the surface around them but have none of their own
    objects:        (faces,) the name of the object that each belongs to, or ""
    boundary_rules: (faces,) one of `BOUNDARY_RULES`, or "" where the file is silent
    variants:       the file's changes to the subdivision rules: "chaikin", "smooth triangles"
    up:             the upward axis, where the file declares one
    warnings:       what the file asks for that is not honoured
    """

    vertices: Floats
    corners: Integers
    sizes: Integers
    name: str = "the mesh"
    normals: Floats | None = None
    creases: Integers | None = None
    units: str | None = None
    repairs: tuple[str, ...] = ()
    midpoints: Floats | None = None
    vertex_numbers: Integers | None = None
    face_numbers: Integers | None = None
    words: tuple[str, str] = ("vertex", "face")
    sharpness: Floats | None = None
    tips: Floats | None = None
    holes: Booleans | None = None
    objects: NDArray[np.str_] | None = None
    boundary_rules: NDArray[np.str_] | None = None
    variants: frozenset[str] = frozenset()
    up: str | None = None
    warnings: tuple[str, ...] = ()

    @cached_property
    def starts(self) -> Integers:
        """Per face, its first corner."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def face_of(self) -> Integers:
        """Per corner, its face."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def following(self) -> Integers:
        """Per corner, the next one of its face."""
        result = np.arange(1, len(self.corners) + 1)
        result[self.starts + self.sizes - 1] = self.starts
        return result

    @cached_property
    def preceding(self) -> Integers:
        result = np.arange(-1, len(self.corners) - 1)
        result[self.starts] = self.starts + self.sizes - 1
        return result

    @cached_property
    def heads(self) -> Integers:
        """Per side, the vertex it leads to."""
        return self.corners[self.following]

    @cached_property
    def edge_of(self) -> Integers:
        """Per side, a number that it shares with all sides between the same two vertices."""
        return np.unique(pair_keys(self.corners, self.heads), return_inverse=True)[1]

    @cached_property
    def sharing(self) -> Integers:
        """Per side, how many sides lie on its edge: 1 on the boundary, 2 inside a surface."""
        return np.bincount(self.edge_of)[self.edge_of]

    @cached_property
    def side_sharpness(self) -> Floats:
        """Per side, the sharpness of its edge. Of two tags for one edge, the later counts."""
        if self.creases is None or not len(self.creases):
            return np.zeros(len(self.corners))
        keys, last = np.unique(pair_keys(*self.creases[::-1].T), return_index=True)
        values = np.full(len(keys), np.inf) if self.sharpness is None else self.sharpness[::-1][last]
        own = pair_keys(self.corners, self.heads)
        found = np.minimum(np.searchsorted(keys, own), len(keys) - 1)
        return np.where(keys[found] == own, values[found], 0.0)

    @property
    def is_tagged(self) -> bool:
        """Whether it has creases, sharp vertices or holes."""
        return any(tags is not None and tags.any() for tags in (self.side_sharpness, self.tips, self.holes))

    def face_sums(self, per_corner: Floats) -> Floats:
        return np.add.reduceat(per_corner, self.starts)

    def noting(self, count: int, sentence: str, noun: str) -> "PolygonMesh":
        """With `sentence` among the repairs, its {} filled with the counted noun, unless the count is 0."""
        if not count:
            return self
        return replace(self, repairs=(*self.repairs, sentence.format(counted(count, noun))))

    def keeping_corners(self, kept: Booleans) -> "PolygonMesh":
        """Without the other corners, and without the faces that have none left."""
        if kept.all() and self.sizes.all():
            return self
        sizes = np.bincount(self.face_of[kept], minlength=len(self.sizes))
        tags: dict[str, Any] = {name: own[sizes > 0] for name in FACE_TAGS if (own := getattr(self, name)) is not None}
        return replace(
            self,
            corners=self.corners[kept],
            sizes=sizes[sizes > 0],
            midpoints=None if self.midpoints is None else self.midpoints[kept],
            face_numbers=_numbers(self.face_numbers, np.flatnonzero(sizes)),
            **tags,
        )

    def keeping_faces(self, kept: Booleans) -> "PolygonMesh":
        return self.keeping_corners(kept[self.face_of])

    def renumbered(self, originals: Integers, corners: Integers) -> "PolygonMesh":
        """With vertices `originals` (which may repeat or omit some) and the faces' `corners` among those."""
        mesh = replace(
            self,
            vertices=self.vertices[originals],
            corners=corners,
            normals=None if self.normals is None else self.normals[originals],
            vertex_numbers=_numbers(self.vertex_numbers, originals),
        )
        if self.tips is not None:
            tips = np.zeros(len(originals))
            np.maximum.at(tips, corners, self.tips[self.corners])
            mesh = replace(mesh, tips=tips)
        if self.creases is None:
            return mesh
        sides = np.flatnonzero((self.side_sharpness > 0) & (corners != mesh.heads))
        sides = sides[np.argsort(-self.side_sharpness[sides], kind="stable")]
        sides = sides[np.unique(pair_keys(corners, mesh.heads)[sides], return_index=True)[1]]
        pairs = np.sort(np.column_stack([corners, mesh.heads])[sides], axis=1)
        return replace(mesh, creases=pairs, sharpness=self.side_sharpness[sides])

    def turned(self, faces: Booleans) -> "PolygonMesh":
        """With the marked faces running the other way from the same first corner."""
        if not faces.any():
            return self
        place, start = np.arange(len(self.corners)), self.starts[self.face_of]
        reverse = faces[self.face_of]
        order = np.where(reverse, start + (start - place) % self.sizes[self.face_of], place)
        sides = np.where(reverse, self.preceding[order], place)
        midpoints = None if self.midpoints is None else self.midpoints[sides]
        return replace(self, corners=self.corners[order], midpoints=midpoints)

    def describe_vertex(self, vertex: int) -> str:
        number = _numbers(self.vertex_numbers, np.array(vertex))
        return f"{self.words[0]} {number} at {describe_point(self.vertices[vertex])}"

    def describe_face(self, face: int) -> str:
        corners = self.corners[self.starts[face] :][: self.sizes[face]]
        number = _numbers(self.face_numbers, np.array(face))
        return f"{self.words[1]} {number} around {describe_point(self.vertices[corners].mean(axis=0))}"

    def describe_side(self, side: int) -> str:
        start, end = self.describe_vertex(self.corners[side]), self.describe_vertex(self.heads[side])
        return f"the edge from {start} to {end}"


def pair_keys(first: Integers, second: Integers) -> Integers:
    """One integer per unordered pair of indices."""
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def describe_point(point: Floats, size: float = 0.0) -> str:
    """Coordinates with enough digits to find the place, also in a survey, and without rounding noise.

    At the origin, only the model's `size` tells noise from a place.
    """
    point = np.where(np.abs(point) < 1e-12 * size, 0.0, point)
    largest = float(np.abs(point).max())
    if not 1e-6 < largest < 1e12:
        return "(" + ", ".join(f"{value + 0.0:.6g}" for value in point) + ")"
    decimals = max(3, 5 - int(np.floor(np.log10(largest))))
    return "(" + ", ".join(f"{round(float(value), decimals) + 0.0:.12g}" for value in point) + ")"


def counted(count: int, noun: str) -> str:
    plural = noun.replace("vertex", "vertices") if noun.endswith("vertex") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def _numbers(numbers: Integers | None, indices: Integers) -> Integers:
    return indices if numbers is None else numbers[indices]
