"""The surface at a distance behind a patch set, in the patches' own G1 space.

The true offset has the same normals but is no polynomial. So the move from front to back is fitted to it by least
squares, in rounds: each measures the depths that were reached, and fits what they lack. Only depth is corrected,
which leaves the back free to slide to where the space can follow. Where that is not enough, the degree rises.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, dot, unit
from g1fit.cad.flat_backs import flattened
from g1fit.cad.flatness import flat_regions
from g1fit.cad.graphs import sectors
from g1fit.cad.mitres import slides
from g1fit.cad.own_space import OwnSpace
from g1fit.meshes.topology import Topology
from g1fit.solve.system import Factor, System
from g1fit.spaces.bernstein import elevated_nets, tensor_bernstein
from g1fit.spaces.space import Space
from g1fit.surface.closest import descended
from g1fit.surface.lift import assembled
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.surface.sampling import cross, derivatives, length, normalised

ACCURACY = 0.009  # of the thickness, at the samples; a tenth of the promised 1 % is left for what lies between
_GOAL = ACCURACY / 2
_DEGREES = (5, 7, 9)
_LEAST_STRETCH = 0.02  # a back squeezed further than this may fold between the samples
_ROUNDS = 30
_PROGRESS = 0.97  # a round that leaves more of the shortfall than this is the last
_SHORT_SLIDE = 0.03  # of the thickness: over this distance a tangent plane may stand for the surface
_BATCH = 16_384


class Offset(NamedTuple):
    """Per patch:

    moves:     (patches, n + 1, n + 1, 3) from the front's control points to the back's, at the highest of `degrees`
    errors:    the largest error of the depth, as a share of the thickness and with its sign
    stretches: the least ratio of a length on the back to that on the front: 1 - thickness x curvature
    """

    moves: Floats
    degrees: Integers
    errors: Floats
    stretches: Floats

    @property
    def shortfall(self) -> float:
        """How far all the patches together are from the goal. One hopeless place does not rule it."""
        return float(np.maximum(np.abs(self.errors) - _GOAL, 0).sum())

    @property
    def folded(self) -> bool:
        return not self.stretches.min() > _LEAST_STRETCH

    def back(self, front: PatchSet) -> PatchSet:
        groups = assembled(
            front.topology, np.maximum(self.degrees, front.degree), self._raised(front.degree), ""
        ).groups
        moved = (PatchGroup(own.faces, own.nets + elevated_nets(front.nets[own.faces], own.degree)) for own in groups)
        return replace(front, groups=tuple(moved))

    def _raised(self, degree: int) -> Floats:
        return elevated_nets(self.moves, max(degree, self.moves.shape[1] - 1))

    def patched(self, faces: Integers, part: "Offset") -> "Offset":
        """With `part` in place of these faces."""
        whole = [column.copy() for column in self._replace(moves=self._raised(part.moves.shape[1] - 1))]
        for column, own in zip(whole, part):
            column[faces] = own
        return Offset(*whole)


@dataclass(frozen=True, eq=False)
class Offsetter:
    """For any thickness. The `sharp` edges stay sharp, and are mitred."""

    patches: PatchSet
    sharp: Booleans
    tolerance: float

    def behind(self, thickness: float) -> Offset:
        topology = self.patches.topology
        best = self._whole.improved(self._whole.first_moves(thickness), thickness)
        planes, frames = flat_regions(self.patches, self.sharp, self.tolerance)
        if len(frames) and not best.folded:
            normals = frames[planes, 1] * (planes >= 0)[:, None]
            moves = flattened(self.patches, self._whole.space, best.moves, normals, thickness, self.tolerance)
            trial = self._whole.measured(moves, thickness)
            if not trial.folded and (np.abs(trial.errors) <= np.maximum(2 * np.abs(best.errors), ACCURACY)).all():
                best = trial
        for degree in _DEGREES[1:]:
            wrong = np.abs(best.errors) > ACCURACY
            if best.folded or not wrong.any():
                break
            # The outer ring takes little part in a change that must leave the rest as it is.
            for _ in range(2):
                wrong = np.isin(topology.faces, topology.faces[wrong]).sum(axis=1) > 0
            region = _Region(self, np.flatnonzero(wrong), degree)
            trial = best.patched(region.faces, region.improved(elevated_nets(best.moves[wrong], degree), thickness))
            if trial.folded or trial.shortfall > _PROGRESS * best.shortfall:
                break
            best = trial
        return best

    @cached_property
    def space(self) -> OwnSpace:
        return OwnSpace(self.patches, self.sharp)

    @cached_property
    def sheets(self) -> PatchSet:
        """The patches cut apart along their creases, so that a point's foot stays on its own side."""
        return replace(self.patches, topology=Topology(sectors(self.patches.topology, ~self.sharp).reshape(-1, 4)))

    @cached_property
    def _whole(self) -> "_Region":
        return _Region(self, np.arange(len(self.patches)), _DEGREES[0])


