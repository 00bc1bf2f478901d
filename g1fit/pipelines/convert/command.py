"""The public `convert`: a quad mesh to patches, as a height field or free-form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.meshes.source import open_mesh
from g1fit.meshes.polygons import PolygonMesh
from g1fit.pipelines.checks import checked_number, checked_word, refuse_given
from g1fit.pipelines.inputs import MeshInput, Paths
from g1fit.pipelines.method import METHODS, chosen_method
from g1fit.pipelines.output_plan import OutputPlan
from g1fit.pipelines.reports import mesh_description
from g1fit.pipelines.surface import Surface
from g1fit.spaces.degrees import Degree, parse_degree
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
        up: the mesh's upward direction: "z", "x", "y" or "best"; by default what the file declares, else z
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
    if tolerance is not None:
        checked_number("tolerance", tolerance, above=0)
    polygons = _with_normals(open_mesh(mesh, layer=layer), normals)
    units, units_source = choose_units(units, polygons.units)

    if method == "auto":
        method = chosen_method(
            polygons,
            np.eye(3),
            needs_height=boundary is not None or smooth_boundary,
            needs_cage=subd or crease_angle is not None,
            however_steep=base is not None or degree in (4, "4/5"),
        )
    if method == "height":
        refuse_given(
            "is for the free-form method; leave out --boundary, --smooth-boundary and --method height.",
            subd=subd,
            crease_angle=crease_angle,
        )
        from g1fit.pipelines.convert.height import convert_height

        patches, report = convert_height(polygons, degree, boundary, smooth_boundary, tolerance, units)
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
            tolerance=tolerance,
            max_patches=max_patches,
            units=units,
        )
    read = {"input": mesh_description(polygons), "units_source": units_source, "method": method}
    return output_plan.finish(patches, report | read, deviations)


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
