"""`fit` for a scan that is no height field, over the user's cage or one made for it."""

from dataclasses import replace
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.fitting.scan.search import with_drawn_cage, with_own_cage
from g1fit.fitting.settings import Settings
from g1fit.io.points.source import PointSource
from g1fit.meshes.cage.preparation import prepared_cage
from g1fit.meshes.polygons import PolygonMesh, describe_point
from g1fit.pipelines.convert.freeform import Outcome, checked_options
from g1fit.pipelines.fit.domain import Domain, in_units_of
from g1fit.pipelines.fit.scan import read_scan
from g1fit.pipelines.fit.scan_report import ScanReporter
from g1fit.pipelines.reports import completed
from g1fit.solve.factorisation import SingularSystem, on_one_thread

# A scan that differs more than this in size from its cage is in other units, or of something else.
MAX_SIZE_RATIO = 4.0


def fit_freeform(
    source: PointSource,
    domain: Domain,
    settings: Settings,
    weights: Floats | None,
    crease_angle: float | None,
    fill_holes: bool,
) -> Outcome:
    """The patches, their report, and the points' deviations. The domain is a cage, or else has no say."""
    checked_options(settings.degree, crease_angle)
    points = source.read() if domain.is_cage else np.zeros((1, 3))
    domain, units, units_source = in_units_of(domain, source, np.eye(3), points[:, :2])
    prepared = None
    if isinstance(domain.shape, PolygonMesh):
        prepared = prepared_cage(domain.shape, crease_angle=crease_angle, subd=False, max_patches=settings.max_patches)
        _check_placement(points if weights is None else points[weights > 0], prepared.mesh)
    read = read_scan(source, weights, prepared.mesh if prepared else None, crease_angle, fill_holes, settings.target)
    box = read.box
    tolerance, rms = (bound and bound / box.scale for bound in (settings.tolerance, settings.rms))
    inward = replace(settings, tolerance=tolerance, rms=rms)
    try:
        with on_one_thread():
            if prepared is None:
                fit, stop = with_own_cage(read.scan, inward)
            else:
                fit, stop = with_drawn_cage(box.holding(prepared.control), read.scan, inward)
    except SingularSystem:
        raise InputError(
            "The scan cannot hold a surface over this cage: some of its faces have next to no area, or no points. "
            + ("Merge the cage's nearly coincident vertices." if prepared else "Try another --patches.")
        ) from None

    reporter = ScanReporter(fit, read, source, settings, units, crease_angle)
    reading: dict[str, Any] = {
        "input": source.description,
        "units_source": units_source,
        "projection": source.projection and source.projection.description,
        "method": "freeform",
        "repairs": [*read.repairs, *(prepared.repairs if prepared else ())],
        "notes": [*source.notes, *domain.notes, *read.notes],
        "warnings": [*source.warnings, *domain.warnings, *read.warnings, *(prepared.mesh.warnings if prepared else ())],
    }
    patches = fit.trial.surfaces.patches(box.outward(fit.trial.points), units)
    report = completed("fit", reading, reporter.report(stop))
    system = source.coordinates.map_system if units == source.units else None
    return replace(patches, projection=source.projection, system=system), report, reporter.deviations()


def _check_placement(points: Floats, cage: PolygonMesh) -> None:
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
