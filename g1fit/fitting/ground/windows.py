"""A spline through each small window of points, with the stretch and the smoothing that are likeliest there.

The heights in a window are taken as a plane, plus a random field whose generalised covariance is a power of the
distance, plus noise. Its best prediction (kriging) is a polyharmonic spline; at the power 2, the thin-plate spline.
Distances are measured after a stretch, so that a ditch bends easily across its line and hardly along it.
"""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning

_TINY = 1e-300


def kernel(squares: Floats, power: float) -> Floats:
    """The generalised covariance at squared distances; `power` is a multiple of a half."""
    if power == 2:
        return 0.5 * squares * np.log(squares + _TINY)
    distances = np.sqrt(squares)
    whole = (-distances if power < 2 else squares) if power < 3 else squares * distances
    return whole * np.sqrt(distances) if power % 1 else whole


def metrics(stretches: Floats) -> Floats:
    """(..., 3): the weights of dx², dx dy and dy² in a squared distance. A stretch keeps areas.

    A stretch (..., 2) points along twice the angle of the axis that counts most, and its length is the logarithm
    of the ratio between the two axes.
    """
    length = np.hypot(stretches[..., 0], stretches[..., 1]) + 1e-12
    mean, part = np.cosh(length), stretches * (np.sinh(length) / length)[..., None]
    return np.stack([mean + part[..., 0], 2 * part[..., 1], mean - part[..., 0]], axis=-1)


@dataclass(frozen=True, eq=False)
class Splines:
    """Per window: the spline's `coefficients` (k,) and `plane` (3,), and at each of its points the height above
    the spline (`residuals`) and above the spline through all the others (`errors`)."""

    coefficients: Floats
    planes: Floats
    residuals: Floats
    errors: Floats


class Windows:
    """Windows of k points each: offsets (windows, k, 2) within the unit circle, heights and weights (windows, k)."""

    def __init__(self, offsets: Floats, heights: Floats, weights: Floats, power: float) -> None:
        self.power, self._heights, self._weights = power, heights, weights
        self._rows = np.concatenate([np.ones((*heights.shape, 1)), offsets], axis=2)
        roots = np.sqrt(weights)[..., None]
        # Contrasts are the combinations of heights that no plane changes, scaled so that their noise is white.
        self._contrasts = roots * np.linalg.qr(roots * self._rows, mode="complete")[0][..., 3:]
        self._transposed = np.ascontiguousarray(self._contrasts.transpose(0, 2, 1))
        self._values = np.matvec(self._transposed, heights)
        dx, dy = (offsets[:, :, None, axis] - offsets[:, None, :, axis] for axis in range(2))
        self._products = np.stack([dx * dx, dx * dy, dy * dy], axis=1).reshape(len(heights), 3, -1)

    def __len__(self) -> int:
        return len(self._heights)

    @property
    def relief(self) -> float:
        """The RMS distance of the points from their windows' planes."""
        return float(np.sqrt(np.mean(self._values**2) / np.mean(self._weights)))

    def spectra(self, stretches: Floats) -> tuple[Floats, Floats]:
        """The variances of independent contrasts, and their squared values."""
        variances, axes = np.linalg.eigh(self._covariances(stretches))
        return np.maximum(variances, 0), np.vecmat(self._values, axes) ** 2

    def likeliest(self, usual: Floats) -> tuple[Floats, Floats, Floats]:
        """Stretches and nuggets by a search from the `usual` nuggets, and the log-likelihood that they gain."""
        nuggets, stretches = usual.copy(), np.zeros((len(self), 2))
        covariances = self._covariances(stretches)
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
        grain = self._grain()
        for length in tuning.GRAIN_STRETCHES:
            stretched = self._covariances(length * grain)
            for share in (1.0, tuning.GRAIN_NUGGET):
                attempt(length * grain, stretched, usual * share)
        for turn, step in enumerate(tuning.STRETCH_STEPS):
            angles = (np.arange(4) + turn / 2) * np.pi / 2
            for tried in stretches + step * np.column_stack([np.cos(angles), np.sin(angles)])[:, None]:
                attempt(tried, self._covariances(tried), nuggets)
            for tried in np.outer([tuning.NUGGET_STEP, 1 / tuning.NUGGET_STEP], nuggets):
                attempt(stretches, covariances, tried)
        return stretches, nuggets, first - lowest

    def splines(self, stretches: Floats, nuggets: Floats) -> Splines:
        """A nugget is the noise's variance over the field's, and so the smoothing."""
        kernels = self._kernels(stretches)
        covariances = self._transposed @ kernels @ self._contrasts
        np.einsum("wii->wi", covariances)[:] += nuggets[:, None]
        solved = np.linalg.solve(covariances, self._transposed)
        coefficients = np.vecmat(self._values, solved)
        residuals = nuggets[:, None] * coefficients / self._weights
        rest = self._heights - residuals - np.matvec(kernels, coefficients)
        # Points in line leave the slope across them open; the ridge makes it 0.
        normal = self._rows.transpose(0, 2, 1) @ self._rows + np.diag([0, 1e-12, 1e-12])
        planes = np.linalg.solve(normal, np.vecmat(rest, self._rows)[..., None])[..., 0]
        errors = coefficients / ((self._transposed * solved).sum(axis=1) + _TINY)
        reach = np.ptp(self._heights, axis=1, keepdims=True)
        return Splines(coefficients, planes, residuals, np.clip(errors, -reach, reach))

    def _grain(self) -> Floats:
        """Unit stretches along the axis on which the heights, less their plane, come nearest to one profile."""
        rest = np.matvec(self._contrasts, self._values) / self._weights
        best, step = np.zeros(len(self)), np.pi
        for count in tuning.GRAIN_DIRECTIONS:
            angles = best[:, None] + step * np.linspace(-1 / 2, 1 / 2, count)
            across = np.stack([np.cos(angles), np.sin(angles)], axis=2) @ self._rows[..., 1:].transpose(0, 2, 1)
            profiles = np.take_along_axis(rest[:, None], np.argsort(across, axis=2), axis=2)
            roughness = np.abs(np.diff(profiles, axis=2)).sum(axis=2)
            best, step = angles[np.arange(len(self)), roughness.argmin(axis=1)], 2 * step / (count - 1)
        return np.column_stack([np.cos(2 * best), np.sin(2 * best)])

    def _kernels(self, stretches: Floats) -> Floats:
        squares = np.abs(metrics(stretches)[:, None] @ self._products)
        return kernel(squares, self.power).reshape(*self._heights.shape, -1)

    def _covariances(self, stretches: Floats) -> Floats:
        return self._transposed @ self._kernels(stretches) @ self._contrasts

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
