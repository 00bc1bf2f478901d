"""A quad mesh in the making, whose boundary vertices know their place on the outline."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.plane import as_pairs, opening
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.planar.validity import irregular_faces
from g1fit.meshes.topology import Topology


@dataclass(frozen=True, eq=False)
class Layout:
    """Per vertex a point and a station, NaN inside; `faces` as in Topology; `creases` (edges, 2) are vertices."""

    boundary: Boundary
    points: Floats
    stations: Floats
    topology: Topology
    creases: Integers = field(default_factory=lambda: np.empty((0, 2), np.int64))

    @property
    def faces(self) -> Integers:
        return self.topology.faces

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """The stations at which each of the topology's boundary half-edges starts and ends."""
        halves = self.topology.boundary_halves
        starts = self.stations[self.topology.tails[halves]]
        return starts, self.boundary.edge_ends(starts, self.stations[self.topology.heads[halves]])

    @cached_property
    def bends(self) -> Floats:
        """(faces, 4, 2), as in PlanarMesh."""
        bends = np.zeros((self.faces.size, 2), complex)
        bends[self.topology.boundary_halves] = self.boundary.bends(*self.spans)
        return bends.reshape(-1, 4, 2)

    @cached_property
    def chords(self) -> Floats:
        """(faces, 4): each side as a vector."""
        corners = self.points[self.faces]
        return np.roll(corners, -1, axis=1) - corners

    @cached_property
    def angles(self) -> Floats:
        """(faces, 4): the angle between the tangents at each corner."""
        returning = np.roll(3 * self.bends[..., 1] - self.chords, 1, axis=1)
        return opening(self.chords + 3 * self.bends[..., 0], returning)

    @cached_property
    def mesh(self) -> PlanarMesh:
        return PlanarMesh(as_pairs(self.points), self.faces, as_pairs(self.bends) if self.bends.any() else None)

    @cached_property
    def faults(self) -> Booleans:
        """Faces that are not regular, or whose curved side misses the outline."""
        faults = irregular_faces(self.mesh)
        faults[self.topology.boundary_halves[self.boundary.strays(*self.spans)] >> 2] = True
        return faults
