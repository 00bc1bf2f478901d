"""Constrained Delaunay triangulation: Qhull's triangles, with the missing segments flipped in (Sloan, 1993)."""

from collections import deque

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from g1fit.arrays import Floats, Integers

# As a share of the points' extent: a point nearer than this to a segment lies on it.
_ON_SEGMENT = 1e-10
# Angles that miss Delaunay's condition by less are a tie, which flipping would never settle.
_TIE = 1e-9
_FRAME = 3 * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])


def constrained_triangles(xy: Floats, segments: Integers) -> Integers:
    """Counter-clockwise triangles (t, 3) that fill the hull of the points (n, 2) and have the segments as edges.

    The segments (m, 2) are indices, and must not cross. One that runs through a point is divided there.
    Of coincident points only one is used. Raises QhullError if all points are in line.
    """
    local = (xy - (xy.min(axis=0) + xy.max(axis=0)) / 2) / np.ptp(xy, axis=0).max()
    hull = ConvexHull(local).vertices
    # A frame keeps points in line off Qhull's own hull, where they would make flat triangles.
    framed = Delaunay(np.r_[local, _FRAME])
    used = np.arange(len(xy))
    used[framed.coplanar[:, 0]] = framed.coplanar[:, 2]
    wanted = used[np.r_[np.reshape(segments, (-1, 2)).astype(np.int64), np.c_[hull, np.roll(hull, -1)]]]
    triangles = framed.simplices.astype(np.int64)
    missing = wanted[~np.isin(wanted[:, 0] << 32 | wanted[:, 1], edge_keys(triangles))]
    if len(missing):
        mesh = _Flipper(framed.points, triangles, wanted)
        for start, end in missing.tolist():
            while start != end:
                start = mesh.join_towards(start, end)
        triangles = mesh.triangles()
    return triangles[(triangles < len(xy)).all(axis=1)]


def edge_keys(cells: Integers) -> Integers:
    """One number for each side of each cell: its tail in the upper half, and its head in the lower."""
    return (cells << 32 | np.roll(cells, -1, axis=1)).ravel()


def reversed_keys(keys: Integers) -> Integers:
    return (keys & 0xFFFFFFFF) << 32 | keys >> 32


class _Flipper:
    """A triangulation that can change: the apex on the left of each directed edge, and a neighbour of each point."""

    def __init__(self, xy: Floats, triangles: Integers, fixed: Integers) -> None:
        self.points: list[complex] = (xy[:, 0] + 1j * xy[:, 1]).tolist()
        self.apexes = dict(zip(edge_keys(triangles).tolist(), np.roll(triangles, 1, axis=1).ravel().tolist()))
        neighbours = np.zeros(len(xy), np.int64)
        neighbours[triangles] = np.roll(triangles, 1, axis=1)
        self.neighbours = neighbours.tolist()
        self.fixed = set(edge_keys(fixed).tolist())

    def triangles(self) -> Integers:
        keys, apexes = np.fromiter(self.apexes, np.int64), np.fromiter(self.apexes.values(), np.int64)
        corners = np.column_stack([keys >> 32, keys & 0xFFFFFFFF, apexes])
        return corners[corners.argmin(axis=1) == 0]

    def join_towards(self, start: int, end: int) -> int:
        """Make an edge from `start` to the next point on the way to `end`, and return that point."""
        crossed, end = self._crossed(start, end)
        self.fixed |= {start << 32 | end, end << 32 | start}
        made, idle = [], 0
        while idle < len(crossed):
            tail, head = crossed.popleft()
            left, right = self.apexes[tail << 32 | head], self.apexes[head << 32 | tail]
            if self._offset(right, left, tail) <= _ON_SEGMENT / 8 or self._offset(left, right, head) <= _ON_SEGMENT / 8:
                crossed.append((tail, head))
                idle += 1
                continue
            made += self._flip(tail, head, left, right)
            idle = 0
            if (
                not {left, right} & {start, end}
                and self._offset(start, end, left) * self._offset(start, end, right) < 0
            ):
                crossed.append((left, right))
        self._restore(made)
        return end

    def _offset(self, start: int, end: int, point: int) -> float:
        """How far a point lies to the left of a line."""
        step = self.points[end] - self.points[start]
        return ((self.points[point] - self.points[start]) * step.conjugate()).imag / abs(step)

    def _crossed(self, start: int, end: int) -> tuple[deque[tuple[int, int]], int]:
        """The edges that the segment crosses until it meets a point, and that point."""
        around = [self.neighbours[start]]
        while (following := self.apexes[start << 32 | around[-1]]) != around[0]:
            around.append(following)
        origin = self.points[start]
        offsets = [self._offset(start, end, point) for point in around]
        for point, offset in zip(around, offsets):
            along = ((self.points[point] - origin) / (self.points[end] - origin)).real
            if point == end or (abs(offset) <= _ON_SEGMENT and 0 < along < 1):
                return deque(), point
        turn = next(k for k in range(len(around)) if offsets[k - 1] < 0 <= offsets[k])
        crossed = deque([(around[turn - 1], around[turn])])
        while True:
            right, left = crossed[-1]
            apex = self.apexes[left << 32 | right]
            if abs(offset := self._offset(start, end, apex)) <= _ON_SEGMENT:
                return crossed, apex
            crossed.append((right, apex) if offset > 0 else (apex, left))

    def _flip(self, tail: int, head: int, left: int, right: int) -> list[tuple[int, int]]:
        """Replace an edge by the other diagonal. Returns the edges that may now break Delaunay's condition."""
        del self.apexes[tail << 32 | head], self.apexes[head << 32 | tail]
        for a, b, c in ((tail, right, left), (head, left, right)):
            self.apexes[a << 32 | b], self.apexes[b << 32 | c], self.apexes[c << 32 | a] = c, a, b
            self.neighbours[a] = b
        return [(left, right), (tail, right), (right, head), (head, left), (left, tail)]

    def _restore(self, doubtful: list[tuple[int, int]]) -> None:
        """Lawson's flips, until the two angles opposite each free edge sum to half a turn at most."""
        points = self.points
        while doubtful:
            tail, head = doubtful.pop()
            left, right = self.apexes.get(tail << 32 | head), self.apexes.get(head << 32 | tail)
            if left is None or right is None or (tail << 32 | head) in self.fixed:
                continue
            turn = (points[head] - points[left]) / (points[tail] - points[left])
            turn *= (points[tail] - points[right]) / (points[head] - points[right])
            if turn.imag < -_TIE * abs(turn):
                doubtful += self._flip(tail, head, left, right)
