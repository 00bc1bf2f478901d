"""A set of Bézier patches, one over each face of a quad mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import bernstein, elevated_nets, tensor_bernstein
from g1fit.surface.projection import Projection

# `nets[CORNERS]` is (patches, 4, ...): the corner control points, counter-clockwise from (u, v) = (0, 0).
CORNERS = np.s_[:, [0, -1, -1, 0], [0, 0, -1, -1]]


@dataclass(frozen=True, eq=False)
class PatchGroup:
    """The patches of one degree n: their face numbers, and their nets (patches, n + 1, n + 1, 3) as [u, v]."""

    faces: Integers
    nets: Floats

    @property
    def degree(self) -> int:
        return self.nets.shape[1] - 1


@dataclass(frozen=True, eq=False)
class PatchSet:
    """Patches in the input's coordinates, with S_u x S_v pointing up or outwards.

    frame:   for a height field, the rotation (3, 3) whose rows are the two plan axes and "up"; else None
    creases: per edge of `topology`, whether it is meant to be sharp; None where none is
    names:   per component of `topology`, what the input calls it, or ""; None where none has a name
    projection: the map that the patches lie on, where the input was in degrees or Web Mercator
    system:  the projected coordinate system that they lie in, where the input stayed in one
    """

    groups: tuple[PatchGroup, ...]
    topology: Topology
    units: str = "mm"
    frame: Floats | None = None
    creases: Booleans | None = None
    names: tuple[str, ...] | None = None
    projection: Projection | None = None
    system: str | None = None

    def __len__(self) -> int:
        return self.topology.face_count

    @cached_property
    def degrees(self) -> Integers:
        """Each patch's own degree."""
        degrees = np.empty(len(self), np.int64)
        for group in self.groups:
            degrees[group.faces] = group.degree
        return degrees

    @property
    def degree(self) -> int:
        return max(group.degree for group in self.groups)

    @cached_property
    def nets(self) -> Floats:
        """(patches, n + 1, n + 1, 3): every net at the highest degree, in face order."""
        nets = np.empty((len(self), self.degree + 1, self.degree + 1, 3))
        for group in self.groups:
            nets[group.faces] = elevated_nets(group.nets, self.degree)
        return nets

    @cached_property
    def vertices(self) -> Floats:
        """(vertices, 3): the patches' corners, as the topology numbers them."""
        vertices = np.zeros((self.topology.vertex_count, 3))
        for group in self.groups:
            vertices[self.topology.faces[group.faces]] = group.nets[CORNERS]
        return vertices

    @cached_property
    def _local_nets(self) -> Floats:
        # Derivatives of a survey at 4e6 keep their digits only when measured from a nearby point.
        return self.nets - self.nets[:, :1, :1]

    def at(self, patch: Integers, u: Floats, v: Floats, du: int = 0, dv: int = 0) -> Floats:
        """Points or derivatives (..., 3), each on its own patch; patch, u and v broadcast."""
        rows = np.einsum("...i,...ijk->...jk", bernstein(self.degree, u, du), self._local_nets[patch])
        local = np.einsum("...j,...jk->...k", bernstein(self.degree, v, dv), rows)
        return local if du or dv else local + self.nets[patch, 0, 0]

    def sample(self, u: Floats, v: Floats, du: int = 0, dv: int = 0) -> Floats:
        """Every patch at the same parameters (samples,): (patches, samples, 3)."""
        local = tensor_bernstein(self.degree, u, v, du, dv) @ self._local_nets.reshape(len(self), -1, 3)
        return local if du or dv else local + self.nets[:, :1, 0]
