"""The public `mesh`: the quad mesh alone, in the plane or on a scan."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.fitting.settings import Settings
from g1fit.io.files import Writer, check_outputs, write_all
from g1fit.io.meshes.write import CAGE_SUFFIXES, QUAD_MESH_SUFFIXES, write_cage, write_quad_mesh
from g1fit.io.outlines import is_point_cloud, open_outline
from g1fit.io.points.source import PointSource, open_points
from g1fit.io.report_keys import Report
from g1fit.meshes.meshing.generate import check_patch_count, uniform_mesh
from g1fit.meshes.outline.footprint.kinds import footprint
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh, cross
from g1fit.meshes.polygons import counted
from g1fit.pipelines.checks import checked_word, refuse_given
from g1fit.pipelines.fit.shape import method_by_options, why_freeform
from g1fit.pipelines.inputs import OutlineInput, Paths
from g1fit.pipelines.method import METHODS
from g1fit.pipelines.output_plan import paths
from g1fit.pipelines.reports import completed, surplus_notes
from g1fit.units import choose_units

_DEFAULT_PATCHES = 100
_CHORD_SUFFIXES = (".obj", ".off")
_CAGE_KEYS = (
    "input",
    "units_source",
    "projection",
    "method",
    "genus",
    "vertices",
    "irregular_vertices",
    "repairs",
    "notes",
    "warnings",
)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Strictly convex quads in the plane, or the cage of a scan.

    vertices: (vertices, 2), or (vertices, 3) for a cage
    faces:    (faces, 4) vertex numbers from 0, counter-clockwise
    """

    vertices: Floats
    faces: Integers
    report: Report


def mesh(
    outline: OutlineInput,
    *,
    patches: int | None = None,
    method: str = "auto",
    crease_angle: float | None = None,
    fill_holes: bool = False,
    layer: str | None = None,
    gap: float | None = None,
    units: str | None = None,
    output: Paths = (),
) -> Mesh:
    """Convex quads over an outline, or a cage for a scan.

    Args:
        outline: a drawing, or corners in order: a text file, an array (n, 2) or a list of such loops.
            A point file or an array (n, 3) is meshed over its hull if it is a height field. Any other scan gets the
            cage that `fit` would make for it.
        patches: about how many quads; by default 100, or as many as the holes, curves or the scan need
        method, crease_angle, fill_holes: for a scan; see `fit`
        layer: the DXF layer to read
        gap: the widest gap to close in a drawing
        units: what the numbers mean, such as "mm" or "m"; by default what the file declares, else mm
        output: mesh files or pictures to write; each suffix picks a format

    Returns:
        The mesh and its report.

    Raises:
        InputError: for input or options that cannot be used; nothing is written then.

    Example:
        >>> g1fit.mesh([(0, 0), (4, 0), (4, 2), (0, 2)], patches=8).faces.shape
        (8, 4)
    """
    outputs, wanted = paths(output), _DEFAULT_PATCHES if patches is None else patches
    check_patch_count(wanted)
    choose_units(units)
    checked_word("method", method, METHODS)
    check_outputs(outputs, (*QUAD_MESH_SUFFIXES, ".png"), paths(outline))
    method = method_by_options(method, {}, False, crease_angle, fill_holes)
    if is_point_cloud(outline):
        refuse_given("is for drawings, and these are points; leave it out.", gap=gap)
        points = open_points(outline, layer=layer, units=units)
        reason = why_freeform(points) if method == "auto" else None
        if reason or method == "freeform":
            return _cage(points, patches, crease_angle, fill_holes, outputs, reason)
        region, reading = _hull(points)
    elif method == "freeform":
        raise InputError("--method freeform, --crease-angle and --fill-holes are for scans, and this is an outline.")
    else:
        region, reading = _drawn(outline, layer, gap, units)
    plan = uniform_mesh(region, wanted)

    notes = surplus_notes(patches, len(plan.faces))
    if plan.curved.any() and any(path.suffix.lower() in _CHORD_SUFFIXES for path in outputs):
        notes.append("OBJ and OFF hold curved edges as straight lines; DXF, VTK and Gmsh files keep them curved.")
    title = "".join(path.name for path in paths(outline)) or "Quad mesh"
    write_all({path: _writer(plan, path, title, reading["units"]) for path in outputs})
    ending = {"notes": notes, "files": [str(path) for path in outputs]}
    return Mesh(plan.vertices, plan.faces, cast(Report, completed("mesh", reading, _measures(plan, region), ending)))


