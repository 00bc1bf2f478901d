"""What the free-form pipelines share: the box that they work in, and the form of their result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.model import Deviations
from g1fit.meshes.cage.mesh import Cage
from g1fit.surface.patches import PatchSet

Outcome = tuple[PatchSet, dict[str, Any], Deviations | None]

PICTURED_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class UnitBox:
    """The move and the scale that bring a cage to about unit size. The scale is a power of two, so it is exact."""

    centre: Floats
    scale: float

    @classmethod
    def around(cls, vertices: Floats) -> "UnitBox":
        centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        return cls(centre, float(2 ** np.round(np.log2(np.ptp(vertices, axis=0).max()))))

    def inward(self, points: Floats) -> Floats:
        return (points - self.centre) / self.scale

    def outward(self, points: Floats) -> Floats:
        return points * self.scale + self.centre

    def holding(self, cage: Cage) -> Cage:
        return replace(cage, vertices=self.inward(cage.vertices))
