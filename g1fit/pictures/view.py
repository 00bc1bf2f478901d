"""What a camera sees of patches: for every pixel, places (patch, u, v) on the true surface.

Triangles decide only what is visible. Normals and colours come from the patches themselves. Arrays (samples, k) are
transposes of contiguous ones, so that arithmetic runs along the samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.pictures.camera import Camera
from g1fit.pictures.runs import PatchesInRuns
from g1fit.pictures.triangles import Triangles, triangles_in
from g1fit.pictures.zbuffer import nearest_triangles
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import cross, length

SurfaceFunction = Callable[[Integers, Floats, Floats], Floats]

_PLACES_PER_BATCH = 8192
# With the pixel's centre, these lie in seven different columns and rows.
_OUTLINE_SAMPLES = np.array([[1, 3], [2, -1], [3, 2], [-1, -3], [-2, 1], [-3, -2]]) / 7
# Nearness, in pixels, that bends by more than this from one pixel to the next belongs to two sheets.
_SHEET_GAP = 2.0


@dataclass(frozen=True, eq=False)
class View:
    """One entry per sample, patch by patch. A pixel has one sample, or several where an outline crosses it.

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
        return in_batches(function, self.patch, self.u.astype(float), self.v.astype(float))

    @cached_property
    def normals(self) -> Floats:
        """(samples, 3) in the camera's frame."""
        at, rotation = PatchesInRuns.of(self.patches).at, self.camera.rotation.astype(np.float32)

        def normals(patch: Integers, u: Floats, v: Floats) -> Floats:
            across = rotation @ cross(at(patch, u, v, du=1).T, at(patch, u, v, dv=1).T).astype(np.float32, copy=False)
            return (across / np.maximum(length(across), np.finfo(np.float32).tiny)).T

        return in_batches(normals, self.patch, self.u, self.v)

    @cached_property
    def coverage(self) -> Floats:
        """(height, width): how much of each pixel the surface covers."""
        return self.total(np.ones(1, np.float32))

    def total(self, values: Floats) -> Floats:
        """(height, width): the weighted sum of each pixel's samples."""
        weighted = values * self.weight
        sums = np.zeros((self.camera.height, self.camera.width), weighted.dtype)
        np.add.at(sums.ravel(), self.pixel, weighted)
        return sums

    def change_per_pixel(self, values: Floats) -> Floats:
        """How fast values change around each sample; 0 along a direction in which the surface ends there."""
        means = self.total(values) / np.where(self.coverage > 0, self.coverage, np.nan)
        down, across = np.zeros((2, *means.shape), means.dtype)
        down[1:-1], across[:, 1:-1] = means[2:] - means[:-2], means[:, 2:] - means[:, :-2]
        return np.sqrt(np.fmax(down * down, 0) + np.fmax(across * across, 0)).take(self.pixel) / 2

    def image(self, colours: Floats) -> Floats:
        """(height, width, 3): the samples' colours (samples, 3) on white."""
        image = np.ones((3, self.camera.height, self.camera.width), np.float32)
        for plane, channel in zip(image, colours.T):
            np.add.at(plane.ravel(), self.pixel, (channel.astype(np.float32, copy=False) - 1) * self.weight)
        return np.moveaxis(image, 0, -1)


def in_batches(function: SurfaceFunction, patch: Integers, u: Floats, v: Floats) -> Floats:
    """A function of places (n,), as few at a time as stay in the processor's cache."""
    cuts = range(_PLACES_PER_BATCH, len(patch), _PLACES_PER_BATCH)
    parts = map(function, np.split(patch, cuts), np.split(u, cuts), np.split(v, cuts))
    return np.concatenate([part.T for part in parts], axis=-1).T


def viewed(patches: PatchSet, camera: Camera) -> View:
    triangles = triangles_in(patches, camera)
    pixel, triangle, weight, shift = _samples(triangles, camera)
    # numpy sorts 16-bit keys by radix, many times faster.
    member = triangle // triangles.per_patch
    order = np.argsort(member.astype(np.min_scalar_type(len(triangles.shown))), kind="stable")
    pixel, triangle, shift = pixel[order], triangle[order].astype(np.intp), shift[order].astype(np.intp)
    row = pixel // camera.width
    shifts = np.r_[np.zeros((1, 2)), _OUTLINE_SAMPLES].T.astype(np.float32)
    places = [whole.astype(np.float32) + part[shift] for whole, part in zip((pixel - row * camera.width, row), shifts)]
    u, v, spread = triangles.parameters(triangle, *places)
    return View(patches, camera, pixel, weight[order], triangles.shown.take(member[order]), u, v, spread)


def _samples(triangles: Triangles, camera: Camera) -> tuple[Integers, Integers, Floats, Integers]:
    """Each sample's pixel, triangle and weight, and which place in its pixel it has: 0 for the centre."""
    width, height = camera.width, camera.height
    seen, nearness = nearest_triangles(triangles.corners, width, height)
    on_outline = _outlines(seen.reshape(height, width) >= 0, nearness.reshape(height, width))
    on_outline.ravel()[triangles.rim] = True
    outline, near = np.flatnonzero(on_outline), triangles.touching(on_outline)
    pixels = [np.flatnonzero(seen >= 0)]
    numbers = [seen[pixels[0]]]
    corners = triangles.corners.take(near, axis=2)
    for shift in _OUTLINE_SAMPLES:
        hit = nearest_triangles(corners - np.r_[shift, 0][:, None, None], width, height, outline)[0]
        pixels.append(outline[hit >= 0])
        numbers.append(near[hit[hit >= 0]].astype(np.int32))
    pixel = np.concatenate(pixels)
    weight = np.where(on_outline.take(pixel), np.float32(1 / len(pixels)), np.float32(1))
    return pixel, np.concatenate(numbers), weight, np.arange(len(pixels), dtype=np.uint8).repeat(list(map(len, pixels)))


def _outlines(covered: Booleans, nearness: Floats) -> Booleans:
    """The pixels beside which the surface ends, or passes behind itself."""
    marks = np.zeros(covered.shape, bool)
    for before, middle, after in (np.s_[:-2, 1:-1, 2:], (np.s_[:, :-2], np.s_[:, 1:-1], np.s_[:, 2:])):
        bend = np.abs(nearness[before] + nearness[after] - 2 * nearness[middle])
        marks[middle] |= (
            (bend > _SHEET_GAP) | (covered[before] != covered[middle]) | (covered[after] != covered[middle])
        )
    return marks
