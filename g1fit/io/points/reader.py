"""What every point reader is given, and the neutral types that it returns."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.meshes.linework import Linework

CHUNK_POINTS = 2**19
LISTED = 10  # line numbers that a message spells out
_SPREAD_ROWS = 4096


@dataclass(frozen=True, eq=False)
class PointChunk:
    """Points of one file. Do not write to the arrays: later passes are handed the same ones.

    xyz:     (n, 3)
    numbers: (n,) what the user knows each point by: its point number, else its line or record in a
             file (from 1), or its row in an array (from 0)
    """

    xyz: Floats
    numbers: Integers
    file: str


@dataclass(frozen=True)
class ReadOptions:
    columns: str | None = None
    classes: tuple[int, ...] | None = None
    spacing: tuple[float, float] | None = None
    layer: str | None = None
    crs: str | None = None
    depth: bool = False
    no_data: float | None = None


@dataclass
class Omission:
    """Items left out for one reason. `numbers` holds the first few, where the user may want to look."""

    count: int = 0
    numbers: list[int] = field(default_factory=list)


@dataclass
class Findings:
    """What a pass over one file has to say. The file's name is added later."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    omissions: dict[tuple[str, str], Omission] = field(default_factory=dict)

    def leave_out(self, item: str, reason: str, count: int | np.integer) -> None:
        """Count items that a sound file has, such as no-data cells."""
        if count:
            self.omissions.setdefault((item, reason), Omission()).count += int(count)

    def skip(self, item: str, reason: str, numbers: Integers | list[int]) -> None:
        """Count and list items that are faulty."""
        if len(numbers):
            omission = self.omissions.setdefault((item, reason), Omission())
            omission.count += len(numbers)
            omission.numbers = sorted([*omission.numbers, *map(int, numbers[:LISTED])])[:LISTED]


@dataclass(frozen=True, eq=False)
class PointFile:
    """A file whose header has been read and checked.

    form:         the format and its columns, in words
    read:         makes one pass
    options_used: which of the options columns, classes, spacing and layer mean something to this file
    slow:         whether decoding costs much more than reading plain numbers back from disk
    linework:     the lines and faces between its points, in the file's own numbers
    bounded:      whether the edge of its faces is the edge of the ground
    mapped_grid:  whether it is a raster with a place on a map, which programs pad with zeros
    """

    name: str
    form: str
    count_hint: int
    read: Callable[[Findings], Iterator[PointChunk]]
    units: DeclaredUnits = field(default_factory=DeclaredUnits)
    options_used: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    slow: bool = False
    linework: Linework = field(default_factory=Linework)
    bounded: bool = False
    mapped_grid: bool = False


def in_memory(
    xyz: Floats, numbers: Integers, name: str, form: str, units: DeclaredUnits, found: Findings | None = None
) -> PointFile:
    """A file that has been read whole, with what was `found` on the way."""

    def read(findings: Findings) -> Iterator[PointChunk]:
        findings.omissions |= deepcopy(found.omissions) if found else {}
        for start in range(0, len(xyz), CHUNK_POINTS):
            part = slice(start, start + CHUNK_POINTS)
            yield PointChunk(np.ascontiguousarray(xyz[part], float), numbers[part], name)

    return PointFile(name, form, len(xyz), read, units)


def spread_rows(count: int, total: int = 0) -> Integers:
    """A chunk's share of a few thousand among `total` rows. Golden steps never fall in with the width of a grid."""
    wanted = _SPREAD_ROWS * count // max(total, count, 1) + 1
    if count <= wanted:
        return np.arange(count)
    return (np.arange(wanted) * (5**0.5 - 1) / 2 % 1 * count).astype(np.int64)
