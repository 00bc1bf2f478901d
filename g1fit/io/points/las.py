"""LAS and LAZ, through laspy."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from os import SEEK_END
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.points.crs import geo_keys, units_from_keys, units_from_system
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.reader import CHUNK_POINTS, Findings, PointChunk, PointFile, ReadOptions
from g1fit.io.text import file_size, opened, parsing

MAX_RECORDS = 10_000  # variable-length records in the header
MAX_LAZ_CHUNKS = 10**7
MAX_LAZ_POINTS_PER_BYTE = 1000  # a flat regular grid packs about 80
MAX_READ_BYTES = 2**26  # of points at once

_TIMED_POINTWISE = (1, 3, 4, 5)  # point formats whose times share one compressed stream with the rest
_ERASED_BYTES, _SEARCH_BYTES = 64, 2**22
_GROUND = 2
_NOISE = (7, 18)
_ABOVE_GROUND = (3, 4, 5, 6)
_WKT, _KEYS, _DOUBLES = 2112, 34735, 34736
_RECORD_BYTES, _EXTENDED_RECORD_BYTES = 54, 60


def open_las(path: Path, options: ReadOptions) -> PointFile:
    import laspy

    name, size = str(path), file_size(path)
    with opened(path) as stream, parsing(name, "LAS"):
        _check_start(stream, name, size)
        header = laspy.LasHeader.read_from(stream)
        if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
            raise _damaged(name, "its scales or offsets are zero or no numbers")
        compressed = header.are_points_compressed
        parallel = compressed and _check_laz(stream, header, name, size)
        warnings = () if compressed else _check_las(header, name, size)
        units = _units(stream, header, size)

    def read(findings: Findings) -> Iterator[PointChunk]:
        # Of a LAZ file with layers, only those that are needed are decompressed.
        layers = laspy.DecompressionSelection.base().decompress_z().decompress_classification().decompress_flags()
        backend = laspy.LazBackend.LazrsParallel if parallel else laspy.LazBackend.Lazrs
        with opened(path) as stream, parsing(name, "LAZ" if compressed else "LAS"):
            if compressed and header.point_format.id in _TIMED_POINTWISE:
                _check_erased(stream, header, name)
            reader = laspy.LasReader(stream, laz_backend=backend, read_evlrs=False, decompression_selection=layers)
            yield from _points(reader, name, options.classes, findings)

    selection = f", class {', '.join(map(str, options.classes))}" if options.classes else ""
    form = f"{'LAZ' if compressed else 'LAS'} {header.version}{selection}"
    return PointFile(name, form, header.point_count, read, units, ("classes",), warnings=warnings, slow=compressed)


def _points(reader: Any, name: str, classes: tuple[int, ...] | None, findings: Findings) -> Iterator[PointChunk]:
    header = reader.header
    wanted = np.isin(np.arange(256), classes) if classes else ~np.isin(np.arange(256), _NOISE)
    census = np.zeros(256, np.int64)
    first, astray = 1, False
    for points in reader.chunk_iterator(min(CHUNK_POINTS, MAX_READ_BYTES // header.point_format.size)):
        kinds, present = np.ascontiguousarray(points.classification), np.asarray(points.withheld) == 0
        findings.leave_out("point", "marked as withheld", len(present) - np.count_nonzero(present))
        census += np.bincount(kinds if present.all() else kinds[present], minlength=256)
        rows = np.flatnonzero(wanted[kinds] & present)
        xyz = np.empty((len(rows), 3))
        for axis, field in enumerate("XYZ"):
            counts = points.array[field] if len(rows) == len(points) else points.array[field][rows]
            with np.errstate(over="ignore"):
                values = counts * header.scales[axis] + header.offsets[axis]
            astray = astray or _leaves_box(values, header, axis)
            xyz[:, axis] = values
        yield PointChunk(xyz, rows + first, name)
        first += len(points)
    if astray:
        findings.warnings.append("some points lie far outside the extent in its header, so the file may be damaged.")
    _report_classes(census, classes, findings)


def _leaves_box(values: Floats, header: Any, axis: int) -> bool:
    """Headers are often a little stale, or never filled in; damaged points land anywhere."""
    low, high = float(header.mins[axis]), float(header.maxs[axis])
    margin = high - low + abs(float(header.scales[axis]))
    return bool(len(values) and low < high and (values.min() < low - margin or values.max() > high + margin))


def _report_classes(census: Integers, classes: tuple[int, ...] | None, findings: Findings) -> None:
    if classes:
        for kind in np.flatnonzero(census):
            findings.leave_out("point", f"of class {kind}", 0 if kind in classes else census[kind])
        return
    findings.leave_out("point", "classed as noise", census[list(_NOISE)].sum())
    if census[_GROUND] and census[list(_ABOVE_GROUND)].any():
        findings.notes.append("vegetation or buildings were read with the ground; --class 2 takes the ground alone.")
    elif census[_GROUND] and (others := census.sum() - census[[_GROUND, *_NOISE]].sum()):
        findings.notes.append(f"{others:,} of its points are not classed as ground; --class 2 leaves them out.")


def _check_start(stream: BinaryIO, name: str, size: int) -> None:
    """laspy trusts these counts, and would loop or allocate by them."""
    start = stream.read(227)
    if len(start) < 227:
        raise _damaged(name, "it ends within its header")
    points_at, records = struct.unpack_from("<II", start, 96)
    if points_at > size:
        raise _damaged(name, "it ends before its points begin")
    if records > min(MAX_RECORDS, points_at // _RECORD_BYTES):
        raise _damaged(name, f"its header claims {records:,} records")
    stream.seek(0)


def _check_las(header: Any, name: str, size: int) -> tuple[str, ...]:
    tails = (header.start_of_first_evlr, header.start_of_waveform_data_packet_record)
    end = min(offset for offset in (size, *tails) if offset >= header.offset_to_point_data)
    room = (end - header.offset_to_point_data) // header.point_format.size
    if header.point_count > room or (room and not header.point_count):
        raise _damaged(name, f"its header claims {header.point_count:,} points, but it holds {room:,}")
    if room > header.point_count + 1:
        return (f"its header counts {header.point_count:,} points, which were read, but it has room for {room:,}.",)
    return ()


def _check_laz(stream: BinaryIO, header: Any, name: str, size: int) -> bool:
    """Whether chunks can be unpacked side by side. The decompressor aborts the process on a wild chunk table."""
    import lazrs

    if header.point_count > MAX_LAZ_POINTS_PER_BYTE * size:
        raise _damaged(name, f"its header claims {header.point_count:,} points in {size:,} bytes")
    records = header.vlrs.get("LasZipVlr")
    if not records:
        raise _damaged(name, "it does not say how it is compressed")
    packing = lazrs.LazVlr(records[0].record_data)
    if packing.item_size() != header.point_format.size:
        raise _damaged(name, "its header and its compressor disagree on the size of a point")
    if not header.point_count or records[0].record_data[0] == 1:  # the first compressor had no chunks
        return False
    table_at = _read_number(stream, header.offset_to_point_data, "<q")
    if table_at == -1:  # written to a pipe: the offset comes last
        table_at = _read_number(stream, size - 8, "<q")
    if not header.offset_to_point_data < table_at <= size - 8:
        raise _damaged(name, "it ends before its table of chunks")
    if _read_number(stream, table_at + 4, "<I") > min(MAX_LAZ_CHUNKS, size // header.point_format.size):
        raise _damaged(name, "its table of chunks is longer than the file")
    stream.seek(header.offset_to_point_data)
    counts, lengths = zip(*lazrs.read_chunk_table(stream, packing) or [(0, 0)])
    if sum(lengths) > size or sum(counts) < header.point_count:
        raise _damaged(name, f"its chunks do not hold the {header.point_count:,} points that its header claims")
    return max(counts) * header.point_format.size <= MAX_READ_BYTES


def _check_erased(stream: BinaryIO, header: Any, name: str) -> None:
    """Erased memory reads as 0xff. No compressor writes a run of it, and on one the decompressor's stack overflows."""
    run = b"\xff" * (_ERASED_BYTES + header.point_format.size)  # each chunk starts with a point as it is
    end = header.start_of_first_evlr if header.number_of_evlrs else stream.seek(0, SEEK_END)
    for start in range(header.offset_to_point_data, end, _SEARCH_BYTES):
        stream.seek(start)
        if not (block := stream.read(min(_SEARCH_BYTES + len(run), end - start))):
            break
        if (place := block.find(run)) >= 0:
            raise _damaged(name, f"its points are erased from byte {start + place:,} on")
    stream.seek(0)


