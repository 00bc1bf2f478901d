"""Wavefront OBJ. Positions and normals have their own indices, so sharp edges are sharp and still closed."""

from typing import BinaryIO

import numpy as np

from g1fit.io.writers.export import Export
from g1fit.io.writers.rows import printable, write_rows


def write_obj(export: Export, name: str, stream: BinaryIO) -> None:
    facets = export.facets
    kept, numbers = facets.seamless()
    # A backslash would continue the line, and a hash would start a comment.
    word = printable(name).translate(str.maketrans(" \\#", "___"))
    stream.write(f"# {export.description}\no {word}\n".encode())
    write_rows(stream, "v %.17g %.17g %.17g\n", facets.points[kept])
    # The floor needs no normals. Without them, readers that split a mesh where normals differ keep it closed.
    shaded = facets.triangles[~facets.on_floor]
    used, normals = np.unique(shaded, return_inverse=True)
    write_rows(stream, "vn %.12g %.12g %.12g\n", facets.normals[used])
    write_rows(stream, "f %d//%d %d//%d %d//%d\n", np.stack([numbers[shaded], normals], axis=-1) + 1)
    write_rows(stream, "f %d %d %d\n", numbers[facets.triangles[facets.on_floor]] + 1)
