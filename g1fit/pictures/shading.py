"""Colours (samples, 3) for a view: lit, lined with patch edges, or mirroring stripes."""

import numpy as np

from g1fit.arrays import Floats, unit
from g1fit.pictures.view import View

# From shadow to full light. Changing the hue as well as the brightness brings out gentle slopes.
CLAY = np.array([[0.11, 0.15, 0.27], [0.19, 0.33, 0.50], [0.36, 0.56, 0.71], [0.68, 0.80, 0.85], [1.0, 0.97, 0.89]])

_BACK_TINT = np.array([0.62, 0.50, 0.42])
_INK = np.array([0.05, 0.09, 0.17])
_KEY_LIGHT = unit(np.array([-0.66, 0.52, 0.54]))
_FILL_LIGHT = unit(np.array([0.85, -0.2, 0.45]))
_STRIPE_AXIS = unit(np.array([0.85, 0.4, -0.34]))  # oblique, or a kink along an axis could hide
_STRIPES_FROM_SHAPE = 24
_STRIPES_ON_A_PLANE = 12


def shaded(view: View) -> Floats:
    """Satin clay under a key light and a fill light. The back of an open surface is brown."""
    back = view.normals[:, 2:] < -0.05
    normals = np.where(back, -view.normals, view.normals)
    key = ((normals @ _KEY_LIGHT + 1) / 2) ** 2.6
    fill = ((normals @ _FILL_LIGHT + 1) / 2) ** 4
    gloss = (normals @ unit(_KEY_LIGHT + np.array([0, 0, 1]))).clip(0) ** 60
    light = 0.84 * key + 0.2 * fill + 0.14 * gloss
    colours = np.column_stack([np.interp(light, np.linspace(0, 1, len(CLAY)), channel) for channel in CLAY.T])
    return np.where(back, _BACK_TINT * (0.4 + light[:, None]), colours)


def softly_lit(view: View, colours: Floats) -> Floats:
    """Just enough shading to show the shape under a colour map."""
    return colours * (0.62 + 0.38 * np.abs(view.normals[:, 2:]) ** 0.7)


def with_edges(view: View, colours: Floats, strength: float = 0.7) -> Floats:
    """Draw patch edges, fainter where patches are so small that lines would hide them."""
    parameters = np.column_stack([view.u, view.v])
    spread = view.spread.clip(1e-9)
    ink = (1.05 - np.minimum(parameters, 1 - parameters) / spread).clip(0, 1)
    ink *= (0.04 / spread).clip(0.1, 1) ** 0.6
    return colours + (_INK - colours) * strength * np.maximum(ink[:, :1], ink[:, 1:])


def striped(view: View) -> Floats:
    """A mirror finish among parallel light tubes, as many as keep the stripes readable on this surface."""
    # Tubes at a finite distance: the phase also advances with position, so that a plane has stripes too.
    row, column = np.divmod(view.pixel, view.camera.width)
    position = (row * _STRIPE_AXIS[1] - column * _STRIPE_AXIS[0]) / _side(view)
    phase = stripe_frequency(view) * _reflected_angles(view) + _STRIPES_ON_A_PLANE * position
    blur = 1.3 * _change_per_pixel(view, phase).clip(1e-6)
    # The mean of a square wave over the pixel, from its integral.
    bright = (_bright_length(phase + blur / 2) - _bright_length(phase - blur / 2)) / blur
    dark, light = np.array([0.07, 0.09, 0.13]), np.array([0.95, 0.96, 0.98])
    return softly_lit(view, dark + bright[:, None] * (light - dark))


def stripe_frequency(view: View) -> float:
    """Stripes per radian of reflected direction."""
    rates = _change_per_pixel(view, _reflected_angles(view))
    typical = np.quantile(rates, 0.6) if len(rates) else 0.0
    return float(_STRIPES_FROM_SHAPE / max(typical * _side(view), 0.2))


def _side(view: View) -> float:
    return float(np.sqrt(view.camera.width * view.camera.height))


def _reflected_angles(view: View) -> Floats:
    """Angle between the tubes' axis and the mirrored line of sight."""
    mirrored = 2 * view.normals[:, 2:] * view.normals - [0, 0, 1]
    return np.arccos((mirrored @ _STRIPE_AXIS).clip(-1, 1))


def _change_per_pixel(view: View, values: Floats) -> Floats:
    slopes = np.nan_to_num(np.gradient(view.average(values)))
    return np.hypot(*slopes).ravel()[view.pixel]


def _bright_length(phase: Floats) -> Floats:
    return np.floor(phase) / 2 + np.minimum(phase % 1, 0.5)
