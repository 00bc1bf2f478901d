"""Least squares plus an energy over one mesh."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.settings import Settings
from g1fit.fitting.threads import meanwhile
from g1fit.meshes.planar.locate import Locator
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.progress import task
from g1fit.solve.energy import bending_blocks, stretch_blocks
from g1fit.solve.factorisation import SingularSystem
from g1fit.solve.sums import PatchPoints, PatchSums
from g1fit.solve.system import Factor, System
from g1fit.spaces.bernstein import gauss_square, tensor_bernstein
from g1fit.spaces.degrees import face_degrees
from g1fit.spaces.height import height_space
from g1fit.spaces.space import Space

# The least energy, as a share of a typical patch's data term, that the data's rounding does not drown.
_LEAST_ENERGY = 1e-11
_CORRECTIONS = 12


@dataclass(frozen=True, eq=False)
class Energy:
    """stiffness · ∫ bending, plus per face the prices of ∫ slope² and of the mean square of its terms above cubic.

    The stiffness is None where the sums alone hold everything.
    """

    stiffness: float | None
    slopes: Floats | None = None
    ripples: Floats | None = None


class Problem:
    """Minimises  Σ weight · deviation² plus an energy, for any sums."""

    def __init__(self, mesh: PlanarMesh, settings: Settings) -> None:
        self.mesh = mesh
        self.degree = int(face_degrees(mesh.topology, settings.degree).max())
        # The basis needs no points, and is built while they are located and the ground is sampled.
        self._analysis = meanwhile(lambda: (space := height_space(mesh, settings.degree), System(space)))
        self.locator = Locator(mesh, settings.slack)

    @cached_property
    def _analysed(self) -> tuple[Space, System]:
        with task("Building the basis"):
            return self._analysis.result()

    @property
    def space(self) -> Space:
        return self._analysed[0]

    def __len__(self) -> int:
        return len(self.mesh.faces)

    @cached_property
    def _bending(self) -> Floats:
        return bending_blocks(self.mesh, self.degree)

    @cached_property
    def _stretch(self) -> Floats:
        return stretch_blocks(self.mesh, self.degree)

    def located(self, xy: Floats) -> PatchPoints:
        return PatchPoints(*self.locator.locate(xy), len(self))

    def full_stiffness(self, sums: PatchSums) -> float:
        """The stiffness at `--smoothing 1`, which is free of units and of the point count."""
        return float(sums.weights.sum() * self.mesh.areas.sum())

    def ripples(self, values: Floats) -> Floats:
        """Per face, the mean square of its terms above cubic."""
        return np.vecdot(values @ _ripple_form(self.degree), values)

    def factor(self, sums: PatchSums, energy: Energy) -> tuple[Factor, float | None]:
        """The factorised form, and its stiffness: that of `energy`, or the least that leaves it definite."""
        if energy.stiffness is None:
            with suppress(SingularSystem):
                return self._analysed[1].factor(self._form(sums, energy)), None
        held = sums.weights > 0
        least = _LEAST_ENERGY * float(np.median(sums.weights[held] / np.einsum("fii->f", self._bending)[held]))
        stiffness = max(energy.stiffness or 0.0, least)
        for _ in range(5):
            with suppress(SingularSystem):
                return self._analysed[1].factor(self._form(sums, replace(energy, stiffness=stiffness))), stiffness
            stiffness *= 100
        raise SingularSystem

    def solve(self, sums: PatchSums, energy: Energy) -> Floats:
        """Control heights (faces, m). As the stiffness goes to 0, they are the least bent of the closest fits."""
        factor, stiffness = self.factor(sums, energy)
        values = factor.solve(sums.loads)
        if stiffness != energy.stiffness:
            # Each correction takes back most of what the added stiffness did where there are points.
            form = self._form(sums, energy)
            for _ in range(_CORRECTIONS):
                step = factor.solve(sums.loads - np.matvec(form, values))
                values = values + step
                if np.abs(step).max() <= _LEAST_ENERGY * np.abs(values).max():
                    break
        return values

    def _form(self, sums: PatchSums, energy: Energy) -> Floats:
        form = sums.blocks()
        for start in range(0, len(form), 256):
            faces = slice(start, start + 256)
            if energy.stiffness:
                form[faces] += energy.stiffness * self._bending[faces]
            if energy.slopes is not None:
                form[faces] += energy.slopes[faces, None, None] * self._stretch[faces]
            if energy.ripples is not None:
                form[faces] += energy.ripples[faces, None, None] * _ripple_form(self.degree)
        return form


@cache
def _ripple_form(degree: int) -> Floats:
    """(m, m): the mean square of what a patch has beyond a bicubic. A plane has none, even beside a curved edge."""
    u, v, weights = gauss_square(degree + 1)
    own, cubic = (np.sqrt(weights)[:, None] * tensor_bernstein(each, u, v) for each in (degree, 3))
    beyond = own - cubic @ np.linalg.lstsq(cubic, own)[0]
    return beyond.T @ beyond
