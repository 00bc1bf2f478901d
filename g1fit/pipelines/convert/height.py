"""(vertex)[tangent plane][boundary curve] interpolation over a planar mesh."""

from typing import Any

import numpy as np

from g1fit.arrays import Floats, unit
from g1fit.errors import InputError
from g1fit.meshes.planar.flatten import HeightMesh, flattened
from g1fit.meshes.polygons import PolygonMesh, counted, describe_point
from g1fit.meshes.repair import repaired
from g1fit.pipelines.convert.boundary import BoundaryCurve
from g1fit.pipelines.convert.names import named_by_vertices
from g1fit.pipelines.reports import completed, solution_report
from g1fit.solve.interpolation import interpolate
from g1fit.spaces.degrees import Degree
from g1fit.surface.lift import lifted
from g1fit.surface.patches import PatchSet

_UPRIGHT = 1e-4  # a unit normal that rises less than this has no slope in plan


def convert_height(
    polygons: PolygonMesh,
    frame: Floats,
    degree: Degree,
    boundary: Any,
    smooth_boundary: bool,
    tolerance: float | None,
    units: str,
) -> tuple[PatchSet, dict[str, Any]]:
    flat = flattened(polygons, smooth_boundary=smooth_boundary, frame=frame)
    gradients, notes = _gradients(flat, polygons.name)
    curve = None if boundary is None else BoundaryCurve(boundary, flat, frame, tolerance, units)
    plan = flat.plan if curve is None else curve.plan
    level = float(flat.heights.mean())
    solution = interpolate(
        plan,
        degree,
        np.where(flat.given, flat.heights - level, np.nan),
        gradients,
        None if curve is None else (curve.half_edges, lambda x, y: curve.heights(x, y) - level),
    )
    patches = lifted(plan, solution.space.degrees, solution.values, units, (0.0, 0.0, level))

    misses = np.abs(patches.vertices[:, 2] - flat.heights)[flat.given]
    report: dict[str, Any] = {
        "points_used": len(misses),
        "rms_deviation": float(np.sqrt(np.mean(misses**2))),
        "max_deviation": float(misses.max()),
        "repairs": flat.repairs,
        "notes": notes,
        "warnings": ["A height field has none of the file's creases, corners and holes; use --method freeform."]
        * polygons.is_tagged,
    }
    if solution.conflicts:
        worst = max(solution.conflicts, key=lambda conflict: conflict.size)
        report["warnings"] += [
            f"The heights and normals conflict at this degree, most at {describe_point(np.array(worst.place[:2]))}, "
            f"by {worst.size:.3g} {units} over an edge's length. Raise --degree."
        ]
    followed = {} if curve is None else curve.report(patches, gradients)
    if frame[2, 2] != 1:
        patches = lifted(plan, solution.space.degrees, solution.values, units, (0.0, 0.0, level), frame)
    if polygons.objects is not None:
        patches = named_by_vertices(patches, repaired(polygons), np.where(flat.given, np.arange(len(flat.given)), -1))
    return patches, completed("convert", report, solution_report(solution, degree), followed)


def _gradients(flat: HeightMesh, name: str) -> tuple[Floats | None, list[str]]:
    """The slopes that the normals ask for, NaN where there is none. Which way a normal points does not matter."""
    if flat.normals is None:
        return None, []
    normals = unit(flat.normals)
    present = normals.any(axis=1)
    if (upright := present & (np.abs(normals[:, 2]) < _UPRIGHT)).any():
        place = describe_point(np.column_stack([flat.plan.vertices, flat.heights])[upright.argmax()])
        raise InputError(
            f"{name}: the normal at {place} is horizontal, which no height field can meet. "
            "Use --method freeform, or leave out --normals."
        )
    missing = int((flat.given & ~present).sum())
    notes = [f"No normal is given at {counted(missing, 'vertex')}; the slope is left free there."] * bool(missing)
    return -normals[:, :2] / np.where(present, normals[:, 2], np.nan)[:, None], notes
