"""Bending measured on the surface itself, so that it does not depend on how the patches are parametrised.

For a change d of a surface x, the energy is the integral of |Hess d + n (II - B)|² over x, where Hess is the
covariant Hessian, n the normal, II the second fundamental form and B the curvature that is aimed at.
B = 0 is the thin plate, which sags between its supports. Here B is x's own curvature, averaged at the vertices
and interpolated between them. So spheres and cylinders cost nothing, while dimples, flat spots and jumps of
curvature between patches do. The tangential part of Hess x is zero, so the parametrisation stays as it is.

Symmetric tensors are given by their components 11, √2·12 and 22 in an orthonormal tangent frame.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, dot, unit
from g1fit.fairing.region import as_nets
from g1fit.meshes.cage.mesh import Cage, summation
from g1fit.meshes.cage.subdivision import regular_faces
from g1fit.meshes.cage.templates import corner_weights
from g1fit.spaces.bernstein import bernstein, gauss_square, tensor_bernstein
from g1fit.surface.sampling import cross, derivatives, length, normalised

# No part of a patch counts as smaller than this share of its mean, so that a pinch cannot spoil the solve.
LEAST_AREA = 0.01
# A thinner patch counts as this wide. Bending across it would otherwise lock it straight: a cone at every pole.
GREATEST_ASPECT = 5.0
# The weight of each normal curvature's change across its own direction. Without it, a ridge along a row of
# vertices turns into a string of beads.
RIDGE_WEIGHT = 0.3

_ORDERS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
_BATCH = 64
_ROOT2 = np.sqrt(2)


@dataclass(frozen=True, eq=False)
class Bending:
    """The energy on some patches, from their geometry at the Gauss points. Arrays end in (faces, samples).

    first, normal: (3, ...) the frame, which lies as near to the u and v directions as can be
    widening:      (3, 3, ...) tones down a tensor's components across a thin patch
    hessian:       (3, 5, ...) from the derivatives u, v, uu, uv, vv to the widened Hessian
    curvature:     (3, ...) the second fundamental form
    """

    degree: int
    areas: Floats
    first: Floats
    normal: Floats
    widening: Floats
    hessian: Floats
    curvature: Floats

    @classmethod
    def of(cls, points: Floats, ruled: Booleans | None = None) -> "Bending":
        """The `ruled` faces are meant to be straight along their length, and are not widened."""
        nets = as_nets(points)
        degree = nets.shape[1] - 1
        u, v, weights = gauss_square(degree + 1)
        aspects = np.full(len(nets), GREATEST_ASPECT) if ruled is None else np.where(ruled, np.inf, GREATEST_ASPECT)
        areas, *others = (np.empty((*shape, len(nets), len(u))) for shape in ((), (3,), (3,), (3, 3), (3, 5), (3,)))
        for batch, jets in derivatives(nets, u, v, *_ORDERS):
            for whole, part in zip((areas, *others), _local_geometry(aspects[batch], *jets)):
                whole[..., batch, :] = part
        return cls(degree, areas * weights, *others)

    def blocks(self, faces: Integers, ridged: Booleans) -> Floats:
        """(faces, m, m): the energy's part that is quadratic in the change."""
        basis = _derivative_rows(self.degree)
        samples, _, size = basis.shape
        blocks = np.empty((len(faces), size, size))
        for kind in (False, True):
            alike = np.flatnonzero(ridged == kind)
            for start in range(0, len(alike), _BATCH):
                batch = alike[start : start + _BATCH]
                weighted = self.hessian[:, :, faces[batch]] * np.sqrt(self.areas[faces[batch]])
                rows = (weighted.transpose(3, 0, 2, 1).reshape(samples, -1, 5) @ basis).reshape(samples, 3, -1)
                if kind:
                    rows[:, ::2] = (_ridge_roots(self.degree)[::2] @ rows[:, ::2].swapaxes(0, 1)).swapaxes(0, 1)
                rows = rows.reshape(3 * samples, len(batch), size).swapaxes(0, 1)
                blocks[batch] = rows.mT @ rows
        return blocks

    def loads(self, faces: Integers, aim: Floats, ridged: Booleans) -> Floats:
        """(faces, m, 3): its linear part, with `aim` as B."""
        roots, ridges = np.sqrt(self.areas[faces]), _ridge_roots(self.degree)
        misfit = np.einsum("abfs,bfs->afs", self.widening[:, :, faces], (aim - self.curvature)[:, faces]) * roots
        terms = misfit[:, None] * self.normal[:, faces]
        terms[:, :, ridged] = terms[:, :, ridged] @ (ridges.mT @ ridges)[:, None]
        pulls = np.einsum("adfs,akfs->kfds", self.hessian[:, :, faces], terms * roots)
        basis = _derivative_rows(self.degree).swapaxes(0, 1)
        loads = pulls.reshape(3 * len(faces), -1) @ basis.reshape(-1, basis.shape[2])
        return np.moveaxis(loads.reshape(3, len(faces), -1), 0, -1).copy()

    def smoothed_curvature(self, sectors: Integers) -> Floats:
        """`curvature`, made continuous within the sectors (faces, 4) that the corners belong to.

        Its mean is a number. Its anisotropic part is a complex number that turns twice as fast as the frame,
        and is carried to each vertex by the smallest rotation between the normals.
        """
        hats = corner_weights(*gauss_square(self.degree + 1)[:2])
        shares = self.areas[..., None] * hats
        gather = summation(sectors.ravel(), sectors.max() + 1)
        totals = (gather @ shares.sum(axis=1).ravel())[sectors]

        def at_vertices(values: Floats) -> Floats:
            """Means of values (faces, samples, 4 or 1) over each corner's sector: (faces, 4)."""
            return (gather @ np.einsum("fsc,fsc->fc", shares, values).ravel())[sectors] / totals

        normals = unit(np.stack([at_vertices(part[..., None]) for part in self.normal], axis=2))
        across = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=2)]))
        tangents = (across + 1j * np.cross(normals, across)).mT
        first, normal = np.moveaxis(self.first, 0, -1), np.moveaxis(self.normal, 0, -1)
        tilts = (first @ normals.mT) / np.maximum(1 + normal @ normals.mT, 0.1)
        turns = (first @ tangents - tilts * (normal @ tangents)) ** 2

        k11, k12, k22 = self.curvature[..., None]
        mean = at_vertices((k11 + k22) / 2) @ hats.T
        anisotropy = at_vertices(((k11 - k22) / 2 + 1j * k12 / _ROOT2) * turns)
        local = ((turns.conj() * hats) @ anisotropy[..., None])[..., 0]
        return np.stack([mean + local.real, _ROOT2 * local.imag, mean - local.real])


