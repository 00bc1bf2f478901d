"""Parallel projection onto a picture."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats


@dataclass(frozen=True, eq=False)
class Camera:
    """`rotation`'s rows point right, up and to the viewer. `target` is drawn in the middle."""

    rotation: Floats
    target: Floats
    pixels_per_unit: float
    width: int
    height: int

    def project(self, points: Floats) -> Floats:
        """(..., 3): column, row from the top, and nearness, all in pixels. Pixel centres are whole numbers."""
        turned = self.rotation * np.array([[1], [-1], [1]]) * self.pixels_per_unit
        middle = np.array([(self.width - 1) / 2, (self.height - 1) / 2, 0]) - turned @ self.target
        return (turned @ points.reshape(-1, 3).T + middle[:, None]).T.reshape(points.shape)


def turntable(azimuth: float, elevation: float) -> Floats:
    """The rotation that looks from -y, turned counter-clockwise about z and raised by these degrees."""
    turn, rise = np.radians([azimuth, elevation])
    right = np.array([np.cos(turn), np.sin(turn), 0.0])
    toward = np.array([np.sin(turn) * np.cos(rise), -np.cos(turn) * np.cos(rise), np.sin(rise)])
    return np.array([right, np.cross(toward, right), toward])


def framing(points: Floats, rotation: Floats, width: int, height: int, margin: float = 0.02) -> Camera:
    """The camera that just shows all points (..., 3)."""
    view = rotation @ points.reshape(-1, 3).T
    low, high = view.min(axis=1), view.max(axis=1)
    scale = (1 - 2 * margin) / ((high - low)[:2] / [width, height]).max()
    return Camera(rotation, (low + high) / 2 @ rotation, float(scale), width, height)