def _cage(
    points: PointSource,
    count: int | None,
    crease_angle: float | None,
    fill_holes: bool,
    outputs: list[Path],
    reason: str | None,
) -> Mesh:
    """The corners of the fitted patches, since only a fit shows where a cage must be fine."""
    from g1fit.pipelines.fit.domain import Domain
    from g1fit.pipelines.fit.freeform import fit_freeform

    for path in outputs:
        if path.suffix.lower() not in CAGE_SUFFIXES:
            raise InputError(f"{path.name}: a scan's cage is written as .obj or .off. For a picture, use `g1fit fit`.")
    domain = Domain("hull", notes=(reason,) if reason else ())
    patches, fitted, _ = fit_freeform(points, domain, Settings(5, patches=count), None, crease_angle, fill_holes)
    vertices, faces = patches.vertices, patches.topology.faces
    creases = patches.topology.edges[slice(0) if patches.creases is None else patches.creases]
    write_all({path: partial(write_cage, vertices, faces, creases, path.suffix) for path in outputs})
    loses_creases = len(creases) > 0 and any(path.suffix.lower() == ".off" for path in outputs)
    ending = {
        "patches": len(faces),
        "units": patches.units,
        "creases": len(creases),
        "notes": ["OFF holds no creases; write OBJ, or give --crease-angle again with --mesh."] * loses_creases,
        "warnings": [fitted["stop_reason"]] if "stop_reason" in fitted else [],
        "files": [str(path) for path in outputs],
    }
    return Mesh(
        vertices,
        faces,
        cast(Report, completed("mesh", {key: fitted[key] for key in _CAGE_KEYS if key in fitted}, ending)),
    )


def _hull(points: PointSource) -> tuple[Outline, dict[str, Any]]:
    """The outline, and the report's account of reading it."""
    region = footprint(points.read()[:, :2], "hull")
    return region, {
        "input": points.description,
        "units": points.units,
        "units_source": points.units_source,
        "projection": points.projection and points.projection.description,
        "notes": [*points.notes, f"Meshed the hull of the points, a polygon with {len(region.parts[0][0])} sides."],
        "warnings": points.warnings,
    }


def _drawn(source: Any, layer: str | None, gap: float | None, units: str | None) -> tuple[Outline, dict[str, Any]]:
    region, declared, notes = open_outline(source, layer=layer, gap=gap)
    units, units_source = choose_units(units, declared)
    name = "".join(path.name for path in paths(source)) or "the outline"
    width, height = np.ptp(region.bounds, axis=0)
    pieces = f"{counted(len(region.parts), 'part')}, {counted(region.hole_count, 'hole')}"
    description = f"{name}: {pieces}, extent {width:.6g} x {height:.6g}"
    return region, {"input": description, "notes": notes, "units": units, "units_source": units_source}


def _measures(plan: PlanarMesh, region: Outline) -> dict[str, Any]:
    nets, topology = plan.local_nets, plan.topology
    turned = np.stack([np.rot90(nets, -corner, axes=(1, 2))[:, :2, :2] for corner in range(4)])
    leaving, returning = turned[..., 1, 0, :] - turned[..., 0, 0, :], turned[..., 0, 1, :] - turned[..., 0, 0, :]
    angles = np.degrees(np.arctan2(cross(leaving, returning), (leaving * returning).sum(axis=-1)))
    return {
        "patches": len(plan.faces),
        "vertices": len(plan.vertices),
        "irregular_vertices": int((topology.face_counts[~topology.boundary_vertices] != 4).sum()),
        "curved_edges": int(plan.curved.sum()),
        "min_angle_deg": float(angles.min()),
        "max_angle_deg": float(angles.max()),
        "area": float(plan.areas.sum()),
        "parts": len(region.parts),
        "holes": region.hole_count,
    }


def _writer(plan: PlanarMesh, path: Path, title: str, units: str) -> Writer:
    if path.suffix.lower() != ".png":
        return partial(write_quad_mesh, plan, path.suffix, units=units)
    from g1fit.pictures.plan import write_mesh_png

    return partial(write_mesh_png, plan, title=title)
