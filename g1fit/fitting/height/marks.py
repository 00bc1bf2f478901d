"""Heights at places of one mesh: what lines, faces and the ground ask of the surface between the points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.sums import PatchPoints
from g1fit.spaces.bernstein import tensor_bernstein


@dataclass(frozen=True, eq=False)
class Marks:
    """weights: in the fit. shares: in an RMS over the input. slack: a distance that does not count."""

    patch: Integers
    u: Floats
    v: Floats
    heights: Floats
    weights: Floats
    shares: Floats
    slack: Floats
    patch_count: int

    @classmethod
    def none(cls, patch_count: int) -> "Marks":
        empty = np.empty(0)
        return cls(np.empty(0, np.int64), empty, empty, empty, empty, empty, empty, patch_count)

    def __len__(self) -> int:
        return len(self.patch)

    def __getitem__(self, which: Booleans) -> "Marks":
        return Marks(*(column[which] for column in self._columns), self.patch_count)  # type: ignore[call-arg]

    def __add__(self, other: "Marks") -> "Marks":
        columns = map(np.concatenate, zip(self._columns, other._columns))
        return Marks(*columns, self.patch_count)  # type: ignore[call-arg]

    @property
    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.patch, self.u, self.v, self.heights, self.weights, self.shares, self.slack

    @cached_property
    def located(self) -> PatchPoints:
        return PatchPoints(self.patch, self.u, self.v, self.patch_count)

    def deviations(self, values: Floats) -> Floats:
        return self.heights - self.located.heights(values)

    def distances(self, values: Floats) -> Floats:
        """How far the surface is from each mark, beyond its slack."""
        return np.maximum(np.abs(self.deviations(values)) - self.slack, 0)


def face_sizes(mesh: PlanarMesh) -> Floats:
    """The length that a size field sets: the root of the area, but nearly the long side of a sliver between creases."""
    corners = mesh.vertices[mesh.faces]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    return np.maximum(np.sqrt(mesh.areas), longest * (0.0 if mesh.creases is None else tuning.SLIVER))


def node_grid(mesh: PlanarMesh, steps: Floats) -> tuple[Integers, Floats, Floats, Floats]:
    """Face, u, v and position of the grid `steps` x `steps` on every face, v fastest."""
    u, v = (grid.ravel() for grid in np.meshgrid(steps, steps, indexing="ij"))
    xy = tensor_bernstein(3, u, v) @ mesh.local_nets.reshape(-1, 16, 2) + mesh.anchors[:, None]
    count = len(mesh.faces)
    return np.arange(count).repeat(len(u)), np.tile(u, count), np.tile(v, count), xy.reshape(-1, 2)
