"""The public `mesh`: the planar quad mesh alone."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.files import Writer, check_outputs, write_all
from g1fit.io.meshes.write import QUAD_MESH_SUFFIXES, write_quad_mesh
from g1fit.io.outlines import is_point_cloud, open_outline
from g1fit.io.points.source import open_points
from g1fit.io.report_keys import Report
from g1fit.meshes.meshing.generate import check_patch_count, uniform_mesh
from g1fit.meshes.outline.footprint.kinds import footprint
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh, cross
from g1fit.meshes.polygons import counted
from g1fit.pipelines.checks import refuse_given
from g1fit.pipelines.inputs import OutlineInput, Paths
from g1fit.pipelines.output_plan import paths
from g1fit.pipelines.reports import completed, surplus_notes
from g1fit.units import choose_units

_DEFAULT_PATCHES = 100
_CHORD_SUFFIXES = (".obj", ".off")


@dataclass(frozen=True, eq=False)
class Mesh:
    """Strictly convex quads in the plane.

    vertices: (vertices, 2)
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
    """Convex quads over an outline.

    Args:
        outline: a drawing, or corners in order: a text file, an array (n, 2) or a list of such loops.
            A point file or an array (n, 3) is meshed over its hull.
        patches: about how many quads; by default 100, or as many as the holes and curves need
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
    check_outputs(outputs, (*QUAD_MESH_SUFFIXES, ".png"), paths(outline))
    region, reading = _region(outline, layer, gap, units)
    plan = uniform_mesh(region, wanted)

    notes = surplus_notes(patches, len(plan.faces))
    if plan.curved.any() and any(path.suffix.lower() in _CHORD_SUFFIXES for path in outputs):
        notes.append("OBJ and OFF hold curved edges as straight lines; DXF, VTK and Gmsh files keep them curved.")
    title = "".join(path.name for path in paths(outline)) or "Quad mesh"
    write_all({path: _writer(plan, path, title, reading["units"]) for path in outputs})
    ending = {"notes": notes, "files": [str(path) for path in outputs]}
    return Mesh(plan.vertices, plan.faces, cast(Report, completed("mesh", reading, _measures(plan, region), ending)))


def _region(source: Any, layer: str | None, gap: float | None, units: str | None) -> tuple[Outline, dict[str, Any]]:
    """The outline, and the report's account of reading it."""
    if is_point_cloud(source):
        refuse_given("is for drawings, and these are points; leave it out.", gap=gap)
        points = open_points(source, layer=layer, units=units)
        region = footprint(points.read()[:, :2], "hull")
        notes = [*points.notes, f"Meshed the hull of the points, a polygon with {len(region.parts[0][0])} sides."]
        reading = {"input": points.description, "notes": notes, "warnings": points.warnings}
        return region, reading | {"units": points.units, "units_source": points.units_source}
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
