"""What a fitted height field's report says: figures, blunders, why the search ended, and warnings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.confirmation import Result
from g1fit.fitting.height.prediction import equivalent_smoothing, prediction_error
from g1fit.fitting.height.search import Ending
from g1fit.fitting.refinement import Stop
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.passes import MAX_SUSPECTS
from g1fit.fitting.stream.points import Points
from g1fit.io.model import Deviations
from g1fit.meshes.polygons import counted, describe_point
from g1fit.pipelines.fit.points import Placement, PointStream
from g1fit.pipelines.reports import completed, surplus_notes

MAX_LISTED_OUTLIERS = 10_000
_PICTURED_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class FitReport:
    result: Result
    settings: Settings
    placement: Placement
    stream: PointStream
    units: str
    may_tighten: bool

    def report(self, ending: Ending) -> dict[str, Any]:
        result, fit = self.result, self.result.approximation
        warnings = [*self._overhangs(), *self._swings()]
        if result.unjudged:
            warnings.append(
                f"More points lie far from the surface than there is room to judge ({MAX_SUSPECTS:,} over all files); "
                f"{result.unjudged:,} of them were kept without being tested as blunders."
            )
        blunders = result.blunders.z - fit.problem.located(result.blunders.xy).heights(result.values)
        drawn, shares = result.drawn.deviations(result.values), result.drawn.shares
        squares = result.points.squares + blunders @ blunders + shares @ drawn**2
        figures = {
            "dimension": fit.problem.space.dimension,
            "free_unknowns": fit.problem.space.dimension,
            "smoothing": equivalent_smoothing(fit) if fit.smoothing is None else fit.smoothing,
            "points_used": result.points.count,
            "rms_deviation": result.rms,
            "max_deviation": result.largest,
            "input_rms_deviation": float(np.sqrt(squares / (result.points.count + len(blunders) + shares.sum()))),
            "input_max_deviation": float(np.abs(np.r_[result.largest, blunders, drawn]).max()),
            "prediction_error": self._prediction_error if fit.target.has_ground else None,
            "outliers": len(blunders),
            "outlier_points": self._listed(result.blunders, blunders),
            "notes": [*self._linework_notes()],
            "warnings": warnings,
        }
        return completed("fit", figures, self._ending(ending))

    def deviations(self) -> Deviations:
        fit, values = self.result.approximation, self.result.values
        points, drawn = fit.target.sample.points[fit.inside], fit.lines + fit.faces
        shown = points.lots < _PICTURED_POINTS / len(points)
        drawn = drawn[np.random.default_rng(0).random(len(drawn)) * len(drawn) < _PICTURED_POINTS]
        xy = np.vstack([points.xy[shown], fit.problem.mesh.at(drawn.patch, drawn.u, drawn.v)])
        places = self.placement.positions(xy, np.r_[points.z[shown], drawn.heights])
        return Deviations(places, np.r_[fit.points.deviations(values)[shown], drawn.deviations(values)])

    def stray_warning(self, strays: Points) -> str:
        place = describe_point(np.append(strays.xy[0], strays.z[0]) @ self.placement.frame)
        numbers = ", ".join(map(str, strays.numbers[:10])) + ", ..." * (len(strays) > 10)
        return (
            f"Left out {counted(len(strays), 'point')} very far from all the others (number {numbers}), "
            f"the first at {place}; --keep-outliers extends the surface to there."
        )

    @cached_property
    def _prediction_error(self) -> float:
        fit = self.result.approximation
        if not fit.target.has_ground:
            return self.result.rms
        expected = prediction_error(fit, self.result.values)
        return max(expected, self.result.rms) if fit.target.drawing else expected

    def _linework_notes(self) -> Iterator[str]:
        drawing = self.result.approximation.target.drawing
        linework = drawing.linework
        kinds = [
            f"{where} {counted(count, noun)}"
            for where, count, noun in (
                ("along", len(linework.segments) + len(drawing.breaklines), "line segment"),
                ("over", len(linework.triangles) + len(linework.facets), "face"),
            )
            if count
        ]
        if kinds:
            yield f"Deviations are measured at the points, and {' and '.join(kinds)}."
        if len(linework.facets):
            yield "A mesh's faces were taken as chords of a smooth shape, and are allowed their chord error."

    def _overhangs(self) -> Iterator[str]:
        """Points over one another leave deviations that are large, and that neighbours do not share."""
        fit, scale = self.result.approximation, self.placement.scale
        points, located = fit.target.sample.points[fit.inside], fit.points.located
        narrow, wide = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.xy.T)))) / scale
        if narrow < min(0.15 * wide, 0.3 * points.z.std(), self._prediction_error):
            yield (
                "The points are no height field in this direction: they lie in a nearly upright sheet, such as a wall. "
                "Use --up best, x or y."
            )
            return
        deviations, counts = fit.points.deviations(self.result.values), located.counts
        unshared = located.totals((deviations - np.roll(deviations, 1)) ** 2) / 2
        limit = max(0.1 * np.ptp(np.quantile(points.z, [0.01, 0.99])), 0.035 * np.sqrt(narrow * wide))
        layered = (unshared > counts * limit**2) & (counts >= 10)
        share = located.totals(fit.points.shares)[layered].sum() / fit.points.shares.sum()
        if share > 0.05 and len(points) >= 50:
            place = self.placement.plan(
                fit.problem.mesh.at((unshared * layered).argmax(), np.array(0.5), np.array(0.5))
            )
            yield (
                f"The points are no height field: {share:.0%} of them lie over or under others, most of all near "
                f"{describe_point(place)}, and the surface runs between them. For vegetation keep the ground with "
                "--class 2; for a wall use --up best; for a closed shape use --method freeform."
            )

    def _swings(self) -> Iterator[str]:
        fit, values = self.result.approximation, self.result.values
        extent = fit.target.envelope.range
        reach = max(tuning.WARNED_OVERSHOOT * extent, 100 * self.settings.resolution)
        marks = fit.target.envelope.marks(fit.problem.mesh, values, reach)
        if (beyond := marks.distances(values)).max(initial=0) > reach:
            worst = marks[beyond == beyond.max()]
            xy = fit.problem.mesh.at(worst.patch[0], worst.u[0], worst.v[0])
            height = float(self.placement.heights(xy, worst.located.heights(values)[0]))
            remedy = (
                "Raise --tension" if self.settings.smoothing is None else "Leave out --smoothing, or raise --tension"
            )
            yield (
                f"The surface overshoots the points' heights by {beyond.max() / extent:.0%} of their range, reaching "
                f"{height:.6g} near {describe_point(self.placement.plan(xy))}. "
                f"{remedy}{', or use --outline tight' * self.may_tighten}."
            )

    def _listed(self, blunders: Points, deviations: Floats) -> list[dict[str, Any]]:
        worst = np.argsort(-np.abs(deviations), kind="stable")[:MAX_LISTED_OUTLIERS]
        worst = worst[np.argsort(blunders.ordinals[worst])]
        listed = blunders[worst]
        # Rounding takes back what the way to local coordinates and back did to the file's numbers.
        positions = self.placement.positions(listed.xy, listed.z).round(-int(np.log10(self.settings.resolution)) + 3)
        rows = zip(self.stream.files(listed.ordinals), listed.numbers.tolist(), positions.tolist(), deviations[worst])
        return [
            {"file": file, "number": number, "x": x, "y": y, "z": z, "deviation": float(deviation)}
            for file, number, (x, y, z), deviation in rows
        ]

    def _ending(self, ending: Ending) -> dict[str, Any]:
        result, settings = self.result, self.settings
        if settings.target is None:
            note = (
                f"More than {settings.patch_limit:,} patches would follow the points closer; --max-patches allows them."
            )
            crowded = ending.stop is Stop.PATCH_LIMIT
            return {"notes": [note] * crowded + surplus_notes(settings.patches, len(result.approximation))}
        reached = result.rms if settings.tolerance is None else result.largest
        if reached <= settings.target:
            return {"tolerance_met": True}
        figures = f"{self._length(reached)}, not {self._length(settings.target)}"
        kind = "RMS" if settings.tolerance is None else "largest"
        if ending.noisy:
            reason = (
                f"Stopped at the noise: the points scatter by about {self._length(self._prediction_error)}, "
                "and more patches would only follow that scatter. If it comes from kerbs or walls, give --breaklines."
            )
        elif ending.stop is Stop.PATCH_LIMIT:
            reason = f"The limit is {settings.patch_limit:,} patches; raise --max-patches to go on."
        else:
            reason = "Smaller patches no longer help: input that is close together in plan differs too much in height."
        if ending.swinging:
            reason += " To come closer, the surface would have to swing far beyond the points' heights."
        if settings.smoothing:
            reason += " Less --smoothing may come closer."
        return {
            "tolerance_met": False,
            "stop_reason": f"The {kind} deviation is {figures}. {reason}",
        }

    def _length(self, value: float) -> str:
        return f"{value:.3g} {self.units}"


def extents(bounds: Floats, hull: Floats) -> str:
    return (
        f"It spans {describe_point(bounds[0])} to {describe_point(bounds[1])}, and the points "
        f"{describe_point(hull.min(axis=0))} to {describe_point(hull.max(axis=0))}: "
        "check that both have the same origin, axes (--columns, --up) and unit (--units)."
    )
