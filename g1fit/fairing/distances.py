"""The largest of many distances, without a full search for each."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.cage.mesh import Cage
from g1fit.surface.closest import Projection, Projector, descended
from g1fit.surface.lift import assembled
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import square_grid

# Samples along each side of all patches, and of the few that lie furthest.
_COARSE, _FINE, _FURTHEST = 5, 17, 8


def settle_furthest(projector: Projector, xyz: Floats, feet: Projection) -> None:
    """A descent can get stuck, so the furthest points are searched for anew until the furthest of all is sure."""
    searched, count = np.zeros(len(xyz), bool), 128
    while not searched[np.abs(feet.distance).argmax()]:
        rows = np.argsort(np.where(searched, 1, -np.abs(feet.distance)))[:count]
        feet.keep_closer(rows, projector.project(xyz[rows]))
        searched[rows], count = True, 2 * count


def cage_distance(patches: PatchSet, faces: Cage, own: bool) -> tuple[float, int]:
    """How far the patches get from some bilinear faces, and which one does. Each has its `own` face, or none has."""
    corners = faces.vertices[faces.topology.faces[:, [0, 3, 1, 2]]]
    facets = assembled(faces.topology, np.ones(faces.face_count, np.int64), corners, patches.units)
    projector = Projector(facets)

    def largest(chosen: Integers, side: int) -> Floats:
        u, v = square_grid(side)
        xyz = patches.sample(u, v)[chosen] if side == _COARSE else patches.at(chosen[:, None], u, v)
        xyz, starts = xyz.reshape(-1, 3), (chosen.repeat(len(u)), np.tile(u, len(chosen)), np.tile(v, len(chosen)))
        feet = descended(facets, xyz, *starts, crossings=1, last_step=0.1) if own else projector.project(xyz)
        settle_furthest(projector, xyz, feet)
        return np.abs(feet.distance).reshape(len(chosen), -1).max(axis=1)

    furthest = np.argsort(largest(np.arange(len(patches)), _COARSE))[-_FURTHEST:]
    distances = largest(furthest, _FINE)
    return float(distances.max()), int(furthest[distances.argmax()])
