"""Conforming local refinement of a quad cage. Every new face knows where it lies on the cage's own faces.

A face may have two or four of its sides cut:

    +-------+    +-------+    +---+---+
    |       |    |     / |    |   |   |
    +-------+    +---+   |    +---+---+
    |       |    |   |   |    |   |   |
    +-------+    +---+---+    +---+---+

The edges that leave any set of vertices are such a choice, so every refinement here is a set of vertices.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.topology import CORNER_PARAMETERS
from g1fit.meshes.welding import first_members, linked_groups

# A face's points are its corners 0 to 3, the cuts 4 to 7 of its sides, and its centre 8.
# Per set of corners that are cut off, the new faces. The other sets are turns and complements of these.
_TEMPLATES = {
    (0, 0, 0, 0): [[0, 1, 2, 3]],
    (1, 0, 0, 0): [[0, 4, 8, 7], [4, 1, 2, 8], [7, 8, 2, 3]],
    (1, 1, 0, 0): [[0, 1, 5, 7], [7, 5, 2, 3]],
    (1, 0, 1, 0): [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
}
# The share of a face's width that its smaller copy takes, within a ring of quads.
INSET_SCALE = 0.6


def corner_weights(u: Floats, v: Floats) -> Floats:
    """(..., 4): bilinear weights of a face's corners."""
    return np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)