def _units(stream: BinaryIO, header: Any, size: int) -> DeclaredUnits:
    records = {vlr.record_id: vlr.record_data_bytes() for vlr in header.vlrs if vlr.user_id == "LASF_Projection"}
    offset = header.start_of_first_evlr
    for _ in range(min(header.number_of_evlrs, MAX_RECORDS)):
        if offset + _EXTENDED_RECORD_BYTES > size:
            break
        stream.seek(offset)
        owner, number, length = struct.unpack("<2x16sHQ32x", stream.read(_EXTENDED_RECORD_BYTES))
        if owner.startswith(b"LASF_Projection"):
            records[number] = stream.read(min(length, 2**20))
        offset += _EXTENDED_RECORD_BYTES + length
    directory, doubles = records.get(_KEYS, b""), records.get(_DOUBLES, b"")
    keys = geo_keys(
        np.frombuffer(directory, "<u2", len(directory) // 2).tolist(),
        np.frombuffer(doubles, "<f8", len(doubles) // 8).tolist(),
    )
    both = [units_from_keys(keys), units_from_system(records.get(_WKT, b"").decode(errors="replace"))]
    first, second = reversed(both) if header.global_encoding.wkt else both
    plan = first if first.horizontal or first.distorted else second
    return replace(plan, vertical=first.vertical or second.vertical, depths=first.depths or second.depths)


def _read_number(stream: BinaryIO, offset: int, code: str) -> int:
    stream.seek(offset)
    return struct.unpack(code, stream.read(struct.calcsize(code)))[0]


def _damaged(name: str, cause: str) -> InputError:
    return InputError(f"{name} is cut short or damaged: {cause}. Copy or export it again.")
