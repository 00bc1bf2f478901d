"""Binary STL."""

from typing import BinaryIO

import numpy as np

from g1fit.arrays import unit
from g1fit.io.writers.export import Export

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_BATCH = 65_536


def write_stl(export: Export, name: str, stream: BinaryIO) -> None:
    points, triangles = export.single_points, export.facets.triangles
    offset = f" offset {export.offset_text}" if export.placement.offset.any() else ""
    stream.write(f"g1fit {export.units}{offset}".encode("ascii").ljust(80)[:80])
    stream.write(len(triangles).to_bytes(4, "little"))
    for start in range(0, len(triangles), _BATCH):
        corners = points[triangles[start : start + _BATCH]]
        records = np.zeros(len(corners), _RECORD)
        legs = np.diff(corners.astype(float), axis=1)
        records["normal"], records["corners"] = unit(np.cross(legs[:, 0], legs[:, 1])), corners
        stream.write(records.tobytes())
