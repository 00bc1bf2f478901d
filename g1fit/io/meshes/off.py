"""Geomview's OFF, with its variants for colours, normals and texture coordinates."""

import re

from g1fit.errors import InputError
from g1fit.io.meshes.indexed import checked
from g1fit.io.meshes.rows import FilePath, counted_lists, damaged, quoted, read_text, table
from g1fit.mesh.polygons import PolygonMesh

# The counts may share the keyword's line, even without a space.
_HEADER = re.compile(r"\s*(?:(?:ST)?C?(N?)C?OFF)?\s*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+\d+)?[ \t]*(?:\n|$)", re.I)


def read_off(path: FilePath) -> PolygonMesh:
    name = str(path)
    text = re.sub(r"#.*", "", read_text(path))
    header = _HEADER.match(text)
    if not header:
        raise InputError(
            f"{name} has no complete OFF header: it must begin with `OFF` and the counts of vertices and "
            f"faces, but begins {quoted(text[:80])}."
        )
    vertex_count, face_count = int(header[2]), int(header[3])
    rows = [row for row in text[header.end() :].split("\n") if row and not row.isspace()]
    if len(rows) != vertex_count + face_count and not 0 < face_count <= len(rows) - vertex_count:
        raise damaged(
            name, f"it announces {vertex_count:,} vertices and {face_count:,} faces, but has {len(rows):,} rows"
        )
    values = table(rows[:vertex_count], 6 if header[1] else 3, name, "a vertex")
    corners, sizes = counted_lists(rows[vertex_count:][:face_count], name)
    mesh = PolygonMesh(values[:, :3], corners, sizes, name, normals=values[:, 3:] if header[1] else None)
    return checked(mesh).noting(len(rows) - vertex_count - face_count, "Ignored {} after the last face.", "row")
