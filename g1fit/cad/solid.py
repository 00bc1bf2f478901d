"""Patches as the solids and open sheets that a file holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, dot
from g1fit.cad.orientation import closed_components, nesting, turned, volumes_and_areas
from g1fit.spaces.bernstein import gauss_square
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import cross, derivatives
from g1fit.surface.sides import side_curves


@dataclass(frozen=True, eq=False)
class Body:
    """Each component of the patches, with its walls and floor if there is a floor, is one shell.

    patches:   every closed component faces away from what it encloses, cavities too
    floor:     the floor's height along the frame's up, or None
    tolerance: the distance under which points are the same
    closed:    per shell
    hosts:     per shell, the shell of the solid in which it is a cavity, or -1
    crossing:  per shell, whether it is closed and lies partly inside another
    """

    patches: PatchSet
    floor: float | None
    tolerance: float
    closed: Booleans
    hosts: Integers
    crossing: Booleans

    @cached_property
    def frame(self) -> Floats:
        return np.eye(3) if self.patches.frame is None else self.patches.frame

    @cached_property
    def solids(self) -> list[list[int]]:
        """Per solid, its outer shell and then its cavities."""
        solids = {shell: [shell] for shell in np.flatnonzero(self.closed & (self.hosts < 0)).tolist()}
        for shell in np.flatnonzero(self.hosts >= 0).tolist():
            solids[int(self.hosts[shell])].append(shell)
        return list(solids.values())

    @property
    def sheets(self) -> list[int]:
        return np.flatnonzero(~self.closed).tolist()

    def on_floor(self, points: Floats) -> Floats:
        local = points @ self.frame.T
        local[..., 2] = self.floor
        return local @ self.frame

    def thickness(self) -> float:
        """The solids' volume over the area that triangles only approximate; infinite without a solid."""
        if self.floor is not None:
            return self._thickness_over_floor(self.floor)
        if not self.closed.any():
            return np.inf
        volumes, areas = volumes_and_areas(self.patches)
        return float(np.where(self.hosts < 0, volumes, -volumes)[self.closed].sum() / areas[self.closed].sum())

    def _thickness_over_floor(self, floor: float) -> float:
        nets = self.patches.nets @ self.frame.T - [0, 0, floor]
        u, v, weights = gauss_square(3)
        volume = area = 0.0
        for batch, (points, along_u, along_v) in derivatives(nets, u, v, (0, 0), (1, 0), (0, 1)):
            plan_areas = cross(along_u, along_v)[2] * weights
            volume += (plan_areas * (points[2] + nets[batch, :1, 0, 2])).sum()
            area += plan_areas.sum()
        rim = side_curves(nets, self.patches.topology.boundary_halves)
        lengths = np.linalg.norm(np.diff(rim[..., :2], axis=1), axis=-1).sum(axis=1)
        return float(volume / (area + dot(lengths, rim[..., 2].mean(axis=1))))


def body_of(patches: PatchSet, floor: float | None, tolerance: float) -> Body:
    """A closed component inside another is its cavity; one inside a cavity is a solid again."""
    closed = closed_components(patches.topology)
    hosts = np.full(len(closed), -1)
    if floor is not None or not closed.any():
        return Body(patches, floor, tolerance, closed | (floor is not None), hosts, np.zeros_like(closed))
    volumes, _ = volumes_and_areas(patches)
    patches = turned(patches, (closed & (volumes < 0))[patches.topology.components])
    parents, crossing = nesting(patches, np.abs(volumes))
    for shell in np.argsort(-np.abs(volumes), kind="stable"):
        if parents[shell] >= 0 and hosts[parents[shell]] < 0:
            hosts[shell] = parents[shell]
    return Body(patches, None, tolerance, closed, hosts, crossing)
