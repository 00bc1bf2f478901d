"""`fit` with a free-form cage: reverse engineering of a scan."""

from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.fairing.nearest import refined, smooth_start
from g1fit.fairing.region import CageSpace
from g1fit.fitting.scan.fitter import Scan, ScanFit, ScanFitter, patch_smoothing
from g1fit.fitting.settings import TARGET_PATCH_LIMIT
from g1fit.io.model import Deviations
from g1fit.meshes.cage.preparation import prepared_cage
from g1fit.meshes.polygons import PolygonMesh, counted, describe_point
from g1fit.pipelines.convert.freeform import PICTURED_POINTS, Outcome, UnitBox, checked_options
from g1fit.spaces.degrees import Degree

LEAST_POINTS = 10
# A scan that differs more than this in size from its cage is in other units, or of something else.
MAX_SIZE_RATIO = 4.0
SURFACE_SAMPLES = 100_000
# Four times the patches must bring the RMS deviation below this share, or they only follow the noise.
USEFUL_GAIN = 0.9


def fit_freeform(
    points: Floats,
    cage: PolygonMesh,
    *,
    degree: Degree = 5,
    weights: Floats | None = None,
    smoothing: float | str | None = "auto",
    tolerance: float | None = None,
    rms: float | None = None,
    max_patches: int | None = None,
    crease_angle: float | None = None,
    units: str = "mm",
    keep_outliers: bool = False,
) -> Outcome:
    """The patches, their report, and the points' deviations. Blunders are numbered by their row in `points`."""
    whole_degree = checked_options(degree, crease_angle)
    weights = np.ones(len(points)) if weights is None else weights
    rows = np.flatnonzero(weights > 0)
    prepared = prepared_cage(cage, crease_angle=crease_angle, subd=False, max_patches=max_patches)
    _check_placement(points[rows], prepared.mesh)
    box = UnitBox.around(prepared.mesh.vertices)
    scan = Scan(box.inward(points[rows]), weights[rows] / weights.max())
    weight = None if smoothing is None or smoothing == "auto" else float(smoothing)

    def reached(fit: ScanFit) -> float:
        largest = float(np.abs(fit.match.feet.distance[fit.match.used]).max())
        return box.scale * (fit.match.rms if tolerance is None else largest)

    surfaces = CageSpace(box.holding(prepared.control), whole_degree)
    fit = ScanFitter(surfaces, scan, weight, keep_outliers).fitted(smooth_start(surfaces))
    target, limit, reason = rms if tolerance is None else tolerance, max_patches or TARGET_PATCH_LIMIT, ""
    while target is not None and reached(fit) > target:
        count = surfaces.cage.face_count
        if 4 * count > limit:
            reason = (
                f"The next step needs {4 * count:,} patches, and the limit is {limit:,}; raise --max-patches to go on."
            )
            break
        finer, start = refined(surfaces, fit.match.points)
        closer = ScanFitter(finer, scan, weight, keep_outliers).fitted(start, patch_smoothing(count))
        if (
            reached(closer) > max(target, USEFUL_GAIN**2 * reached(fit))
            and closer.match.rms > USEFUL_GAIN * fit.match.rms
        ):
            reason = "Stopped at the noise: more patches come no closer." + " Less --smoothing may." * bool(weight)
            break
        surfaces, fit = finer, closer

    report = _report(surfaces, fit, box, points[rows], rows) | {"repairs": list(prepared.repairs)}
    if target is not None:
        report["tolerance_met"] = not reason
    if reason:
        kind = "RMS" if tolerance is None else "largest"
        report["stop_reason"] = (
            f"The {kind} deviation is {reached(fit):.3g} {units}, not {target:.3g} {units}. {reason}"
        )
    shown = np.flatnonzero(fit.match.used)[:: len(rows) // PICTURED_POINTS + 1]
    deviations = Deviations(points[rows[shown]], box.scale * fit.match.feet.distance[shown])
    return surfaces.patches(box.outward(fit.match.points), units), report, deviations


def surface_samples(mesh: PolygonMesh) -> Floats:
    """(n, 3): the vertices of a scan's faces, and points spread evenly over those faces where the vertices are few."""
    vertices = mesh.vertices[np.unique(mesh.corners)]
    count = SURFACE_SAMPLES - len(vertices)
    apexes = mesh.vertices[mesh.corners[mesh.starts[mesh.face_of]]]
    first, second = mesh.vertices[mesh.corners] - apexes, mesh.vertices[mesh.heads] - apexes
    areas = np.cumsum(np.linalg.norm(np.cross(first, second), axis=1))
    if count <= 0 or not areas[-1] > 0:
        return vertices
    triangle = np.searchsorted(areas, (np.arange(count) + 0.5) / count * areas[-1])
    shares = np.random.default_rng(0).random((count, 2))
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    return np.vstack([vertices, apexes[triangle] + shares[:, :1] * first[triangle] + shares[:, 1:] * second[triangle]])


def _check_placement(points: Floats, cage: PolygonMesh) -> None:
    if len(points) < LEAST_POINTS:
        raise InputError(f"Fitting {cage.name} takes at least {LEAST_POINTS} points, and there are {len(points)}.")
    (low, high), cage_low, cage_high = (
        np.quantile(points, [0.02, 0.98], axis=0),
        cage.vertices.min(0),
        cage.vertices.max(0),
    )
    size, cage_size = np.linalg.norm(high - low), np.linalg.norm(cage_high - cage_low)
    gap = np.linalg.norm(np.maximum(np.maximum(low - cage_high, cage_low - high), 0))
    if gap > cage_size / 4 or not cage_size / MAX_SIZE_RATIO < size < cage_size * MAX_SIZE_RATIO:
        raise InputError(
            f"{cage.name} does not lie on the scan. It spans {describe_point(cage_low)} to "
            f"{describe_point(cage_high)}, and the points {describe_point(low)} to {describe_point(high)}: "
            "give both the same origin, axes and unit."
        )


def _report(surfaces: CageSpace, fit: ScanFit, box: UnitBox, points: Floats, rows: Floats) -> dict[str, Any]:
    match = fit.match
    distances = box.scale * match.feet.distance
    blunders = zip(rows[match.blunders].tolist(), points[match.blunders].tolist(), distances[match.blunders].tolist())
    report: dict[str, Any] = {
        "dimension": surfaces.space.dimension,
        "free_unknowns": surfaces.space.dimension,
        "smoothing": fit.smoothing,
        "points_used": int(match.used.sum()),
        "points_outside": int(match.outside.sum()),
        "rms_deviation": box.scale * match.rms,
        "max_deviation": float(np.abs(distances[match.used]).max()),
        "outliers": int(match.blunders.sum()),
        "outlier_points": [
            {"number": row, "x": x, "y": y, "z": z, "deviation": off} for row, (x, y, z), off in blunders
        ],
        "warnings": [],
    }
    if fit.prediction_error is not None:
        report["prediction_error"] = box.scale * max(fit.prediction_error, match.rms)
    if match.outside.any():
        report["warnings"].append(f"Left out {counted(match.outside.sum(), 'point')} beyond the cage's boundary.")
    if (bare := np.bincount(match.feet.patch[match.used], minlength=len(match.points)) == 0).any():
        report["warnings"].append(
            f"No point lies on {bare.sum():,} of the patches, whose shape is the cage's and their neighbours'; "
            f"the first is near {describe_point(box.outward(match.points[bare][0].mean(axis=0)))}. "
            "If the scan has no hole there, move the cage closer to it."
        )
    return report
