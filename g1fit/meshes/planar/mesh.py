"""A planar quad mesh and its in-plane map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.topology import Topology

# A side's bend fades towards the opposite side like the square of the distance: these are that square's
# cubic Bernstein coefficients. It leaves the opposite side's gluing alone (the paper's Lemma 13).
_FADE = np.array([1.0, 1 / 3, 0.0, 0.0])


@dataclass(frozen=True, eq=False)
class PlanarMesh:
    """Strictly convex, counter-clockwise quads. Inner edges are straight; boundary edges may be cubic.

    vertices: (vertices, 2)
    faces:    (faces, 4)
    bends:    (faces, 4, 2, 2) or None. For each side, in its own direction, how far the two inner control
              points of its cubic lie from the thirds of the chord. Exactly zero on a straight side.
    creases:  per edge of `topology`, whether a surface may kink along it; None where it may along none

    The in-plane map is bilinear, or the paper's bicubic one beside a curve.
    """

    vertices: Floats
    faces: Integers
    bends: Floats | None = None
    creases: Booleans | None = None

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.faces)

    @cached_property
    def curved(self) -> Booleans:
        """(faces, 4): which sides are curved."""
        return np.zeros(self.faces.shape, bool) if self.bends is None else np.asarray(self.bends.any(axis=(2, 3)))

    @cached_property
    def smooth_edges(self) -> Booleans:
        """Per edge, whether it carries the G1 condition: it is inner and no crease."""
        return self.topology.inner_edges if self.creases is None else self.topology.inner_edges & ~self.creases

    @cached_property
    def anchors(self) -> Floats:
        """(faces, 2): each face's first corner."""
        return self.vertices[self.faces[:, 0]]

    @cached_property
    def local_nets(self) -> Floats:
        """(faces, 4, 4, 2): bicubic control points [u, v], measured from `anchors` to keep their digits."""
        corners = self.vertices[self.faces] - self.anchors[:, None]
        u, v = np.meshgrid(np.arange(4) / 3, np.arange(4) / 3, indexing="ij")
        weights = np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)
        nets = (weights.reshape(16, 4) @ corners).reshape(-1, 4, 4, 2)
        if self.bends is not None:
            for side in range(4):
                np.rot90(nets, -side, axes=(1, 2))[:, 1:3] += self.bends[:, side, :, None] * _FADE[:, None]
        return nets

    def at(self, face: Integers, u: Floats, v: Floats, du: int = 0, dv: int = 0) -> Floats:
        """The in-plane map or one of its derivatives, (..., 2); face, u and v broadcast."""
        along_u, along_v = _cubic_weights(u, du), _cubic_weights(v, dv)
        rows = np.einsum("...i,...ijk->...jk", along_u, self.local_nets[face])
        local = np.einsum("...j,...jk->...k", along_v, rows)
        return local if du or dv else local + self.anchors[face]

    @cached_property
    def areas(self) -> Floats:
        """Exact area of each face."""
        nodes, weights = np.polynomial.legendre.leggauss(3)
        u, v = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
        face = np.arange(len(self.faces))[:, None]
        jacobians = cross(self.at(face, u, v, du=1), self.at(face, u, v, dv=1))
        return jacobians @ np.outer(weights, weights).ravel() / 4

    def moved(self, offset: Floats, scale: float = 1.0) -> "PlanarMesh":
        """The mesh at `(vertices + offset) * scale`."""
        bends = None if self.bends is None else self.bends * scale
        return PlanarMesh((self.vertices + offset) * scale, self.faces, bends, self.creases)


def cross(first: Floats, second: Floats) -> Floats:
    """The signed area spanned by plane vectors (..., 2)."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _cubic_weights(parameters: Floats, order: int) -> Floats:
    power_form = np.array([[1.0, 0, 0, 0], [-3, 3, 0, 0], [3, -6, 3, 0], [-1, 3, -3, 1]])
    coefficients = np.polynomial.polynomial.polyder(power_form, order)
    return np.asarray(parameters, float)[..., None] ** np.arange(len(coefficients)) @ coefficients
