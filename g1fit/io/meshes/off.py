"""Geomview's OFF, with its variants for colours, normals and texture coordinates."""

import re

from g1fit.errors import InputError
from g1fit.io.meshes.indexed import checked
from g1fit.io.meshes.rows import FilePath, Lines, damaged, face_rows, quoted, read_text, vertex_rows
from g1fit.meshes.polygons import PolygonMesh, counted

# The counts may share the keyword's line, even without a space.
_HEADER = re.compile(
    r"\s*+(?:(?:ST)?C?(N?)C?OFF)?\s*+(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?:\n|$)", re.I
)


def read_off(path: FilePath) -> PolygonMesh:
    name = str(path)
    text = re.sub(r"(?<!1\.)#.*", "", read_text(path))
    header = _HEADER.match(text)
    if not header:
        raise InputError(
            f"{name} has no complete OFF header: it must begin with `OFF` and the counts of vertices and "
            f"faces, but begins {quoted(text[:80])}."
        )
    lines, width = Lines(text, name, header.end()), 6 if header[1] else 3
    values = vertex_rows(lines, int(header[2]), width, list(range(width)))
    corners, sizes = face_rows(lines, int(header[3]))
    # Only a list of edges may follow. Other rows mean wrong counts, and so faces read as vertices or left out.
    if (extra := lines.remaining()) not in (0, int(header[4] or 0)):
        raise damaged(name, f"it has {counted(extra, 'row')} more than its header announces")
    return checked(PolygonMesh(values[:, :3], corners, sizes, name, normals=values[:, 3:] if header[1] else None))
