"""Fitting with distances from tangent planes and tangent lines, so that a surface can slide along its points.

Such distances couple x, y and z, and their system would take 27 times as long to factorise. Conjugate gradients
solve it instead, preconditioned by the point-to-point system, which the three share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.fairing.folds import SAFE_SHARE, regularity, safe_change
from g1fit.fairing.region import Region
from g1fit.fitting.scan.rows import Rows
from g1fit.meshes.cage.templates import corner_weights
from g1fit.meshes.remeshing import tuning
from g1fit.solve.preconditioner import Preconditioner
from g1fit.solve.sums import PatchPoints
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
    def located(self) -> PatchPoints:
        return PatchPoints(self.pulls.patch, self.pulls.u, self.pulls.v, self.patch_count)

    def point_form(self, weights: Floats) -> tuple[Floats, Floats]:
        """Blocks and loads if every miss counted in full."""
        return self.located.spatial_form(self.degree, self.pulls.offsets, weights)

    def change(self, blocks: Floats, loads: Floats, inverse: Preconditioner) -> Floats:
        """With `blocks` and `loads` for all else that is minimised, and the `inverse` of about the whole form."""
        pulls = self.pulls
        rows = Rows.of(pulls.patch, pulls.u, pulls.v, self.degree, self.patch_count)
        evenly = rows.packed(pulls.weights * np.where(pulls.on_lines, 1, tuning.SLIDING_WEIGHT))[:, None]
        extra = rows.packed(pulls.weights * np.where(pulls.on_lines, -1, 1) * (1 - tuning.SLIDING_WEIGHT))
        ways = rows.packed(pulls.ways)

        def reactions(moves: Floats) -> Floats:
            return rows.loads(evenly * moves + (extra * np.einsum("rkp,rkp->rp", moves, ways))[:, None] * ways)

        change, residual = np.zeros_like(loads), reactions(rows.packed(pulls.offsets)) + loads
        direction, before = change, np.inf
        for _ in range(tuning.SLIDING_STEPS):
            response = inverse.solve(residual)
            now = np.einsum("fmk,fmk", residual, response)
            direction, before = response + now / before * direction, now
            forces = blocks @ direction + reactions(rows.moves(direction))
            if not (curvature := np.einsum("fmk,fmk", direction, forces)) > 0 or not now > 0:
                break
            change, residual = change + now / curvature * direction, residual - now / curvature * forces
        return change


@dataclass(frozen=True, eq=False)
class Metric:
    """A point-to-point form, and its inverse."""

    blocks: Floats
    inverse: Preconditioner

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
            eased = self.inverse.solve(self.blocks @ ((shares[faces] @ hats.T)[..., None] * change))
        return (
            safe_change(region, points, eased) if (regularity(points + eased) < np.minimum(least, 0)).any() else eased
        )
