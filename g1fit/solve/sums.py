"""The data term of a fit as sums per patch. Sums of different points add, in any order and on any machine."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.spaces.bernstein import binomials

# Points per step: few enough for the cache, and enough that threads seldom wait for the interpreter. A power of
# two would make the tables' rows compete for the same cache lines.
_SLAB = 16_000
# A row costs as much as so many points, so about the root of this times a patch's count is the best length.
_ROW_PRICE, _LONGEST_ROW = 25, 128
# Stands in for 1 - t on a patch's far edge. Its 20th power is still a normal number.
_LEAST_REST = 1e-14


@dataclass(frozen=True, eq=False)
class PatchSums:
    """Per patch of degree n, over its points:

    moments: (patches, 2n + 1, 2n + 1), the sums of weight · uⁱ (1 - u)²ⁿ⁻ⁱ · vʲ (1 - v)²ⁿ⁻ʲ
    loads:   (patches, (n + 1)²), the sums of weight · height · Bᵢ(u) Bⱼ(v)
    """

    moments: Floats
    loads: Floats

    def __add__(self, other: "PatchSums") -> "PatchSums":
        return PatchSums(self.moments + other.moments, self.loads + other.loads)

    @property
    def degree(self) -> int:
        return self.moments.shape[1] // 2

    @property
    def weights(self) -> Floats:
        """Per patch, the weight of its points."""
        return self.moments @ binomials(2 * self.degree) @ binomials(2 * self.degree)

    def blocks(self) -> Floats:
        """(patches, m, m): the normal matrices. A product of Bernstein polynomials is one of twice the degree."""
        i, j = np.divmod(np.arange((self.degree + 1) ** 2), self.degree + 1)
        entry = (i[:, None] + i) * (2 * self.degree + 1) + j[:, None] + j
        blocks = self.moments.reshape(len(self.moments), -1).take(entry, axis=1)
        blocks *= np.outer(_net_binomials(self.degree), _net_binomials(self.degree))
        return blocks


class PatchPoints:
    """Located points, sorted into equally long rows of one patch each, so that sums are matrix products.

    Points whose patch is -1 take no part.
    """

    def __init__(self, patch: Integers, u: Floats, v: Floats, patch_count: int) -> None:
        self.patch, self.u, self.v, self.patch_count = patch, u, v, patch_count
        self.counts = np.bincount(patch + 1, minlength=patch_count + 1)[1:]
        typical = self.counts.sum() / max(int(np.count_nonzero(self.counts)), 1)
        length = np.ceil(typical / max(1, round(np.sqrt(typical / _ROW_PRICE))))
        self._slots, self._row_patches = padded_rows(patch, self.counts, int(np.clip(length, 1, _LONGEST_ROW)))
        self._u, self._v = self._padded(u), self._padded(v)

    def sums(self, degree: int, heights: Floats, weights: Floats) -> PatchSums:
        return PatchSums(self._power_sums(2 * degree, weights), self.loads(degree, weights * heights))

    def loads(self, degree: int, amounts: Floats) -> Floats:
        """(patches, (degree + 1)²): the sums of amount · Bᵢ(u) Bⱼ(v)."""
        return self._power_sums(degree, amounts).reshape(self.patch_count, -1) * _net_binomials(degree)

    def spatial_form(self, degree: int, vectors: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Blocks (patches, m, m) and loads (patches, m, 3) of the fit to a vector (points, 3) at each point."""
        loads = self.spatial_loads(degree, weights[:, None] * vectors)
        return PatchSums(self._power_sums(2 * degree, weights), loads).blocks(), loads

    def spatial_loads(self, degree: int, vectors: Floats) -> Floats:
        return np.stack([self.loads(degree, part) for part in vectors.T], axis=2)

    def positions(self, nets: Floats) -> Floats:
        """(points, 3): `heights` of control points (patches, m, 3)."""
        return np.column_stack([self.heights(nets[..., axis]) for axis in range(3)])

    def heights(self, values: Floats) -> Floats:
        """At each point, the patch with the control values (patches, m); 0 for points without a patch."""
        size = round(values.shape[1] ** 0.5)
        nets = (values * _net_binomials(size - 1)).reshape(-1, size, size)
        heights = np.zeros(len(self.patch) + 1)
        for rows in self._slabs():
            along_u, along_v = _powers(size - 1, self._u[rows]), _powers(size - 1, self._v[rows])
            curves = nets[self._row_patches[rows]] @ along_v.transpose(1, 0, 2)
            heights[self._slots[rows]] = np.einsum("irk,rik->rk", along_u, curves)
        return heights[:-1]

    def totals(self, amounts: Floats) -> Floats:
        """Per patch, the sum of its points' amounts."""
        return np.bincount(self.patch + 1, amounts, self.patch_count + 1)[1:]

    def maxima(self, amounts: Floats) -> Floats:
        """Per patch, the largest of its points' amounts, and at least 0."""
        maxima = np.zeros(self.patch_count + 1)
        np.maximum.at(maxima, self.patch, amounts)
        return maxima[:-1]

    def _power_sums(self, degree: int, amounts: Floats) -> Floats:
        amounts = self._padded(amounts)
        sums = np.zeros((self.patch_count, degree + 1, degree + 1))
        for rows, (first, owners) in zip(self._slabs(), self._owners):
            along_u, along_v = _powers(degree, self._u[rows], amounts[rows]), _powers(degree, self._v[rows])
            products = along_u.transpose(1, 0, 2) @ along_v.transpose(1, 2, 0)
            added = owners @ products.reshape(len(products), -1)
            sums[first : first + len(added)] += added.reshape(-1, degree + 1, degree + 1)
        return sums

    @cached_property
    def _owners(self) -> list[tuple[int, csr_array]]:
        """Per slab: its first patch, and which rows belong to each patch from there on."""
        slabs = (self._row_patches[rows] for rows in self._slabs())
        return [(each[0], row_owners(each - each[0], each[-1] - each[0] + 1)) for each in slabs]

    def _padded(self, amounts: Floats) -> Floats:
        return np.append(amounts, 0.0).take(self._slots)

    def _slabs(self) -> Iterator[slice]:
        step = _SLAB // self._slots.shape[1]
        return (slice(start, start + step) for start in range(0, len(self._slots), step))


