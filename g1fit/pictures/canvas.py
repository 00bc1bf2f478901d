"""A matplotlib figure laid out in pixels, the same whatever the user's matplotlib settings are."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

INK = "#1f2733"
MUTED = "#66707e"

_DOTS_PER_INCH = 72  # so that a point is a pixel


class Box(NamedTuple):
    """Pixels from the canvas's top left corner."""

    left: int
    top: int
    width: int
    height: int

    def inset(self, left: int = 0, top: int = 0, right: int = 0, bottom: int = 0) -> "Box":
        return Box(self.left + left, self.top + top, self.width - left - right, self.height - top - bottom)


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.figure = Figure((width / _DOTS_PER_INCH, height / _DOTS_PER_INCH), _DOTS_PER_INCH)

    def axes(self, box: Box) -> Axes:
        bottom = self.height - box.top - box.height
        return self.figure.add_axes(
            (box.left / self.width, bottom / self.height, box.width / self.width, box.height / self.height)
        )

    def heading(self, box: Box, title: str, note: str = "", size: int = 21) -> None:
        """A title at the top of the box, and a quieter line under it."""
        self._line(box, box.top + size, title, size, INK, "bold")
        self._line(box, box.top + size + round(size * 0.7) + 10, note, round(size * 0.3) + 9, MUTED, "normal")

    def _line(self, box: Box, baseline: int, text: str, size: int, colour: str, weight: str) -> None:
        text = "".join(character if character.isprintable() else "�" for character in text[:400])
        place = (box.left / self.width, 1 - baseline / self.height)
        line = self.figure.text(*place, text, size=size, color=colour, weight=weight)
        while (width := line.get_window_extent().width) > box.width:
            text = text[: min(len(text) - 1, int(len(text) * box.width / width))]
            line.set_text(text + "…")


@contextmanager
def drawn_canvas(stream: BinaryIO, width: int, height: int) -> Iterator[Canvas]:
    """A blank canvas, written to the stream as PNG when the block ends."""
    settings = {
        "font.size": 14,
        "text.parse_math": False,
        "text.color": INK,
        "axes.edgecolor": "#b9c0ca",
        "axes.labelcolor": MUTED,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 8),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "xtick.color": MUTED,
        "ytick.color": MUTED,
    }
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas = Canvas(width, height)
        backend = FigureCanvasAgg(canvas.figure)
        yield canvas
        backend.print_png(stream, metadata={"Software": "g1fit"})