@dataclass(frozen=True, eq=False)
class RegionBending:
    """The energy of a change to some of a cage's faces, with their `areas` and `normals` (faces, samples, 3)."""

    loads: Floats
    areas: Floats
    normals: Floats
    _blocks: Callable[[], Floats]

    @classmethod
    def of(cls, cage: Cage, points: Floats, faces: Integers, ruled: Booleans | None = None) -> "RegionBending":
        inside = np.isin(np.arange(cage.face_count), faces)
        around, ridged = cage.grown(inside), ridged_faces(cage)[faces]
        bending, members = (
            Bending.of(points[around], None if ruled is None else ruled[around]),
            np.flatnonzero(inside[around]),
        )
        aim = bending.smoothed_curvature(cage.sectors.reshape(-1, 4)[around])
        areas, normals = bending.areas[members].sum(axis=1), np.moveaxis(bending.normal[:, members], 0, -1)
        return cls(bending.loads(members, aim, ridged), areas, normals, partial(bending.blocks, members, ridged))

    @cached_property
    def blocks(self) -> Floats:
        """Made on demand: a round that keeps the last one's factorisation needs none."""
        return self._blocks()


def ridged_faces(cage: Cage) -> Booleans:
    """The faces whose rows can carry a ridge: regular, and within 45° of square. Others ripple if held to one."""
    directions = unit(cage.sides)
    cosines = np.abs(np.vecdot(directions, directions[cage.preceding])).reshape(-1, 4)
    return regular_faces(cage) & (cosines.min(axis=1) < np.sqrt(0.5))


