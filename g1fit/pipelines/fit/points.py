"""A fit's points in its own coordinates: turned upright, moved to the origin, and less a plane."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.fitting.stream.cluster import Cluster
from g1fit.fitting.stream.points import Cloud, Points, Tile
from g1fit.io.points.passes import RemoteFile
from g1fit.io.points.source import PointChunk, PointSource
from g1fit.meshes.frames import plane_frame
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.spaces.bernstein import elevated_nets
from g1fit.surface.lift import lifted
from g1fit.surface.patches import PatchSet

UP_DIRECTIONS = ("z", "x", "y", "best")
_CHUNK = 1 << 17


class PointStream:
    """The source's points as weighted chunks in a frame. Points of weight 0 are passed over."""

    def __init__(self, source: PointSource, weights: Floats | None, frame: Floats, cluster: Cluster | None) -> None:
        self._source, self._weights, self.frame, self._cluster = source, weights, frame, cluster
        self._next = 0
        if cluster:
            # A point's lot depends on how many went before it, so tiles can be read side by side only once counted.
            source.adopt(cluster.map("Counting", RemoteFile.tally, source.remote_files()))

    def cloud(self) -> Cloud:
        """Its counts are exact once a pass has been made."""
        if self._cluster:
            tiles = [
                Tile(file.name, file.count, partial(_points, file.chunks, start, self.frame, None))
                for file, start in zip(self._source.remote_files(), self._starts())
                if file.count
            ]
        else:
            files = enumerate(self._source.file_counts)
            tiles = [Tile(name, count, partial(self._in_turn, index)) for index, (name, count) in files]
        count = sum(tile.count for tile in tiles) if self._weights is None else int(np.count_nonzero(self._weights))
        return Cloud(tiles, count, self._cluster)

    def files(self, ordinals: Integers) -> list[str]:
        files = self._source.file_counts
        return [files[index][0] for index in np.searchsorted(self._starts(), ordinals, "right") - 1]

    def _starts(self) -> list[int]:
        return list(accumulate((count for _, count in self._source.file_counts), initial=0))

    def _in_turn(self, index: int) -> Iterator[Points]:
        chunks = partial(self._source.chunks_of, index)
        self._next = yield from _points(chunks, self._next if index else 0, self.frame, self._weights)


def _points(
    chunks: Callable[[], Iterator[PointChunk]], first: int, frame: Floats, weights: Floats | None
) -> Generator[Points, None, int]:
    """A file's points, whose ordinals start at `first`. Returns where the next file's start."""
    for chunk in chunks():
        pieces = -(-len(chunk.xyz) // _CHUNK)
        for xyz, numbers in zip(np.array_split(chunk.xyz, pieces), np.array_split(chunk.numbers, pieces)):
            ordinals = np.arange(first, first + len(xyz))
            first += len(xyz)
            xyz = xyz if frame[2, 2] == 1 else xyz @ frame.T
            if weights is None:
                yield Points(xyz[:, :2], xyz[:, 2], np.ones(len(xyz)), ordinals, numbers)
            else:
                yield Points(xyz[:, :2], xyz[:, 2], weights[ordinals], ordinals, numbers)[weights[ordinals] > 0]
    return first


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


def best_frame(sample: Points) -> Floats:
    """The frame of the plane nearest to the points."""
    xyz, near = np.column_stack([sample.xy, sample.z]), np.ones(len(sample), bool)
    for _ in range(3):
        offsets = xyz - xyz[near].mean(axis=0)
        normal = np.linalg.eigh((offsets[near].T * sample.weights[near]) @ offsets[near])[1][:, 0]
        # A blunder far from the rest would turn the plane towards itself.
        distances = np.linalg.norm(offsets, axis=1)
        near = distances <= 4 * np.quantile(distances, 0.8)
    return plane_frame(normal)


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