class _Region:
    """Fits the moves of some faces at one degree, and leaves the others'."""

    def __init__(self, offsetter: Offsetter, faces: Integers, degree: int) -> None:
        self.faces, self._offsetter, self._degree = faces, offsetter, degree
        self._nets = offsetter.patches.nets[faces]
        # Chebyshev's points, edges included: least squares there come near the least largest error.
        nodes = (1 - np.cos(np.linspace(0, np.pi, 2 * degree + 1))) / 2
        self._samples = nodes.repeat(len(nodes)), np.tile(nodes, len(nodes))
        self._weights = tensor_bernstein(degree, *self._samples)
        batches = derivatives(self._nets, *self._samples, (1, 0), (0, 1))
        self._normals = np.concatenate([normalised(cross(*tangents)) for _, tangents in batches], axis=1)

    def first_moves(self, thickness: float) -> Floats:
        patches, targets = self._offsetter.patches, -thickness * self._normals
        if (self._offsetter.sharp & patches.topology.inner_edges).any():
            targets += np.moveaxis(slides(patches, self._offsetter.sharp, thickness, *self._samples), -1, 0)
        return self._fitted(targets)

    def improved(self, moves: Floats, thickness: float) -> Offset:
        planes = self._own_planes()
        best, lacking = self._measured(moves, planes, thickness)
        step, least = np.zeros_like(moves), best.stretches.min() / 2
        for done in range(_ROUNDS):
            if best.folded or not best.shortfall:
                break
            step = self._fitted(lacking) + done / (done + 3) * step  # Nesterov's momentum
            trial, lacking = self._measured(best.moves + step, planes, thickness)
            if trial.folded or trial.stretches.min() < least or trial.shortfall > _PROGRESS * best.shortfall:
                break
            best = trial
        return best

    def measured(self, moves: Floats, thickness: float) -> Offset:
        return self._measured(moves, self._own_planes(), thickness)[0]

    def _own_planes(self) -> Floats:
        return np.stack([np.zeros_like(self._normals), self._normals])

    @cached_property
    def space(self) -> Space:
        return self._offsetter.space.within(self.faces, self._degree, elsewhere=_DEGREES[0])

    @cached_property
    def _factor(self) -> Factor:
        block = self._weights.T @ self._weights
        return System(self.space).factor(np.broadcast_to(block, (len(self.faces), *block.shape)))

    def _fitted(self, targets: Floats) -> Floats:
        """The nets nearest to targets (3, faces, samples)."""
        side = self._degree + 1
        return self._factor.solve(np.moveaxis(targets @ self._weights, 0, -1)).reshape(-1, side, side, 3)

    def _measured(self, moves: Floats, planes: Floats, thickness: float) -> tuple[Offset, Floats]:
        """The offset with these moves, and what they lack at the samples.

        `planes` (2, 3, faces, samples) are the tangent planes that depths are measured from: a point, taken from
        the sample's own, and the normal. They are renewed where the back has slid away from under that point.
        """
        (u, v), sheets, count = self._samples, self._offsetter.sheets, len(moves)
        rates = [tensor_bernstein(self._degree, u, v, *order).T for order in ((0, 0), (1, 0), (0, 1))]
        (feet, normals), reached, stretches = planes, np.empty_like(planes[0]), np.empty(count)
        for batch, (along_u, along_v) in derivatives(self._nets, u, v, (1, 0), (0, 1)):
            rows = np.moveaxis(moves[batch], -1, 0).reshape(3, -1, len(rates[0]))
            reached[:, batch], move_u, move_v = (rows @ rate for rate in rates)
            stretches[batch] = _least_stretches(along_u, along_v, along_u + move_u, along_v + move_v).min(axis=1)
        depths = dot(feet - reached, normals)
        slid = length(reached + depths * normals - feet) > _SHORT_SLIDE * thickness
        if slid.any() and stretches.min() > 0:
            face, sample = np.nonzero(slid)
            points = (tensor_bernstein(sheets.degree, u, v) @ self._nets.reshape(count, -1, 3))[slid] + reached[
                :, slid
            ].T
            patch, foot_u, foot_v, _ = descended(sheets, points, self.faces[face], u[sample], v[sample])
            for part in np.array_split(np.arange(len(face)), len(face) // _BATCH + 1):
                # Beyond an edge, the surface goes on along its tangent plane.
                place = patch[part], foot_u[part], foot_v[part]
                normal = unit(np.cross(sheets.at(*place, du=1), sheets.at(*place, dv=1)))
                normals[:, face[part], sample[part]] = normal.T
                depths[face[part], sample[part]] = np.vecdot(sheets.at(*place) - points[part], normal)
            feet[:, slid] = (reached + depths * normals)[:, slid]
        excess = (depths - thickness) * normals.any(axis=0)
        errors = excess[np.arange(count), np.abs(excess).argmax(axis=1)] / thickness
        return Offset(moves, np.full(count, self._degree), errors, stretches), excess * normals


def _least_stretches(along_u: Floats, along_v: Floats, back_u: Floats, back_v: Floats) -> Floats:
    """The lesser eigenvalue of the map from the front's tangents to the back's; 1 where the front has no normal."""
    across = cross(along_u, along_v)
    squares = dot(across, across)
    gauge = across / np.maximum(squares, np.finfo(float).tiny)
    mean = dot(cross(back_u, along_v) + cross(along_u, back_v), gauge) / 2
    determinant = dot(cross(back_u, back_v), gauge)
    return np.where(squares > 0, mean - np.sqrt(np.maximum(mean**2 - determinant, 0)), 1.0)
