"""The ground at the nodes of each patch that have too few points near. Dense points need none of it."""

from dataclasses import dataclass, replace

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.marks import Marks, node_grid
from g1fit.fitting.height.target import Target
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.sums import PatchPoints


@dataclass(frozen=True, eq=False)
class Filling:
    """`marks` weigh less where the ground is doubtful, and their slack is that doubt.

    lost:   the weight that doubt took from each mark
    errors: the error of the ground among the points nearby; 0 on the face of a TIN, which is the ground itself
    """

    marks: Marks
    lost: Floats
    errors: Floats

    @classmethod
    def none(cls, patch_count: int) -> "Filling":
        return cls(Marks.none(patch_count), np.empty(0), np.empty(0))

    def yielding(self, accuracy: float | None) -> "Filling":
        """With the weights that let the points be met to this RMS deviation."""
        if accuracy is None:
            return self
        pulls = np.maximum(np.square(accuracy / np.maximum(self.errors, accuracy)), tuning.LEAST_WEIGHT)
        return Filling(replace(self.marks, weights=self.marks.weights * pulls), self.lost * pulls, self.errors)

    @property
    def guides(self) -> Marks:
        """The estimated marks, with a slack for their error too. A target met by leaving them is not worth having."""
        slack = np.hypot(tuning.GAP_SLACK * self.marks.slack, tuning.GUIDE_ERRORS * self.errors)
        return replace(self.marks, slack=slack)[self.errors > 0]


def filling_of(target: Target, mesh: PlanarMesh, located: PatchPoints) -> Filling:
    nodes, widths = np.polynomial.legendre.leggauss(tuning.FILLING_NODES)
    counts = _cell_counts(target, located, np.cumsum(widths[:-1]) / 2)
    held = _held(mesh, counts / max(target.settings.richness, 1), bool((target.sample.shares > 1).any()))
    wanting = (1 - counts / tuning.FILLED_CELL) * ~held.repeat(len(nodes) ** 2)
    if not (wanting.max() > 0 and target.has_ground):
        return Filling.none(len(mesh.faces))
    weights = np.tile(np.outer(widths, widths).ravel() / 4, len(mesh.faces)) * tuning.FILLING_WEIGHT * wanting
    patch, u, v, xy, weights = (column[wanting > 0] for column in (*node_grid(mesh, (nodes + 1) / 2), weights))
    heights, doubts, errors = _ground_at(target, xy)
    beliefs = np.maximum(1 / (1 + np.square(doubts / target.error)), tuning.LEAST_WEIGHT)
    marks = Marks(patch, u, v, heights, weights * beliefs, 0 * u, doubts, len(mesh.faces))
    return Filling(marks, weights * (1 - beliefs), errors)


def _held(mesh: PlanarMesh, counts: Floats, sampled: bool) -> Booleans:
    """The patches whose points leave nearly no cell empty. They spare a dense cloud the ground's estimate."""
    cells = counts.reshape(len(mesh.faces), tuning.FILLING_NODES, -1)
    # Neighbours hold the narrow cells along a patch's edges, which then count with the next ones in.
    starts = np.r_[0, 2 : tuning.FILLING_NODES - 1]
    rows, columns = (np.add.reduceat(cells, starts, axis=axis) for axis in (1, 2))
    alone, by_rows, by_columns, surrounded = (
        (1 - each / tuning.FILLED_CELL).clip(0).mean(axis=(1, 2))
        for each in (cells, rows, columns, np.add.reduceat(rows, starts, axis=2))
    )
    # A sample cannot vouch for single cells at the rim, but it shows an empty strip along either side.
    at_rim = np.maximum(by_rows, by_columns) if sampled else alone
    inner = ~mesh.topology.boundary_vertices[mesh.faces].any(axis=1)
    return np.where(inner, surrounded, at_rim) <= tuning.FEW_EMPTY_CELLS


def _ground_at(target: Target, xy: Floats) -> Floats:
    """Heights, doubts and errors: of the estimate, within the envelope and within the chord error of any face."""
    covered, faces, sags = target.drawing.marks.covering(xy)
    found, estimated = np.zeros((3, len(xy))), np.delete(np.arange(len(xy)), covered[sags == 0])
    heights, doubts, errors = target.ground.at(xy[estimated])
    cut = heights - np.clip(heights, *target.envelope.limits(xy[estimated], tuning.GROUND_OVERSHOOT))
    found[:, estimated] = heights - cut, doubts + np.abs(cut), np.maximum(errors, target.uncertainty)
    heights, doubts, _ = found
    # An outline lies a little outside its TIN, and must find no step there.
    beside, rim, nearness = target.drawing.marks.beside(xy[estimated])
    heights[estimated[beside]] += nearness * (rim - heights[estimated[beside]])
    doubts[estimated[beside]] *= 1 - nearness
    heights[covered], doubts[covered] = np.clip(heights[covered], faces - sags, faces + sags), 0
    np.minimum(doubts, tuning.GREATEST_DOUBT * target.envelope.range, out=doubts)
    return found


def _cell_counts(target: Target, located: PatchPoints, borders: Floats) -> Floats:
    """Per node, the points in its cell; where the sample is thin, with its part of those unseen around it."""
    inside, cells = located.patch >= 0, len(borders) + 1
    rows, columns = (np.searchsorted(borders, parameter[inside]) for parameter in (located.u, located.v))
    keys, shares = (located.patch[inside] * cells + rows) * cells + columns, target.sample.shares[inside]
    parts = 1 / target.repeats[inside]
    counts, seen = (np.bincount(keys, each, located.patch_count * cells**2) for each in (shares * parts, parts))
    if not (shares > 1).any():
        return counts
    band = np.abs(np.arange(cells)[:, None] - np.arange(cells)) <= 1
    means = band / band.sum(axis=1, keepdims=True)
    unseen, seen = ((means @ part.reshape(-1, cells, cells) @ means.T).ravel() for part in (counts - seen, seen))
    # Where the cells around hold many of the sample's points, an empty one is empty by no chance.
    return np.maximum(counts, unseen * (seen < 2 * tuning.FILLED_CELL))