@cache
def _derivative_rows(degree: int) -> Floats:
    """(samples, 5, m)"""
    u, v, _ = gauss_square(degree + 1)
    return np.stack([tensor_bernstein(degree, u, v, *order) for order in _ORDERS], axis=1)


@cache
def _ridge_roots(degree: int) -> Floats:
    """(3, samples, samples): per component, turns weighted samples into terms whose squares add up to the energy."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    values, slopes = (np.sqrt(weights)[:, None] * bernstein(degree, (nodes + 1) / 2, order) for order in (0, 1))
    change = slopes @ np.linalg.inv(values)
    same = np.eye(degree + 1)
    root = np.linalg.cholesky(same + RIDGE_WEIGHT * change.T @ change).T
    return np.stack([np.kron(same, root), np.kron(same, same), np.kron(root, same)])


def _local_geometry(
    aspects: Floats, along_u: Floats, along_v: Floats, *second_derivatives: Floats
) -> tuple[Floats, ...]:
    """The arrays of `Bending`, from derivatives (3, faces, samples)."""
    normal = cross(along_u, along_v)
    area = length(normal)
    area = np.maximum(area, LEAST_AREA * area.mean(axis=1, keepdims=True))
    normal = normalised(normal)
    first = normalised(normalised(along_u) + cross(normalised(along_v), normal))
    second = cross(normal, first)

    # The derivatives along the frame are a d/du + b d/dv and c d/du + d d/dv.
    a, b = dot(along_v, second) / area, -dot(along_u, second) / area
    c, d = -dot(along_v, first) / area, dot(along_u, first) / area
    chain = _congruence(a, b, c, d)
    chain[:, 1] *= _ROOT2
    bend_first, bend_second, curvature = (
        np.einsum("abfs,bfs->afs", chain, np.stack([dot(part, axis) for part in second_derivatives]))
        for axis in (first, second, normal)
    )
    slopes = -np.stack([bend_first * a + bend_second * c, bend_first * b + bend_second * d], axis=1)
    widening = _widening(np.concatenate([along_u, along_v], axis=2), first, second, aspects)
    hessian = np.einsum("abfs,bdfs->adfs", widening, np.concatenate([slopes, chain], axis=1))
    return area, first, normal, widening, hessian, curvature


def _widening(tangents: Floats, first: Floats, second: Floats, aspects: Floats) -> Floats:
    squares, axes = np.linalg.eigh(np.einsum("ifs,jfs->fij", tangents, tangents))
    width = np.sqrt(np.maximum(squares[:, 1] / squares[:, 2], 1e-12))[:, None]
    kept = np.minimum(aspects[:, None] * width, 1)
    lengthwise = axes[..., 2].T[..., None]
    x, y = dot(first, lengthwise), dot(second, lengthwise)
    return _congruence(kept + (1 - kept) * x * x, (1 - kept) * x * y, (1 - kept) * x * y, kept + (1 - kept) * y * y)


def _congruence(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """(3, 3, ...): takes a tensor T to M T Mᵀ, where M has the rows (a, b) and (c, d)."""
    return np.array(
        [
            [a * a, _ROOT2 * a * b, b * b],
            [_ROOT2 * a * c, a * d + b * c, _ROOT2 * b * d],
            [c * c, _ROOT2 * c * d, d * d],
        ]
    )
