"""How finely patches must be cut to stay within a chord error.

A triangle inside a cell of sides h and k strays from the surface by at most (A h² + 2 B h k + C k²) / 8,
where A, B and C bound S_uu, S_uv and S_vv. Only their parts across the surface count: along the normal, or
along "up" on a height field, where the error is therefore vertical.
"""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats, Integers, dot, unit
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import cross, derivatives, length, normalised, square_grid
from g1fit.surface.sides import side_curves

_MARGIN = 1.05  # for the peaks between samples
_BOUNDARY_TURN = np.radians(15)  # per segment, so that a small hole stays round under a large chord error


@dataclass(frozen=True, eq=False)
class Bending:
    """faces: (faces, 3) the bounds A, B, C
    edges: per edge, a bound on the second derivative of a boundary or crease; 0 for a smooth edge
    turns: per edge, the angle through which a boundary turns in plan
    """

    faces: Floats
    edges: Floats
    turns: Floats

    def grids(self, chord: float) -> Floats:
        """(faces, 2): cells along u and v. Whole numbers, but floats, since they may be absurdly large."""
        along_u, twist, along_v = self.faces.T / (8 * chord)
        ratio = np.sqrt((along_u + twist + 1e-9) / (along_v + twist + 1e-9))
        rows = np.maximum(np.ceil(np.sqrt(2 * (along_u + twist * ratio))), 1)
        # The columns take up what rounding the rows left to spare.
        spare, mixed = 1 - along_u / rows**2, twist / rows
        columns = np.maximum(np.ceil((mixed + np.sqrt(mixed**2 + spare * along_v)) / spare), 1)
        return np.column_stack([rows, columns])

    def segments(self, chord: float) -> Floats:
        """Per edge, the segments that it needs as a curve."""
        return np.ceil(np.maximum(np.sqrt(self.edges / (8 * chord)), self.turns / _BOUNDARY_TURN))


def bending(patches: PatchSet) -> Bending:
    topology = patches.topology
    nets = patches.nets if patches.frame is None else (patches.nets - patches.nets[:, :1, :1]) @ patches.frame.T
    sharp = ~topology.inner_edges if patches.creases is None else ~topology.inner_edges | patches.creases
    curves = side_curves(nets, topology.edge_halves[sharp, 0])
    second = bernstein(patches.degree, np.linspace(0, 1, 4 * patches.degree + 1), 2) @ (curves - curves[:, :1])
    edges, turns = np.zeros((2, len(sharp)))
    edges[sharp] = _MARGIN * np.linalg.norm(second, axis=-1).max(axis=1)
    if patches.frame is not None:
        legs = unit(np.diff(curves[..., :2], axis=1))
        turns[sharp] = np.linalg.norm(np.diff(legs, axis=1), axis=-1).sum(axis=1)
    return Bending(_MARGIN * _face_bounds(nets, vertical=patches.frame is not None), edges, turns)


def edge_segments(topology: Topology, grids: Integers, least: Integers) -> Integers:
    """Per edge, as many segments as the finer of its faces has cells along it, and at least `least`."""
    cells = np.tile(grids, 2).ravel()
    first, second = topology.edge_halves.T
    return np.maximum(np.maximum(cells[first], cells[np.where(second < 0, first, second)]), least)


def _face_bounds(nets: Floats, vertical: bool) -> Floats:
    bounds = np.empty((len(nets), 3))
    samples = square_grid(max(2 * nets.shape[1] - 3, 5))
    for batch, (along_u, along_v, *seconds) in derivatives(nets, *samples, (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)):
        gauge = normalised(cross(along_u, along_v))
        upright = vertical and gauge[2].min() > 1e-12  # false only where a height field is folded
        if upright:
            gauge /= gauge[2].copy()
        # What lies along the surface at one end of a cell lies partly across it at the other.
        spread = length(gauge - gauge.mean(axis=2, keepdims=True)).max(axis=1, keepdims=True)
        for column, second in enumerate(seconds):
            across = np.abs(dot(second, gauge))
            if upright:
                bound = across + spread * length(second[:2])
            else:
                whole = length(second)
                along = np.sqrt(np.maximum(whole**2 - across**2, 0))
                bound = np.minimum(across + spread * along, whole)
            bounds[batch, column] = bound.max(axis=1)
    return bounds
