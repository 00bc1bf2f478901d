"""Least squares plus thin-plate energy over one mesh."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.settings import Settings
from g1fit.meshes.planar.locate import Locator
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.energy import bending_blocks, stretch_blocks
from g1fit.solve.factorisation import SingularSystem
from g1fit.solve.sums import PatchPoints, PatchSums
from g1fit.solve.system import Factor, System
from g1fit.spaces.height import height_space

# The least energy, as a share of a typical patch's data term, that the data's rounding does not drown.
_LEAST_ENERGY = 1e-11
_CORRECTIONS = 12
# Larger energies are worked out afresh for each form, so that they are not in memory beside its factor.
_KEPT_BYTES = 1 << 28


@dataclass(frozen=True, eq=False)
class Energy:
    """stiffness · ∫ ((1 - tension) · bending + tension · slope² / length²), plus ∫ damping · slope² per face."""

    stiffness: float
    tension: float = 0.0
    length: float = 1.0
    damping: Floats | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """Control heights (faces, m), and the factorised form that gave them."""

    values: Floats
    factor: Factor


class Problem:
    """Minimises  Σ weight · deviation² plus an energy, for any sums."""

    def __init__(self, mesh: PlanarMesh, settings: Settings) -> None:
        self.mesh = mesh
        self.space = height_space(mesh, settings.degree)
        self.degree = self.space.degree
        self._locator = Locator(mesh, settings.slack)
        self._system = System(self.space)
        bending = bending_blocks(mesh, self.degree)
        self._bending_traces = np.trace(bending, axis1=1, axis2=2)
        self._kept_bending = bending if bending.nbytes <= _KEPT_BYTES else None

    def __len__(self) -> int:
        return len(self.mesh.faces)

    @cached_property
    def _stretch(self) -> Floats:
        return stretch_blocks(self.mesh, self.degree)

    def located(self, xy: Floats) -> PatchPoints:
        return PatchPoints(*self._locator.locate(xy), len(self))

    def full_stiffness(self, sums: PatchSums) -> float:
        """The stiffness at `--smoothing 1`, which is free of units and of the point count."""
        return float(sums.weights.sum() * self.mesh.areas.sum())

    def least_stiffness(self, sums: PatchSums) -> float:
        held = sums.weights > 0
        return _LEAST_ENERGY * float(np.median(sums.weights[held] / self._bending_traces[held]))

    def factor(self, sums: PatchSums, energy: Energy) -> tuple[Factor, float]:
        """The factorised form, and its stiffness: that of `energy`, or the least that leaves it definite."""
        stiffness = max(energy.stiffness, self.least_stiffness(sums))
        for _ in range(5):
            with suppress(SingularSystem):
                return self._system.factor(self._form(sums, replace(energy, stiffness=stiffness))), stiffness
            stiffness *= 100
        raise SingularSystem

    def solve(self, sums: PatchSums, energy: Energy) -> Solution:
        """As the stiffness goes to 0, the result is the least bent of the closest fits."""
        factor, stiffness = self.factor(sums, energy)
        values = factor.solve(sums.loads)
        if stiffness > energy.stiffness:
            # Each correction takes back most of what the added stiffness did where there are points.
            form = self._form(sums, energy)
            for _ in range(_CORRECTIONS):
                step = factor.solve(sums.loads - np.einsum("fij,fj->fi", form, values))
                values = values + step
                if np.abs(step).max() <= 1e-11 * np.abs(values).max():
                    break
        return Solution(values, factor)

    def _form(self, sums: PatchSums, energy: Energy) -> Floats:
        form = sums.blocks()
        blocks = bending_blocks(self.mesh, self.degree) if self._kept_bending is None else self._kept_bending
        # Some bending always remains, or the surface would form a cusp at every point.
        bending = energy.stiffness * (1 - 0.95 * energy.tension)
        slopes = np.full(len(form), energy.stiffness * energy.tension / energy.length**2)
        slopes += 0.0 if energy.damping is None else energy.damping
        for start in range(0, len(form), 256):
            faces = slice(start, start + 256)
            form[faces] += bending * blocks[faces]
            if energy.tension:
                form[faces] += slopes[faces, None, None] * self._stretch[faces]
        return form
