"""The Point Cloud Library's PCD: ascii, binary and binary_compressed."""

import re
import struct
from pathlib import Path

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.reader import Findings, PointFile, ReadOptions, in_memory
from g1fit.io.points.table.numerals import number_rows
from g1fit.io.text import MAX_FILE_BYTES, decode, parsing, read_bytes, wide_encoding

_DATA = re.compile(rb"(?i)[\r\n][ \t]*DATA[ \t]+(ascii|binary_compressed|binary)[ \t]*(?:\r\n|\r|\n)")


def open_pcd(path: Path, options: ReadOptions) -> PointFile:
    name, data = str(path), read_bytes(path)
    data = decode(data, name).encode() if wide_encoding(data) else data
    with parsing(name, "PCD"):
        if not (mark := _DATA.search(data, endpos=2**16)):
            raise ValueError("its header has no DATA line")
        lines = [line.split() for line in data[: mark.start()].decode("latin-1").lower().splitlines()]
        header = {words[0]: words[1:] for words in lines if words}
        form, body = mark[1].decode().lower(), data[mark.end() :]
        xyz = _positions(header, form, body, name, len(lines) + 2)
    seen, found = ~np.isnan(xyz).any(axis=1), Findings()
    found.leave_out("point", "without a return", (~seen).sum())
    return in_memory(xyz[seen], np.flatnonzero(seen) + 1, name, f"PCD, {form}", DeclaredUnits(), found)


def _positions(header: dict[str, list[str]], form: str, body: bytes, name: str, line: int) -> Floats:
    fields = header.get("fields") or header.get("columns", [])
    if not {*"xyz"} <= {*fields}:
        raise InputError(f"{name} has no fields x, y and z, only {' '.join(fields[:12]) or 'none'}.")
    axes, counts = [fields.index(axis) for axis in "xyz"], [*map(int, header.get("count", ["1"] * len(fields)))]
    count = int(header["points"][0]) if "points" in header else int(header["width"][0]) * int(header["height"][0])
    if form == "ascii":
        columns = [sum(counts[:axis]) for axis in axes]
        xyz = number_rows(body.rstrip(b"\0\x1a").splitlines(), sum(counts), columns, name, line)
        if len(xyz) != count:
            raise ValueError(f"it announces {count:,} points but holds {len(xyz):,}")
        return xyz
    widths = [int(size) * repeats for size, repeats in zip(header["size"], counts, strict=True)]
    packed = form == "binary_compressed"
    if packed:
        # Field by field, and without the padding between them.
        widths = [width * (field != "_") for field, width in zip(fields, widths)]
        length, size = struct.unpack_from("<II", body)
        if length > len(body) - 8 or size < count * sum(widths):
            raise ValueError(f"it is too small for its {count:,} points")
        if size > MAX_FILE_BYTES:
            raise InputError(f"{name} unpacks to over {MAX_FILE_BYTES // 2**30} GiB. Split it, or export it as LAZ.")
        body = _unpacked(body[8 : 8 + length], count * sum(widths[: max(axes) + 1]))
    elif len(body) < count * sum(widths):
        raise ValueError(f"it is too small for its {count:,} points")
    series = []
    for axis in axes:
        kind, before = f"<{header['type'][axis]}{header['size'][axis]}", sum(widths[:axis])
        start, step = (before * count, widths[axis]) if packed else (before, sum(widths))
        series.append(np.ndarray((count,), np.dtype(kind), body, start, (step,)))
    with np.errstate(invalid="ignore"):
        return np.column_stack(series).astype(float)


def _unpacked(packed: bytes, size: int) -> bytes:
    """The first `size` bytes of an LZF stream: runs of literal bytes, and copies of what came before."""
    plain, at = bytearray(), 0
    while len(plain) < size:
        control = packed[at]
        if control < 32:
            plain += packed[at + 1 : at + control + 2]
            at += control + 2
            continue
        length = (control >> 5) + 2
        if length == 9:
            at += 1
            length += packed[at]
        back = ((control & 31) << 8) + packed[at + 1] + 1
        at += 2
        if back > len(plain):
            raise ValueError("its compressed data refer to nothing")
        start = len(plain) - back
        plain += plain[start : start + length] if length <= back else (plain[start:] * (length // back + 1))[:length]
    return bytes(plain)
