"""Cells of a height raster as points."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.points.no_data import has_height
from g1fit.io.points.reader import CHUNK_POINTS, Findings, PointChunk, PointFile

MAX_CELLS = 2**30


@dataclass(frozen=True)
class Raster:
    """Where cells lie: the centre of the first, and the steps to the next column and the next row."""

    name: str
    rows: int
    columns: int
    first: tuple[float, float]
    column_step: tuple[float, float]
    row_step: tuple[float, float]

    def __post_init__(self) -> None:
        if not 0 < self.rows * self.columns <= MAX_CELLS or self.rows < 0:
            raise InputError(
                f"{self.name} claims {self.size} cells; a grid must have from 1 to {MAX_CELLS:,}. "
                "If the file is sound, crop it."
            )
        area = self.column_step[0] * self.row_step[1] - self.column_step[1] * self.row_step[0]
        if not (np.isfinite([*self.first, area]).all() and area):
            raise InputError(f"{self.name} has no usable cell size or origin. Export the grid again.")

    @classmethod
    def north_up(
        cls,
        name: str,
        shape: tuple[int, int],
        spacing: tuple[float, float],
        south_west: tuple[float, float] = (0.0, 0.0),
    ) -> "Raster":
        """As a map or a picture is laid out: the first row at the top."""
        first = (south_west[0], south_west[1] + (shape[0] - 1) * spacing[1])
        return cls(name, *shape, first, (spacing[0], 0.0), (0.0, -spacing[1]))

    @property
    def size(self) -> str:
        return f"{self.columns:,} x {self.rows:,}"

    def chunk(self, cells: Integers, heights: Floats, findings: Findings) -> PointChunk:
        """Points for cells counted row by row from 0. NaN is no data."""
        known = ~np.isnan(heights)
        findings.leave_out("cell", "without data", len(known) - known.sum())
        cells, heights = cells[known], heights[known]
        known = has_height(heights, findings, "cell")
        row, column = np.divmod(cells[known], self.columns)
        x, y = (self.first[i] + column * self.column_step[i] + row * self.row_step[i] for i in (0, 1))
        return PointChunk(np.column_stack([x, y, heights[known]]), cells[known] + 1, self.name)


def open_matrix(heights: Floats, name: str, spacing: tuple[float, float], notes: tuple[str, ...] = ()) -> PointFile:
    """A bare (rows, columns) matrix, its lower left cell at the origin."""
    raster = Raster.north_up(name, heights.shape, spacing)
    step = max(CHUNK_POINTS // raster.columns, 1)

    def band(top: int, findings: Findings) -> PointChunk:
        values = np.asarray(heights[top : top + step], dtype=float).ravel()
        return raster.chunk(np.arange(len(values)) + top * raster.columns, values, findings)

    return PointFile(
        name,
        f"height matrix of {raster.size} cells, first row at the top",
        heights.size,
        lambda findings: (band(top, findings) for top in range(0, raster.rows, step)),
        options_used=("spacing",),
        notes=notes,
    )
