"""A model as the body that the options ask for, still in the input's coordinates."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.cad.placement import mapped
from g1fit.cad.solid import Body, body_of
from g1fit.errors import InputError
from g1fit.io.options import ExportOptions
from g1fit.meshes.polygons import describe_point
from g1fit.surface.extent import lowest, resolution
from g1fit.surface.patches import PatchSet

_THINNEST = 100  # tolerances, for a floor or a wall


def shaped(patches: PatchSet, options: ExportOptions, notes: list[str], warnings: list[str]) -> Body:
    """Heights are stretched first, then the floor or the wall is added. What there is to say is appended."""
    tolerance = resolution(patches) * max(options.z_scale, 1)
    least = _THINNEST * tolerance
    for name, value in (("base", options.base), ("wall", options.wall)):
        if value is not None and value < least:
            raise InputError(f"--{name} {value:g} is too thin for a model of this size; give {2 * least:.1g} or more.")
    if given := options.given("base", "floor") if patches.frame is None else []:
        raise InputError(
            f"{given[0]} needs a height field, and this model is free-form. A closed one is a solid already, "
            f"and --wall THICKNESS makes one of an open one. Leave {given[0]} out."
        )
    up = np.eye(3)[2] if patches.frame is None else patches.frame[2]
    patches = mapped(patches, lambda points: stretched(points, up, options.z_scale))
    floor = None if options.base is None else lowest(patches.nets @ up) - options.base
    if options.floor is not None:
        floor, bottom = options.floor * options.z_scale, lowest(patches.nets @ up)
        if floor > bottom - least:
            raise InputError(
                f"--floor {options.floor:.10g} must lie below the surface, whose lowest point is at "
                f"{bottom / options.z_scale:.10g} {patches.units}."
            )
    body = body_of(patches, floor, tolerance)
    return body if options.wall is None else _walled(body, options.wall, notes, warnings)


def stretched(points: Floats, up: Floats, factor: float) -> Floats:
    return points if factor == 1 else points @ (np.eye(3) + (factor - 1) * np.outer(up, up))


def _walled(body: Body, wall: float, notes: list[str], warnings: list[str]) -> Body:
    from g1fit.cad.offset import ACCURACY
    from g1fit.cad.thickening import thickened

    body, error, place = thickened(body, wall)
    units = body.patches.units
    if abs(error) <= ACCURACY:
        notes.append(f"The wall is {wall:g} {units} thick, to within {np.floor(1e3 * abs(error) + 1) / 10:g} %.")
    else:
        warnings.append(
            f"The wall is {wall * (1 + error):.3g} {units} thick instead of {wall:g} near {describe_point(place)}, "
            "where creases meet or the surface turns too quickly for its back to follow."
        )
    return body
