"""A quadtree that lists, for any place, the few faces of a planar mesh that may cover it."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh

_DEPTH = 30
_RASTER_DEPTH = 8
# Cells are split down to this share of a face's width, so that the first candidate is mostly right.
_CELL_PER_WIDTH = 0.3
# Slivers would ask for endless splitting; beyond this they get longer lists instead.
_PAIRS_PER_FACE = 60
_QUADRANTS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


class FaceTree:
    """Leaf k's candidates are `faces[starts[k] : starts[k + 1]]`, the likeliest first. Node 0 is empty."""

    def __init__(self, mesh: PlanarMesh, slack: float) -> None:
        nets = mesh.local_nets.reshape(-1, 16, 2)
        low, high = nets.min(axis=1) + mesh.anchors - slack, nets.max(axis=1) + mesh.anchors + slack
        self._origin = low.min(axis=0)
        self._size = float((high.max(axis=0) - self._origin).max()) * (1 + 1e-9)

        # Each face lies within its box and within four half-planes, pushed out to hold a curved side.
        corners = mesh.vertices[mesh.faces]
        sides = np.roll(corners, -1, axis=1) - corners
        lengths = np.hypot(sides[..., 0], sides[..., 1])
        inward = np.stack([-sides[..., 1], sides[..., 0]], axis=-1) / lengths[..., None]
        limits = (nets @ inward.transpose(0, 2, 1)).min(axis=1) - slack
        limits += (inward @ (mesh.anchors - self._origin)[..., None])[..., 0]
        self._half_planes = np.stack([inward[..., 0].T, inward[..., 1].T, limits.T], axis=1)
        self._boxes = np.hstack([low - self._origin, high - self._origin]).T.copy()
        widths = np.ptp(nets @ inward.transpose(0, 2, 1), axis=1).min(axis=1)
        self._grow(widths)

        self._raster = np.ones((1, 1), np.intp)
        for _ in range(_RASTER_DEPTH):
            coarse = self._raster.repeat(2, axis=0).repeat(2, axis=1)
            odd = np.arange(len(coarse)) & 1
            first = self._children[coarse]
            self._raster = np.where(first > 0, first + 2 * odd[:, None] + odd, coarse)

    def leaves(self, x: Floats, y: Floats) -> Integers:
        """The leaf over each point."""
        cells = 1 << _DEPTH
        x, y = (x - self._origin[0]) * (cells / self._size), (y - self._origin[1]) * (cells / self._size)
        beyond = ~((x >= 0) & (x < cells) & (y >= 0) & (y < cells))
        x[beyond] = y[beyond] = 0
        column, row = x.astype(np.intp), y.astype(np.intp)
        shift = _DEPTH - _RASTER_DEPTH
        node = self._raster.take((column >> shift << _RASTER_DEPTH) + (row >> shift))
        node[beyond] = 0
        deeper = np.flatnonzero(self._children.take(node))
        while len(deeper):
            shift -= 1
            quadrant = 2 * (column[deeper] >> shift & 1) + (row[deeper] >> shift & 1)
            node[deeper] = self._children[node[deeper]] + quadrant
            deeper = deeper[self._children[node[deeper]] > 0]
        return node

    def _grow(self, widths: Floats) -> None:
        """Split level by level, keeping the (cell, face) pairs that may overlap."""
        face = np.arange(len(widths))
        cell = np.zeros(len(face), np.intp)
        centres, size, numbered = np.full((1, 2), self._size / 2), self._size, 1
        children, leaves = [np.zeros(1, np.intp)], []
        for level in range(_DEPTH + 1):
            depth = self._depths(face, centres[:, 0].take(cell), centres[:, 1].take(cell), size / 2)
            touching = np.isfinite(depth)
            cell, face, depth = cell[touching], face[touching], depth[touching]
            split = np.zeros(len(centres), bool)
            if level < _DEPTH and len(face) < _PAIRS_PER_FACE * len(widths) + 100_000:
                split[cell[size > _CELL_PER_WIDTH * widths[face]]] = True
            stays = ~split[cell]
            leaves.append((cell[stays] + numbered, face[stays], depth[stays]))
            numbered += len(centres)
            first = 4 * (np.cumsum(split) - 1)
            children.append(np.where(split, numbered + first, 0))
            if not split.any():
                break
            size /= 2
            centres = (centres[split, None] + (_QUADRANTS - 0.5) * size).reshape(-1, 2)
            cell, face = (first[cell[~stays], None] + np.arange(4)).ravel(), face[~stays].repeat(4)
        self._children = np.concatenate(children)
        node, face, depth = (np.concatenate(column) for column in zip(*leaves))
        self.faces = face[np.argsort(node + 0.5 - np.arctan(depth / widths[face]) / 4, kind="stable")]
        self.starts = np.concatenate([[0], np.cumsum(np.bincount(node, minlength=numbered))])

    def _depths(self, face: Integers, x: Floats, y: Floats, radius: float) -> Floats:
        """How far each cell's centre lies inside a face; -inf where the cell cannot touch it."""
        left, bottom, right, top = self._boxes.take(face, axis=1)
        apart = (x + radius < left) | (x - radius > right) | (y + radius < bottom) | (y - radius > top)
        depth = np.full(len(face), np.inf)
        for side in self._half_planes:
            along_x, along_y, limit = side.take(face, axis=1)
            distance = along_x * x + along_y * y - limit
            apart |= distance < -radius * (np.abs(along_x) + np.abs(along_y))
            np.minimum(depth, distance, out=depth)
        depth[apart] = -np.inf
        return depth
