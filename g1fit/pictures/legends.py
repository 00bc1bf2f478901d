"""The web page's colour scales and histogram, as markup that shows without scripts."""

from html import escape

import numpy as np

from g1fit.arrays import Floats
from g1fit.pictures.captions import number
from g1fit.pictures.fields import Field
from g1fit.pictures.palettes import hex_colour

_BINS = 41
_LEFT, _WIDTH, _TOP, _HEIGHT = 24, 272, 18, 110


def colour_scale(field: Field, index: int) -> str:
    stops = ", ".join(hex_colour(colour) for colour in field.colours(np.linspace(field.low, field.high, 33)))
    labels = "".join(
        f'<span style="left: {100 * field.fractions(tick):.2f}%">{number(tick)}</span>' for tick in field.ticks(4)
    )
    return (
        f'<figure data-field="{index}" hidden><figcaption>{field.name} ({escape(field.unit)})</figcaption>'
        f'<div class="colours" style="background: linear-gradient(to right, {stops})"></div>'
        f'<div class="ticks">{labels}</div><small>{field.note}</small></figure>'
    )


def histogram(values: Floats, field: Field) -> str:
    """Bars in the colours of the deviation view. Far points go to the end bars, so none is left out."""
    largest = np.abs(values).max()
    reach = min(max(largest, field.high), 2 * field.high)
    counts, edges = np.histogram(values.clip(-reach, reach), _BINS, (-reach, reach))
    unit, width = escape(field.unit), _WIDTH / _BINS
    colours = field.colours((edges[:-1] + edges[1:]) / 2)
    marks = []
    for index in np.flatnonzero(counts):
        height = max(_HEIGHT * counts[index] / counts.max(), 1.5)
        marks.append(
            f'<rect x="{_LEFT + index * width:.2f}" y="{_TOP + _HEIGHT - height:.2f}" width="{width:.2f}" '
            f'height="{height:.2f}" fill="{hex_colour(colours[index])}" data-count="{counts[index]}"><title>'
            f"{number(edges[index])} to {number(edges[index + 1])} {unit}: {counts[index]:,}</title></rect>"
        )
    for tick in (-field.high, 0, field.high):
        column = _LEFT + _WIDTH * (tick + reach) / (2 * reach)
        marks.append(f'<path d="M{column:.2f} {_TOP + _HEIGHT}v5"/>')
        marks.append(f'<text x="{column:.2f}" y="{_TOP + _HEIGHT + 18}">{number(tick)}</text>')
    marks.append(f'<path d="M{_LEFT} {_TOP + _HEIGHT}h{_WIDTH}"/>')
    marks.append(f'<text x="{_LEFT + (counts.argmax() + 0.5) * width:.2f}" y="{_TOP - 5}">{counts.max():,}</text>')
    caption = f"{len(values):,} points, from {number(values.min())} to {number(values.max())} {unit}."
    if largest > reach:
        caption += f" The end bars hold all beyond ±{number(reach)} {unit}."
    return (
        f'<svg viewBox="0 0 320 152" role="img" aria-label="Histogram of the deviations">{"".join(marks)}</svg>'
        f"<p>{caption}</p>"
    )
