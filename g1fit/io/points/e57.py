"""E57 scans, through pye57. Each scan is moved by its pose; the format's unit is the metre."""

import struct
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.markup import MAX_XML_BYTES, parse_xml
from g1fit.io.points.crs import in_unit, units_from_system
from g1fit.io.points.extras import extra_module
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.reader import CHUNK_POINTS, Findings, PointChunk, PointFile, ReadOptions
from g1fit.io.text import file_size, opened, parsing
from g1fit.meshes.polygons import counted
from g1fit.units import MILLIMETRES

MAX_POINTS_PER_BYTE = 8  # a point takes a bit at least
_PAGE, _PAYLOAD = 1024, 1020  # each page ends in a checksum
_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ", "cartesianInvalidState")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation", "sphericalInvalidState")


def open_e57(path: Path, options: ReadOptions) -> PointFile:
    name = str(path)
    root = _description(path)
    pye57 = extra_module("pye57", "e57", name)
    with parsing(name, "E57"):
        scans = root.findall("data3D/vectorChild")
        poses = [_pose(scan) for scan in scans]
        count = sum(int(points.get("recordCount", 0)) for points in root.iterfind("data3D/vectorChild/points"))
        if count > MAX_POINTS_PER_BYTE * file_size(path):
            raise ValueError(f"it claims {count:,} points")

    def read(findings: Findings) -> Iterator[PointChunk]:
        first = 1
        with parsing(name, "E57"), pye57.E57(name) as file:
            for scan, (rotation, shift) in enumerate(poses):
                for xyz, valid in _scan_points(file, scan):
                    findings.leave_out("point", "marked as invalid", (~valid).sum())
                    yield PointChunk(xyz[valid] @ rotation.T + shift, np.flatnonzero(valid) + first, name)
                    first += len(xyz)

    system = units_from_system(root.findtext("coordinateMetadata") or "")
    metre = MILLIMETRES["m"]
    units = in_unit(DeclaredUnits() if system.distorted else system, metre)
    return PointFile(
        name, f"E57 of {counted(len(scans), 'scan')}", count, read, replace(units, vertical=metre), slow=True
    )


def _description(path: Path) -> Any:
    """The file's XML, which the library's own parser would validate against whatever it names."""
    with opened(path) as stream:
        size, start, length = struct.unpack_from("<3Q", stream.read(48).ljust(48, b"\xff"), 16)
        if max(size, start + length) > file_size(path) or length > MAX_XML_BYTES:
            raise InputError(
                f"{path} is cut short or damaged: it is smaller than its E57 header claims. Copy it again."
            )
        stream.seek(start - start % _PAGE)
        pages = [stream.read(_PAGE)[:_PAYLOAD] for _ in range(length // _PAYLOAD + 2)]
    text = b"".join(pages)[start % _PAGE :][:length]
    root = parse_xml(text, str(path))
    schemas = (key for element in root.iter() for key in element.attrib if key.lower().endswith("schemalocation"))
    if b"<!DOCTYPE" in text.replace(b"\0", b"") or any(schemas):
        raise InputError(
            f"{path} refers to a schema in another place, which is never fetched. Export it as LAZ or PLY."
        )
    return root


def _pose(scan: Any) -> tuple[Floats, Floats]:
    from scipy.spatial.transform import Rotation

    def numbers(part: str, names: str) -> list[float]:
        return [float((scan.findtext(f"pose/{part}/{name}") or "").strip() or 0) for name in names]

    quaternion = numbers("rotation", "xyzw")
    rotation = Rotation.from_quat(quaternion).as_matrix() if any(quaternion) else np.eye(3)
    return rotation, np.array(numbers("translation", "xyz"))


def _scan_points(file: Any, scan: int) -> Iterator[tuple[Floats, Any]]:
    """Positions in the scanner's frame, and which of them are valid."""
    header = file.get_header(scan)
    if not header.point_count:
        return
    *axes, state = _CARTESIAN if _CARTESIAN[0] in header.point_fields else _SPHERICAL
    fields = axes + [state] * (state in header.point_fields)
    data, buffers = file.make_buffers(fields, min(header.point_count, CHUNK_POINTS))
    with closing(header.points.reader(buffers)) as reader:
        while count := reader.read():
            a, b, c = (data[axis][:count].astype(float) for axis in axes)
            if state == _SPHERICAL[-1]:
                a, b, c = a * np.cos(c) * np.cos(b), a * np.cos(c) * np.sin(b), a * np.sin(c)
            yield np.column_stack([a, b, c]), data[state][:count] == 0 if state in data else np.ones(count, bool)
