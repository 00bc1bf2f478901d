"""Where a model goes in a file, and at what size."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.surface.extent import bounding_box, control_box, lowest, resolution
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.units import MILLIMETRES

Origin: TypeAlias = Literal["auto", "keep"] | tuple[float, float, float]

_FAR_DIAGONALS = 100  # from here on, single precision is coarser than 1e-5 of the model
_FAR_MILLIMETRES = 1e7  # and from here on, double precision nears the 1e-7 mm that CAD kernels work to


@dataclass(frozen=True, eq=False)
class Placement:
    """patches:   in the file's coordinates and units
    floor:     the height of the floor along the frame's up, if there is one
    tolerance: the distance under which points are the same. Moving does not undo earlier rounding.
    offset:    what was subtracted from the input's coordinates; zero for a print, which has its own
    scale:     the file's lengths per length of the input
    """

    patches: PatchSet
    floor: float | None
    tolerance: float
    offset: Floats
    scale: float = 1.0


def placed(
    patches: PatchSet, base: float | None, z_scale: float, print_size: float | None, origin: Origin
) -> Placement:
    """Heights are stretched first, then the floor goes `base` below them, then all is moved or scaled."""
    tolerance = resolution(patches) * max(z_scale, 1)
    if base is not None and patches.frame is None:
        raise InputError(
            "--base needs a height field, and this model is free-form. A closed one is a solid already; "
            "thicken an open one in your CAD program. Leave --base out."
        )
    if base is not None and base < 100 * tolerance:
        raise InputError(f"--base {base:g} is too thin for a model of this size; give {200 * tolerance:.1g} or more.")
    frame = np.eye(3) if patches.frame is None else patches.frame
    if z_scale != 1:
        patches = _mapped(patches, np.zeros(3), np.eye(3) + (z_scale - 1) * np.outer(frame[2], frame[2]))
    if print_size is not None:
        return _for_printing(_mapped(patches, np.zeros(3), frame.T), base, print_size, tolerance)
    offset = _round_offset(patches) if origin == "auto" else np.array((0, 0, 0) if origin == "keep" else origin, float)
    if offset.any():
        patches = _mapped(patches, offset, np.eye(3))
    floor = None if base is None else lowest(patches.nets @ frame[2]) - base
    return Placement(patches, floor, max(tolerance, resolution(patches)), offset)


def _for_printing(upright: PatchSet, base: float | None, size: float, tolerance: float) -> Placement:
    low, high = bounding_box(upright)
    low[2] -= base or 0
    scale = size / float((high - low).max())
    frame = None if upright.frame is None else np.eye(3)
    patches = replace(_mapped(upright, low, scale * np.eye(3)), units="mm", frame=frame)
    return Placement(patches, None if base is None else 0.0, tolerance * scale, np.zeros(3), scale)


def _round_offset(patches: PatchSet) -> Floats:
    """Round numbers near the model's centre, on those axes where it is far away."""
    low, high = control_box(patches)
    diagonal = float(np.linalg.norm(high - low))
    distance = np.maximum(low, -high)
    reach = min(_FAR_DIAGONALS * diagonal, max(_FAR_MILLIMETRES / MILLIMETRES[patches.units], 2 * diagonal))
    decimals = -int(np.floor(np.log10(diagonal)))
    return np.where(distance > reach, [round(float(centre), decimals) for centre in (low + high) / 2], 0.0)


def _mapped(patches: PatchSet, origin: Floats, matrix: Floats) -> PatchSet:
    groups = tuple(PatchGroup(group.faces, (group.nets - origin) @ matrix) for group in patches.groups)
    return replace(patches, groups=groups)