@dataclass(frozen=True, eq=False)
class Layout:
    """A finer `cage` whose vertices lie on the bilinear faces of a base cage, which keeps its vertex numbers.

    roots:   per face, the base's face that it lies in
    corners: (faces, 4, 2) its corners' parameters there
    levels:  per face, how often its root was halved both ways to make it
    """

    cage: Cage
    roots: Integers
    corners: Floats
    levels: Integers

    @classmethod
    def whole(cls, base: Cage) -> "Layout":
        count = base.face_count
        return cls(base, np.arange(count), np.tile(CORNER_PARAMETERS, (count, 1, 1)), np.zeros(count, np.int64))

    def parameters(self, u: Floats, v: Floats) -> Floats:
        """(faces, samples, 2): where the same samples of every face lie on its root."""
        return corner_weights(u, v) @ self.corners

    def around(self, vertices: Booleans, fraction: float = 0.5) -> "Layout":
        """With a row of new faces round the marked vertices: each edge that leaves them is cut at `fraction`."""
        cage = self.cage
        inside = vertices[cage.tails]
        cut = inside != vertices[cage.heads]
        shares = np.where(inside, fraction, 1 - fraction).reshape(-1, 4, 1)
        weights = np.zeros((cage.face_count, 9, 4))
        weights[:, :4] = np.eye(4)
        weights[:, 4:8] = (1 - shares) * np.eye(4) + shares * np.roll(np.eye(4), 1, axis=1)
        cuts = cut.reshape(-1, 4)
        along = np.where(cuts, np.where([True, True, False, False], shares[..., 0], 1 - shares[..., 0]), 0)
        u, v = (along[:, k::2].sum(axis=1) / np.maximum(cuts[:, k::2].sum(axis=1), 1) for k in (0, 1))
        weights[:, 8] = corner_weights(u, v)

        numbers = np.column_stack(
            [
                cage.topology.faces,
                cage.vertex_count + cage.topology.edge_of.reshape(-1, 4),
                cage.vertex_count + len(cage.first_halves) + np.arange(cage.face_count),
            ]
        )
        parents, points, halved = [], [], []
        for pattern, template in _TEMPLATES.items():
            sides = np.array(pattern) != np.roll(pattern, -1)
            turns = {tuple(np.roll(sides, turn)): turn for turn in (3, 2, 1, 0)}
            for turned, turn in turns.items():
                faces = np.flatnonzero((cuts == turned).all(axis=1))
                quads = np.where(np.equal(template, 8), 8, (np.add(template, turn) & 3) | (np.array(template) & 4))
                parents.append(faces.repeat(len(quads)))
                points.append(np.tile(quads, (len(faces), 1)))
                halved.append(np.tile((quads >= 4).sum(axis=1) == 3, len(faces)))
        return self._divided(numbers, weights, *map(np.concatenate, (parents, points, halved)))

    def halved(self, faces: Booleans) -> "Layout":
        """With the marked faces cut in four, and their neighbours in three to join up.

        Every second vertex is cut off. Where a loop of odd length makes that impossible, a row is cut in two only.
        """
        cage = self.cage
        halves = np.flatnonzero(faces[cage.face_of])
        ends = cage.tails[halves].astype(np.int32), cage.heads[halves].astype(np.int32)
        links = csr_array((np.ones(len(halves)), ends), shape=(cage.vertex_count,) * 2)
        # The oldest vertex of each group is cut off, which keeps the valence of the base's own vertices.
        seeds = first_members(linked_groups(cage.vertex_count, *ends))
        steps = dijkstra(links, directed=False, indices=seeds, unweighted=True, min_only=True)
        return self.around((steps % 2 == 0) & (np.bincount(ends[0], minlength=cage.vertex_count) > 0))

    def inset(self, faces: Booleans) -> "Layout":
        """Each marked face as a smaller copy of itself within a ring of quads, which halves all its corners."""
        cage = self.cage
        inner = INSET_SCALE * np.eye(4) + (1 - INSET_SCALE) / 4
        weights = np.broadcast_to(np.vstack([np.eye(4), inner]), (cage.face_count, 8, 4))
        numbers = np.column_stack([cage.topology.faces, cage.vertex_count + np.arange(len(cage.tails)).reshape(-1, 4)])
        ring = [[4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
        parents = np.r_[np.flatnonzero(~faces), np.flatnonzero(faces).repeat(5)]
        points = np.vstack([np.tile(np.arange(4), ((~faces).sum(), 1)), np.tile(ring, (faces.sum(), 1))])
        return self._divided(numbers, weights, parents, points, np.zeros(len(parents), bool))

    def _divided(
        self, numbers: Integers, weights: Floats, parents: Integers, points: Integers, halved: Booleans
    ) -> "Layout":
        """Each face offers points, by `numbers` and bilinear `weights`; each new face takes four of its parent's."""
        order = np.argsort(parents, kind="stable")
        cage, parents, points, halved = self.cage, parents[order], points[order], halved[order]
        blend = weights[parents[:, None], points]
        used, tails = np.unique(numbers[parents[:, None], points].ravel(), return_inverse=True)
        vertices = np.empty((len(used), 3))
        vertices[tails] = (blend @ cage.vertices[cage.topology.faces[parents]]).reshape(-1, 3)

        # A new side is part of an old one if only that one's two corners weigh on its ends.
        weighing = (blend + np.roll(blend, -1, axis=1)) > 0
        on_side = weighing & np.roll(weighing, -1, axis=2) & (weighing.sum(axis=2, keepdims=True) == 2)
        sides = np.where(on_side.any(axis=2), 4 * parents[:, None] + on_side.argmax(axis=2), -1)
        finer = cage.divided(vertices, tails, sides.ravel())
        return Layout(finer, self.roots[parents], blend @ self.corners[parents], self.levels[parents] + halved)


@dataclass(frozen=True, eq=False)
class Grading:
    """Places on a base cage that want small faces: their `roots`, `parameters` (places, 2) and `levels`.

    The layout is made anew from all of them, so a face that only joins two sizes is never cut again.
    """

    base: Cage
    roots: Integers
    parameters: Floats
    levels: Integers

    @classmethod
    def none(cls, base: Cage) -> "Grading":
        return cls(base, np.empty(0, np.int64), np.empty((0, 2)), np.empty(0, np.int64))

    def finer(self, layout: Layout, faces: Booleans) -> "Grading":
        """With one more level at the marked faces of a layout over the same base."""
        return replace(
            self,
            roots=np.r_[self.roots, layout.roots[faces]],
            parameters=np.vstack([self.parameters, layout.corners[faces].mean(axis=1)]),
            levels=np.r_[self.levels, layout.levels[faces] + 1],
        )

    def layout(self) -> Layout:
        layout = Layout.whole(self.base)
        for level in range(self.levels.max(initial=0)):
            own, wanted = _cells(layout.roots, layout.corners.mean(axis=1), level), self._cells(level)
            deeper = layout.cage.grown(np.isin(own, wanted[self.levels > level + 1]))
            layout = layout.halved((deeper | np.isin(own, wanted[self.levels > level])) & (layout.levels == level))
        return layout

    def _cells(self, level: int) -> Integers:
        return _cells(self.roots, self.parameters, level)


def _cells(roots: Integers, parameters: Floats, level: int) -> Integers:
    """A number for the square, after so many halvings, that each place is in."""
    u, v = (parameters * 2**level).astype(np.int64).T
    return (roots << level | u) << level | v
