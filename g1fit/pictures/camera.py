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
        view = (points - self.target) @ self.rotation.T * self.pixels_per_unit
        return view * [1, -1, 1] + [(self.width - 1) / 2, (self.height - 1) / 2, 0]


def turntable(azimuth: float, elevation: float) -> Floats:
    """The rotation that looks from -y, turned counter-clockwise about z and raised by these degrees."""
    turn, rise = np.radians([azimuth, elevation])
    right = np.array([np.cos(turn), np.sin(turn), 0.0])
    toward = np.array([np.sin(turn) * np.cos(rise), -np.cos(turn) * np.cos(rise), np.sin(rise)])
    return np.array([right, np.cross(toward, right), toward])


def framing(points: Floats, rotation: Floats, width: int, height: int, margin: float = 0.02) -> Camera:
    """The camera that just shows all points (..., 3)."""
    view = points.reshape(-1, 3) @ rotation.T
    low, high = view.min(axis=0), view.max(axis=0)
    scale = (1 - 2 * margin) / ((high - low)[:2] / [width, height]).max()
    return Camera(rotation, (low + high) / 2 @ rotation, float(scale), width, height)
