"""One mesh fitted to a target, and held within its bounds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.filling import Filling, filling_of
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
        self.lines = target.drawing.marks.along_lines(problem.locator, tuning.FITTED_MARKS)
        points = target.sample.points
        if self.smoothing is None:
            self.pulling = self.filling.yielding(accuracy)
            between = self.lines + self.pulling.marks
        else:
            self.pulling, drawn = Filling.none(len(problem)), self.lines + self.faces
            between = replace(drawn, weights=drawn.shares * (drawn.slack == 0))
        self.guides = self.pulling.guides
        self.between = between.located.sums(problem.degree, between.heights, between.weights * target.unit)
        self.sums, self.energy, self.closest = self.solved(located.sums(problem.degree, points.z, points.weights))

    def __len__(self) -> int:
        return len(self.problem)

    @cached_property
    def filling(self) -> Filling:
        return filling_of(self.target, self.problem.mesh, self.located)

    @cached_property
    def faces(self) -> Marks:
        return self.target.drawing.marks.over_faces(self.problem.locator, tuning.FITTED_MARKS)

    @cached_property
    def points(self) -> Marks:
        """The sample's points within the mesh."""
        sample, located = self.target.sample, self.located
        heights, own = sample.points.z, self.target.own_weights
        return Marks(located.patch, located.u, located.v, heights, own, sample.shares, 0 * own, len(self))[self.inside]

    @cached_property
    def deviations(self) -> Floats:
        """The heights of `points` above the least-squares surface."""
        return self.points.deviations(self.closest)

    @cached_property
    def shares(self) -> Floats:
        """Per face, how many of the cloud's points one of the sample's stands for."""
        return np.maximum(self.located.totals(self.target.sample.shares) / np.maximum(self.located.counts, 1), 1.0)

    @cached_property
    def inside(self) -> Booleans:
        return self.located.patch >= 0

    @cached_property
    def input(self) -> Marks:
        return self.points + self.lines + self.faces if self.target.drawing else self.points

    @property
    def allowed_swing(self) -> float:
        """How far the surface may leave the points' heights; any distance under the user's own smoothing."""
        target = self.target
        allowed = max(tuning.OVERSHOOT * target.envelope.range, target.settings.resolution)
        return allowed if target.settings.smoothing is None else np.inf

    def solved(self, point_sums: PatchSums) -> tuple[PatchSums, Energy, Floats]:
        """The sums with what lies between the points, their energy, and its minimum."""
        sums, tension = point_sums + self.between, self.target.settings.tension
        stiffness = None if self.smoothing is None else self.smoothing * self.problem.full_stiffness(sums)
        # Where the ground's level is doubtful it pulls less, but that is no licence to ripple.
        prices = tuning.RIPPLE_PRICE * self.pulling.lost + self._crest_price * self.pulling.marks.weights
        ripples = self.pulling.marks.located.totals(prices) * self.target.unit
        energy = Energy(stiffness, ripples=ripples if ripples.any() else None)
        values = self.problem.solve(sums, energy)
        if tension:
            energy = taut(self.problem, self.points, sums, energy, values, tension)
            values = self.problem.solve(sums, energy)
        return sums, energy, values

    def held(self, sums: PatchSums, energy: Energy, values: Floats, marks: Marks, tolerance: float) -> Floats:
        """The minimum `values` changed to stay in the envelope, and within the tolerance of the marks."""
        bounds, held = np.full(len(marks), tolerance), values
        for attempt in range(tuning.INSPECTIONS):
            beyond = self.envelope(held)
            failed, swinging = (
                (marks.distances(held) > bounds).any(),
                (beyond.distances(held) > self.allowed_swing).any(),
            )
            # A further attempt is for patches that the last one pushed out of the envelope.
            if (failed and attempt) or not (failed or swinging):
                break
            marks, bounds = marks + beyond, np.r_[bounds, np.full(len(beyond), self.allowed_swing)]
            held = tightened(
                self.problem, sums + self._inertia, energy, values, marks, bounds, patient=np.isinf(tolerance)
            )
        return held

    def calmed(self, sums: PatchSums, energy: Energy, values: Floats) -> Floats:
        """The minimum `values` changed to stay in the envelope."""
        return self.held(sums, energy, values, Marks.none(len(self)), np.inf)

    def envelope(self, values: Floats) -> Marks:
        """The envelope's marks on the patches that may come near to leaving it."""
        return self.target.envelope.marks(self.problem.mesh, values, tuning.WATCHED * self.allowed_swing)

    def swings(self, values: Floats) -> Booleans:
        """Per face, whether it leaves the envelope."""
        marks = self.envelope(values)
        return marks.located.maxima(marks.distances(values)) > self.allowed_swing

    @property
    def _crest_price(self) -> float:
        """Where the ground is hard to foretell from its relief, its sharpest crests are not known, and are rounded."""
        target = self.target
        if self.accuracy is not None or target.drawing or not len(self.pulling.marks):
            return 0.0
        return (
            tuning.CREST_PRICE
            * min(target.ground.error / (target.ground.plain.relief + target.settings.resolution), 1.0) ** 2
        )

    @cached_property
    def _inertia(self) -> PatchSums:
        """The weight that doubt took from the ground. Without it, a pull in one place would fling a gap's patches."""
        lost = self.pulling.lost * self.target.unit
        return self.pulling.marks.located.sums(self.problem.degree, 0 * lost, lost)
