"""Which way is up: rotations whose rows are two plan axes and the upward direction."""

import numpy as np

from g1fit.arrays import Floats, unit


def axis_frame(up: str) -> Floats:
    """The right-handed frame whose third row is that axis."""
    return np.roll(np.eye(3), 2 - "xyz".index(up), axis=0)


def plane_frame(normal: Floats) -> Floats:
    """The frame of a plane, turned as little as may be from a floor's or a wall's."""
    normal = normal * np.sign(normal[np.abs(normal).argmax()])
    first = unit(np.cross([0.0, 1.0, 0.0] if np.abs(normal).argmax() == 2 else [0.0, 0.0, 1.0], normal))
    return np.array([first, np.cross(normal, first), normal])


def standing_frame(up: Floats) -> Floats:
    """The least rotation that takes a unit vector, which does not point down z, to z."""
    x, y, z = up
    return np.array([[1 - x * x / (1 + z), -x * y / (1 + z), -x], [-x * y / (1 + z), 1 - y * y / (1 + z), -y], up])
