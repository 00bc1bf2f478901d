"""The surface at a distance behind a patch set, in the patches' own G1 space.

The true offset has the same normals but is no polynomial. So the move from front to back is fitted to it by least
squares, in rounds: each measures the depths that were reached, and fits what they lack. Only depth is corrected,
which leaves the back free to slide to where the space can follow.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Booleans, Floats, unit
from g1fit.cad.graphs import sectors
from g1fit.cad.mitres import slides
from g1fit.cad.own_space import own_space
from g1fit.meshes.topology import Topology
from g1fit.solve.system import Factor, System
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.surface.closest import descended
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import cross, derivatives, dot, length, normalised

ACCURACY = 0.009  # of the thickness, at the samples; a tenth of the promised 1 % is left for what lies between
_GOAL = ACCURACY / 2
_LEAST_STRETCH = 0.02  # a back squeezed further than this may fold between the samples
_ROUNDS = 30
_PROGRESS = 0.97  # a round that leaves more of the shortfall than this is the last
_SHORT_SLIDE = 0.03  # of the thickness: over this distance a tangent plane may stand for the surface


class Offset(NamedTuple):
    """moves: (patches, n + 1, n + 1, 3) from the front's control points to the back's
    errors: per patch, the largest error of the depth as a share of the thickness, with its sign
    stretches: per patch, the least ratio of a length on the back to that on the front; 1 - thickness x curvature
    """

    moves: Floats
    errors: Floats
    stretches: Floats

    @property
    def error(self) -> float:
        return float(np.abs(self.errors).max())

    @property
    def shortfall(self) -> float:
        """How far all the patches together are from the goal. Unlike `error`, one hopeless place does not rule it."""
        return float(np.maximum(np.abs(self.errors) - _GOAL, 0).sum())

    @property
    def folded(self) -> bool:
        return not self.stretches.min() > _LEAST_STRETCH


@dataclass(frozen=True, eq=False)
class Offsetter:
    """Offsets of one degree, for any thickness. The `sharp` edges stay sharp, and are mitred."""

    patches: PatchSet
    sharp: Booleans
    degree: int

    def behind(self, thickness: float) -> Offset:
        u, v = self._samples
        planes = np.zeros((2, 3, len(self.patches), len(u)))
        for batch, tangents in derivatives(self.patches.nets, u, v, (1, 0), (0, 1)):
            planes[1, :, batch] = normalised(cross(*tangents))
        loads = -thickness * self._loads(planes[1])
        if (self.sharp & self.patches.topology.inner_edges).any():
            loads += self._weights.T @ slides(self.patches, thickness, u, v)
        best, loads = self._measured(self._factor.solve(loads), planes, thickness)
        step, least = np.zeros_like(loads), best.stretches.min() / 2
        for done in range(_ROUNDS):
            if best.folded or not best.shortfall:
                break
            step = self._factor.solve(loads) + done / (done + 3) * step  # Nesterov's momentum
            trial, loads = self._measured(best.moves.reshape(step.shape) + step, planes, thickness)
            if trial.folded or trial.stretches.min() < least or trial.shortfall > _PROGRESS * best.shortfall:
                break
            best = trial
        return best

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        """Chebyshev's points, edges included: least squares there come near the least largest error."""
        nodes = (1 - np.cos(np.linspace(0, np.pi, 2 * self.degree + 1))) / 2
        return nodes.repeat(len(nodes)), np.tile(nodes, len(nodes))

    @cached_property
    def _weights(self) -> Floats:
        return tensor_bernstein(self.degree, *self._samples)

    @cached_property
    def _factor(self) -> Factor:
        block = self._weights.T @ self._weights
        space = own_space(self.patches, self.sharp, self.degree)
        return System(space).factor(np.broadcast_to(block, (len(self.patches), *block.shape)))

    @cached_property
    def _sheets(self) -> PatchSet:
        """The patches cut apart along their creases, so that a point's foot stays on its own side."""
        return replace(self.patches, topology=Topology(sectors(self.patches.topology, ~self.sharp).reshape(-1, 4)))

    def _loads(self, targets: Floats) -> Floats:
        return np.moveaxis(targets @ self._weights, 0, -1)

    def _measured(self, moves: Floats, planes: Floats, thickness: float) -> tuple[Offset, Floats]:
        """The offset with these moves, and the loads that would correct its depths.

        `planes` (2, 3, patches, samples) are the tangent planes that depths are measured from: a point, taken from
        the sample's own, and the normal. They are renewed where the back has slid away from under that point.
        """
        u, v = self._samples
        count, side = len(moves), self.degree + 1
        rates = [tensor_bernstein(self.degree, u, v, *order).T for order in ((0, 0), (1, 0), (0, 1))]
        loads, errors, stretches = np.empty_like(moves), np.empty(count), np.empty(count)
        for batch, (points, along_u, along_v) in derivatives(self.patches.nets, u, v, (0, 0), (1, 0), (0, 1)):
            move, move_u, move_v = (np.moveaxis(moves[batch], -1, 0) @ rate for rate in rates)
            feet, normals = planes[:, :, batch]
            stretches[batch] = _least_stretches(along_u, along_v, along_u + move_u, along_v + move_v).min(axis=1)
            depths = dot(feet - move, normals)
            patch, sample = np.nonzero(length(move + depths * normals - feet) > _SHORT_SLIDE * thickness)
            if len(patch) and stretches[batch].min() > 0:
                own = batch.start + patch
                reached = (points + move)[:, patch, sample].T + self.patches.nets[own, 0, 0]
                foot = descended(self._sheets, reached, own, u[sample], v[sample])[:3]
                # Beyond an edge, the surface goes on along its tangent plane.
                normal = unit(np.cross(self.patches.at(*foot, du=1), self.patches.at(*foot, dv=1)))
                normals[:, patch, sample] = normal.T
                depths[patch, sample] = np.vecdot(self.patches.at(*foot) - reached, normal)
                feet[:, patch, sample] = move[:, patch, sample] + depths[patch, sample] * normal.T
            excess = (depths - thickness) * normals.any(axis=0)
            errors[batch] = excess[np.arange(len(excess)), np.abs(excess).argmax(axis=1)] / thickness
            loads[batch] = self._loads(excess * normals)
        return Offset(moves.reshape(count, side, side, 3), errors, stretches), loads


def _least_stretches(along_u: Floats, along_v: Floats, back_u: Floats, back_v: Floats) -> Floats:
    """The lesser eigenvalue of the map from the front's tangents to the back's; 1 where the front has no normal."""
    across = cross(along_u, along_v)
    squares = dot(across, across)
    gauge = across / np.maximum(squares, np.finfo(float).tiny)
    mean = dot(cross(back_u, along_v) + cross(along_u, back_v), gauge) / 2
    determinant = dot(cross(back_u, back_v), gauge)
    return np.where(squares > 0, mean - np.sqrt(np.maximum(mean**2 - determinant, 0)), 1.0)
