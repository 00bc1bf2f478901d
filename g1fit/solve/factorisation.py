"""Multifrontal Cholesky factorisation of a sum of per-face forms. No sparse matrix is assembled."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf
from threadpoolctl import ThreadpoolController

from g1fit.arrays import Floats, Integers
from g1fit.solve.fronts import Faces, Front

# Columns of an update that are added at once. Strips skip most of its upper triangle, and stay in the cache.
_STRIP = 96
_LIBRARIES = ThreadpoolController().select(user_api="blas")


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Threads gain nothing on small matrices, and beside a busy process they wait for each other at every call."""
    with _LIBRARIES.limit(limits=1):
        yield


class SingularSystem(ArithmeticError):
    """The form is not positive definite: something is left that neither data nor energy holds."""


@dataclass(frozen=True, eq=False)
class Cholesky:
    """Per front, its pivots, its other unknowns, and the factor's triangle and rectangle over those.

    `diagonal` is that of the matrix itself.
    """

    panels: list[tuple[slice, Integers, Floats, Floats]]
    diagonal: Floats

    @on_one_thread()
    def solve(self, loads: Floats) -> Floats:
        """The unknowns (n, k) for loads (n, k)."""
        values = np.array(loads[:, 0] if loads.shape[1] == 1 else loads, float, order="C")
        for pivots, rest, triangle, rectangle in self.panels:
            values[pivots] = own = _divided(triangle, values[pivots], 0)
            values[rest] = values.take(rest, 0) - rectangle.dot(own)
        for pivots, rest, triangle, rectangle in reversed(self.panels):
            values[pivots] = _divided(triangle, values[pivots] - rectangle.T.dot(values.take(rest, 0)), 1)
        return values.reshape(loads.shape)


def _divided(triangle: Floats, values: Floats, transposed: int) -> Floats:
    """Solve with a lower triangle or its transpose. The routine for one vector spares BLAS a copy of the triangle."""
    if values.ndim == 1:
        return dtrsv(triangle, values, lower=1, trans=transposed)
    return dtrsm(1.0, triangle, values.T, side=1, lower=1, trans_a=1 - transposed).T


@on_one_thread()
def factorised(fronts: list[Front], blocks: Floats, unknowns: int) -> Cholesky:
    """The factor of the forms `blocks` (faces, m, m). Fronts are column-major, and only their lower triangles count."""
    panels, diagonal = [], np.zeros(unknowns)
    updates: list[Floats] = []
    for front in fronts:
        count = front.pivots.stop - front.pivots.start
        width = count + len(front.rest)
        flat = np.zeros(width * width)
        if front.faces is not None:
            _add_faces(flat, width, front.faces, blocks)
            diagonal[front.pivots] += flat[:: width + 1][:count]
            diagonal[front.rest] += flat[:: width + 1][count:]
        for places in front.children:
            _add_update(flat, width, places, updates.pop())
        matrix = flat.reshape(width, width).T
        if not count:
            updates.append(matrix)
            continue
        triangle, failed = dpotrf(matrix[:count, :count], lower=1, clean=0)
        if failed:
            raise SingularSystem
        rectangle = np.empty((0, count))
        if len(front.rest):
            rectangle = dtrsm(1.0, triangle, matrix[count:, :count], side=1, lower=1, trans_a=1)
            updates.append(dsyrk(-1.0, rectangle, 1.0, matrix[count:, count:], lower=1))
        panels.append((front.pivots, front.rest, triangle, rectangle))
    return Cholesky(panels, diagonal)


def _add_faces(flat: Floats, width: int, faces: Faces, blocks: Floats) -> None:
    places = faces.places
    bases = np.zeros((len(places), blocks.shape[1], places.shape[1]))
    bases.ravel()[faces.positions] = faces.weights
    forms = bases.transpose(0, 2, 1) @ (blocks[faces.numbers] @ bases)
    np.add.at(flat, (places[:, :, None] * width + places[:, None]).ravel(), forms.ravel())


def _add_update(flat: Floats, width: int, places: Integers, update: Floats) -> None:
    starts = places[:, None] * width
    for first in range(0, len(places), _STRIP):
        strip = slice(first, first + _STRIP)
        np.add.at(flat, (starts[strip] + places[first:]).ravel(), update.T[strip, first:].ravel())
