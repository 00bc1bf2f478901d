"""The rule for `--method auto` on a mesh: a height field or a free-form cage."""

import numpy as np

from g1fit.arrays import Floats, unit
from g1fit.meshes.planar.flatten import flattened, is_height_field
from g1fit.meshes.polygons import PolygonMesh

METHODS = ("auto", "height", "freeform")
# Fairness measured in plan misjudges walls steeper than this, and overshoots beside them.
_STEEPEST = np.radians(75)


def chosen_method(
    mesh: PolygonMesh, frame: Floats, *, needs_height: bool, needs_cage: bool, however_steep: bool
) -> str:
    """Options that only one method takes decide first, then the mesh's tags, then its shape in the frame."""
    if needs_height:
        return "height"
    if needs_cage or mesh.is_tagged or not is_height_field(mesh, frame):
        return "freeform"
    return "height" if however_steep or _is_gentle(mesh, frame) else "freeform"


def _is_gentle(mesh: PolygonMesh, frame: Floats) -> bool:
    flat = flattened(mesh, frame=frame)
    corners = np.column_stack([flat.plan.vertices, flat.heights])[flat.plan.faces]
    normals = unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
    return bool(normals[:, 2].min() > np.cos(_STEEPEST))
