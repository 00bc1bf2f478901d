"""A sheet of pixels to draw on, with smooth lines and text. Pixel centres are whole numbers."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from g1fit.arrays import Floats

INK = "#1f2733"
MUTED = "#66707e"
RULE = "#b9c0ca"

_FINE = 4  # shapes are drawn this many times larger, and then averaged


class Box(NamedTuple):
    """Pixels from the canvas's top left corner."""

    left: int
    top: int
    width: int
    height: int

    @property
    def corner(self) -> Floats:
        return np.array([self.left, self.top])

    def inset(self, left: int = 0, top: int = 0, right: int = 0, bottom: int = 0) -> "Box":
        return Box(self.left + left, self.top + top, self.width - left - right, self.height - top - bottom)


@cache
def _font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    # matplotlib ships DejaVu on every platform. Importing it would take longer than the whole picture.
    package = find_spec("matplotlib")
    assert package and package.origin
    path = Path(package.origin).parent / "mpl-data/fonts/ttf" / f"DejaVuSans{'-Bold' * bold}.ttf"
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


def text_width(text: str, size: int = 14) -> float:
    return _font(size).getlength(text)


class Canvas:
    """Places are (column, row). An `anchor` is Pillow's: l, m or r across, then m (middle) or s (baseline)."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._image = Image.new("RGB", (width, height), "white")
        self._draw = ImageDraw.Draw(self._image)

    def save(self, stream: BinaryIO) -> None:
        notes = PngImagePlugin.PngInfo()
        notes.add_text("Software", "g1fit")
        self._image.save(stream, "PNG", compress_level=2, pnginfo=notes)

    def paste(self, box: Box, colours: Floats) -> None:
        """Colours (height, width, 3) from 0 to 1."""
        planes = [Image.fromarray((colours[..., channel] * 255 + 0.5).astype(np.uint8)) for channel in range(3)]
        self._image.paste(Image.merge("RGB", planes), (int(box.left), int(box.top)))

    def rectangle(self, box: Box, colour: str) -> None:
        self._draw.rectangle((box.left, box.top, box.left + box.width - 1, box.top + box.height - 1), colour)

    def heading(self, box: Box, title: str, note: str = "", size: int = 21) -> None:
        """A title at the top of the box, and a quieter line under it."""
        self._line(box, box.top + size, title, _font(size, bold=True), INK)
        self._line(box, box.top + size + round(size * 0.7) + 10, note, _font(round(size * 0.3) + 9), MUTED)

    def _line(self, box: Box, baseline: int, text: str, font: ImageFont.FreeTypeFont, colour: str) -> None:
        shown = text = "".join(character if character.isprintable() else "�" for character in text[:400])
        while (width := font.getlength(shown)) > box.width:
            text = text[: min(len(text) - 1, int(len(text) * box.width / width))]
            shown = text + "…"
        self._draw.text((box.left, baseline), shown, colour, font, "ls")

    def text(
        self, column: float, row: float, text: str, colour: str = MUTED, anchor: str = "lm", size: int = 14
    ) -> None:
        self._draw.text((round(column), round(row)), text, colour, _font(size), anchor)

    def upright_text(self, column: int, row: int, text: str) -> None:
        """Text that reads upwards, about a middle."""
        mask = Image.new("L", (round(text_width(text)) + 2, 20))
        ImageDraw.Draw(mask).text((1, 10), text, 255, _font(14), "lm")
        self._image.paste(MUTED, (int(column) - 10, int(row) - mask.width // 2), mask.rotate(90, expand=True))

    def label(self, column: float, row: float, text: str, anchor: str) -> None:
        """Text on a white backing, to stand over a picture."""
        left, _, right, _ = self._draw.textbbox((round(column), 0), text, _font(14), anchor)
        self._draw.rounded_rectangle((left - 3, round(row) - 10, right + 2, round(row) + 9), 3, "white")
        self.text(column, row, text, INK, anchor)

    def lines(self, lines: Iterable[Floats], colour: str, width: float) -> None:
        """Polylines (n, 2)."""
        with self._shapes(lines, width, colour) as (draw, shapes):
            for line in shapes:
                draw.line(line, 255, max(1, round(width * _FINE)))

    def polygons(self, polygons: Iterable[Floats], colour: str) -> None:
        with self._shapes(polygons, 1, colour) as (draw, shapes):
            for polygon in shapes:
                draw.polygon(polygon, 255)

    def circles(self, centres: Floats, radius: float, colour: str, width: float | None = None) -> None:
        """Discs about the centres (n, 2), or rings of a width."""
        with self._shapes(centres[:, None] + np.array([[-radius], [radius]]), 1, colour) as (draw, shapes):
            for square in shapes:
                draw.ellipse(square, None if width else 255, 255, max(1, round((width or 0) * _FINE)))

    @contextmanager
    def _shapes(
        self, shapes: Iterable[Floats], margin: float, colour: str
    ) -> Iterator[tuple[ImageDraw.ImageDraw, list[list[float]]]]:
        """A fine mask just around the shapes, and their coordinates on it. The colour then goes through it."""
        shapes = list(shapes)
        points = np.concatenate(shapes or [np.zeros((1, 2))])
        sheet = [self.width, self.height]
        low = np.floor(points.min(axis=0) - margin).clip(0, sheet).astype(int)
        high = np.ceil(points.max(axis=0) + margin + 1).clip(low + 1, np.add(sheet, 1)).astype(int)
        mask = Image.new("L", tuple(((high - low) * _FINE).tolist()))
        yield ImageDraw.Draw(mask), [((shape - low + 0.5) * _FINE).ravel().tolist() for shape in shapes]
        self._image.paste(colour, tuple(low.tolist()), mask.reduce(_FINE))
