"""`fit` for height fields: survey the points, settle the domain, search, and report."""

from dataclasses import replace
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.fitting.height.sampling import EmptyPart
from g1fit.fitting.height.search import Search
from g1fit.fitting.height.target import Drawing
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.cluster import Scheduler, connected
from g1fit.fitting.stream.points import Cloud
from g1fit.fitting.stream.survey import Survey, surveyed
from g1fit.fitting.tuning import RESOLUTION
from g1fit.io.model import Deviations
from g1fit.io.points.source import PointSource
from g1fit.meshes.frames import axis_frame
from g1fit.meshes.outline.footprint.faces import triangles_outline
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.locate import rounding_slack
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.polygons import counted, describe_point
from g1fit.pipelines.fit.breaklines import read_breaklines
from g1fit.pipelines.fit.domain import Domain, in_units_of
from g1fit.pipelines.fit.footprint import cloud_outline, without_strays
from g1fit.pipelines.fit.points import Placement, PointStream, best_frame
from g1fit.pipelines.fit.report import FitReport, extents
from g1fit.pipelines.reports import completed
from g1fit.solve.factorisation import SingularSystem, on_one_thread
from g1fit.surface.patches import PatchSet
from g1fit.surface.projection import system_name


def fit_height(
    source: PointSource,
    domain: Domain,
    settings: Settings,
    weights: Floats | None,
    up: str,
    breaklines: object,
    breakline_layer: str | None,
    scheduler: Scheduler | None = None,
) -> tuple[PatchSet, dict[str, Any], Deviations]:
    if scheduler is not None and (weights is not None or not source.paths):
        raise InputError("A cluster's workers read files, and get no array of points or weights. Leave out scheduler.")
    with connected(scheduler) as cluster, on_one_thread():
        stream = PointStream(source, weights, axis_frame("z" if up == "best" else up), cluster)
        if up == "best":
            stream.frame = best_frame(surveyed(stream.cloud()).sample)
        return _fitted(source, stream, domain, settings, breaklines, breakline_layer)


def _fitted(
    source: PointSource,
    stream: PointStream,
    domain: Domain,
    settings: Settings,
    breaklines: object,
    breakline_layer: str | None,
) -> tuple[PatchSet, dict[str, Any], Deviations]:
    survey = surveyed(stream.cloud())
    if survey.count < 3:
        raise InputError(f"A surface needs at least 3 points that are not in line, not {survey.count}.")
    cloud, offered, strays = stream.cloud(), survey.count, None
    linework = source.linework.moved(lambda xyz: xyz @ stream.frame.T)
    if isinstance(domain.shape, str) and not settings.keep_outliers:
        cloud, survey, strays = without_strays(cloud, survey, linework.vertices[:, :2])
    domain, units, units_source = in_units_of(domain, source, stream.frame, survey.hull)
    lines = read_breaklines(breaklines, breakline_layer, source, domain, stream.frame, settings)
    creases = np.empty((0, 2, 3)) if lines is None else lines.network.segments
    region, repairs = _region(domain, cloud, survey, stream.frame, linework.triangles, creases[..., :2].reshape(-1, 2))
    notes, warnings = [*source.notes, *domain.notes], [*source.warnings, *domain.warnings]
    if lines is not None and isinstance(region, Outline):
        hull = survey.hull if isinstance(domain.shape, str) else None
        region, creased = lines.within(region, linework.triangles, settings, hull)
        notes, warnings = [*notes, *lines.notes, *creased], [*warnings, *lines.warnings]
    bounds = region.bounds if isinstance(region, Outline) else domain.bounds(stream.frame)

    placement = Placement.around(stream.frame, bounds, survey.sample)
    sample = placement.local(survey.sample)
    rounding = rounding_slack(np.r_[bounds.ravel(), placement.plane[0]])
    resolution = max(RESOLUTION * float(np.ptp(np.quantile(sample.z, [0.05, 0.95]))), 30 * rounding)
    settings = replace(
        settings,
        slack=4 * rounding * placement.scale,
        resolution=resolution,
        trend=tuple(placement.plane[1:]),
        drawn_outline=not isinstance(domain.shape, str),
    )
    drawing = Drawing(linework.moved(placement.local_positions), placement.local_positions(creases))
    try:
        search = Search(cloud.changed(placement.local), sample, drawing, settings)
        result, ending = search.over(region.moved(-placement.centre, placement.scale))
    except EmptyPart as empty:
        raise InputError(_why_empty(empty, domain, placement, bounds, survey)) from None
    except SingularSystem:
        raise InputError(
            "The points cannot hold a surface: in plan they lie almost on one line, or their weights differ too much. "
            "If they describe a wall or a tilted face, use --up best."
        ) from None

    reporter = FitReport(result, settings, placement, stream, units, may_tighten=domain.shape in ("hull", "rectangle"))
    system = source.coordinates.map_system if units == source.units else None
    read: dict[str, Any] = {
        "input": source.description,
        "units_source": units_source,
        "method": "height",
        "projection": source.projection and source.projection.description,
        "crs": system and system_name(system),
        "repairs": repairs,
        "notes": notes,
        "warnings": warnings,
    }
    if strays:
        read["warnings"].append(reporter.stray_warning(strays))
    outside = offered - result.points.count - len(result.blunders)
    if outside > offered / 2:
        read["warnings"].append(f"Most points lie outside {domain.name}. {extents(bounds, survey.hull)}")
    report = completed("fit", read, {"points_outside": outside}, reporter.report(ending))
    problem = result.approximation.problem
    patches = placement.patches(problem.mesh, problem.space.degrees, result.values, units)
    return replace(patches, projection=source.projection, system=system), report, reporter.deviations()


def _region(
    domain: Domain, cloud: Cloud, survey: Survey, frame: Floats, triangles: Floats, covered: Floats
) -> tuple[Outline | PlanarMesh, tuple[str, ...]]:
    """What is to be covered, in the frame's plan, and what had to be repaired in it.

    A footprint holds the places `covered` too, and the tight one of a TIN is that of its `triangles`.
    """
    if domain.shape == "tight" and len(triangles):
        return triangles_outline(triangles[..., :2]), ()
    if isinstance(domain.shape, str):
        return cloud_outline(cloud, replace(survey, hull=np.vstack([survey.hull, covered])), domain.shape), ()
    if isinstance(domain.shape, Outline):
        return domain.shape, ()
    from g1fit.meshes.planar.flatten import flattened

    flat = flattened(domain.shape, smooth_boundary=domain.smooth_boundary, frame=frame)
    return flat.plan, flat.repairs


def _why_empty(empty: EmptyPart, domain: Domain, placement: Placement, bounds: Floats, survey: Survey) -> str:
    held = counted(empty.count, "point") + (", collinear in plan" if empty.count > 2 else "")
    if empty.alone:
        return (
            f"Inside {domain.name} lie {held}; a surface needs 3 that are not in line. {extents(bounds, survey.hull)}"
        )
    return (
        f"The part of {domain.name} around {describe_point(placement.plan(empty.place))} holds {held}; each part needs "
        "3 that are not in line. Remove that part, or choose the others with --layer."
    )
