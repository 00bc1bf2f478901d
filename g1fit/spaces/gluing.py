"""The gluing equation of every edge."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh, cross
from g1fit.meshes.topology import Topology, following, preceding
from g1fit.spaces.bernstein import multiplication


@dataclass(frozen=True, eq=False)
class Gluing:
    """Per edge, the Bernstein coefficients of `left(s) L + right(s) R + along(s) T = 0`.

    s runs along the edge's first half-edge, T is the derivative along it, and L and R are the parametric
    derivatives across it, into the faces of the first and the second half-edge.
    An edge that is not `smooth` (the boundary, a crease) has no equation.
    """

    left: Floats
    right: Floats
    along: Floats
    smooth: Booleans

    def seen_from(self, topology: Topology, half_edges: Integers) -> tuple[Floats, Floats, Floats]:
        """left, right and along with s running along the given half-edges; zero where there is no equation."""
        edge = topology.edge_of[half_edges]
        forward = (topology.edge_halves[edge, 0] == half_edges)[..., None]
        smooth = self.smooth[edge][..., None]
        left, right, along = self.left[edge], self.right[edge], self.along[edge]
        return (
            smooth * np.where(forward, left, right[..., ::-1]),
            smooth * np.where(forward, right, left[..., ::-1]),
            smooth * np.where(forward, along, -along[..., ::-1]),
        )


def plane_gluing(mesh: PlanarMesh) -> Gluing:
    """The paper's Theorem 3: the equation that x and y satisfy, so that any z which satisfies it is C1 in x and y.

    Its weights have the degrees 1, 1 and 2 (Lemma 5), and 2, 2 and 4 on an edge that meets a curve (Lemma 15).
    """
    smooth = mesh.smooth_edges
    tangent, into_left, into_right = edge_derivatives(mesh, np.flatnonzero(smooth))
    left, right, along = np.zeros((len(smooth), 3)), np.zeros((len(smooth), 3)), np.zeros((len(smooth), 5))
    left[smooth] = cross(into_right, tangent[:, None])
    right[smooth] = cross(tangent[:, None], into_left)
    along[smooth] = (
        multiplication(into_left[..., 0], 2) @ into_right[..., 1:]
        - multiplication(into_left[..., 1], 2) @ into_right[..., :1]
    )[..., 0]
    scale = np.where(smooth, np.abs(np.hstack([left, right])).max(axis=1), 1.0)[:, None]
    return Gluing(left / scale, right / scale, along / scale, smooth)


def edge_derivatives(mesh: PlanarMesh, edges: Integers) -> tuple[Floats, Floats, Floats]:
    """The in-plane map on inner edges: T (edges, 2), and L and R as quadratic coefficients (edges, 3, 2)."""
    topology = mesh.topology
    first, second = topology.edge_halves[edges].T
    tangent = mesh.vertices[topology.heads[first]] - mesh.vertices[topology.tails[first]]
    return tangent, _inward_derivative(mesh, first), _inward_derivative(mesh, second)[:, ::-1]


def _inward_derivative(mesh: PlanarMesh, half_edges: Integers) -> Floats:
    topology = mesh.topology
    before, after = preceding(half_edges), following(half_edges)
    start = mesh.vertices[topology.tails[before]] - mesh.vertices[topology.heads[before]]
    end = mesh.vertices[topology.heads[after]] - mesh.vertices[topology.tails[after]]
    coefficients = np.stack([start, (start + end) / 2, end], axis=1)
    if mesh.bends is not None:
        bends = mesh.bends.reshape(-1, 2, 2)
        coefficients[:, 0] += 3 * bends[before, 1]
        coefficients[:, 2] += 3 * bends[after, 0]
    return coefficients
