"""Points from files or an array, as a repeatable stream of chunks."""

import glob
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points import summary
from g1fit.io.points.coordinates import Coordinates
from g1fit.io.points.formats import open_file
from g1fit.io.points.options import read_options, unused_options
from g1fit.io.points.passes import FilePasses, RemoteFile, Store, Tally
from g1fit.io.points.reader import PointChunk, PointFile, ReadOptions
from g1fit.io.text import file_size
from g1fit.meshes.linework import Linework
from g1fit.surface.projection import Projection

__all__ = ["PointChunk", "PointSource", "open_points"]


class PointSource:
    """The points of all inputs, in one unit.

    `projection` is the map that degrees or Web Mercator were brought onto, or None. `bounded` says that the edge
    of the triangles is the edge of the ground. `count_hint` is known at once, and may be an estimate. `count`,
    `extent`, `description`, `notes` and `warnings` need a whole pass, and make one if none has been made.
    """

    def __init__(
        self,
        files: Sequence[PointFile],
        paths: list[Path],
        options: ReadOptions,
        coordinates: Coordinates,
        warnings: list[str],
    ) -> None:
        self.paths, self.options, self.coordinates = paths, options, coordinates
        self.units, self.units_source = coordinates.units, coordinates.units_source
        self.projection = coordinates.projection
        self.count_hint = sum(file.count_hint for file in files)
        self.bounded = all(file.bounded for file in files)
        self.uses_layer = any("layer" in file.options_used for file in files)
        store = Store(self.count_hint)
        self._files = [
            FilePasses(file, conversion, options.no_data, store)
            for file, conversion in zip(files, coordinates.conversions)
        ]
        self._warnings = warnings + coordinates.warnings

    def chunks(self) -> Iterator[PointChunk]:
        """One pass, in bounded memory. Every pass gives the same chunks; none is empty or holds NaN."""
        for index in range(len(self._files)):
            yield from self.chunks_of(index)

    def chunks_of(self, index: int) -> Iterator[PointChunk]:
        """One file's part of a pass. Files take their turns in order."""
        yield from self._files[index].chunks()
        if index == len(self._files) - 1:
            self._refuse_empty()

    @property
    def file_counts(self) -> list[tuple[str, int]]:
        """Each file's name and count, which is its hint until it has been read."""
        return [(file.file.name, file.count if file.findings else file.file.count_hint) for file in self._files]

    def remote_files(self) -> list[RemoteFile]:
        return [
            RemoteFile(name, count, *place, self.options, file.conversion)
            for (name, count), place, file in zip(self.file_counts, self._places, self._files)
        ]

    def adopt(self, tallies: Iterable[Tally]) -> None:
        """Take the first pass over the `remote_files` for its own."""
        for file, tally in zip(self._files, tallies, strict=True):
            file.findings, file.count, file.low, file.high = tally
        self._refuse_empty()

    def read(self) -> Floats:
        """All points, (count, 3)."""
        return np.concatenate([chunk.xyz for chunk in self.chunks()])

    @cached_property
    def linework(self) -> Linework:
        """The lines and faces between the points, in the same coordinates as the chunks."""
        return Linework.joined([file.linework for file in self._files])

    @property
    def extent(self) -> Floats:
        """(2, 3): the lowest and the highest corner of the points' box."""
        return np.array(summary.extent(self._surveyed()))

    @property
    def count(self) -> int:
        return sum(file.count for file in self._surveyed())

    @property
    def description(self) -> str:
        return summary.description(self._surveyed(), self.units, self.units_source)

    @property
    def notes(self) -> list[str]:
        return summary.notes(self._surveyed())

    @property
    def warnings(self) -> list[str]:
        files = self._surveyed()
        return self._warnings + summary.warnings(files) + summary.doubts(files, self.coordinates, self.options.depth)

    @cached_property
    def _places(self) -> list[tuple[Path, int]]:
        """Each file's full path, and its size when first asked."""
        return [(path.absolute(), file_size(path)) for path in self.paths]

    def _refuse_empty(self) -> None:
        if not any(file.count for file in self._files):
            raise InputError(summary.why_empty(self._files))

    def _surveyed(self) -> list[FilePasses]:
        if any(file.findings is None for file in self._files):
            for _ in self.chunks():
                pass
        return self._files


def open_points(
    inputs: Any,
    *,
    columns: str | Sequence[str | int] | None = None,
    classes: int | str | Sequence[int] | None = None,
    spacing: float | str | Sequence[float] | None = None,
    crs: str | int | None = None,
    depth: bool = False,
    no_data: float | None = None,
    layer: str | None = None,
    units: str | None = None,
    projection: Projection | str | bool = True,
) -> PointSource:
    """Open a path, several paths or an (n, 3) array. Headers are checked now; points are read on demand.

    `projection` is a model's own, or its projected system, to bring the points onto its map; or whether degrees
    get one about their centre.
    """
    options = read_options(columns, classes, spacing, layer, crs, depth, no_data)
    paths, warnings = _distinct(_named_paths(inputs))
    files = [open_file(path, options) for path in paths]
    if not paths:
        from g1fit.io.points.npy import open_array

        files = [open_array(inputs, options)]
    coordinates = Coordinates(files, options, units, projection)
    return PointSource(files, paths, options, coordinates, warnings + unused_options(options, files))


def _named_paths(inputs: Any) -> list[Path]:
    if isinstance(inputs, str | PathLike):
        inputs = [inputs]
    if not (isinstance(inputs, list | tuple) and all(isinstance(name, str | PathLike) for name in inputs)):
        return []
    paths = []
    for path in map(Path, inputs):
        # Windows shells hand wildcards on as they are.
        pattern = any(wildcard in str(path) for wildcard in "*?") and not path.exists()
        matches = sorted(glob.glob(str(path))) if pattern else []  # noqa: PTH207
        paths += [Path(match) for match in matches] or [path]
    return paths


def _distinct(paths: list[Path]) -> tuple[list[Path], list[str]]:
    """A file named twice would count double in the fit."""
    first: dict[Path, Path] = {}
    warnings = []
    for path in paths:
        if (key := path.absolute()) in first:
            warnings.append(f"{path} is named more than once and was read once.")
        first.setdefault(key, path)
    return list(first.values()), warnings
