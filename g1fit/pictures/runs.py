"""Fast evaluation at places that come patch by patch, as a picture's do."""

from dataclasses import dataclass, field, fields

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.spaces.bernstein import binomials, differentiation, elevation
from g1fit.surface.patches import PatchSet

# With shorter runs than this, gathering a net for each place is faster than a product for each run.
_SHORTEST_RUN = 8


@dataclass(frozen=True, eq=False)
class PatchesInRuns(PatchSet):
    """The same patches. For flat arrays with long runs on one patch, `at` is a matrix product for each run.

    It then works in the precision of u and v, and its result is the transpose of a contiguous array.
    """

    _coefficients: dict[tuple[int, int, np.dtype], Floats] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, patches: PatchSet) -> "PatchesInRuns":
        return cls(**{part.name: getattr(patches, part.name) for part in fields(PatchSet)})

    def at(self, patch: Integers, u: Floats, v: Floats, du: int = 0, dv: int = 0) -> Floats:
        if not np.shape(patch) == np.shape(u) == np.shape(v) == (np.size(patch),):
            return super().at(patch, u, v, du, dv)
        starts = np.flatnonzero(patch[1:] != patch[:-1]) + 1
        if len(patch) < _SHORTEST_RUN * (len(starts) + 1):
            return super().at(patch, u, v, du, dv)
        coefficients, along_v = self._derived(du, dv, u.dtype), _monomials(self.degree, v)
        rows = np.empty((coefficients.shape[1], len(patch)), u.dtype)
        bounds = [0, *starts.tolist(), len(patch)]
        for number, start, stop in zip(patch[bounds[:-1]].tolist(), bounds, bounds[1:]):
            np.matmul(coefficients[number], along_v[:, start:stop], out=rows[:, start:stop])
        return np.einsum("kin,in->kn", rows.reshape(3, -1, len(patch)), _monomials(self.degree, u)).T

    def _derived(self, du: int, dv: int, kind: np.dtype) -> Floats:
        """(patches, 3 (n + 1), n + 1): a derivative's factors of `_monomials` in u, for x, y and z, and in v."""
        if (du, dv, kind) not in self._coefficients:
            degree = self.degree
            slope = elevation(degree - 1, degree) @ differentiation(degree)
            in_u, in_v = (binomials(degree)[:, None] * np.linalg.matrix_power(slope, order) for order in (du, dv))
            nets = np.moveaxis(self._local_nets if du or dv else self.nets, 3, 1).reshape(3 * len(self), -1)
            derived = nets @ np.kron(in_u, in_v).T
            self._coefficients[du, dv, kind] = derived.reshape(len(self), -1, degree + 1).astype(kind)
        return self._coefficients[du, dv, kind]


def _monomials(degree: int, parameters: Floats) -> Floats:
    """(degree + 1, n): the Bernstein polynomials without their binomial factors."""
    values = np.empty((degree + 1, len(parameters)), parameters.dtype)
    values[0] = 1
    for index in range(degree):
        np.multiply(values[index], parameters, out=values[index + 1])
    rest = complement = 1 - parameters
    for index in range(degree - 1, -1, -1):
        values[index] *= rest
        rest = rest * complement
    return values
