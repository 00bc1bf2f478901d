"""The fairness energy of a surface that is being fitted to a scan."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fairing.bending import RegionBending
from g1fit.fairing.curves import add_curve_bending
from g1fit.fairing.region import parametric_form
from g1fit.fitting.scan.matching import Trial
from g1fit.meshes.remeshing import tuning


@dataclass(frozen=True, eq=False)
class Energy:
    """Bending per patch, the least smoothing of each, and what only slows the change."""

    blocks: Floats
    loads: Floats
    floors: Floats
    damping: Floats
    inertia: Floats

    @classmethod
    def of(
        cls,
        trial: Trial,
        ironed: Booleans | bool,
        ripple: float,
        stiffness: float = 0.0,
        calm: float = 0.0,
        last: "Energy | None" = None,
    ) -> "Energy":
        """Waves of `ripple` patch widths are halved in the surface, and those of `calm` widths in its change.

        `stiffness` is a least length for the latter. The blocks only steer the change, so those of a `last` round do.
        """
        cage, faces, area = trial.surfaces.cage, np.arange(len(trial.points)), trial.areas.sum()
        bending = RegionBending.of(cage, trial.points, faces)
        add_curve_bending(
            cage, trial.points, faces, None if last else bending.blocks, bending.loads, tuning.CURVE_WEIGHT
        )
        # No patch counts as much narrower than its neighbours, or nothing would hold a tiny one's shape.
        widths = np.maximum(trial.widths, tuning.LEAST_WIDTH * np.median(trial.widths))
        ripples = np.where(ironed, tuning.IRONING, 1) * ripple * widths
        slow = np.maximum(stiffness, calm * widths)
        floors, damping = ((length / (2 * np.pi)) ** 4 / area**2 for length in (ripples, slow))
        # Bending does not hold a part in place that no point reaches.
        inertia = np.multiply.outer(tuning.INERTIA * widths**2 / area, parametric_form(trial.surfaces.degree, 0, 0))
        return cls(last.blocks if last else area * bending.blocks, area * bending.loads, floors, damping, inertia)

    def form(self, smoothing: float) -> tuple[Floats, Floats]:
        weights = (self.floors + smoothing)[:, None, None]
        return (weights + self.damping[:, None, None]) * self.blocks + self.inertia, weights * self.loads
