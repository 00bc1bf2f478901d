"""A spline through each small window of points, with the stretch and the smoothing that are likeliest there.

The heights in a window are taken as a trend, plus a random field whose generalised covariance is a power of the
distance, plus noise. Its best prediction (kriging) is a polyharmonic spline; at the power 2, the thin-plate spline.
Distances are measured after a stretch, so that a ditch bends easily across its line and hardly along it. Where
the ditch curves, the window is first bent straight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.ground.grain import grain

_TINY = 1e-300


def kernel(squares: Floats, power: float) -> Floats:
    """The generalised covariance at squared distances, which it overwrites; `power` is a multiple of a half."""
    if power == 2:
        squares *= np.log(squares + _TINY)
        return np.multiply(squares, 0.5, out=squares)
    distances = np.sqrt(squares)
    if power < 2:
        np.negative(distances, out=squares)
    elif power == 3:
        squares *= distances
    if power % 1:
        squares *= np.sqrt(distances, out=distances)
    return squares


def trend_terms(offsets: Floats) -> Floats:
    """(..., 4): 1, x, y and x² + y². They hold the planes of a window however it is bent."""
    squares = offsets[..., :1] ** 2 + offsets[..., 1:] ** 2
    return np.concatenate([np.ones_like(squares), offsets, squares], axis=-1)


def warped(offsets: Floats, stretches: Floats, bends: Floats) -> tuple[Floats, Floats]:
    """x and y (n, k) of offsets (n, k, 2), where distances are measured: bent straight, then stretched.

    A bend (n, 2) makes parallel lines of the circles round the point bend / (2 |bend|²). A stretch (n, 2) points
    along twice the angle of the axis that it lengthens, keeps areas, and is the logarithm of the axes' ratio long.
    """
    x, y = offsets[..., 0], offsets[..., 1]
    squares, length = x * x + y * y, np.hypot(stretches[:, :1], stretches[:, 1:]) + 1e-12
    x, y = x - bends[:, :1] * squares, y - bends[:, 1:] * squares
    mean, (along, across) = np.cosh(length / 2), (stretches * np.sinh(length / 2) / length).T[..., None]
    return (mean + along) * x + across * y, across * x + (mean - along) * y


@dataclass(frozen=True, eq=False)
class Shapes:
    """Per window: its stretch (2,), its bend (2,) and its nugget, the noise's variance over the field's."""

    stretches: Floats
    bends: Floats
    nuggets: Floats

    @classmethod
    def plain(cls, nuggets: Floats) -> "Shapes":
        return cls(np.zeros((len(nuggets), 2)), np.zeros((len(nuggets), 2)), nuggets)


@dataclass(frozen=True, eq=False)
class Splines:
    """Per window: the spline's `coefficients` (k,) and `trends` (4,), and at each of its points the height above
    the spline (`residuals`) and above the spline through all the others (`errors`)."""

    coefficients: Floats
    trends: Floats
    residuals: Floats
    errors: Floats


class Windows:
    """Windows of k points each: offsets (windows, k, 2) within the unit circle, heights and weights (windows, k)."""

    def __init__(self, offsets: Floats, heights: Floats, weights: Floats, power: float) -> None:
        self.offsets, self.power, self._heights, self._weights = offsets, power, heights, weights
        self._rows = trend_terms(offsets)

    def __len__(self) -> int:
        return len(self._heights)

    @property
    def relief(self) -> float:
        """The RMS distance of the points from their windows' planes."""
        return float(np.sqrt(np.mean(self._off_planes**2)))

    @property
    def _off_planes(self) -> Floats:
        planes = np.linalg.qr(self._rows[..., :3])[0]
        return self._heights - np.matvec(planes, np.vecmat(self._heights, planes))

    @cached_property
    def _contrasts(self) -> tuple[Floats, Floats]:
        """As columns and as rows: the combinations of heights that no trend changes, scaled to have white noise."""
        roots = np.sqrt(self._weights)[..., None]
        columns = roots * np.linalg.qr(roots * self._rows, mode="complete")[0][..., 4:]
        return columns, np.ascontiguousarray(columns.mT)

    @cached_property
    def _values(self) -> Floats:
        return np.matvec(self._contrasts[1], self._heights)

    def spectra(self, shapes: Shapes, power: float) -> tuple[Floats, Floats]:
        """The variances of independent contrasts, less the nugget, and their squared values."""
        variances, axes = np.linalg.eigh(self._covariances(shapes.stretches, shapes.bends, power))
        return np.maximum(variances, 0), np.vecmat(self._values, axes) ** 2

    def likeliest(self, usual: Floats, stretching: bool = True) -> tuple[Shapes, Floats]:
        """Shapes by a search from the `usual` nuggets, and the log-likelihood that they gain."""
        nuggets, stretches = usual.copy(), np.zeros((len(self), 2))
        covariances = self._covariances(stretches, stretches, self.power)
        lowest = self._improbabilities(covariances, nuggets)
        first = lowest.copy()

        def attempt(tried: Floats, stretched: Floats, tried_nuggets: Floats) -> None:
            tried_nuggets = np.maximum(tried_nuggets, tuning.LEAST_NUGGET * np.cosh(np.hypot(*tried.T)) ** self.power)
            surprise = np.square(tried / tuning.USUAL_STRETCH).sum(axis=1)
            surprise += np.square(np.log(tried_nuggets / usual) / tuning.USUAL_NUGGET_CHANGE)
            costs = self._improbabilities(stretched, tried_nuggets) + surprise / 2
            better = costs < lowest
            stretches[better], covariances[better] = tried[better], stretched[better]
            nuggets[better], lowest[better] = tried_nuggets[better], costs[better]

        # Between cross-sections far apart, only a strong stretch in just the right direction tells shape from noise.
        across, bends = grain(self.offsets, self._off_planes) if stretching else (stretches, stretches)
        for length in tuning.GRAIN_STRETCHES * stretching:
            stretched = self._covariances(length * across, bends, self.power)
            for share in (1.0, tuning.GRAIN_NUGGET):
                attempt(length * across, stretched, usual * share)
        for turn, step in enumerate(tuning.STRETCH_STEPS):
            angles = (np.arange(4 * stretching) + turn / 2) * np.pi / 2
            for tried in stretches + step * np.column_stack([np.cos(angles), np.sin(angles)])[:, None]:
                attempt(tried, self._covariances(tried, bends, self.power), nuggets)
            for tried in np.outer([tuning.NUGGET_STEP, 1 / tuning.NUGGET_STEP], nuggets):
                attempt(stretches, covariances, tried)
        return Shapes(stretches, bends * stretches.any(axis=1, keepdims=True), nuggets), first - lowest

    def splines(self, shapes: Shapes) -> Splines:
        count, noises = self._heights.shape[1], shapes.nuggets[:, None] / self._weights
        matrices = np.empty((len(self), count + 4, count + 4))
        matrices[:, :count, :count] = self._kernels(shapes.stretches, shapes.bends, self.power)
        matrices[:, :count, count:], matrices[:, count:, :count] = self._rows, self._rows.mT
        # Points in line leave the slope across them open; the ridge makes it 0.
        matrices[:, count:, count:] = np.diag([0, -1e-12, -1e-12, -1e-12])
        np.einsum("wii->wi", matrices)[:, :count] = noises
        inverses, heights = np.linalg.inv(matrices), np.pad(self._heights - self._heights[:, :1], ((0, 0), (0, 4)))
        solution = np.matvec(inverses, heights)
        # An inverse loses digits among close points, and one correction wins them back.
        solution += np.matvec(inverses, heights - np.matvec(matrices, solution))
        coefficients, trends = solution[:, :count], solution[:, count:]
        trends[:, 0] += self._heights[:, 0]
        errors = coefficients / (np.einsum("wii->wi", inverses)[:, :count] + _TINY)
        reach = np.ptp(self._heights, axis=1, keepdims=True)
        return Splines(coefficients, trends, noises * coefficients, np.clip(errors, -reach, reach))

    def _kernels(self, stretches: Floats, bends: Floats, power: float) -> Floats:
        x, y = warped(self.offsets, stretches, bends)
        squares, ones = x * x + y * y, np.ones_like(x)
        distances = np.stack([x, y, squares, ones], axis=2) @ np.stack([-2 * x, -2 * y, ones, squares], axis=1)
        np.einsum("wii->wi", distances)[:] = 0
        return kernel(np.abs(distances, out=distances), power)

    def _covariances(self, stretches: Floats, bends: Floats, power: float) -> Floats:
        columns, rows = self._contrasts
        return rows @ self._kernels(stretches, bends, power) @ columns

    def _improbabilities(self, covariances: Floats, nuggets: Floats) -> Floats:
        """Minus the restricted log-likelihood, at the likeliest variance."""
        count = self._values.shape[1]
        # With the values as a last row, one Cholesky factor holds both the determinant and the quadratic form.
        bordered = np.empty((len(self), count + 1, count + 1))
        bordered[:, :count, :count], bordered[:, count, :count] = covariances, self._values
        bordered[:, :, count] = 1e200
        np.einsum("wii->wi", bordered)[:] += nuggets[:, None]
        factor = np.linalg.cholesky(bordered)
        squares = np.square(factor[:, count, :count]).sum(axis=1)
        return count / 2 * np.log(squares + _TINY) + np.log(np.einsum("wii->wi", factor)[:, :count]).sum(axis=1)
