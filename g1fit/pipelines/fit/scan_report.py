"""The report of a free-form fit."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.refinement import Stop
from g1fit.fitting.scan.fitter import ScanFit
from g1fit.fitting.settings import Settings
from g1fit.io.model import Deviations
from g1fit.io.points.source import PointSource
from g1fit.meshes.polygons import counted, describe_point
from g1fit.meshes.topology import Topology
from g1fit.meshes.welding import linked_groups
from g1fit.pipelines.convert.freeform import PICTURED_POINTS
from g1fit.pipelines.fit.report import MAX_LISTED_OUTLIERS
from g1fit.pipelines.fit.scan import ReadScan
from g1fit.pipelines.reports import completed
from g1fit.surface.closest import Projector
from g1fit.surface.sampling import square_grid


@dataclass(frozen=True, eq=False)
class ScanReporter:
    fit: ScanFit
    read: ReadScan
    source: PointSource
    settings: Settings
    units: str
    crease_angle: float | None

    def report(self, stop: Stop) -> dict[str, Any]:
        return completed("fit", self._cage(), self._forward(), self._backward(), self._verdict(stop))

    def deviations(self) -> Deviations:
        """An even share of the points, and the worst."""
        used = np.flatnonzero(self.fit.deviation.used)
        shown = np.union1d(used[:: len(used) // PICTURED_POINTS + 1], used[np.abs(self._distances[used]).argmax()])
        return Deviations(self.read.box.outward(self.read.scan.samples.xyz[shown]), self._distances[shown])

    @cached_property
    def _distances(self) -> Floats:
        return self.read.box.scale * self.fit.deviation.feet.distance

    def _near(self, place: Floats) -> str:
        return describe_point(self.read.box.outward(place))

    def _cage(self) -> dict[str, Any]:
        surfaces, asked = self.fit.trial.surfaces, self.settings.patches
        cage, notes = surfaces.cage, []
        if asked is not None and cage.face_count > asked:
            notes.append(
                f"The scan's parts, holes, creases and handles need more than the {asked:,} patches asked for."
            )
        return {
            "dimension": surfaces.space.dimension,
            "free_unknowns": surfaces.space.dimension,
            "smoothing": self.fit.smoothing,
            "genus": _genus(cage.topology),
            "vertices": cage.vertex_count,
            "irregular_vertices": int(np.sum((cage.face_counts != 4) & ~cage.topology.boundary_vertices)),
            "notes": notes,
        }

    def _forward(self) -> dict[str, Any]:
        deviation, distances, scale = self.fit.deviation, self._distances, self.read.box.scale
        dropped = scale * Projector(self.fit.trial.patches).project(self.read.left_out).distance
        used, whole = distances[deviation.used], np.r_[distances[~deviation.outside], dropped]
        rms, error, outside = _rms(used), self.fit.prediction_error, int(deviation.outside.sum())
        return {
            "points_used": len(used),
            "points_outside": outside,
            "rms_deviation": rms,
            "max_deviation": float(np.abs(used).max()),
            "input_rms_deviation": _rms(whole),
            "input_max_deviation": float(np.abs(whole).max()),
            "prediction_error": max(scale * (error or 0.0), rms),
            "outliers": int(deviation.blunders.sum()),
            "outlier_points": self._blunders(),
            "warnings": [f"Left out {counted(outside, 'point')} beyond the cage's boundary."] * bool(outside),
        }

    def _blunders(self) -> list[dict[str, Any]]:
        found = np.flatnonzero(self.fit.deviation.blunders)
        found = np.sort(found[np.argsort(-np.abs(self._distances[found]), kind="stable")[:MAX_LISTED_OUTLIERS]])
        rows, listed, first = self.read.rows[found], [], 0
        for chunk in self.source.chunks() if len(found) else ():
            here = (first <= rows) & (rows < first + len(chunk.xyz))
            for row, off in zip(rows[here] - first, self._distances[found[here]].tolist()):
                place = dict(zip("xyz", chunk.xyz[row].tolist()))
                listed.append({"file": chunk.file, "number": int(chunk.numbers[row]), **place, "deviation": off})
            first += len(chunk.xyz)
        return listed

    def _backward(self) -> dict[str, Any]:
        deviation = self.fit.deviation
        distances, areas, covered = deviation.backward
        scale, warnings = self.read.box.scale, []
        if (bare := ~covered.any(axis=1)).any():
            warnings.append(
                f"The scan has nothing under {bare.sum():,} of the patches, which only span the gap; "
                f"the first is near {self._near(self.fit.trial.points[bare][0].mean(axis=0))}."
                + " If the scan has no hole there, move the cage closer to it."
                * self.fit.fitter.drawn
            )
        if (astray := deviation.astray).any():
            worst = int(np.argmax(deviation.gaps * astray))
            place = self.fit.trial.patches.sample(*square_grid(isqrt(distances.shape[1])))[worst]
            warnings.append(
                f"The surface lies {scale * deviation.gaps[worst]:.3g} {self.units} from the scan near "
                f"{self._near(place[np.argmax(distances[worst] * covered[worst])])}, far more than elsewhere. "
                "It may cover a hole or a slot there: "
                + ("move the cage closer, or add faces." if self.fit.fitter.drawn else "try more --patches.")
            )
        return {
            "surface_rms_deviation": scale * float(np.sqrt(np.average(distances**2, weights=areas))),
            "surface_max_deviation": scale * float(distances.max()),
            "warnings": warnings,
        }

    def _crease_advice(self) -> str:
        if self.crease_angle is None:
            return ", or --crease-angle"
        if self.fit.trial.surfaces.cage.creased.any():
            return ", or raise --crease-angle or leave it out, since ragged edges make poor creases"
        return ""

    def _verdict(self, stop: Stop) -> dict[str, Any]:
        deviation, settings, reasons = self.fit.deviation, self.settings, []
        if settings.target is not None:
            errors = deviation.errors(exact=True)
            kind, reached = ("RMS", errors.rms) if settings.tolerance is None else ("largest", errors.largest.max())
            if (reached := self.read.box.scale * float(reached)) > settings.target:
                reasons.append(
                    f"The {kind} deviation is {reached:.3g} {self.units}, not {settings.target:.3g} {self.units}."
                )
                if stop is Stop.PATCH_LIMIT:
                    reasons.append(f"The limit is {settings.patch_limit:,} patches; raise --max-patches to go on.")
                else:
                    reasons.append("Stopped at the noise: more patches come no closer.")
                    reasons += ["Less --smoothing may."] * bool(settings.smoothing)
        if deviation.faulty.any():
            folded, place = deviation.folded.any(), self.fit.trial.points[deviation.faulty][0].mean(axis=0)
            reasons.append(
                f"The surface {'folds' if folded else 'passes through itself'} near "
                f"{self._near(self.fit.trial.points[deviation.folded][0].mean(axis=0) if folded else place)}, "
                "and finer patches did not mend that. The scan may touch itself there, or have a thin wall or a sharp "
                f"edge: try more --patches{self._crease_advice()}."
            )
        if reasons:
            return {"tolerance_met": False, "stop_reason": " ".join(reasons)}
        return {} if settings.target is None else {"tolerance_met": True}


def _rms(distances: Floats) -> float:
    return float(np.sqrt(np.mean(distances**2)))


def _genus(topology: Topology) -> int:
    halves = topology.boundary_halves
    groups = linked_groups(topology.vertex_count, topology.tails[halves], topology.heads[halves])
    euler = topology.vertex_count - len(topology.edges) + topology.face_count
    return int(2 * (topology.components.max() + 1) - euler - len(np.unique(groups[topology.tails[halves]]))) // 2
