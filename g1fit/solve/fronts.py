"""The dense fronts of a multifrontal Cholesky factorisation: which unknowns each holds, and what feeds it."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.meshes.topology import Topology
from g1fit.solve.ordering import Dissection, dissection

# A part with no more unknowns than this is one front: its zeros cost less than the calls for several would.
_WHOLE_PART = 112


@dataclass(frozen=True, eq=False)
class Faces:
    """Faces whose forms go straight into a front.

    places:             (faces, width) where each face's unknowns stand in the front, padded with zeros
    positions, weights: the entries of each face's part of the basis, in an array (faces, m, width)
    """

    numbers: Integers
    places: Integers
    positions: Integers
    weights: Floats


@dataclass(frozen=True, eq=False)
class Front:
    """Eliminates the unknowns `pivots`, and leaves an update on the later unknowns `rest`.

    It takes the forms of `faces`, or else the latest updates that are left: `children` says, from the last one
    backwards, where the unknowns of each stand in this front.
    """

    pivots: slice
    rest: Integers
    faces: Faces | None
    children: list[Integers]


def analysed(topology: Topology, basis: csr_array) -> tuple[csr_array, list[Front]]:
    """The basis with its columns in the order of elimination, and the fronts in that order."""
    size = basis.shape[0] // topology.face_count
    tree = dissection(topology, _uses(basis, size))
    basis = csr_array(
        (basis.data, np.argsort(tree.unknowns).astype(np.int32)[basis.indices], basis.indptr), basis.shape
    )
    return basis, _Analysis(tree, basis, size).fronts


def _uses(basis: csr_array, size: int) -> csr_array:
    """(faces, unknowns): which act on which, in sorted rows."""
    starts = basis.indptr[::size].copy()
    uses = csr_array((np.ones(basis.nnz, bool), basis.indices.copy(), starts), (len(starts) - 1, basis.shape[1]))
    uses.sum_duplicates()
    return uses


class _Analysis:
    def __init__(self, tree: Dissection, basis: csr_array, size: int) -> None:
        self._tree, self._size, self._leaves = tree, size, tree.leaves.tolist()
        self._basis = basis[(tree.faces[:, None] * size + np.arange(size)).ravel()]
        self._rows = np.repeat(np.arange(basis.shape[0]), np.diff(self._basis.indptr))
        uses = _uses(self._basis, size)
        self._counts = np.diff(uses.indptr)
        face = np.repeat(np.arange(len(self._counts)), self._counts)
        column = np.arange(uses.nnz) - uses.indptr[face]
        self._uses, self._used_by, self._used_as = uses, face, column
        keys = self._rows // size * basis.shape[1] + self._basis.indices
        self._columns = column[np.searchsorted(face * basis.shape[1] + uses.indices, keys)]
        self.fronts: list[Front] = []
        self._part(0, tree.height)

    def _part(self, first: int, height: int) -> list[Integers]:
        """Add the fronts of the part of 2^height leaves from `first`. Returns the unknowns of its updates."""
        start, separator, stop = self._tree.ranges(first, height)
        if height and stop - start > _WHOLE_PART:
            rests = self._part(first, height - 1) + self._part(first + (1 << height - 1), height - 1)
            if separator == stop:
                return rests
            members = _distinct(np.concatenate(rests))
            start, faces, children = separator, None, [members.searchsorted(rest) for rest in rests[::-1]]
        else:
            low, high = bisect_left(self._leaves, first), bisect_left(self._leaves, first + (1 << height))
            if self._uses.indptr[low] == self._uses.indptr[high]:
                return []
            (members, faces), children = self._faces(low, high), []
        rest = members[stop - start :]
        self.fronts.append(Front(slice(start, stop), rest, faces, children))
        return [rest] if len(rest) else []

    def _faces(self, low: int, high: int) -> tuple[Integers, Faces]:
        used = slice(self._uses.indptr[low], self._uses.indptr[high])
        members, width = _distinct(self._uses.indices[used]), self._counts[low:high].max()
        places = np.zeros((high - low, width), np.intp)
        places[self._used_by[used] - low, self._used_as[used]] = members.searchsorted(self._uses.indices[used])
        entries = slice(self._basis.indptr[low * self._size], self._basis.indptr[high * self._size])
        positions = (self._rows[entries] - low * self._size) * width + self._columns[entries]
        return members, Faces(self._tree.faces[low:high], places, positions, self._basis.data[entries])


def _distinct(numbers: Integers) -> Integers:
    """As `np.unique`, which takes several times as long on short arrays."""
    numbers = np.sort(numbers).astype(np.intp)
    return numbers[np.concatenate([[True], numbers[1:] != numbers[:-1]])]
