"""Conforming local refinement of a quad cage. Every new face knows where it lies on the cage's own faces."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.subdivision import regular_corners
from g1fit.meshes.cage.templates import corner_weights, inset_quads, rows_and_notches
from g1fit.meshes.topology import CORNER_PARAMETERS
from g1fit.meshes.welding import first_members, linked_groups

# Places on a face are told apart to this many binary digits.
_DIGITS = 12


@dataclass(frozen=True, eq=False)
class Layout:
    """A finer `cage` whose vertices follow the bilinear faces of a base cage, which keeps its vertex numbers.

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

    @cached_property
    def extents(self) -> Floats:
        """(faces, 2): each face's mean length along its u and v, where its root's is 1."""
        lengths = np.linalg.norm(self.corners - np.roll(self.corners, -1, axis=1), axis=2)
        return (lengths[:, :2] + lengths[:, 2:]) / 2

    @cached_property
    def areas(self) -> Floats:
        """Each face's share of its root."""
        first, second = np.moveaxis(self.corners[:, 2:] - self.corners[:, :2], 1, 0)
        return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2

    @cached_property
    def squares(self) -> Booleans:
        """The faces that only halving has made."""
        return (self.extents == 0.5 ** self.levels[:, None]).all(axis=1)

    def parameters(self, u: Floats, v: Floats, faces: Booleans | Integers | slice = slice(None)) -> Floats:
        """(faces, samples, 2): where the same samples of every face lie on its root."""
        return corner_weights(u, v) @ self.corners[faces]

    def around(self, vertices: Booleans) -> "Layout":
        """With a ring of new faces round the marked vertices: each edge that leaves them is halved."""
        cut = (vertices[self.cage.tails] != vertices[self.cage.heads]).reshape(-1, 4)
        notches = cut & np.roll(cut, 1, axis=1) & (cut.sum(axis=1) == 2)[:, None]
        rows = np.roll(cut, 1, axis=1) & np.roll(cut, -1, axis=1)
        return self._divided(np.hstack([rows, notches]), lambda marks: rows_and_notches(marks[:4], marks[4:], 0.5))

    def beside(self, halves: Booleans, share: float) -> "Layout":
        """With a row on either side of the marked edges, `share` of a face wide, as a designer's support loops run.

        Where the edges turn, branch or meet an extraordinary vertex, rows run along all edges there, so that the faces
        at that vertex are small both ways. A row ends in a notch.
        """
        cage, before = self.cage, ~halves
        hubs = (np.bincount(cage.tails, halves) > 0) & (np.bincount(cage.tails, ~regular_corners(cage)) > 0)
        while not np.array_equal(before, halves):
            before = halves
            hubs |= np.bincount(cage.tails, halves & halves[cage.preceding]) > 0
            halves = halves | hubs[cage.tails] | hubs[cage.heads]
        passed = halves | halves[cage.preceding]
        notches = (np.bincount(cage.tails, passed) > 0)[cage.tails] & ~passed
        marks = np.hstack([halves.reshape(-1, 4), notches.reshape(-1, 4)])
        return self._divided(marks, lambda marks: rows_and_notches(marks[:4], marks[4:], share))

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
        return self._divided(faces[:, None], lambda marks: inset_quads() if marks[0] else CORNER_PARAMETERS[None])

    def _divided(self, marks: Booleans, template: Callable[[list[bool]], Floats]) -> "Layout":
        """Each face cut as the template for its row of `marks` says. Neighbours must cut their common edge alike."""
        cage = self.cage
        _, examples, kinds = np.unique(np.packbits(marks, axis=1)[:, 0], return_index=True, return_inverse=True)
        templates = [template(marks[face].tolist()) for face in examples]
        counts = np.array([len(quads) for quads in templates])
        parents = np.arange(cage.face_count).repeat(counts[kinds])
        shifts = np.cumsum(counts)[kinds] - np.cumsum(counts[kinds])
        places = np.vstack(templates)[np.arange(len(parents)) + shifts[parents]]

        # A point is named by its vertex, by its edge and how far along that it is, or by its face and its place there.
        whole = 1 << _DIGITS
        u, v = np.moveaxis(np.rint(places * whole).astype(np.int64), -1, 0)
        on_sides = np.stack([v == 0, u == whole, v == whole, u == 0], axis=2)
        side = (on_sides & ~np.roll(on_sides, -1, axis=2)).argmax(axis=2)
        halves, along = 4 * parents[:, None] + side, np.choose(side, [u, v, whole - u, whole - v])
        edges = cage.edge_of[halves]
        along_edge = np.where(cage.first_halves[edges] == halves, along, whole - along)
        keys = np.select(
            [~on_sides.any(axis=2), along > 0],
            [(len(cage.tails) + 1 + parents[:, None]) << 32 | u * whole + v, (edges + 1) << 32 | along_edge],
            cage.tails[halves],
        )
        used, tails = np.unique(keys.ravel(), return_inverse=True)
        blend, vertices = corner_weights(*np.moveaxis(places, -1, 0)), np.empty((len(used), 3))
        vertices[tails] = (blend @ cage.vertices[cage.topology.faces[parents]]).reshape(-1, 3)

        common = on_sides & np.roll(on_sides, -1, axis=1)
        sides = np.where(common.any(axis=2), 4 * parents[:, None] + common.argmax(axis=2), -1)
        levels = self.levels[parents] + (np.ptp(places, axis=1) == 0.5).all(axis=1)
        finer = cage.divided(vertices, tails, sides.ravel())
        return Layout(finer, self.roots[parents], blend @ self.corners[parents], levels)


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

    def finer(self, layout: Layout, faces: Booleans | Integers) -> "Grading":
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
