"""A box of the canvas with coordinates along its bottom and its left."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats
from g1fit.pictures.canvas import MUTED, RULE, Box, Canvas, text_width
from g1fit.pictures.captions import number
from g1fit.pictures.palettes import ticks

_STEPS = (1, 2, 5, 10)


@dataclass(frozen=True, eq=False)
class Chart:
    """`limits` (2, 2) holds the coordinates of the box's lower left corner, then those of its upper right one."""

    box: Box
    limits: Floats

    def pixels(self, points: Floats) -> Floats:
        """Columns and rows (..., 2) of points (..., 2)."""
        shares = (points - self.limits[0]) / (self.limits[1] - self.limits[0])
        return (shares * [1, -1] + [0, 1]) * [self.box.width, self.box.height] + self.box.corner - 0.5

    def draw_axes(self, canvas: Canvas, across: str = "", upward: str = "") -> None:
        left, top, width, height = self.box
        canvas.rectangle(Box(left - 1, top, 1, height + 1), RULE)
        canvas.rectangle(Box(left, top + height, width, 1), RULE)
        spacing = max(text_width(text) for text in self._ticks(0, width // 60)[1]) + 40
        for column, text in zip(*self._ticks(0, int(width // max(spacing, 75)))):
            canvas.rectangle(Box(column, top + height, 1, 4), MUTED)
            canvas.text(column, top + height + 14, text, anchor="mm")
        rows, texts = self._ticks(1, min(height // 32, 7 + height // 200))
        for row, text in zip(rows, texts):
            canvas.rectangle(Box(left - 5, row, 4, 1), MUTED)
            canvas.text(left - 8, row, text, anchor="rm")
        canvas.text(left + width / 2, top + height + 33, across, anchor="mm")
        canvas.upright_text(left - round(max(map(text_width, texts))) - 22, top + height // 2, upward)

    def _ticks(self, axis: int, most: int) -> tuple[list[int], list[str]]:
        """Pixels and labels. Map coordinates keep all their digits."""
        low, high = self.limits[:, axis]
        values = ticks(low, high, max(most, 4), _STEPS)
        digits = int(np.ceil(-np.log10(np.diff(values).max(initial=(high - low) / 100)) - 1e-6))
        plain = 1e-3 <= np.abs(values).max() < 1e8
        texts = [f"{value:.{max(digits, 0)}f}".replace("-", "−") if plain else number(value) for value in values]
        return np.round(self.pixels(values[:, None])[:, axis]).astype(int).tolist(), texts
