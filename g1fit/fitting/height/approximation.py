"""One mesh fitted to a target, and held within its bounds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.marks import Marks
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.fitting.height.target import Target
from g1fit.fitting.height.tension import taut
from g1fit.fitting.height.tightening import tightened
from g1fit.solve.sums import PatchPoints, PatchSums


class Approximation:
    """Least squares of the sample, its lines and its faces, with the ground filling in where they are few.

    With a `smoothing`, the thin-plate energy fills in instead, as the user asked. `accuracy` is the RMS deviation
    that is wanted of the input, if any: the less it is, the less the ground may pull against the points.
    """

    def __init__(
        self, problem: Problem, target: Target, located: PatchPoints, smoothing: float | None, accuracy: float | None
    ) -> None:
        self.problem, self.target, self.located, self.accuracy = problem, target, located, accuracy
        self.smoothing = smoothing if target.has_ground else smoothing or 0.0
        self.lines = target.drawing.marks.along_lines(problem.locator, tuning.LINE_MARKS)
        points = target.sample.points
        if self.smoothing is None:
            between = self.lines + self._pulling_filling()
        else:
            drawn = self.lines + self.faces
            between = replace(drawn, weights=drawn.shares * (drawn.slack == 0))
        self.between = between.located.sums(problem.degree, between.heights, between.weights * target.unit)
        self.sums, self.energy, self.closest = self.solved(located.sums(problem.degree, points.z, points.weights))

    def __len__(self) -> int:
        return len(self.problem)

    @cached_property
    def filling(self) -> Marks:
        return self.target.filling(self.problem.mesh, self.located)

    @cached_property
    def faces(self) -> Marks:
        return self.target.drawing.marks.over_faces(self.problem.locator, tuning.FACE_MARKS)

    @cached_property
    def points(self) -> Marks:
        """The sample's points within the mesh."""
        sample, located = self.target.sample, self.located
        heights, own = sample.points.z, self.target.own_weights
        return Marks(located.patch, located.u, located.v, heights, own, sample.shares, 0 * own, len(self))[self.inside]

    @cached_property
    def inside(self) -> np.ndarray:
        return self.located.patch >= 0

    @cached_property
    def input(self) -> Marks:
        return self.points + self.lines + self.faces if self.target.drawing else self.points

    @cached_property
    def envelope(self) -> Marks:
        return self.target.envelope.marks(self.problem.mesh)

    @property
    def allowed_swing(self) -> float:
        """How far the surface may leave the points' heights; any distance under the user's own smoothing."""
        target = self.target
        allowed = max(tuning.OVERSHOOT * target.envelope.range, target.settings.resolution)
        return allowed if target.settings.smoothing is None else np.inf

    def solved(self, point_sums: PatchSums) -> tuple[PatchSums, Energy, Floats]:
        """The sums with what lies between the points, their energy, and its minimum."""
        sums, tension = point_sums + self.between, self.target.settings.tension
        energy = Energy(None if self.smoothing is None else self.smoothing * self.problem.full_stiffness(sums))
        values = self.problem.solve(sums, energy)
        if tension:
            energy = taut(self.problem, self.points, sums, energy, values, tension)
            values = self.problem.solve(sums, energy)
        return sums, energy, values

    def held(self, sums: PatchSums, energy: Energy, values: Floats, marks: Marks, tolerance: float) -> Floats:
        """The minimum `values` changed to stay in the envelope, and within the tolerance of the marks."""
        if marks.distances(values).max(initial=0) <= tolerance and not self.swings(values).any():
            return values
        bounds = np.full(len(marks), tolerance)
        if np.isfinite(self.allowed_swing):
            marks, bounds = marks + self.envelope, np.r_[bounds, np.full(len(self.envelope), self.allowed_swing)]
        return tightened(self.problem, sums, energy, values, marks, bounds)

    def calmed(self, sums: PatchSums, energy: Energy, values: Floats) -> Floats:
        """The minimum `values` changed to stay in the envelope."""
        return self.held(sums, energy, values, Marks.none(len(self)), np.inf)

    def swings(self, values: Floats) -> np.ndarray:
        """Per face, whether it leaves the envelope."""
        return (self.envelope.distances(values) > self.allowed_swing).reshape(len(self), -1).any(axis=1)

    def _pulling_filling(self) -> Marks:
        filling = self.filling
        if self.accuracy is None or not len(filling):
            return filling
        pull = np.clip((self.accuracy / self.target.error) ** 2, tuning.LEAST_WEIGHT, 1.0)
        return replace(filling, weights=filling.weights * np.where(filling.shares > 0, 1.0, pull))
