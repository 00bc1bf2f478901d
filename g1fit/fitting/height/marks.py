"""Heights at places of one mesh: what lines, faces and the ground ask of the surface between the points."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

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

    def __getitem__(self, which: Booleans | Integers) -> "Marks":
        return replace(self, **{name: column[which] for name, column in self._columns.items()})

    def __add__(self, other: "Marks") -> "Marks":
        return replace(self, **{name: np.r_[column, other._columns[name]] for name, column in self._columns.items()})

    @property
    def _columns(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[:-1]}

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


def node_grid(
    mesh: PlanarMesh, steps: Floats, faces: Integers | None = None
) -> tuple[Integers, Floats, Floats, Floats]:
    """Face, u, v and position of the grid `steps` x `steps` on these faces, or on all; v runs fastest."""
    u, v = (grid.ravel() for grid in np.meshgrid(steps, steps, indexing="ij"))
    faces = np.arange(len(mesh.faces)) if faces is None else faces
    xy = tensor_bernstein(3, u, v) @ mesh.local_nets[faces].reshape(-1, 16, 2) + mesh.anchors[faces, None]
    return faces.repeat(len(u)), np.tile(u, len(faces)), np.tile(v, len(faces)), xy.reshape(-1, 2)
