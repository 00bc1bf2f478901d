"""Colours (samples, 3) for a view: lit, lined with patch edges, creases or levels, or mirroring stripes."""

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.pictures.marks import CREASE, FAULT, creased_sides
from g1fit.pictures.palettes import CLAY, picked
from g1fit.pictures.view import View

INK = np.array([0.05, 0.09, 0.17], np.float32)

_BACK_TINT = np.array([0.62, 0.50, 0.42], np.float32)
_KEY_LIGHT = unit(np.array([-0.66, 0.52, 0.54]))
_LIGHTS = unit(np.array([_KEY_LIGHT, [0.85, -0.2, 0.45], _KEY_LIGHT + np.eye(3)[2]])).astype(np.float32)
_STRIPE_AXIS = unit(np.array([0.85, 0.4, -0.34])).astype(np.float32)  # oblique, or a kink along an axis could hide
_DARK, _LIGHT = np.array([[0.07], [0.09], [0.13]], np.float32), np.array([[0.95], [0.96], [0.98]], np.float32)
_STRIPES_FROM_SHAPE = 24
_STRIPES_ON_A_PLANE = 12


def shaded(view: View) -> Floats:
    """Satin clay under a key light and a fill light. The back of an open surface is brown."""
    back = np.flatnonzero(view.normals[:, 2] < -0.05)
    key, fill, gloss = cosines = _LIGHTS @ view.normals.T
    cosines[:, back] *= -1
    light = 0.84 * _power((key + 1) / 2, 2.6) + 0.2 * np.square(np.square((fill + 1) / 2))
    light += 0.14 * _power(np.maximum(gloss, 0.5), 60)
    colours = picked(CLAY, light)
    colours[back] = _BACK_TINT * (0.4 + light[back, None]).clip(0, 1.6)
    return colours


def softly_lit(view: View, colours: Floats) -> Floats:
    """Just enough shading to show the shape under a colour map."""
    return (colours.T * (0.62 + 0.38 * _power(np.abs(view.normals[:, 2]), 0.7))).T


def with_edges(view: View, colours: Floats, strength: float = 0.7) -> Floats:
    """Draw patch edges, fainter where patches are so small that lines would hide them."""
    gaps = np.array([np.minimum(view.u, 1 - view.u), np.minimum(view.v, 1 - view.v)])
    near = np.flatnonzero((gaps < 1.05 * view.spread.T).any(axis=0))
    spread = view.spread.T.take(near, axis=1).clip(1e-9)
    ink = (1.05 - gaps.take(near, axis=1) / spread).clip(0, 1) * _power((0.04 / spread).clip(0.1, 1), 0.6)
    return _mixed(colours, near, INK, strength * ink.max(axis=0))


def with_creases(view: View, colours: Floats, colour: Floats = CREASE, half_width: float = 1.2) -> Floats:
    sides = creased_sides(view.patches)
    if not sides.any():
        return colours
    near = np.flatnonzero(sides.sum(axis=1)[view.patch])
    u, v, spread = view.u[near], view.v[near], view.spread[near].clip(1e-9).T
    distances = np.where(sides[view.patch[near]].T, np.array([v, 1 - u, 1 - v, u]) / spread[[1, 0, 1, 0]], np.inf)
    return _mixed(colours, near, colour, (half_width + 0.5 - distances.min(axis=0)).clip(0, 1))


def with_faults(view: View, colours: Floats, patches: Integers) -> Floats:
    """Tint these patches."""
    return _mixed(colours, np.flatnonzero(np.isin(view.patch, patches)), FAULT, 0.55) if len(patches) else colours


def with_levels(view: View, colours: Floats, heights: Floats) -> Floats:
    """Draw the lines where `heights` are whole numbers, fainter where they crowd."""
    rate, gaps = view.change_per_pixel(heights), np.abs(heights - np.rint(heights))
    near = np.flatnonzero(gaps < rate)
    return _mixed(colours, near, INK, 0.7 * (1 - gaps[near] / rate[near]) * (0.3 / rate[near]).clip(0, 1))


def striped(view: View) -> Floats:
    """A mirror finish among parallel light tubes, as many as keep the stripes readable on this surface."""
    # Tubes at a finite distance: the phase also advances with position, so that a plane has stripes too.
    rows, columns = np.ogrid[: view.camera.height, : view.camera.width]
    position = (rows.astype(np.float32) * _STRIPE_AXIS[1] - columns.astype(np.float32) * _STRIPE_AXIS[0]) / _side(view)
    phase = stripe_frequency(view) * _reflected_angles(view) + _STRIPES_ON_A_PLANE * position.take(view.pixel)
    blur = 1.3 * view.change_per_pixel(phase).clip(1e-3)
    phase -= np.floor(phase)
    # The mean of a square wave over the pixel, from its integral.
    bright = (_bright_length(phase + blur / 2) - _bright_length(phase - blur / 2)) / blur
    return softly_lit(view, (_DARK + bright * (_LIGHT - _DARK)).T)


def stripe_frequency(view: View) -> float:
    """Stripes per radian of reflected direction."""
    rates = view.change_per_pixel(_reflected_angles(view))
    rank = int(0.6 * len(rates))
    typical = np.partition(rates, rank)[rank] if len(rates) else 0.0
    return float(_STRIPES_FROM_SHAPE / max(typical * _side(view), 0.2))


def _mixed(colours: Floats, samples: Integers, colour: Floats, shares: Floats | float) -> Floats:
    planes = colours.T.copy()
    for plane, part in zip(planes, colour):
        plane[samples] += (part - plane[samples]) * shares
    return planes.T


def _power(values: Floats, exponent: float) -> Floats:
    """Several times as fast as `**`, which numpy vectorises on few processors."""
    return np.exp(exponent * np.log(np.maximum(values, 1e-9)))


def _side(view: View) -> float:
    return float(np.sqrt(view.camera.width * view.camera.height))


def _reflected_angles(view: View) -> Floats:
    """Angle between the tubes' axis and the mirrored line of sight."""
    return np.arccos((2 * view.normals[:, 2] * (_STRIPE_AXIS @ view.normals.T) - _STRIPE_AXIS[2]).clip(-1, 1))


def _bright_length(phase: Floats) -> Floats:
    whole = np.floor(phase)
    return whole / 2 + np.minimum(phase - whole, 0.5)
