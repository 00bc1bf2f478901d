"""Where the corners of square cells should lie on a surface.

First come the cells' directions: a smooth field of crosses that follows the lines and the principal curvatures
(Knöppel, Crane, Pinkall and Schröder, 2013). Then come two waves along the arms of the crosses, as long as the cells
are wide (Ray, Li, Lévy, Sheffer and Alliez, 2006). Where both have their crests is a corner.

Tangent vectors are complex numbers in each vertex's own frame, and a cross is the fourth power of any of its arms.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.features import bends
from g1fit.meshes.remeshing.triangles import Triangles, sums
from g1fit.meshes.welding import linked_groups

_HELD = 1e3  # the weight of what lines prescribe, beside 1 for an edge


@dataclass(frozen=True, eq=False)
class Lattice:
    """Over a mesh that has a few edges to each of its sizes."""

    mesh: Triangles

    def sites(self, scale: float, seed: int) -> Booleans:
        """Per vertex, whether it is the nearest to a corner of cells that are `scale` times the sizes wide."""
        mesh, (tails, heads), arms = self.mesh, self._ends, self._arms
        leaving, arriving = (side / arms[ends] for side, ends in zip(self._sides, (tails, heads)))
        turns = np.round(np.angle(leaving * arriving.conj()) / (np.pi / 2)).astype(int) % 4
        steps = (leaving + arriving * 1j**turns) / (2 * scale * mesh.edge_sizes[mesh.real_edges])
        offsets = self._offsets(steps, turns, seed)
        jumps = offsets[tails] + steps - offsets[heads] * 1j**turns
        together = (np.abs(jumps.real) < 0.5) & (np.abs(jumps.imag) < 0.5)
        groups = linked_groups(mesh.vertex_count, tails[together], heads[together])
        order = np.lexsort((np.abs(offsets), ~mesh.on_lines, ~mesh.pinned, groups))
        nearest = order[np.diff(groups[order], prepend=-1) > 0]
        return np.bincount(nearest[np.abs(offsets[nearest]) < 0.5], minlength=mesh.vertex_count) > 0

    @cached_property
    def directions(self) -> Floats:
        """(vertices, 3) complex: two arms of each cross, as the real and the imaginary part."""
        return self._frames * self._arms.conj()[:, None]

    @cached_property
    def _ends(self) -> tuple[Integers, Integers]:
        return self.mesh.tails[self.mesh.real_edges], self.mesh.heads[self.mesh.real_edges]

    @cached_property
    def _frames(self) -> Floats:
        normals = self.mesh.vertex_normals
        first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        return first + 1j * np.cross(normals, first)

    @cached_property
    def _sides(self) -> list[Floats]:
        """Each edge, at its true length, in the frame of its tail and in that of its head."""
        halves = self.mesh.real_edges
        flat = (np.einsum("ek,ek->e", self.mesh.sides[halves], self._frames[ends]) for ends in self._ends)
        return [_phases(side) * self.mesh.lengths[halves] for side in flat]

    @cached_property
    def _arms(self) -> Floats:
        mesh, (tails, heads), count = self.mesh, self._ends, self.mesh.vertex_count
        halves, (leaving, arriving) = mesh.real_edges, map(_phases, self._sides)

        def gathered(weights: Floats, power: int) -> Floats:
            terms = np.r_[weights * leaving**power, weights * arriving**power]
            return sums(np.r_[tails, heads], np.column_stack([terms.real, terms.imag]), count) @ [1, 1j]

        def laplacian(power: int) -> coo_array:
            carry = coo_array(((leaving / arriving) ** power, (tails, heads)), shape=(count, count))
            return diags_array(np.diff(mesh.neighbours.indptr) + 1e-9) - carry - carry.conj().T

        sharp, cells = mesh.lines[halves] > 0, mesh.vertex_areas / mesh.sizes**2
        # How much more the surface turns over one cell in one direction than in the other.
        bending = gathered(bends(mesh)[halves] * mesh.lengths[halves] * ~sharp, 2) / (2 * mesh.sizes)
        bending = _solver(tuning.CURVATURE_BLUR**2 * laplacian(2) + diags_array(cells))(bending)
        pulls = tuning.CURVATURE_PULL * cells * np.tanh(np.abs(bending) / tuning.CLEAR_BENDING) ** 2
        held = _HELD * gathered(sharp, 4) * ~mesh.pinned
        inertia = tuning.FIELD_INERTIA * cells
        solve = _solver(laplacian(4) + diags_array(pulls + np.abs(held) + inertia))
        crosses = np.zeros(count, complex)
        for _ in range(tuning.FIELD_ROUNDS):
            crosses = _phases(solve(pulls * _phases(bending) ** 2 + held + inertia * crosses))
        along = _phases(gathered(sharp, 2)) ** 0.5
        return np.where(mesh.on_lines & ~mesh.pinned, along, crosses**0.25)

    def _offsets(self, steps: Floats, turns: Integers, seed: int) -> Floats:
        """Per vertex, the way from the nearest corner to it, in cells along its arms.

        A wave's phase is a unit vector in the plane. A quarter turn between two crosses swaps the waves and reverses
        one, which mirrors its vector.
        """
        mesh, (tails, heads), count = self.mesh, self._ends, self.mesh.vertex_count
        rows, columns, entries = [], [], []
        for wave, step in enumerate((steps.real, steps.imag)):
            other, mirror = (wave + turns) % 2, np.where((turns + 1 - wave) % 4 < 2, 1, -1)
            cosine, sine = np.cos(2 * np.pi * step), np.sin(2 * np.pi * step)
            for row, column, entry in ((0, 0, cosine), (0, 1, sine * mirror), (1, 0, -sine), (1, 1, cosine * mirror)):
                rows.append(4 * tails + 2 * wave + row)
                columns.append(4 * heads + 2 * other + column)
                entries.append(entry)
        carry = coo_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), (4 * count,) * 2)
        held = _HELD * np.column_stack([mesh.pinned, mesh.on_lines]).repeat(2, axis=1).ravel()
        inertia = (tuning.WAVE_INERTIA * mesh.vertex_areas / mesh.sizes**2 + 1e-9).repeat(4)
        degrees = np.diff(mesh.neighbours.indptr).repeat(4)
        solve = _solver(diags_array(degrees + held + inertia) - carry - carry.T)
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(2 * count))
        crests = held * np.tile([1, 0], 2 * count)
        for _ in range(tuning.WAVE_ROUNDS):
            phases = _phases(solve(crests + inertia * phases.view(float)).view(complex))
        return (np.angle(phases) / (2 * np.pi)).view(complex)


def _phases(numbers: Floats) -> Floats:
    return np.exp(1j * np.angle(numbers))


def _solver(matrix: coo_array) -> Callable[[Floats], Floats]:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve
