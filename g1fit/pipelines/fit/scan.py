"""`fit` with a free-form cage: the points, or a triangle mesh's whole surface, handed to the free-form fit."""

from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting.settings import Settings
from g1fit.io.meshes.source import open_mesh
from g1fit.io.model import Deviations
from g1fit.io.points.source import PointSource
from g1fit.meshes.polygons import PolygonMesh
from g1fit.pipelines.fit.domain import Domain, in_units_of
from g1fit.pipelines.fit.freeform import fit_freeform, surface_samples
from g1fit.pipelines.fit.report import MAX_LISTED_OUTLIERS
from g1fit.pipelines.reports import completed
from g1fit.surface.patches import PatchSet

_SCAN_SUFFIXES = (".stl", ".obj", ".ply", ".off")


def fit_scan(
    source: PointSource, domain: Domain, settings: Settings, weights: Floats | None, crease_angle: float | None
) -> tuple[PatchSet, dict[str, Any], Deviations | None]:
    chunks = list(source.chunks())
    points, notes = np.concatenate([chunk.xyz for chunk in chunks]), list(source.notes)
    scan = _scanned_surface(source.paths) if weights is None else None
    if scan is not None and len(samples := surface_samples(scan)) > len(points):
        notes.append(f"Spread {len(samples) - len(points):,} more points over the scan's faces.")
        points = np.vstack([points, samples[len(np.unique(scan.corners)) :]])
    domain, units, units_source = in_units_of(domain, source, np.eye(3), points[:, :2])
    assert isinstance(domain.shape, PolygonMesh)
    patches, report, deviations = fit_freeform(
        points,
        domain.shape,
        degree=settings.degree,
        weights=weights,
        smoothing=settings.smoothing,
        tolerance=settings.tolerance,
        rms=settings.rms,
        max_patches=settings.max_patches,
        crease_angle=crease_angle,
        units=units,
        keep_outliers=settings.keep_outliers,
    )
    numbers = np.concatenate([chunk.numbers for chunk in chunks])
    ends = np.cumsum([len(chunk.xyz) for chunk in chunks])
    # Points that were spread over faces have no number in any file.
    listed = [point for point in report.get("outlier_points", []) if point["number"] < len(numbers)]
    listed = sorted(listed, key=lambda point: -abs(point["deviation"]))[:MAX_LISTED_OUTLIERS]
    report["outlier_points"] = [
        {"file": chunks[np.searchsorted(ends, point["number"], "right")].file}
        | point
        | {"number": int(numbers[point["number"]])}
        for point in sorted(listed, key=lambda point: point["number"])
    ]
    read = {
        "input": source.description,
        "units_source": units_source,
        "method": "freeform",
        "notes": [*notes, *domain.notes],
        "warnings": [*source.warnings, *domain.warnings],
    }
    return patches, completed("fit", read, report), deviations


def _scanned_surface(paths: list[Path]) -> PolygonMesh | None:
    """The one input's faces, if it has any."""
    if len(paths) != 1 or paths[0].suffix.lower() not in _SCAN_SUFFIXES:
        return None
    mesh = open_mesh(paths[0])
    return mesh if len(mesh.sizes) else None
