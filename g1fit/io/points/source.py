"""Points from files or an array, as a repeatable stream of chunks."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.text import decode, read_bytes, read_head
from g1fit.units import choose_units


@dataclass(frozen=True, eq=False)
class PointChunk:
    xyz: Floats
    numbers: Integers
    file: str


class PointSource:
    def __init__(self, chunks: list[PointChunk], paths: list[Path], units: str | None) -> None:
        self._chunks = chunks
        self.paths = paths
        self.units, self.units_source = choose_units(units)
        self.count = self.count_hint = sum(len(chunk.xyz) for chunk in chunks)
        self.description = f"{self.count:,} points"
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def chunks(self) -> Iterator[PointChunk]:
        return iter(self._chunks)

    def read(self) -> Floats:
        return np.concatenate([chunk.xyz for chunk in self.chunks()])


def open_points(
    inputs: Any,
    *,
    columns: str | None = None,
    classes: Any = None,
    spacing: Any = None,
    layer: str | None = None,
    units: str | None = None,
) -> PointSource:
    if isinstance(inputs, np.ndarray):
        return PointSource([PointChunk(inputs.astype(float), np.arange(len(inputs)), "array")], [], units)
    paths = [Path(inputs)] if isinstance(inputs, str | Path) else [Path(path) for path in inputs]
    chunks = []
    for path in paths:
        if read_head(path, 4) == b"LASF":
            import laspy

            las = laspy.read(path)
            xyz = las.xyz if classes is None else las.xyz[np.isin(las.classification, classes)]
        else:
            xyz = np.loadtxt(
                decode(read_bytes(path), str(path)).replace(",", " ").splitlines(), usecols=(0, 1, 2)
            )
        chunks.append(PointChunk(xyz, np.arange(len(xyz)) + 1, str(path)))
    return PointSource(chunks, paths, units)
