"""The closest points of triangles and of lines to points in space."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Floats, Integers, dot, unit
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.triangles import Triangles, area_vectors, lengths

_CANDIDATES = (3, 12, 48, 384)
_PAIRS_PER_BATCH = 1 << 14


class Feet(NamedTuple):
    """Per point the closest triangle, and the closest place on it."""

    faces: Integers
    places: Floats


class FacingTree:
    """Finds samples that are near and face the same way. The nearest of all may be across a thin wall."""

    def __init__(self, places: Floats, normals: Floats, reach: float) -> None:
        self._reach = tuning.FACING_WEIGHT * reach
        self._tree = KDTree(np.hstack([places, self._reach * normals]), balanced_tree=False)

    def nearest(self, places: Floats, normals: Floats) -> Integers:
        return self._tree.query(np.hstack([places, self._reach * normals]))[1]


class Facets:
    """Triangles (n, 3, 3), none much longer than is usual among them."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners
        self._centres = (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
        self._facing_trees: dict[int, FacingTree] = {}
        self._tree = KDTree(self._centres, balanced_tree=False, compact_nodes=False)

    @cached_property
    def normals(self) -> Floats:
        return unit(area_vectors(self.corners))

    @cached_property
    def sizes(self) -> Floats:
        """The diagonals of their boxes."""
        return lengths(np.ptp(self.corners.swapaxes(0, 1).copy(), axis=0))

    @cached_property
    def _reach(self) -> float:
        """Of the larger triangles: a cluster of tiny ones can hide one of those."""
        return 2 * float(np.quantile(self.sizes, 0.9))

    def closest(self, points: Floats, thorough: bool = True) -> Feet:
        """More triangles are tried while a point does not lie squarely over the best so far."""
        feet = Feet(np.empty(len(points), np.int64), np.empty((len(points), 3)))
        rows = np.arange(len(points))
        for count in _CANDIDATES:
            ranks = np.arange(min(count, len(self.corners))) + 1
            for batch in np.array_split(rows, len(rows) * count // _PAIRS_PER_BATCH + 1):
                for kept, found in zip(feet, self._best(points[batch], self._tree.query(points[batch], ranks)[1])):
                    kept[batch] = found
            if not thorough or not len(rows):
                break
            offsets = points[rows] - feet.places[rows]
            askew = np.abs(np.vecdot(offsets, self.normals[feet.faces[rows]])) < 0.97 * lengths(offsets) - 1e-12
            # From far away, any of the nearest triangles gives about the same distance.
            near = lengths(offsets) < self._reach
            # Beside an edge, a point also lies squarely over the wrong face, but then seems unusually far off.
            doubtful = lengths(offsets) > 2 * np.quantile(lengths(points - feet.places), 0.8) + 1e-12
            rows = rows[(askew | (doubtful & (count < _CANDIDATES[2]))) & near]
        return feet

    def facing(self, points: Floats, normals: Floats, reach: float, creased: bool) -> Feet:
        """Roughly as `closest`, but on the side that `normals` face, if that lies within about `reach`."""
        feet = self.closest(points, thorough=False)
        if len(rows := np.flatnonzero(np.vecdot(self.normals[feet.faces], normals) < tuning.LEAST_AGREEMENT[creased])):
            every = len(self.corners) // tuning.FACING_SAMPLES + 1
            # A tree takes far longer to build than to ask, so all reaches within half an octave share one.
            if (level := round(2 * np.log2(reach + 1e-30))) not in self._facing_trees:
                self._facing_trees[level] = FacingTree(self._centres[::every], self.normals[::every], 2 ** (level / 2))
            faces = every * self._facing_trees[level].nearest(points[rows], normals[rows])
            for kept, found in zip(feet, self._best(points[rows], faces[:, None])):
                kept[rows] = found
        return feet

    def _best(self, points: Floats, candidates: Integers) -> Feet:
        origin, first, second = self.corners.take(candidates.T, axis=0).transpose(2, 3, 0, 1).copy()
        first, second, origin = first - origin, second - origin, origin - points.T[:, None]
        along_first, along_second = _closest_shares(origin, first, second)
        offsets = origin + along_first * first + along_second * second
        best, rows = dot(offsets, offsets).argmin(axis=0), np.arange(len(points))
        return Feet(candidates[rows, best], points + offsets[:, best, rows].T)


class Lines:
    """Short segments (n, 2, 3), each with the number of its line."""

    def __init__(self, ends: Floats, lines: Integers) -> None:
        self.ends, self.lines = ends, lines
        self._tree = KDTree(apart(ends.mean(axis=1), lines))

    @classmethod
    def of(cls, mesh: Triangles, by_kind: bool = False) -> "Lines | None":
        """The mesh's lines in short pieces. `by_kind` numbers all boundaries 1 and all creases 2."""
        if not len(mesh.segments):
            return None
        ends, lines = mesh.vertices[mesh.segments[:, :2]], mesh.segments[:, 2]
        if by_kind:
            lines = 1 + mesh.real[mesh.edge_halves[mesh.edges_between(*mesh.segments.T[:2])] // 3].all(axis=1)
        pieces = (lengths(ends[:, 1] - ends[:, 0]) / np.sqrt(mesh.areas.sum() / tuning.GUIDE_VERTICES)).astype(int) + 1
        owner = np.arange(len(ends)).repeat(pieces)
        place = np.arange(len(owner)) - (np.cumsum(pieces) - pieces)[owner]
        fractions = ((place[:, None] + [0, 1]) / pieces[owner, None])[..., None]
        return cls(ends[owner, :1] * (1 - fractions) + ends[owner, 1:] * fractions, lines[owner])

    def closest(self, points: Floats, lines: Integers) -> Floats:
        """For each point, the closest place on its own line."""
        near = self._tree.query(apart(points, lines), np.arange(min(3, len(self.ends))) + 1)[1]
        near = np.where(self.lines[near] == lines[:, None], near, near[:, :1])
        starts, sides = self.ends[near, 0] - points[:, None], self.ends[near, 1] - self.ends[near, 0]
        offsets = starts + _closest_fractions(starts, sides)[..., None] * sides
        return points + offsets[np.arange(len(points)), lengths(offsets).argmin(axis=1)]


def apart(points: Floats, groups: Integers) -> Floats:
    """Points of about the unit box with a fourth coordinate, so that the nearest is always of the same group."""
    return np.column_stack([points, 16.0 * groups])


def _closest_fractions(starts: Floats, sides: Floats) -> Floats:
    """How far along each segment it is closest to the origin."""
    squares = np.einsum("...k,...k->...", sides, sides)
    return np.clip(-np.einsum("...k,...k->...", starts, sides) / np.maximum(squares, np.finfo(float).tiny), 0, 1)


def _closest_shares(corner: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """For triangles given by a corner and both sides from it (3, ...), how far along each the origin is closest."""
    a, b, c = dot(first, first), dot(first, second), dot(second, second)
    d, e, tiny = -dot(corner, first), -dot(corner, second), 1e-150
    determinant = np.maximum(a * c - b * b, tiny)
    s, t = (c * d - b * e) / determinant, (a * e - b * d) / determinant

    def height(s: Floats | float, t: Floats | float) -> Floats:
        """The squared distance, but for a constant."""
        return s * (a * s + 2 * (b * t - d)) + t * (c * t - 2 * e)

    lowest = np.where((s > 0) & (t > 0) & (s + t < 1), height(s, t), np.inf)
    on_first, on_second, on_third = (
        np.clip(way / np.maximum(square, tiny), 0, 1)
        for way, square in ((d, a), (e, c), (a - b + e - d, a - 2 * b + c))
    )
    for shares in ((on_first, 0.0), (0.0, on_second), (1 - on_third, on_third)):
        lower = (found := height(*shares)) < lowest
        s, t, lowest = np.where(lower, shares[0], s), np.where(lower, shares[1], t), np.minimum(found, lowest)
    return s, t
