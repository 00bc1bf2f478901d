"""Wavefront OBJ. Positions and normals have their own indices, so sharp edges are sharp and still closed."""

from typing import BinaryIO

import numpy as np

from g1fit.io.writers.export import Export
from g1fit.io.writers.rows import write_rows


def write_obj(export: Export, name: str, stream: BinaryIO) -> None:
    facets = export.facets
    kept, numbers = facets.seamless()
    stream.write(f"# {export.description}\n".encode())
    write_rows(stream, "v %.17g %.17g %.17g\n", facets.points[kept])
    write_rows(stream, "vn %.12g %.12g %.12g\n", facets.normals)
    for part in export.parts(name):
        # A backslash would continue the line, and a hash would start a comment.
        word = part.name.translate(str.maketrans(" \\#", "___"))
        stream.write(f"o {word}\n".encode())
        triangles = facets.of_shells(part.shells)
        write_rows(stream, "f %d//%d %d//%d %d//%d\n", np.stack([numbers[triangles], triangles], axis=-1) + 1)
