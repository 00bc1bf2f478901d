"""`fit` for height fields: survey the points, settle the domain, search, and report."""

from dataclasses import replace
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.fitting.height.bench import Bench, EmptyPart
from g1fit.fitting.height.search import searched
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.points import Cloud
from g1fit.fitting.stream.survey import Survey, surveyed
from g1fit.io.model import Deviations
from g1fit.io.points.source import PointSource
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.locate import rounding_slack
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.polygons import counted, describe_point
from g1fit.pipelines.fit.domain import Domain, in_units_of
from g1fit.pipelines.fit.footprint import cloud_outline, without_strays
from g1fit.pipelines.fit.points import Placement, PointStream, axis_frame, best_frame
from g1fit.pipelines.fit.report import Reporter, extents
from g1fit.pipelines.reports import completed
from g1fit.solve.factorisation import SingularSystem
from g1fit.surface.patches import PatchSet

# Without a target, refinement ends when predictions are good to this share of the range of heights.
_RESOLUTION = 3e-5


def fit_height(
    source: PointSource,
    domain: Domain,
    settings: Settings,
    weights: Floats | None,
    up: str,
    breaklines: object,
    breakline_layer: str | None,
) -> tuple[PatchSet, dict[str, Any], Deviations]:
    stream = PointStream(source, weights, axis_frame("z" if up == "best" else up))
    if up == "best":
        stream = PointStream(source, weights, best_frame(surveyed(Cloud(stream, source.count_hint)).sample))
    survey = surveyed(Cloud(stream, source.count_hint))
    if survey.count < 3:
        raise InputError(f"A surface needs at least 3 points that are not in line, not {survey.count}.")
    cloud, offered, strays = Cloud(stream, survey.count), survey.count, None
    if isinstance(domain.shape, str) and not settings.keep_outliers:
        cloud, survey, strays = without_strays(cloud, survey)
    domain, units, units_source = in_units_of(domain, source, stream.frame, survey.hull)
    region, repairs = _region(domain, cloud, survey, stream.frame)
    bounds = region.bounds if isinstance(region, Outline) else domain.bounds(stream.frame)

    placement = Placement.around(stream.frame, bounds, survey.sample)
    sample = placement.local(survey.sample)
    rounding = rounding_slack(np.r_[bounds.ravel(), placement.plane[0]])
    resolution = max(_RESOLUTION * float(np.ptp(np.quantile(sample.z, [0.05, 0.95]))), 30 * rounding)
    settings = replace(
        settings, slack=4 * rounding * placement.scale, resolution=resolution, trend=tuple(placement.plane[1:])
    )
    bench = Bench(cloud.changed(placement.local), sample, settings)
    try:
        result, stop = searched(bench, region.moved(-placement.centre, placement.scale))
    except EmptyPart as empty:
        raise InputError(_why_empty(empty, domain, placement, bounds, survey)) from None
    except SingularSystem:
        raise InputError(
            "The points cannot hold a surface: in plan they lie almost on one line, or their weights differ too much. "
            "If they describe a wall or a tilted face, use --up best."
        ) from None

    reporter = Reporter(result, settings, placement, stream, units, may_tighten=domain.shape in ("hull", "rectangle"))
    read: dict[str, Any] = {
        "input": source.description,
        "units_source": units_source,
        "method": "height",
        "repairs": repairs,
        "notes": [*source.notes, *domain.notes],
        "warnings": [*source.warnings, *domain.warnings],
    }
    if strays:
        read["warnings"].append(reporter.stray_warning(strays))
    outside = offered - result.count - len(result.blunders)
    if outside > offered / 2:
        read["warnings"].append(f"Most points lie outside {domain.name}. {extents(bounds, survey.hull)}")
    report = completed("fit", read, {"points_outside": outside}, reporter.report(stop))
    problem = result.trial.problem
    return placement.patches(problem.mesh, problem.space.degrees, result.values, units), report, reporter.deviations()


def _region(
    domain: Domain, cloud: Cloud, survey: Survey, frame: Floats
) -> tuple[Outline | PlanarMesh, tuple[str, ...]]:
    """What is to be covered, in the frame's plan, and what had to be repaired in it."""
    if isinstance(domain.shape, str):
        return cloud_outline(cloud, survey, domain.shape), ()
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
