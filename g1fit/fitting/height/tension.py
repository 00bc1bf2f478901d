"""`--tension`: a price on slope, which keeps the surface from swinging out in gaps and beside steps."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.marks import Marks
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.solve.sums import PatchSums


def taut(problem: Problem, points: Marks, sums: PatchSums, energy: Energy, values: Floats, tension: float) -> Energy:
    """The energy under tension, from the fit `values` without it. The points are in the sample's order."""
    located, heights, deviations = points.located, points.heights, points.deviations(values)
    counts = np.maximum(located.counts, 1)
    # A patch too large for a step rings beside it whatever the smoothing, so its slope has a price of its own.
    reliefs = located.maxima(heights - heights.min()) + located.maxima(heights.max() - heights) - np.ptp(heights)
    missed = np.maximum(located.totals(deviations * np.roll(deviations, 1)), 0) / counts
    ringing = np.where(located.counts, np.minimum(missed / (tuning.RINGING * reliefs + 1e-100) ** 2, 1), 1)
    slopes = tension * ringing * sums.weights / tuning.TAUT_PARTS**2
    if energy.stiffness is None:
        return replace(energy, slopes=slopes)
    # Slope outweighs bending beyond the finest length that the points, the smoothing and the patches resolve.
    areas = problem.mesh.areas[located.counts > 0]
    spacing, smoothed = (
        np.sqrt(areas.sum() / points.shares.sum()),
        (energy.stiffness * areas.sum() / sums.weights.sum()) ** 0.25,
    )
    length = max(spacing, smoothed, np.sqrt(np.median(areas)) / tuning.TAUT_PARTS)
    return Energy(
        energy.stiffness * (1 - tuning.MOST_TENSION * tension), slopes + energy.stiffness * tension / length**2
    )
