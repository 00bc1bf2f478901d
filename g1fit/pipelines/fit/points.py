"""A fit's points in its own coordinates: turned upright, moved to the origin, and less a plane."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.errors import InputError
from g1fit.fitting.stream.points import Points
from g1fit.io.points.source import PointSource
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.spaces.bernstein import elevated_nets
from g1fit.surface.lift import lifted
from g1fit.surface.patches import PatchSet

UP_DIRECTIONS = ("z", "x", "y", "best")
_CHUNK = 1 << 17


class PointStream:
    """The source's points as weighted chunks in a frame. Points of weight 0 are passed over."""

    def __init__(self, source: PointSource, weights: Floats | None, frame: Floats) -> None:
        self._source, self._weights, self.frame = source, weights, frame
        self._file_starts: dict[int, str] = {}

    def __call__(self) -> Iterator[Points]:
        first = 0
        for chunk in self._source.chunks():
            self._file_starts[first] = chunk.file
            pieces = -(-len(chunk.xyz) // _CHUNK)
            for xyz, numbers in zip(np.array_split(chunk.xyz, pieces), np.array_split(chunk.numbers, pieces)):
                ordinals = np.arange(first, first + len(xyz))
                first += len(xyz)
                xyz = xyz if self.frame[2, 2] == 1 else xyz @ self.frame.T
                if self._weights is None:
                    yield Points(xyz[:, :2], xyz[:, 2], np.ones(len(xyz)), ordinals, numbers)
                elif (weights := self._weights[ordinals]).any():
                    yield Points(xyz[:, :2], xyz[:, 2], weights, ordinals, numbers)[weights > 0]

    def files(self, ordinals: Integers) -> list[str]:
        names = list(self._file_starts.values())
        return [names[index] for index in np.searchsorted(list(self._file_starts), ordinals, "right") - 1]


def checked_weights(weights: Any, source: PointSource) -> Floats | None:
    """One weight per point that is read, scaled so that the largest is 1."""
    if weights is None:
        return None
    try:
        given = np.array(weights, float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if not source.paths and given.shape == (source.count_hint,):
        # An array's rows without a value are not read, and take their weights with them.
        given = given[np.concatenate([chunk.numbers for chunk in source.chunks()])]
    if given.shape != (source.count,):
        raise InputError(f"weights must hold one number for each of the {source.count:,} points, not {given.shape}.")
    if not (np.isfinite(given).all() and given.min() >= 0 and given.max() > 0):
        raise InputError("weights must be finite, none of them negative, and not all 0.")
    return given / given.max()


def axis_frame(up: str) -> Floats:
    """The right-handed frame whose third row is that axis."""
    return np.roll(np.eye(3), 2 - "xyz".index(up), axis=0)


def best_frame(sample: Points) -> Floats:
    """The frame of the plane nearest to the points, turned as little as may be from a floor's or a wall's."""
    xyz, near = np.column_stack([sample.xy, sample.z]), np.ones(len(sample), bool)
    for _ in range(3):
        offsets = xyz - xyz[near].mean(axis=0)
        normal = np.linalg.eigh((offsets[near].T * sample.weights[near]) @ offsets[near])[1][:, 0]
        # A blunder far from the rest would turn the plane towards itself.
        distances = np.linalg.norm(offsets, axis=1)
        near = distances <= 4 * np.quantile(distances, 0.8)
    normal = normal * np.sign(normal[np.abs(normal).argmax()])
    first = unit(np.cross([0.0, 1.0, 0.0] if np.abs(normal).argmax() == 2 else [0.0, 0.0, 1.0], normal))
    return np.array([first, np.cross(normal, first), normal])


@dataclass(frozen=True, eq=False)
class Placement:
    """local xy = (xy - centre) * scale, and local z = z - plane · (1, local x, local y), all within `frame`."""

    frame: Floats
    centre: Floats
    scale: float
    plane: Floats

    @classmethod
    def around(cls, frame: Floats, bounds: Floats, sample: Points) -> "Placement":
        """For a region with the (2, 2) `bounds`. The scale is a power of two, which changes no digit."""
        scale = 2.0 ** -np.round(np.log2(np.ptp(bounds, axis=0).max()))
        centre = np.round(bounds.mean(axis=0) * scale * 16) / scale / 16
        level = np.median(sample.z)
        heights = sample.z - level
        rows = np.column_stack([np.ones(len(sample)), (sample.xy - centre) * scale])
        calm = np.abs(heights) <= 4 * np.quantile(np.abs(heights), 0.8)
        return cls(frame, centre, scale, np.linalg.lstsq(rows[calm], heights[calm])[0] + [level, 0, 0])

    def local(self, points: Points) -> Points:
        xy = np.empty((2, len(points)))
        for axis in range(2):
            np.subtract(points.xy[:, axis], self.centre[axis], out=xy[axis])
        xy *= self.scale
        return replace(points, xy=xy.T, z=points.z - self._plane_at(xy.T))

    def local_positions(self, xyz: Floats) -> Floats:
        """Positions (..., 3) within the frame, as `local` has its points."""
        xy = (xyz[..., :2] - self.centre) * self.scale
        return np.concatenate([xy, (xyz[..., 2] - self._plane_at(xy))[..., None]], axis=-1)

    def plan(self, xy: Floats) -> Floats:
        return xy / self.scale + self.centre

    def heights(self, xy: Floats, z: Floats) -> Floats:
        return z + self._plane_at(xy)

    def positions(self, xy: Floats, z: Floats) -> Floats:
        """Local points (n, 3) in the input's coordinates."""
        return np.column_stack([self.plan(xy), self.heights(xy, z)]) @ self.frame

    def patches(self, mesh: PlanarMesh, degrees: Integers, values: Floats, units: str) -> PatchSet:
        plan = (elevated_nets(mesh.local_nets, int(degrees.max())) + mesh.anchors[:, None, None]).reshape(
            *values.shape, 2
        )
        origin = np.array([*self.centre, self.plane[0]])
        mesh = mesh.moved(np.zeros(2), 1 / self.scale)
        return lifted(mesh, degrees, values + plan @ self.plane[1:], units, origin, self.frame)

    def _plane_at(self, xy: Floats) -> Floats:
        return self.plane[0] + self.plane[1] * xy[..., 0] + self.plane[2] * xy[..., 1]