def padded_rows(patch: Integers, counts: Integers, length: int) -> tuple[Integers, Integers]:
    """The points' numbers in rows of one patch each, padded with one past the last point; and each row's patch."""
    rows = -(-counts // length)
    # Numpy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(patch.astype(np.int16) if len(counts) < 1 << 15 else patch, kind="stable")
    padding, inside = rows * length - counts, counts.sum()
    slots = np.full((rows.sum(), length), len(patch))
    slots.ravel()[np.arange(inside) + (np.cumsum(padding) - padding).repeat(counts)] = order[len(patch) - inside :]
    return slots, np.arange(len(counts)).repeat(rows)


def row_owners(row_patches: Integers, patch_count: int) -> csr_array:
    """(patches, rows): adds up each patch's rows, several times as fast as `np.add.reduceat`."""
    rows, starts = len(row_patches), row_patches.searchsorted(np.arange(patch_count + 1))
    return csr_array((np.ones(rows), np.arange(rows), starts), (patch_count, rows))


def _powers(degree: int, t: Floats, factor: Floats | None = None) -> Floats:
    """factor · tⁱ (1 - t)ⁿ⁻ⁱ along a new first axis: each is the one before times t / (1 - t)."""
    table = np.empty((degree + 1, *t.shape))
    rest = np.maximum(1 - t, _LEAST_REST, out=table[degree])
    first = table[0]
    first[...] = rest
    for digit in f"{degree:b}"[1:]:
        first *= first
        if digit == "1":
            first *= rest
    if factor is not None:
        first *= factor
    odds = np.divide(t, rest, out=rest)
    for index in range(degree):
        np.multiply(table[index], odds, out=table[index + 1])
    return table


def _net_binomials(degree: int) -> Floats:
    return np.outer(binomials(degree), binomials(degree)).ravel()
