"""Binary PLY in double precision. A point on a sharp edge has one normal, that of a patch it belongs to."""

from typing import BinaryIO

import numpy as np

from g1fit.io.writers.export import Export

_FACE = np.dtype([("size", "u1"), ("corners", "<i4", 3)])


def write_ply(export: Export, name: str, stream: BinaryIO) -> None:
    facets = export.facets
    kept, numbers = facets.seamless()
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment {export.description}",
        f"element vertex {len(kept)}",
        *(f"property double {field}" for field in ("x", "y", "z", "nx", "ny", "nz")),
        f"element face {len(facets.triangles)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    faces = np.empty(len(facets.triangles), _FACE)
    faces["size"], faces["corners"] = 3, numbers[facets.triangles]
    stream.write("\n".join(header).encode("ascii"))
    stream.write(np.hstack([facets.points[kept], facets.normals[kept]]).astype("<f8").tobytes())
    stream.write(faces.tobytes())
