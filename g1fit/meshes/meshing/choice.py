"""Choosing among layouts."""

import numpy as np

from g1fit.meshes.meshing.layout import Layout
from g1fit.meshes.meshing.relaxation import relaxed
from g1fit.meshes.meshing.sizing import Sizing

# A layout that costs less is taken without looking at others.
_GOOD_ENOUGH = 0.15
# Larger layouts are compared as they are, and only the best is relaxed.
_RELAXED_TO_COMPARE = 1500


class LayoutChoice:
    """Keeps the layout of lowest cost among those without a fault.

    The costs rate these alike, at 0.1: all angles 18° off; all edges a fifth too long; a count that misses by 8 %.
    One irregular vertex for every face along a side of the mesh costs `regularity`.
    """

    def __init__(self, sizing: Sizing, patches: float, regularity: float) -> None:
        self.regularity = regularity
        self.sizing, self.patches = sizing, max(1.0, patches)
        self.best: Layout | None = None
        self.lowest = np.inf

    @property
    def decided(self) -> bool:
        return self.lowest < _GOOD_ENOUGH

    def consider(self, draft: Layout) -> None:
        if self.topology_cost(draft) < self.lowest:
            small = len(draft.faces) <= _RELAXED_TO_COMPARE
            self.consider_finished(relaxed(draft, self.sizing(draft.points)) if small else draft)

    def consider_finished(self, layout: Layout) -> None:
        cost = self.topology_cost(layout) + self._shape_cost(layout)
        if cost < self.lowest and not layout.faults.any():
            self.best, self.lowest = layout, cost

    def chosen(self) -> Layout:
        assert self.best is not None
        small = len(self.best.faces) <= _RELAXED_TO_COMPARE
        return self.best if small else relaxed(self.best, self.sizing(self.best.points), 15)

    def topology_cost(self, layout: Layout) -> float:
        """What relaxing cannot mend: irregular vertices and the count."""
        topology = layout.topology
        quarters = np.bincount(topology.tails, layout.angles.ravel()) / (np.pi / 2)
        irregular = np.maximum(0, 2 * np.abs(topology.face_counts - quarters.clip(1)) - 1).sum()
        miss = abs(np.log(topology.face_count / self.patches))
        return self.irregularity_cost(irregular) + float(min(16 * miss**2, 3 * miss))

    def irregularity_cost(self, vertices: float) -> float:
        return float(self.regularity * vertices / np.sqrt(self.patches + 50))

    def _shape_cost(self, layout: Layout) -> float:
        sines = np.sin(layout.angles).clip(0.02)
        skew = (1 / sines**2 - 1).mean() + 0.15 * max(0.0, 1 / sines.min() - 1.8)
        sizes = self.sizing(layout.points)[layout.faces]
        ratios = np.log(np.abs(layout.chords) / np.sqrt(sizes * np.roll(sizes, -1, axis=1)))
        # A face too large spoils a fit, and one too small only costs its share of the count.
        misfit = (np.where(ratios > 0, 3.0, 0.5) * ratios**2).mean()
        misfit += 0.3 / self.regularity * max(0.0, ratios.max() - 0.35) ** 2
        return float(skew + misfit)
