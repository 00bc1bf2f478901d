"""The space over a cage, and changes to a surface that stay within some of its faces."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.topology import Topology
from g1fit.solve.system import System
from g1fit.spaces.bernstein import gauss_square, tensor_bernstein
from g1fit.spaces.determining_set import minimal_determining_set
from g1fit.spaces.space import Space
from g1fit.spaces.valence import valence_gluing
from g1fit.surface.lift import assembled
from g1fit.surface.patches import PatchSet
from g1fit.surface.sides import side_indices


def as_nets(points: Floats) -> Floats:
    side = round(points.shape[1] ** 0.5)
    return points.reshape(len(points), side, side, 3)


@cache
def parametric_form(degree: int, du: int, dv: int) -> Floats:
    """(m, m): the integral of a squared derivative over the unit square."""
    u, v, weights = gauss_square(degree + 1)
    rows = tensor_bernstein(degree, u, v, du, dv)
    return rows.T @ (weights[:, None] * rows)


@dataclass(frozen=True, eq=False)
class CageSpace:
    """All G1 surfaces of one degree over a quad cage."""

    cage: Cage
    degree: int

    @cached_property
    def space(self) -> Space:
        degrees = np.full(self.cage.face_count, self.degree)
        return minimal_determining_set(self.cage.topology, valence_gluing(self.cage), degrees)

    @cached_property
    def corners(self) -> Integers:
        """(4,): where a face's corners stand in its row."""
        return side_indices(self.degree)[:, 0]

    def from_basic(self, points: Floats) -> Floats:
        """The G1 surface that shares its basic control points with the given nets."""
        return (self.space.matrix @ points.reshape(-1, 3)[self.space.basic]).reshape(points.shape)

    def patches(self, points: Floats, units: str = "mm") -> PatchSet:
        creases = self.cage.creased[self.cage.first_halves]
        return assembled(self.cage.topology, self.space.degrees, points, units, creases if creases.any() else None)

    def region(self, faces: Booleans, held: Booleans | None = None) -> "Region":
        """The changes that move neither the other faces nor the `held` control points (faces, m)."""
        whole = self.space.matrix
        inside = np.repeat(faces, (self.degree + 1) ** 2)
        still = ~inside if held is None else ~inside | held.ravel()
        free = np.ones(self.space.dimension, bool)
        free[whole.indices[np.repeat(still, np.diff(whole.indptr))]] = False
        matrix = whole[np.flatnonzero(inside)][:, np.flatnonzero(free)]
        basic = (np.cumsum(inside) - 1)[self.space.basic[free]]
        topology = Topology(np.unique(self.cage.topology.faces[faces], return_inverse=True)[1].reshape(-1, 4))
        return Region(np.flatnonzero(faces), Space(topology, self.space.degrees[faces], matrix, basic))


@dataclass(frozen=True, eq=False)
class Region:
    """`space` holds changes, over `faces` only, that leave the whole surface G1."""

    faces: Integers
    space: Space

    @cached_property
    def system(self) -> System:
        return System(self.space)

    def places(self, faces: Integers) -> Integers:
        """Where faces of the cage stand among the region's; -1 if they are not there."""
        return np.where(np.isin(faces, self.faces), np.searchsorted(self.faces, faces), -1)

    def damped(self, change: Floats, faces: Booleans, factor: float) -> Floats:
        """A change with all the basic values that act on the marked ones of its faces scaled down."""
        matrix = self.space.matrix
        basic = change.reshape(-1, 3)[self.space.basic]
        acting = matrix.indices[np.repeat(np.repeat(faces, change.shape[1]), np.diff(matrix.indptr))]
        basic[np.unique(acting)] *= factor
        return (matrix @ basic).reshape(change.shape)
