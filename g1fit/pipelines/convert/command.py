"""The public `convert`: a quad mesh to patches, as a height field or free-form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.meshes.source import open_mesh
from g1fit.io.model import Deviations
from g1fit.meshes.frames import axis_frame, plane_frame, standing_frame
from g1fit.meshes.polygons import PolygonMesh, describe_point
from g1fit.meshes.repair import repaired
from g1fit.pipelines.checks import checked_number, checked_word, refuse_given
from g1fit.pipelines.convert.unit_box import Outcome
from g1fit.pipelines.inputs import MeshInput, Paths
from g1fit.pipelines.method import METHODS, chosen_method
from g1fit.pipelines.output_plan import OutputPlan
from g1fit.pipelines.reports import mesh_description
from g1fit.pipelines.surface import Surface
from g1fit.spaces.degrees import Degree, parse_degree
from g1fit.surface.patches import PatchSet
from g1fit.units import choose_units


def convert(
    mesh: MeshInput,
    *,
    method: str = "auto",
    normals: bool | ArrayLike = False,
    boundary: PathName | ArrayLike | None = None,
    smooth_boundary: bool = False,
    subd: bool = False,
    crease_angle: float | None = None,
    corners: str | None = None,
    up: str | None = None,
    tolerance: float | None = None,
    max_patches: int | None = None,
    degree: Degree = 5,
    layer: str | None = None,
    units: str | None = None,
    output: Paths = (),
    base: float | None = None,
    chord: float | None = None,
    print_size: float | None = None,
    z_scale: float = 1.0,
    scale: float | None = None,
    floor: float | None = None,
    wall: float | None = None,
    contours: float | None = None,
    merge: bool = False,
    origin: str | Sequence[float] = "auto",
) -> Surface:
    """A fair G1 surface through a mesh's vertices, or along its Catmull-Clark limit.

    Args:
        mesh: a path, or a pair (vertices, faces)
        method: "auto", "height" or "freeform"
        normals: True to meet the file's vertex normals, or an array (vertices, 3)
        boundary: a 3D curve for a height field's edge: a path, or an array (points, 3)
        smooth_boundary: draw a smooth curve through a height field's boundary vertices
        subd: follow the limit surface instead of passing through the vertices
        crease_angle: in degrees; edges where faces meet at a greater angle stay sharp
        corners: "sharp" (the default) or "round": an open cage's corners, where its file does not say
        up: the mesh's upward direction: "z", "x", "y" or "best"; by default what the file declares, else z. A height
            field keeps its coordinates, and a free-form model is turned until z is up
        tolerance: the largest distance from the limit surface or the boundary curve
        max_patches: where the refinement of a cage stops
        degree: of the patches: 5 to 10, and for a height field also 4 or "4/5"
        layer: the DXF layer to read
        units: what the numbers mean, such as "mm" or "m"; by default what the file declares, else mm
        output: files to write; each suffix picks a format
        base, floor, wall, merge, contours, chord, print_size, scale, z_scale, origin: see `Surface.save`

    Returns:
        The surface. If `tolerance` is out of reach it is the best one, with `report["tolerance_met"]` False.

    Raises:
        InputError: for input or options that cannot be used; nothing is written then.

    Example:
        >>> surface = g1fit.convert(([[0, 0, 0], [2, 0, 0], [2, 2, 4], [0, 2, 4]], [[0, 1, 2, 3]]))
        >>> print(f"{surface(1, 1):.3f}")
        2.000
    """
    output_plan = OutputPlan.planned("convert", locals(), [mesh, boundary])
    degree = parse_degree(degree)
    checked_word("method", method, METHODS)
    if corners is not None:
        checked_word("corners", corners, ("sharp", "round"))
    if up is not None:
        checked_word("up", up, ("z", "x", "y", "best"))
    if tolerance is not None:
        checked_number("tolerance", tolerance, above=0)
    polygons = _with_normals(open_mesh(mesh, layer=layer), normals)
    units, units_source = choose_units(units, polygons.units)
    frame = _frame(polygons, up or polygons.up or "z")

    if method == "auto":
        method = chosen_method(
            polygons,
            frame,
            needs_height=boundary is not None or smooth_boundary,
            needs_cage=subd or crease_angle is not None or corners == "round",
            however_steep=any(option is not None for option in (base, floor, contours)) or degree in (4, "4/5"),
        )
    if method == "height":
        refuse_given(
            "is for the free-form method; leave out --boundary, --smooth-boundary and --method height.",
            subd=subd,
            crease_angle=crease_angle,
            corners=corners == "round",
        )
        from g1fit.pipelines.convert.height import convert_height

        patches, report = convert_height(polygons, frame, degree, boundary, smooth_boundary, tolerance, units)
        deviations = None
        if max_patches is not None:
            report["warnings"].append(
                f"--max-patches does not apply: a height field is never refined, and has one patch for each of its "
                f"{len(patches):,} quads."
            )
    else:
        refuse_given(
            "is for height fields; leave out --method freeform.", boundary=boundary, smooth_boundary=smooth_boundary
        )
        from g1fit.pipelines.convert.freeform import convert_freeform

        patches, report, deviations = convert_freeform(
            polygons,
            degree=degree,
            normals=None if polygons.normals is None else True,
            subd=subd,
            crease_angle=crease_angle,
            corners=corners,
            tolerance=tolerance,
            max_patches=max_patches,
            units=units,
        )
        if frame[2, 2] != 1:
            patches, report, deviations = _stood_up(frame[2], patches, report, deviations)
    report["warnings"] = [*polygons.warnings, *report.get("warnings", ())]
    read = {"input": mesh_description(polygons), "units_source": units_source, "method": method}
    return output_plan.finish(patches, report | read, deviations)


def _frame(mesh: PolygonMesh, up: str) -> Floats:
    if up != "best":
        return axis_frame(up)
    points = repaired(mesh).vertices
    offsets = points - points.mean(axis=0)
    return plane_frame(np.linalg.eigh(offsets.T @ offsets)[1][:, 0])


def _stood_up(up: Floats, patches: PatchSet, report: dict[str, Any], deviations: Deviations | None) -> Outcome:
    """A free-form model has no frame to say which way is up, so it is turned until z is."""
    turn = standing_frame(up).T
    groups = tuple(replace(group, nets=group.nets @ turn) for group in patches.groups)
    note = f"Turned the model so that its upward direction {describe_point(up)} is z; --up z keeps the file's axes."
    return (
        replace(patches, groups=groups),
        report | {"notes": [*report.get("notes", ()), note]},
        deviations and replace(deviations, points=deviations.points @ turn),
    )


def _with_normals(mesh: PolygonMesh, normals: Any) -> PolygonMesh:
    """The mesh with just the normals that are to be met."""
    if normals is None or normals is False:
        return replace(mesh, normals=None)
    if normals is True:
        if mesh.normals is None:
            raise InputError(f"{mesh.name} has no vertex normals. Export it with them, or leave out --normals.")
        return mesh
    try:
        given = np.array(normals, float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.shape != mesh.vertices.shape or not np.isfinite(given).all():
        raise InputError(f"The normals must be finite numbers of shape {mesh.vertices.shape}: one row per vertex.")
    return replace(mesh, normals=given)
