"""The side walls under a height field's boundary: one for each straight stretch and each curved edge."""

from typing import NamedTuple

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.cad.flatness import stray
from g1fit.cad.graphs import paths
from g1fit.cad.solid import Body
from g1fit.meshes.planar.mesh import cross
from g1fit.surface.sides import side_curves


class Wall(NamedTuple):
    """The boundary half-edges along a wall's top, in order, and whether it lies in one plane."""

    halves: Integers
    flat: bool


def wall_rings(body: Body) -> list[list[Wall]]:
    """The walls of each boundary loop. Loops come by component, the outer one before its holes."""
    topology = body.patches.topology
    ranked = []
    for loop in paths(topology.boundary_halves, topology.boundary_successors):
        plan = side_curves(body.patches.nets, loop) @ body.frame[:2].T
        plan -= plan[0, 0].copy()
        area = cross(plan[:, :-1], plan[:, 1:]).sum()
        ranked.append((topology.components[loop[0] >> 2], -area, _walls(loop, plan, body.tolerance)))
    return [walls for *_, walls in sorted(ranked, key=lambda ring: ring[:2])]


def _walls(loop: Integers, plan: Floats, tolerance: float) -> list[Wall]:
    straight = _stray(plan) <= tolerance
    joined = _stray(np.concatenate([np.roll(plan, 1, axis=0), plan], axis=1)) <= tolerance
    joined &= straight & np.roll(straight, 1)
    order = np.roll(np.arange(len(loop)), -np.argmin(joined))
    walls = []
    for run in np.split(order, np.flatnonzero(~joined[order])[1:]):
        # A slow curve is straight from each edge to the next, but not from end to end.
        if len(run) > 1 and _stray(plan[run].reshape(1, -1, 2))[0] <= tolerance:
            walls.append(Wall(loop[run], flat=True))
        else:
            walls.extend(Wall(loop[[edge]], bool(straight[edge])) for edge in run)
    return walls


def _stray(polygons: Floats) -> Floats:
    """How far polygons (n, points, 2) leave the segment between their ends."""
    return stray(polygons, polygons[:, 0], polygons[:, -1])
