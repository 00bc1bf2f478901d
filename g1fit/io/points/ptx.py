"""Leica's PTX: scans of columns by rows, each in its scanner's frame, after a header of ten lines with its pose."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from g1fit.errors import InputError
from g1fit.io.points.reader import CHUNK_POINTS, Findings, PointChunk, PointFile, ReadOptions
from g1fit.io.points.table.numerals import number_rows
from g1fit.io.text import file_size, line_blocks, parsing

_HEADER_LINES = 10
_USUAL_LINE_BYTES = 30


def open_ptx(path: Path, options: ReadOptions) -> PointFile:
    name = str(path)

    def read(findings: Findings) -> Iterator[PointChunk]:
        lines = (line for block in line_blocks(path) for line in block.splitlines() if line.strip())
        first = 1
        while header := list(islice(lines, _HEADER_LINES)):
            with parsing(name, "PTX"):
                count = int(header[0]) * int(header[1])
                pose = number_rows(header[6:], 4, [0, 1, 2], name, first + 6).reshape(4, 3)
                if count < 0 or not np.allclose(pose[:3] @ pose[:3].T, np.eye(3) * (pose[0] @ pose[0]), atol=1e-2):
                    raise ValueError(f"the scan at line {first} has no size or no pose")
            first += _HEADER_LINES
            for start in range(0, count, CHUNK_POINTS):
                rows = list(islice(lines, wanted := min(CHUNK_POINTS, count - start)))
                if len(rows) < wanted:
                    raise InputError(
                        f"{name} is cut short or damaged: a scan announces {count:,} points but holds "
                        f"{start + len(rows):,}. Copy or export it again."
                    )
                xyz = number_rows(rows, 4 if len(rows[0].split()) > 3 else 3, [0, 1, 2], name, first)
                seen = xyz.any(axis=1)
                findings.leave_out("point", "without a return", (~seen).sum())
                yield PointChunk(xyz[seen] @ pose[:3] + pose[3], np.flatnonzero(seen) + first, name)
                first += wanted

    return PointFile(name, "PTX scan", file_size(path) // _USUAL_LINE_BYTES, read, slow=True)
