"""Patches cut into triangles on a picture."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.topology import side_parameters
from g1fit.pictures.camera import Camera
from g1fit.spaces.bernstein import bernstein, tensor_bernstein
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import square_grid

_CELL_BUDGET = (3000, 150_000)  # fewer cells than the first save no time
# How far triangles may lie from most patches, and from the most curved one. All have equally many cells, or they
# would not meet, so a few tight corners must not set the number.
_CHORD_PIXELS, _MOST, _WORST_CHORD_PIXELS = 0.3, 0.9, 0.75
_TRIAL_CELLS = 6
_TILE = 4  # pixels each way, by which triangles are matched with marked pixels


@dataclass(frozen=True, eq=False)
class Triangles:
    """Each of the patches `shown` as cells x cells, v fastest, and each cell as its lower and its upper triangle.

    corners: (3, 3, triangles) the column, row and nearness of the three corners
    rim:     the pixels (row * width + column) along the surface's open edges, seen or hidden
    """

    shown: Integers
    cells: int
    corners: Floats
    rim: Integers

    @property
    def per_patch(self) -> int:
        return 2 * self.cells**2

    def parameters(self, triangle: Integers, column: Floats, row: Floats) -> tuple[Floats, Floats, Floats]:
        """u and v at places within triangles, and (places, 2) how much they change over a pixel."""
        (first, along_u, along_v), cells = self.corners[:2].swapaxes(0, 1), self.cells
        along_u, along_v = along_u - first, along_v - first
        area = along_u[0] * along_v[1] - along_u[1] * along_v[0]
        duals = np.array([[along_v[1], -along_v[0]], [-along_u[1], along_u[0]]]) / np.where(
            abs(area) < 1e-9, np.inf, area
        )
        *cell, upper = np.tile(np.indices((cells, cells, 2), np.float32).reshape(3, -1), len(self.shown))

        def gathered(values: Floats) -> Floats:
            return values.astype(np.float32).take(triangle, axis=-1)

        right, down, step = column - gathered(first[0]), row - gathered(first[1]), gathered((1 - 2 * upper) / cells)
        u, v = (
            gathered((start + upper) / cells) + step * (gathered(dual[0]) * right + gathered(dual[1]) * down).clip(0, 1)
            for start, dual in zip(cell, duals)
        )
        return u, v, gathered(np.sqrt(np.square(duals).sum(axis=1)) / cells).T

    def touching(self, marks: Booleans) -> Integers:
        """The triangles that may reach into a marked pixel (height, width)."""
        tiles = np.zeros(np.array(marks.shape) // _TILE + 2, np.int32)
        row, column = np.divmod(np.flatnonzero(marks), marks.shape[1])
        tiles[row // _TILE + 1, column // _TILE + 1] = 1
        sums, last = tiles.cumsum(axis=0).cumsum(axis=1), np.array(tiles.shape)[::-1, None] - 1
        left, top = ((self.corners[:2].min(axis=1) + 0.5) / _TILE).clip(0, last).astype(np.intp)
        right, bottom = ((self.corners[:2].max(axis=1) + 0.5) / _TILE + 1).clip(0, last).astype(np.intp)
        return np.flatnonzero(sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left])


def triangles_in(patches: PatchSet, camera: Camera) -> Triangles:
    nets = np.moveaxis(camera.project(patches.nets), 3, 0).reshape(3, len(patches), -1)
    shown = np.flatnonzero(
        ((nets[:2].max(axis=2) > -1) & ([camera.width, camera.height] > nets[:2].min(axis=2).T).T).all(0)
    )
    nets = nets[:, shown]
    cells = cells_needed(nets[:2], patches.degree)
    return Triangles(shown, cells, grid_triangles(on_grid(nets, patches.degree, cells)), _rim(patches, camera))


def on_grid(nets: Floats, degree: int, cells: int) -> Floats:
    """Flat nets (k, patches, m) as points (k, patches, cells + 1, cells + 1)."""
    return (nets @ tensor_bernstein(degree, *square_grid(cells + 1)).T).reshape(*nets.shape[:2], cells + 1, cells + 1)


def cells_needed(nets: Floats, degree: int) -> int:
    """Into how many cells each way to cut flat nets (k, patches, m), given in pixels, so that they look smooth."""
    grid = on_grid(nets, degree, _TRIAL_CELLS)
    bends = [np.diff(np.diff(grid, axis=first), axis=second) for first, second in ((2, 2), (2, 3), (3, 3))]
    sizes = [share * np.abs(bend).max(axis=(0, 2, 3)) for bend, share in zip(bends, (1, 2, 1))]
    chords = np.sort(np.r_[0, np.max(sizes, axis=0)]) * _TRIAL_CELLS**2 / 8
    needed = max(chords[int(_MOST * len(chords))] / _CHORD_PIXELS, chords[-1] / _WORST_CHORD_PIXELS)
    return int(np.ceil(np.sqrt(np.clip(needed * len(chords), *_CELL_BUDGET) / len(chords))))


def grid_triangles(grid: Floats) -> Floats:
    """Points (3, patches, m, m) as triangles (3, 3, n): each cell's lower one, then its upper one."""
    low, high, along_u, along_v = grid[..., :-1, :-1], grid[..., 1:, 1:], grid[..., 1:, :-1], grid[..., :-1, 1:]
    corners = np.empty((3, 3, *low.shape[1:], 2))
    for position, points in enumerate((low, high, along_u, along_v, along_v, along_u)):
        corners[:, position // 2, ..., position % 2] = points
    return corners.reshape(3, 3, -1)


def _rim(patches: PatchSet, camera: Camera) -> Integers:
    """A strip that is narrower than a pixel may cover no pixel's centre, but its edges cross some."""
    halves, degree = patches.topology.boundary_halves, patches.degree
    face, u, v = side_parameters(halves[:, None], np.linspace(0, 1, degree + 1))
    sides = camera.project(patches.nets[face, np.rint(u * degree).astype(int), np.rint(v * degree).astype(int)])[
        ..., :2
    ]
    longest = np.linalg.norm(np.diff(sides, axis=1), axis=2).sum(axis=1).max(initial=0)
    steps = np.linspace(0, 1, 2 + int(2 * min(longest, camera.width + camera.height)))
    column, row = np.rint(bernstein(degree, steps) @ sides).reshape(-1, 2).T
    inside = (column >= 0) & (column < camera.width) & (row >= 0) & (row < camera.height)
    return (row * camera.width + column)[inside].astype(np.intp)
