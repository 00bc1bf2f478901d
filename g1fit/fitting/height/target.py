"""What a height field is to follow: the points, their lines and faces, and the ground between them."""

from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting import tuning
from g1fit.fitting.ground.estimate import Ground
from g1fit.fitting.ground.screening import height_blunders
from g1fit.fitting.height.envelope import Envelope
from g1fit.fitting.height.linework import LineworkMarks
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.points import Points
from g1fit.fitting.stream.sample import Sample
from g1fit.meshes.linework import Linework


class Drawing:
    """The input's lines and faces, and segments (n, 2, 3) of breaklines, which count as lines too."""

    def __init__(self, linework: Linework, breaklines: Floats) -> None:
        self.linework, self.breaklines = linework, breaklines
        self.marks = LineworkMarks(Linework.joined([linework, Linework(breaklines)]))
        self._vertices = np.unique(linework.vertices[:, :2] @ [1, 1j])

    def __bool__(self) -> bool:
        return bool(len(self.linework) or len(self.breaklines))

    def has_vertex(self, points: Points) -> Booleans:
        return np.isin(points.xy @ [1, 1j], self._vertices)


class Target:
    """A sample less its `blunders`, and what follows from it.

    verdicts: the ordinals of the blunders, once all points have been judged; the sample's own evidence is thinner
    """

    def __init__(self, sample: Sample, drawing: Drawing, settings: Settings, verdicts: Integers | None = None) -> None:
        self.drawing, self.settings, self.screened = drawing, settings, sample
        wrong = np.zeros(len(sample), bool) if verdicts is None else np.isin(sample.points.ordinals, verdicts)
        if verdicts is None and not settings.keep_outliers:
            wrong = height_blunders(sample, settings.blunder_floor)
            wrong[wrong] = ~drawing.has_vertex(sample.points[wrong])
        self.sample, self.blunders = sample[~wrong] if wrong.any() else sample, sample.points[wrong]
        points = self.sample.points
        # The weight at an ordinary position, and each point's in that unit. A repeated point is no more evidence.
        self.unit = float(np.median(np.bincount(self.sample.sites, points.weights / self.sample.shares)))
        self.repeats = np.bincount(self.sample.sites)[self.sample.sites]
        self.own_weights = np.minimum(points.weights / self.sample.shares / self.unit, tuning.GREATEST_SAY)
        known = np.vstack([np.column_stack([points.xy, points.z]), drawing.breaklines.reshape(-1, 3)])
        self.envelope = Envelope.around(known[:, :2], known[:, 2], np.array(settings.trend), settings.drawn_outline)

    @cached_property
    def ground(self) -> Ground:
        lines = np.vstack([self.drawing.linework.segments, self.drawing.marks.edges])
        heights = (lines[..., 2] + lines[..., :2] @ self.envelope.trend) / self.settings.resolution
        level = heights[np.ptp(heights, axis=1) < 1, 0]
        contours = 2 * len(level) > len(lines) and np.sum(np.diff(np.sort(level)) > 1) + 1 >= tuning.FEWEST_CONTOURS
        return Ground(self.sample, lines, self.drawing.breaklines, bool(contours))

    @property
    def has_ground(self) -> bool:
        """Whether there is enough to estimate it from."""
        drawing = self.drawing
        lines = len(drawing.linework.segments) + len(drawing.marks.edges) + len(drawing.breaklines)
        return bool(self.sample.sites[-1] + 1 >= tuning.FEWEST_SITES or lines)

    @property
    def uncertainty(self) -> float:
        """How well the ground is known between the points."""
        return max(self.ground.error, self.settings.resolution)

    @cached_property
    def error(self) -> float:
        """The error that sets the scale for the patches' own.

        Along a road, stretched splines predict far better than plain ones, and to match them would take a patch
        for every point or two. So only some of that gain counts, and the error is at least a little of the relief.
        """
        ground = self.ground
        error = min(ground.plain.error, tuning.UNCLAIMED_GAIN * ground.error)
        kinks = tuning.RELIEF_ERROR * ground.plain.relief * min(len(ground) / tuning.LARGE_SURVEY, 1.0) ** 0.5
        return max(error, self.uncertainty, kinks, ground.least_error)
