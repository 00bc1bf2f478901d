"""What a camera sees of patches: for every pixel, places (patch, u, v) on the true surface.

Triangles decide only what is visible. Normals and colours come from the patches themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.meshes.planar.mesh import cross
from g1fit.pictures.camera import Camera
from g1fit.pictures.zbuffer import nearest_triangles
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import square_grid

SurfaceFunction = Callable[[Integers, Floats, Floats], Floats]

_CELL_BUDGET = 150_000
_CHORD_PIXELS = 0.2
_PLACES_PER_BATCH = 4096


@dataclass(frozen=True, eq=False)
class View:
    """One entry per sample. A pixel has one sample, or several where an outline crosses it.

    pixel:  row * width + column
    weight: the share of its pixel that the sample stands for
    spread: (samples, 2) how much u and v change over one pixel
    """

    patches: PatchSet
    camera: Camera
    pixel: Integers
    weight: Floats
    patch: Integers
    u: Floats
    v: Floats
    spread: Floats

    def evaluate(self, function: SurfaceFunction) -> Floats:
        return in_batches(function, self.patch, self.u, self.v)

    @cached_property
    def normals(self) -> Floats:
        """(samples, 3) in the camera's frame."""
        at = self.patches.at
        normals = self.evaluate(lambda patch, u, v: np.cross(at(patch, u, v, du=1), at(patch, u, v, dv=1)))
        return unit(normals) @ self.camera.rotation.T

    @cached_property
    def coverage(self) -> Floats:
        """(height, width): how much of each pixel the surface covers."""
        return self.total(np.ones(len(self.pixel)))

    def total(self, values: Floats) -> Floats:
        """(height, width): the weighted sum of each pixel's samples."""
        shape = (self.camera.height, self.camera.width)
        return np.bincount(self.pixel, values * self.weight, shape[0] * shape[1]).reshape(shape)

    def average(self, values: Floats) -> Floats:
        """(height, width): the mean of each pixel's samples, NaN beside the surface."""
        return self.total(values) / np.where(self.coverage > 0, self.coverage, np.nan)

    def image(self, colours: Floats) -> Floats:
        """(height, width, 4): the samples' colours (samples, 3), transparent beside the surface."""
        channels = [np.nan_to_num(self.average(channel)) for channel in colours.T]
        return np.stack([*channels, self.coverage], axis=-1).clip(0, 1)


def in_batches(function: SurfaceFunction, patch: Integers, u: Floats, v: Floats) -> Floats:
    """A function of places (n,), a few at a time: each place gathers a whole net, which must stay in cache."""
    cuts = range(_PLACES_PER_BATCH, len(patch), _PLACES_PER_BATCH)
    return np.concatenate(list(map(function, np.split(patch, cuts), np.split(u, cuts), np.split(v, cuts))))


def viewed(patches: PatchSet, camera: Camera, oversampling: int = 3) -> View:
    """`oversampling` (odd) samples each way decide what covers a pixel."""
    shown, cells, corners = _triangles(patches, camera)
    middle = oversampling // 2
    fine = corners * [oversampling, oversampling, 1] + [middle, middle, 0]
    triangles, nearness = nearest_triangles(fine, camera.width * oversampling, camera.height * oversampling)
    rows, columns, weight = _sample_places(triangles, nearness, oversampling)
    triangle = triangles[rows, columns]

    sides = corners[:, 1:, :2] - corners[:, :1, :2]
    area = cross(sides[:, 0], sides[:, 1])
    duals = sides[:, ::-1, ::-1] * [[1, -1], [-1, 1]] / np.where(area == 0, np.inf, area)[:, None, None]
    offsets = (np.column_stack([columns, rows]) - middle) / oversampling - corners[triangle, 0, :2]
    along = np.einsum("nij,nj->in", duals[triangle], offsets).clip(0, 1)
    patch, *cell, upper = np.unravel_index(triangle, (max(len(shown), 1), cells, cells, 2))
    u, v = (cell + np.where(upper, 1 - along, along)) / cells
    spread = (np.linalg.norm(duals, axis=2) / cells)[triangle]
    pixel = rows // oversampling * camera.width + columns // oversampling
    return View(patches, camera, pixel, weight, shown[patch], u, v, spread)


def _triangles(patches: PatchSet, camera: Camera) -> tuple[Integers, int, Floats]:
    """The patches in the picture, the cells along each side of one, and two projected triangles per cell."""
    nets = camera.project(patches.nets)
    hulls = nets.reshape(len(nets), -1, 3)[..., :2]
    shown = np.flatnonzero(((hulls.max(axis=1) > -1) & (hulls.min(axis=1) < [camera.width, camera.height])).all(1))
    nets = nets[shown]
    cells = cells_needed(nets)
    weights = tensor_bernstein(patches.degree, *square_grid(cells + 1))
    grid = (weights @ nets.reshape(-1, weights.shape[1], 3)).reshape(-1, cells + 1, cells + 1, 3)
    return shown, cells, grid_triangles(grid)


def cells_needed(nets: Floats) -> int:
    """Into how many cells each way to cut nets, given in pixels, so that their outlines look smooth."""
    differences = [np.diff(np.diff(nets, axis=first), axis=second) for first, second in ((1, 1), (1, 2), (2, 2))]
    chord = (nets.shape[1] - 1) ** 2 * max(np.abs(difference).max(initial=0) for difference in differences) / 8
    return max(1, int(np.sqrt(min(chord / _CHORD_PIXELS, _CELL_BUDGET / max(len(nets), 1)))))


def grid_triangles(grid: Floats) -> Floats:
    """Points (patches, m, m, 3) as triangles (n, 3, 3): each cell's lower one, then its upper one."""
    low, high, along_u, along_v = grid[:, :-1, :-1], grid[:, 1:, 1:], grid[:, 1:, :-1], grid[:, :-1, 1:]
    return np.stack([low, along_u, along_v, high, along_v, along_u], axis=3).reshape(-1, 3, 3)


def _sample_places(triangles: Integers, nearness: Floats, oversampling: int) -> tuple[Integers, Integers, Floats]:
    """Fine rows, columns and weights: the middle of a pixel on one sheet, else all its covered samples."""
    middle = oversampling // 2

    def part(image: Floats, row: int, column: int) -> Floats:
        return image[row::oversampling, column::oversampling]

    covered = triangles >= 0
    whole = part(covered, middle, middle).copy()
    for row, column in np.ndindex(oversampling, middle + 1):
        opposite = (2 * middle - row, 2 * middle - column)
        step = part(nearness, row, column) + part(nearness, *opposite) - 2 * part(nearness, middle, middle)
        whole &= part(covered, row, column) & part(covered, *opposite) & (np.abs(step) < 0.25)
    whole_rows, whole_columns = (index * oversampling + middle for index in np.nonzero(whole))
    rows, columns = np.nonzero(covered & ~whole.repeat(oversampling, 0).repeat(oversampling, 1))
    weight = np.repeat([1.0, 1 / oversampling**2], [len(whole_rows), len(rows)])
    return np.concatenate([whole_rows, rows]), np.concatenate([whole_columns, columns]), weight
