"""The rule for `--method auto` without a mesh: whether the input is a height field."""

from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.passes import KEPT_POINTS
from g1fit.io.points.source import PointSource
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.mending import mended
from g1fit.meshes.remeshing.neighbourhoods import Neighbourhoods
from g1fit.meshes.remeshing.triangles import area_vectors, lengths
from g1fit.meshes.repair import parts
from g1fit.pipelines.checks import refuse_given


def method_by_options(
    method: str, for_heights: dict[str, Any], hinted: bool, crease_angle: float | None, fill_holes: bool
) -> str:
    """The method that the options leave, or still "auto". `hinted` says that others are usual for heights only."""
    if method == "height":
        refuse_given(
            "is for free-form scans; leave out --method height.", crease_angle=crease_angle, fill_holes=fill_holes
        )
        return method
    if method == "freeform" or crease_angle is not None or fill_holes:
        cause = "--method freeform" if method == "freeform" else "--fill-holes" if fill_holes else "--crease-angle"
        refuse_given(f"is for height fields, and {cause} for free-form scans; leave out one of them.", **for_heights)
        return "freeform"
    return (
        "height"
        if hinted or any(value is not None and value is not False for value in for_heights.values())
        else method
    )


def why_freeform(source: PointSource) -> str | None:
    """Why the input is no height field, as a note for the report; None if it is one."""
    linework = source.linework
    if len(linework.triangles) or len(linework.segments):
        return None
    reason = _of_facets(linework.facets) if len(linework.facets) else _of_cloud(source)
    return reason and f"Chose a free-form surface: {reason}. --method height insists on a height field."


def _of_facets(facets: Floats) -> str | None:
    def under(vectors: Floats) -> float:
        return float(min(np.maximum(sign * vectors[:, 2], 0).sum() for sign in (1, -1)) / np.abs(vectors[:, 2]).sum())

    vectors = area_vectors(facets)
    if not np.abs(vectors[:, 2]).sum() > tuning.LEAST_PLAN * lengths(vectors).sum():
        return "the triangles stand upright, and cover no area in plan" if vectors.any() else None
    if under(vectors) < tuning.OVERHANG:
        return None
    covers = np.abs(vectors[:, 2]).sum() / ConvexHull(facets[:, :, :2].reshape(-1, 2) - facets[0, 0, :2]).volume
    if covers > 1 + 2 * tuning.OVERHANG:
        return f"seen along z, the triangles cover their outline {covers:.1f} times over"
    try:
        mesh = mended(facets, "")
    except InputError:
        return "the triangles have only one side"
    # Triangles may only be wound the wrong way, and so may whole parts.
    vectors, part = area_vectors(mesh.vertices[mesh.corners].reshape(-1, 3, 3)), parts(mesh)
    share = under(vectors * np.where(np.bincount(part, vectors[:, 2]) < 0, -1, 1)[part, None])
    return f"seen along z, {share:.0%} of the triangles' area faces away" if share >= tuning.OVERHANG else None


def _of_cloud(source: PointSource) -> str | None:
    # What fits in memory is decoded only once, so reading it now costs nothing.
    chunks = list(source.chunks()) if source.count_hint <= KEPT_POINTS else [next(source.chunks())]
    count, random = sum(len(chunk.xyz) for chunk in chunks), np.random.default_rng(0)
    if count < tuning.LEAST_CLOUD:
        return None
    thin = False
    # A sparse sample is quick and sees past noise. A dense one tells layers from steps, such as roofs among streets.
    for size in tuning.SHAPE_SAMPLES:
        held = [chunk.xyz for chunk in chunks]
        xyz = np.vstack([random.choice(part, len(part) * min(size, count) // count, replace=False) for part in held])
        extent = np.ptp(np.quantile(xyz, [0.01, 0.99], axis=0), axis=0)
        if extent[2] < tuning.FLAT_SURVEY * extent[:2].max() and _is_survey(source, xyz[0], extent):
            return None
        if extent[2] > tuning.MIXED_UNITS * extent[:2].max():
            return None
        upper, lower = _layered(xyz, xyz[:: len(xyz) // tuning.SHAPE_PROBES + 1], float(lengths(extent)))
        share = (len(upper) + len(lower)) / len(xyz[:: len(xyz) // tuning.SHAPE_PROBES + 1])
        if share < tuning.LAYERED_SHARE or not len(upper) or not len(lower):
            return None
        # Trees stand over the ground too, but are no sheet.
        tree = KDTree(xyz, balanced_tree=False)
        thickness = max(np.quantile(Neighbourhoods.of(tree, layer).thickness, 0.25) for layer in (upper, lower))
        thin |= bool(thickness < tuning.SHEET_THICKNESS)
    return f"seen along z, {share:.0%} of the points lie on sheets that hide one another" if thin else None


def _is_survey(source: PointSource, place: Floats, extent: Floats) -> bool:
    mapped = source.projection is not None or np.abs(place[:2]).max() > tuning.MAP_DISTANCE * extent.max()
    return mapped or any(path.suffix.lower() in (".las", ".laz") for path in source.paths)


def _layered(xyz: Floats, probes: Floats, diagonal: float) -> tuple[Floats, Floats]:
    """The probes whose neighbours in plan are at heights that no slope explains: those above them, and those below."""
    spokes = xyz[KDTree(xyz[:, :2], balanced_tree=False).query(probes[:, :2], tuning.NEIGHBOURS)[1]] - probes[:, None]
    rises = spokes[..., 2].mean(axis=1)
    spokes -= spokes.mean(axis=1, keepdims=True)
    plan, heights = spokes[..., :2], spokes[..., 2:]
    scatter = (heights - plan @ (np.linalg.pinv(plan.mT @ plan) @ (plan.mT @ heights))).std(axis=(1, 2))
    layered = scatter > np.maximum(tuning.UNEXPLAINED * heights.std(axis=(1, 2)), tuning.LAYER_GAP * diagonal)
    return probes[layered & (rises < 0)], probes[layered & (rises >= 0)]
