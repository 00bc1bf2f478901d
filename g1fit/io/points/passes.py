"""Repeated passes over one file: decoded once where that pays, in bounded memory."""

import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.points.coordinates import Conversion
from g1fit.io.points.formats import open_file
from g1fit.io.points.no_data import is_mark, suspected_mark
from g1fit.io.points.reader import Findings, PointChunk, PointFile, ReadOptions, spread_rows
from g1fit.io.text import file_size
from g1fit.meshes.linework import Linework

KEPT_POINTS = 5_000_000  # in memory, over all inputs: 160 MB
MAX_COORDINATE = 1e15  # beyond it lie only no-data marks and damaged bytes, whose squares overflow
_POINT_BYTES = 32

# What a first pass leaves: findings, the count, and the lowest and the highest corner.
Tally = tuple[Findings | None, int, Floats, Floats]


@dataclass(frozen=True)
class _Spilled:
    offset: int
    count: int


class Store:
    """Decoded points of all inputs. Large inputs go to one unnamed temporary file, while there is room."""

    def __init__(self, count_hint: int) -> None:
        self._memory_left = KEPT_POINTS if count_hint <= KEPT_POINTS else 0
        self._spill_bytes = count_hint * _POINT_BYTES
        self._spill: IO[bytes] | None = None
        self._no_room = False
        self._lock = threading.Lock()

    def __del__(self) -> None:
        if self._spill:
            with suppress(OSError):
                self._spill.close()

    def put(self, chunk: PointChunk, may_spill: bool) -> PointChunk | _Spilled | None:
        """A ticket for `get`, or None if the chunk is not kept."""
        if len(chunk.xyz) <= self._memory_left:
            self._memory_left -= len(chunk.xyz)
            return chunk
        if may_spill and not self._no_room:
            with self._lock, suppress(OSError):
                # Half of the disk stays free: the outputs may need it.
                if self._spill or shutil.disk_usage(tempfile.gettempdir()).free > 2 * self._spill_bytes:
                    self._spill = self._spill or tempfile.TemporaryFile()  # noqa: SIM115
                    offset = self._spill.seek(0, 2)
                    self._spill.write(chunk.xyz.tobytes())
                    self._spill.write(chunk.numbers.astype(np.int64).tobytes())
                    self._spill.flush()
                    return _Spilled(offset, len(chunk.xyz))
            self._no_room = True
        return None

    def get(self, ticket: PointChunk | _Spilled, name: str) -> PointChunk:
        if isinstance(ticket, PointChunk):
            return ticket
        assert self._spill is not None
        with self._lock:
            self._spill.seek(ticket.offset)
            data = self._spill.read(ticket.count * _POINT_BYTES)
        xyz = np.frombuffer(data, float, 3 * ticket.count).reshape(-1, 3)
        return PointChunk(xyz, np.frombuffer(data, np.int64, offset=xyz.nbytes), name)


class FilePasses:
    """A file's finite points in the model's coordinates. The first whole pass leaves `findings`, `count` and extent."""

    def __init__(self, file: PointFile, conversion: Conversion, no_data: float | None, store: Store | None) -> None:
        self.file, self.conversion, self._no_data = file, conversion, no_data
        self.findings: Findings | None = None
        self.count = 0
        self.low, self.high = np.full(3, np.inf), np.full(3, -np.inf)
        self._store = store
        self._tickets: list[PointChunk | _Spilled] | None = None

    def chunks(self) -> Iterator[PointChunk]:
        if self._store and self._tickets is not None:
            return (self._store.get(ticket, self.file.name) for ticket in self._tickets)
        return self._first_pass() if self.findings is None else self.later_pass(self.count)

    @property
    def linework(self) -> Linework:
        def usable(part: Floats) -> Floats:
            return part[(np.abs(part) < MAX_COORDINATE).all(axis=(1, 2))]

        given = [part[~is_mark(part[..., 2], self._no_data).any(axis=1)] for part in vars(self.file.linework).values()]
        return Linework(*map(usable, vars(Linework(*given).moved(self.conversion)).values()))

    def _first_pass(self) -> Iterator[PointChunk]:
        findings, count = Findings(), 0
        tickets: list[PointChunk | _Spilled] | None = []
        for chunk in self._decoded(findings):
            count += len(chunk.xyz)
            # Column by column is several times faster than a reduction along the long axis.
            self.low = np.minimum(self.low, [column.min() for column in chunk.xyz.T])
            self.high = np.maximum(self.high, [column.max() for column in chunk.xyz.T])
            if self._store and tickets is not None and (ticket := self._store.put(chunk, self.file.slow)):
                tickets.append(ticket)
            else:
                tickets = None
            yield chunk
        self.findings, self.count, self._tickets = findings, count, tickets

    def later_pass(self, expected: int) -> Iterator[PointChunk]:
        count = 0
        for chunk in self._decoded(Findings()):
            count += len(chunk.xyz)
            yield chunk
        if count != expected:
            raise InputError(f"{self.file.name} changed while it was being read. Run again when it is complete.")

    def _decoded(self, findings: Findings) -> Iterator[PointChunk]:
        samples, seen = [np.empty(0)], 0
        for chunk in self.file.read(findings):
            xyz, numbers = chunk.xyz, chunk.numbers
            if self._no_data is not None:
                known = ~is_mark(xyz[:, 2], self._no_data)
                findings.leave_out("point", f"with the no-data height {self._no_data:.10g}", (~known).sum())
                xyz, numbers = xyz[known], numbers[known]
            xyz, numbers = _finite(xyz, numbers, findings, "without finite coordinates")
            seen += len(xyz)
            samples.append(xyz[spread_rows(len(xyz), max(seen, self.file.count_hint)), 2])
            xyz = self.conversion(xyz)
            if self.conversion.plan:
                xyz, numbers = _finite(xyz, numbers, findings, "at no place of the coordinate system (see --crs)")
            if len(xyz):
                # A view, so that a caller's own array stays writeable.
                xyz = xyz.view()
                xyz.flags.writeable = False
                yield PointChunk(xyz, numbers, chunk.file)
        # Contours and flat faces share their heights by design.
        if not len(self.file.linework) and (doubt := suspected_mark(np.concatenate(samples), self.file.mapped_grid)):
            findings.warnings.append(doubt)


@dataclass(frozen=True)
class RemoteFile:
    """What another process needs to read a file, of about `count` points, just as this one would."""

    name: str
    count: int
    path: Path
    size: int
    options: ReadOptions
    conversion: Conversion

    def tally(self) -> Tally:
        file = self._opened()
        for _ in file.chunks():
            pass
        return file.findings, file.count, file.low, file.high

    def chunks(self) -> Iterator[PointChunk]:
        """A pass after the tally, when `count` is exact."""
        return self._opened().later_pass(self.count)

    def _opened(self) -> FilePasses:
        if not (self.path.exists() and file_size(self.path) == self.size):
            raise InputError(
                f"{self.path} is missing, or is not the file that the fit began with. "
                "Every worker must see the same files, under the same paths."
            )
        return FilePasses(open_file(self.path, self.options), self.conversion, self.options.no_data, None)


def _finite(xyz: Floats, numbers: Integers, findings: Findings, reason: str) -> tuple[Floats, Integers]:
    if not len(xyz) or (xyz.min() > -MAX_COORDINATE and xyz.max() < MAX_COORDINATE):
        return xyz, numbers
    finite = (np.abs(xyz) < MAX_COORDINATE).all(axis=1)
    findings.skip("point", reason, numbers[~finite])
    return xyz[finite], numbers[finite]
