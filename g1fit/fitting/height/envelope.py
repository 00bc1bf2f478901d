"""The heights between which a surface must stay, where no point holds it."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.marks import Marks, node_grid
from g1fit.meshes.planar.mesh import PlanarMesh


@dataclass(frozen=True, eq=False)
class Envelope:
    """The points' `heights`, lowest and highest, with the slope `trend` that the fit takes out put back.

    Beyond the points, where the trend passes `rises`, the envelope goes on along the share `onward` of it.
    """

    heights: Floats
    trend: Floats
    rises: Floats
    onward: float

    @classmethod
    def around(cls, xy: Floats, z: Floats, trend: Floats, drawn: bool) -> "Envelope":
        """A `drawn` outline asks for the ground beyond the points; else only a plane is known to go on."""
        rises = xy @ trend
        heights = np.array([np.min(z + rises), np.max(z + rises)])
        planar = 1 - np.ptp(z) / (tuning.PLANAR * np.ptp(heights) + 1e-300)
        return cls(heights, trend, np.array([rises.min(), rises.max()]), 1.0 if drawn else max(float(planar), 0.0))

    @property
    def range(self) -> float:
        return float(np.ptp(self.heights))

    def limits(self, xy: Floats, margin: float) -> tuple[Floats, Floats]:
        """The lowest and the highest height in the fit's coordinates; `margin` is a share of the range."""
        rises = xy @ self.trend
        onward = self.onward * (rises - np.clip(rises, *self.rises))
        low, high = self.heights + margin * self.range * np.array([-1, 1])
        return low + np.minimum(onward, 0) - rises, high + np.maximum(onward, 0) - rises

    def marks(self, mesh: PlanarMesh) -> Marks:
        """Marks in the middle of the envelope, with a slack that reaches to the points' heights."""
        patch, u, v, xy = node_grid(mesh, np.linspace(0, 1, tuning.ENVELOPE_NODES))
        low, high = self.limits(xy, 0.0)
        nothing = np.zeros(len(u))
        return Marks(patch, u, v, (low + high) / 2, nothing, nothing, (high - low) / 2, len(mesh.faces))
