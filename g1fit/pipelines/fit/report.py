"""What a fitted height field's report says: figures, blunders, why the search ended, and warnings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.height.bench import Result
from g1fit.fitting.height.growth import Stop
from g1fit.fitting.height.passes import MAX_SUSPECTS
from g1fit.fitting.height.tension import overshoot
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.points import Points
from g1fit.io.model import Deviations
from g1fit.meshes.polygons import counted, describe_point
from g1fit.pipelines.fit.points import Placement, PointStream
from g1fit.pipelines.reports import surplus_notes

MAX_LISTED_OUTLIERS = 10_000
_PICTURED_POINTS = 100_000
# Of the range of heights.
_FAR_BEYOND = 0.25


@dataclass(frozen=True, eq=False)
class Reporter:
    result: Result
    settings: Settings
    placement: Placement
    stream: PointStream
    units: str
    may_tighten: bool

    def report(self, stop: Stop) -> dict[str, Any]:
        result = self.result
        dimension = result.trial.problem.space.dimension
        # Where the surface is made to pass through every point, leaving one out measures nothing.
        passes_through = not result.smoothing and result.trial.fit.leverages[result.trial.used].mean() > 0.99
        warnings = [*self._overhangs(), *self._swings()]
        if result.unjudged:
            warnings.append(
                f"More than {MAX_SUSPECTS:,} points lie far from the surface; "
                f"{result.unjudged:,} of them were kept without being tested as blunders."
            )
        return {
            "dimension": dimension,
            "free_unknowns": dimension,
            "smoothing": result.smoothing,
            "points_used": result.count,
            "rms_deviation": result.rms,
            "max_deviation": result.largest,
            "prediction_error": None if passes_through else result.prediction_error,
            "outliers": len(result.blunders),
            "outlier_points": self._listed(result.blunders),
            "warnings": warnings,
        } | self._ending(stop)

    def deviations(self) -> Deviations:
        trial = self.result.trial
        points = trial.sample.points
        shown = trial.used & (points.lots < _PICTURED_POINTS / len(points))
        values = points.z - trial.located.heights(self.result.values)
        return Deviations(self.placement.positions(points.xy[shown], points.z[shown]), values[shown])

    def stray_warning(self, strays: Points) -> str:
        place = describe_point(np.append(strays.xy[0], strays.z[0]) @ self.placement.frame)
        numbers = ", ".join(map(str, strays.numbers[:10])) + ", ..." * (len(strays) > 10)
        return (
            f"Left out {counted(len(strays), 'point')} very far from all the others (number {numbers}), "
            f"the first at {place}; --keep-outliers extends the surface to there."
        )

    def _overhangs(self) -> Iterator[str]:
        """Points over one another leave deviations that are large, and that neighbours do not share."""
        trial, scale = self.result.trial, self.placement.scale
        points = trial.sample.points[trial.used]
        narrow, wide = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.xy.T)))) / scale
        if narrow < min(0.15 * wide, 0.3 * points.z.std(), self.result.prediction_error):
            yield (
                "The points are no height field in this direction: they lie in a nearly upright sheet, such as a wall. "
                "Use --up best, x or y."
            )
            return
        counts = trial.located.totals(trial.used)
        unshared = trial.located.totals((trial.deviations - np.roll(trial.deviations, 1)) ** 2 * trial.used) / 2
        limit = max(0.1 * np.ptp(np.quantile(points.z, [0.01, 0.99])), 0.035 * np.sqrt(narrow * wide))
        layered = (unshared > counts * limit**2) & (counts >= 10)
        share = trial.located.totals(trial.shares)[layered].sum() / trial.shares.sum()
        if share > 0.05 and len(points) >= 50:
            place = self.placement.plan(
                trial.problem.mesh.at((unshared * layered).argmax(), np.array(0.5), np.array(0.5))
            )
            yield (
                f"The points are no height field: {share:.0%} of them lie over or under others, most of all near "
                f"{describe_point(place)}, and the surface runs between them. For vegetation keep the ground with "
                "--class 2; for a wall use --up best; for a closed shape give a cage with --mesh."
            )

    def _swings(self) -> Iterator[str]:
        trial, settings = self.result.trial, self.settings
        if (tension := trial.fit.energy.tension) > settings.tension:
            yield (
                f"Where there are no points the surface would swing far beyond their heights, so it got --tension "
                f"{tension:g}." + " --outline tight leaves out such gaps." * self.may_tighten
            )
        swing = overshoot(trial.validation, self.result.values, settings.trend)
        if swing.share > _FAR_BEYOND and self.result.count > 3 and abs(swing.height) > 100 * settings.resolution:
            also = ", or use --outline tight" * self.may_tighten
            yield (
                f"The surface overshoots the points' heights by {swing.share:.0%} of their range, reaching "
                f"{float(self.placement.heights(swing.xy, np.array(swing.height))):.6g} near "
                f"{describe_point(self.placement.plan(swing.xy))}. Raise --tension{also}."
            )

    def _listed(self, blunders: Points) -> list[dict[str, Any]]:
        deviations = blunders.z - self.result.trial.problem.located(blunders.xy).heights(self.result.values)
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

    def _ending(self, stop: Stop) -> dict[str, Any]:
        result, settings = self.result, self.settings
        if settings.target is None:
            note = (
                f"More than {settings.patch_limit:,} patches would follow the points closer; --max-patches allows them."
            )
            return {"notes": [note] * (stop is Stop.MAX_PATCHES) + surplus_notes(settings.patches, len(result.trial))}
        reached = result.rms if settings.tolerance is None else result.largest
        if reached <= settings.target:
            return {"tolerance_met": True}
        figures = f"{self._length(reached)}, not {self._length(settings.target)}"
        kind = "RMS" if settings.tolerance is None else "largest"
        reason = {
            Stop.NOISE: (
                f"Stopped at the noise: the points scatter by about {self._length(result.prediction_error)}, "
                "and more patches would only follow that scatter."
            ),
            Stop.MAX_PATCHES: f"The limit is {settings.patch_limit:,} patches; raise --max-patches to go on.",
        }.get(stop, "Smaller patches no longer help: points close together in plan differ too much in height.")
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
