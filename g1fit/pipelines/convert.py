"""The public `convert`: a quad mesh to patches, as a height field or free-form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from g1fit.basis.degrees import Degree, parse_degree
from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.meshes.source import open_mesh
from g1fit.mesh.flatten import flattened, is_height_field
from g1fit.mesh.polygons import PolygonMesh
from g1fit.pipelines.checks import checked_number, checked_word, refuse_given
from g1fit.pipelines.delivery import Delivery
from g1fit.pipelines.reports import mesh_description
from g1fit.pipelines.surface import Surface
from g1fit.surface.patches import unit
from g1fit.units import choose_units

# Fairness measured in plan misjudges walls steeper than this, and overshoots beside them.
_STEEPEST = np.radians(75)


def convert(
    mesh: Any,
    *,
    method: str = "auto",
    normals: Any = False,
    boundary: Any = None,
    smooth_boundary: bool = False,
    subd: bool = False,
    crease_angle: float | None = None,
    tolerance: float | None = None,
    max_patches: int | None = None,
    degree: Degree = 5,
    layer: str | None = None,
    units: str | None = None,
    output: PathName | Sequence[PathName] = (),
    base: float | None = None,
    chord: float | None = None,
    print_size: float | None = None,
    z_scale: float = 1.0,
    origin: str | Sequence[float] = "auto",
) -> Surface:
    """A fair G1 surface through a mesh's vertices, or with `subd` along its Catmull-Clark limit.

    mesh:     a path, or a pair (vertices, faces)
    normals:  True for the file's vertex normals, or an array (vertices, 3)
    boundary: a 3D curve for a height field's edge: a path, or an array (points, 3)
    """
    delivery = Delivery.planned("convert", locals(), [mesh, boundary])
    degree = parse_degree(degree)
    checked_word("method", method, ("auto", "height", "freeform"))
    if tolerance is not None:
        checked_number("tolerance", tolerance, above=0)
    polygons = _with_normals(open_mesh(mesh, layer=layer), normals)
    units, units_source = choose_units(units, polygons.units)

    if method == "auto":
        needs_height = boundary is not None or smooth_boundary
        needs_cage = subd or crease_angle is not None or (polygons.creases is not None and len(polygons.creases))
        chosen = needs_height or (not needs_cage and _suits_height(polygons, base is not None or degree in (4, "4/5")))
        method = "height" if chosen else "freeform"
    if method == "height":
        refuse_given(
            "is for the free-form method; leave out --boundary, --smooth-boundary and --method height.",
            subd=subd,
            crease_angle=crease_angle,
        )
        from g1fit.pipelines.convert_height import convert_height

        patches, report = convert_height(polygons, degree, boundary, smooth_boundary, tolerance, units)
        deviations = None
    else:
        refuse_given(
            "is for height fields; leave out --method freeform.", boundary=boundary, smooth_boundary=smooth_boundary
        )
        from g1fit.pipelines.freeform import convert_freeform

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
    return delivery.finish(patches, report | read, deviations)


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


def _suits_height(mesh: PolygonMesh, however_steep: bool) -> bool:
    if not is_height_field(mesh):
        return False
    flat = flattened(mesh)
    corners = np.column_stack([flat.plan.vertices, flat.heights])[flat.plan.faces]
    normals = unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
    return however_steep or bool(normals[:, 2].min() > np.cos(_STEEPEST))
