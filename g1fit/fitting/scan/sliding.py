"""Fitting with distances from tangent planes and tangent lines, so that a surface can slide along its points.

Such distances couple x, y and z, and their system would take 27 times as long to factorise. Conjugate gradients
solve it instead, preconditioned by the point-to-point system, which the three share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from g1fit.arrays import Floats, Integers
from g1fit.fairing.folds import SAFE_SHARE, regularity, safe_change
from g1fit.fairing.region import Region
from g1fit.meshes.cage.templates import corner_weights
from g1fit.meshes.remeshing import tuning
from g1fit.solve.sums import PatchPoints
from g1fit.solve.system import Factor
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.surface.sampling import square_grid


@dataclass(frozen=True, eq=False)
class Pulls:
    """Places on a surface that are to move by `offsets` (n, 3).

    A miss counts in full along the unit vector `ways`, and little across it. Where `on_lines`, it is the reverse.
    """

    patch: Integers
    u: Floats
    v: Floats
    offsets: Floats
    ways: Floats
    weights: Floats
    on_lines: Floats

    @classmethod
    def joined(cls, parts: Sequence["Pulls"]) -> "Pulls":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


@dataclass(frozen=True, eq=False)
class Sliding:
    """The least squares of some pulls, for a change of `patch_count` patches."""

    pulls: Pulls
    degree: int
    patch_count: int

    @cached_property
    def basis(self) -> csr_array:
        """From all control points in a row to the pulled places."""
        size, count = (self.degree + 1) ** 2, len(self.pulls.u)
        columns = (self.pulls.patch.astype(np.int32) * size)[:, None] + np.arange(size, dtype=np.int32)
        entries = tensor_bernstein(self.degree, self.pulls.u, self.pulls.v).ravel()
        starts = np.arange(count + 1, dtype=np.int32) * size
        return csr_array((entries, columns.ravel(), starts), shape=(count, self.patch_count * size))

    def point_form(self, weights: Floats) -> tuple[Floats, Floats]:
        """Blocks and loads if every miss counted in full."""
        located = PatchPoints(self.pulls.patch, self.pulls.u, self.pulls.v, self.patch_count)
        return located.spatial_form(self.degree, self.pulls.offsets, weights)

    def change(self, blocks: Floats, loads: Floats, factor: Factor) -> Floats:
        """With `blocks` and `loads` for all else that is minimised, and a `factor` of about the whole form."""
        pulls, shape = self.pulls, loads.shape
        evenly = pulls.weights * np.where(pulls.on_lines, 1, tuning.SLIDING_WEIGHT)
        extra = pulls.weights * np.where(pulls.on_lines, -1, 1) * (1 - tuning.SLIDING_WEIGHT)

        def reactions(moves: Floats) -> Floats:
            along = extra * np.einsum("pk,pk->p", moves, pulls.ways)
            return (self.basis.T @ (evenly[:, None] * moves + along[:, None] * pulls.ways)).ravel()

        def forces(flat: Floats) -> Floats:
            return (blocks @ flat.reshape(shape)).ravel() + reactions(self.basis @ flat.reshape(-1, 3))

        def response(flat: Floats) -> Floats:
            return factor.solve(flat.reshape(shape)).ravel()

        matrix, inverse = (LinearOperator((loads.size,) * 2, step, dtype=float) for step in (forces, response))
        found = cg(matrix, reactions(pulls.offsets) + loads.ravel(), maxiter=tuning.SLIDING_STEPS, M=inverse)[0]
        return found.reshape(shape)


@dataclass(frozen=True, eq=False)
class Metric:
    """A point-to-point form, and its factor."""

    blocks: Floats
    factor: Factor

    def eased(self, region: Region, points: Floats, change: Floats) -> Floats:
        """The change, faded out smoothly around the patches that it would bring close to a fold.

        Cutting it back value by value would leave ripples, which harm the next ring of patches in turn.
        """
        faces, before = region.space.topology.faces, regularity(points)
        least = np.minimum(tuning.LEAST_REGULARITY, before - (1 - SAFE_SHARE) * np.abs(before))
        shares, hats = np.ones(faces.max() + 1), corner_weights(*square_grid(region.space.degree + 1))
        eased = change
        for fading in tuning.FADINGS:
            if not (harmed := regularity(points + eased) < least).any():
                return eased
            shares[np.unique(faces[harmed])] *= fading
            eased = self.factor.solve(self.blocks @ ((shares[faces] @ hats.T)[..., None] * change))
        return (
            safe_change(region, points, eased) if (regularity(points + eased) < np.minimum(least, 0)).any() else eased
        )
