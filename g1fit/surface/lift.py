"""From solved control values to a patch set."""

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import elevated_nets, elevation
from g1fit.surface.patches import CORNERS, PatchGroup, PatchSet

_ORIGIN, _IDENTITY = np.zeros(3), np.eye(3)


def lifted(
    mesh: PlanarMesh,
    degrees: Integers,
    values: Floats,
    units: str,
    origin: Floats | tuple[float, float, float] = _ORIGIN,
    frame: Floats = _IDENTITY,
) -> PatchSet:
    """The height field with control heights `values` (faces, m), placed at `(origin + (x, y, z)) @ frame`."""
    degree = int(degrees.max())
    plan = elevated_nets(mesh.local_nets, degree) + mesh.anchors[:, None, None]
    plan[CORNERS] = mesh.vertices[mesh.faces]
    points = np.concatenate([plan, values.reshape(*plan.shape[:3], 1)], axis=3)
    groups = [PatchGroup(group.faces, (group.nets + origin) @ frame) for group in _groups(degrees, points)]
    return PatchSet(tuple(groups), mesh.topology, units, np.array(frame, float), mesh.creases)


def assembled(
    topology: Topology, degrees: Integers, points: Floats, units: str, creases: Booleans | None = None
) -> PatchSet:
    """The free-form surface with control points (faces, m, 3)."""
    size = int(degrees.max()) + 1
    return PatchSet(_groups(degrees, points.reshape(-1, size, size, 3)), topology, units, None, creases)


def _groups(degrees: Integers, nets: Floats) -> tuple[PatchGroup, ...]:
    """Nets given at the highest degree, each brought back to its own."""
    highest, groups = nets.shape[1] - 1, []
    for degree in np.unique(degrees).tolist():
        faces = np.flatnonzero(degrees == degree)
        own = nets[faces]
        if degree < highest:
            lower = np.linalg.pinv(elevation(degree, highest))
            lower[[0, -1]] = np.eye(highest + 1)[[0, -1]]  # corners stay the very same numbers
            own = np.einsum("ai,bj,pijk->pabk", lower, lower, own, optimize=True)
        groups.append(PatchGroup(faces, own))
    return tuple(groups)
