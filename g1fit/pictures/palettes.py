"""Colour scales, each as evenly spaced colours (n, 3) from low to high, and the round numbers that label them."""

import numpy as np

from g1fit.arrays import Floats

_SHADES = 1023  # odd, so that the middle of a scale is one of them


def _blended(*colours: str) -> Floats:
    anchors = np.array([list(bytes.fromhex(colour)) for colour in colours]) / 255
    places = np.linspace(0, len(anchors) - 1, _SHADES)
    return np.array([np.interp(places, np.arange(len(anchors)), channel) for channel in anchors.T], np.float32).T


# Blue to red through yellow, which stands apart from the grey of no data and from the white page.
DEVIATION = _blended("2f3894", "5083bb", "90c3dd", "d6edf4", "fefec0", "fed485", "f88d52", "dc3d2d", "a30426")
SIGNED = _blended("07325f", "2a71b2", "6bacd0", "c2ddeb", "f7f7f6", "fbccb4", "e48066", "ba2832", "66031f")
DEPTH = _blended("fefed8", "d5eeb3", "72c8bd", "2497c1", "244da0", "0a1e58")
# From shadow to full light. Changing the hue as well as the brightness brings out gentle slopes.
CLAY = _blended("1c2645", "305480", "5c8fb5", "adccd9", "fff7e3")


def picked(palette: Floats, fractions: Floats) -> Floats:
    """Colours (..., 3) at fractions of a palette; beyond 0 and 1 they are its ends."""
    shades = (np.nan_to_num(fractions) * (len(palette) - 1) + 0.5).astype(np.intp)
    return np.moveaxis(np.ascontiguousarray(palette.T).take(shades, axis=1, mode="clip"), 0, -1)


def hex_colour(colour: Floats) -> str:
    return "#" + np.round(255 * colour).astype(np.uint8).tobytes().hex()


def ticks(low: float, high: float, most: int, steps: tuple[float, ...] = (1, 2, 2.5, 5, 10)) -> Floats:
    """The multiples, from low to high, of the least round step that fits at most `most` times between them."""
    least = (high - low) / most * (1 - 1e-9)
    power = 10.0 ** np.floor(np.log10(least))
    step = min(step * power for step in steps if step * power >= least)
    return np.arange(np.ceil(low / step - 1e-8), np.floor(high / step + 1e-8) + 1) * step + 0.0
