"""The heights between which a surface must stay, where no point holds it."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.marks import Marks, node_grid
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.spaces.bernstein import elevated_nets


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

    def marks(self, mesh: PlanarMesh, values: Floats, reach: float) -> Marks:
        """Dense marks on the patches that may go further than `reach` beyond the points' heights.

        They lie in the middle of the envelope, with a slack that reaches to those heights.
        """
        plan = elevated_nets(mesh.local_nets, round(values.shape[1] ** 0.5) - 1) + mesh.anchors[:, None, None]
        low, high = self.limits(plan.reshape(*values.shape, 2), 0.0)
        # A patch lies within the hull of its control points, and swings most near its edges.
        faces = np.flatnonzero((np.maximum(values - high, low - values) > reach).any(axis=1))
        patch, u, v, xy = node_grid(mesh, np.sin(np.linspace(0, np.pi / 2, tuning.ENVELOPE_NODES)) ** 2, faces)
        (low, high), nothing = self.limits(xy, 0.0), np.zeros(len(u))
        return Marks(patch, u, v, (low + high) / 2, nothing, nothing, (high - low) / 2, len(mesh.faces))
