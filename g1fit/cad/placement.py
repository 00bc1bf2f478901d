"""Where a body goes in a file, and at what size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from g1fit.arrays import Floats
from g1fit.cad.solid import Body
from g1fit.surface.extent import bounding_box, control_box, resolution
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.surface.sides import side_curves
from g1fit.units import MILLIMETRES

Origin: TypeAlias = Literal["auto", "keep"] | tuple[float, float, float]

PARASOLID_MILLIMETRES = 500_000  # that kernel, and so SolidWorks and Onshape, holds nothing further out on any axis
_FAR_DIAGONALS = 100  # from here on, single precision is coarser than 1e-5 of the model
_FAR_MILLIMETRES = 1e7  # and from here on, double precision nears the 1e-7 mm that CAD kernels work to


@dataclass(frozen=True, eq=False)
class Placement:
    """A point goes to `(point - shift) @ axes.T * scale`. A print is in millimetres, and stands on z = 0."""

    shift: Floats
    axes: Floats
    scale: float = 1.0
    printed: bool = False

    @property
    def offset(self) -> Floats:
        """What is subtracted from the input's coordinates; zero for a print, which has its own."""
        return np.zeros(3) if self.printed else self.shift

    def moved(self, points: Floats) -> Floats:
        return (points - self.shift) @ (self.scale * self.axes.T)

    def placed(self, body: Body) -> Body:
        patches = mapped(body.patches, self.moved)
        if self.printed:
            patches = replace(patches, units="mm", frame=None if patches.frame is None else np.eye(3))
        floor = None if body.floor is None else 0.0 if self.printed else body.floor - float(self.shift @ body.frame[2])
        # Moving does not undo earlier rounding.
        return replace(
            body, patches=patches, floor=floor, tolerance=max(body.tolerance * self.scale, resolution(patches))
        )


def mapped(patches: PatchSet, move: Callable[[Floats], Floats]) -> PatchSet:
    return replace(patches, groups=tuple(PatchGroup(group.faces, move(group.nets)) for group in patches.groups))


def for_printing(body: Body, frame: Floats, size: float | None, ratio: float | None) -> Placement:
    """With the frame's up as z, and either `size` millimetres long or at the scale 1:`ratio`."""
    low, high = bounding_box(mapped(body.patches, lambda points: points @ frame.T))
    if body.floor is not None:
        low[2] = body.floor
    scale = size / float((high - low).max()) if size else MILLIMETRES[body.patches.units] / (ratio or 1)
    return Placement(low @ frame, frame, scale, printed=True)


def at_origin(body: Body, origin: Origin) -> Placement:
    if origin == "auto":
        return Placement(central_offset(body) if _is_far(body) else np.zeros(3), np.eye(3))
    return Placement(np.array((0, 0, 0) if origin == "keep" else origin, float), np.eye(3))


def extent(body: Body) -> Floats:
    """(2, 3): a box around the body, floor included."""
    box = control_box(body.patches)
    if body.floor is None:
        return box
    feet = body.on_floor(side_curves(body.patches.nets, body.patches.topology.boundary_halves)).reshape(-1, 3)
    return np.array([np.minimum(box[0], feet.min(axis=0)), np.maximum(box[1], feet.max(axis=0))])


def central_offset(body: Body) -> Floats:
    """Round numbers near the body's centre. They get more digits where that brings it within Parasolid's reach."""
    box, reach = extent(body), PARASOLID_MILLIMETRES / MILLIMETRES[body.patches.units]
    coarsest = -int(np.floor(np.log10(np.linalg.norm(np.ptp(control_box(body.patches), axis=0)))))
    choices = np.array([[round(float(centre), coarsest + more) for centre in box.mean(axis=0)] for more in range(6)])
    fitting = (np.abs(box[:, None] - choices) <= reach).all(axis=0)
    return choices[fitting.argmax(axis=0), np.arange(3)] + 0.0


def _is_far(body: Body) -> bool:
    low, high = control_box(body.patches)
    diagonal = float(np.linalg.norm(high - low))
    reach = min(_FAR_DIAGONALS * diagonal, max(_FAR_MILLIMETRES / MILLIMETRES[body.patches.units], 2 * diagonal))
    return bool(np.maximum(low, -high).max() > reach)
