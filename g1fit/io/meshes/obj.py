"""Wavefront OBJ, with its objects' names and the `t` lines that OpenSubdiv adds."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.meshes.indexed import checked
from g1fit.io.meshes.rows import FilePath, integers, read_text, table
from g1fit.io.meshes.tags import MAX_NAME, with_tag_lines
from g1fit.meshes.polygons import PolygonMesh
from g1fit.meshes.welding import mean_normals


def read_obj(path: FilePath) -> PolygonMesh:
    name = str(path)
    text = "\n" + read_text(path).replace("\\\n", " ")
    vertices = table(_rows(text, "v"), 3, name, "a vertex")
    if not len(vertices):
        raise InputError(f"{name} has no vertices: an OBJ file lists them in lines `v x y z`.")
    rows = _rows(text, "f")
    sizes = np.array([len(row.split()) for row in rows], np.int64)
    references = " ".join(rows)
    corners = _indices(re.sub(r"/\S*", "", references), "v", text, sizes, name)
    mesh = PolygonMesh(vertices, corners, sizes, name, objects=_objects(text))
    result = checked(with_tag_lines(mesh, _rows(text, "t")), first=1)
    return replace(result, normals=_vertex_normals(mesh, text, references)).noting(
        len(_rows(text, "l")), "Dropped {}.", "line element"
    )


def _rows(text: str, keyword: str) -> list[str]:
    return re.findall(rf"\n[ \t]*{keyword}[ \t]((?:[^\n#]++|(?<=1\.)#)*)", text)


def _objects(text: str) -> NDArray[np.str_] | None:
    """Per face, the name in the last `o` line above it; in a file without those, in the last `g` line."""
    for keyword in "og":
        unnamed, *named = re.split(rf"\n[ \t]*{keyword}(?:[ \t]([^\n]*)|(?=\n))", text)
        if named:
            names = [(name or "").strip()[:MAX_NAME] for name in ["", *named[::2]]]
            return np.repeat(names, [len(_rows(part, "f")) for part in [unnamed, *named[1::2]]])
    return None


def _indices(words: str, keyword: str, text: str, sizes: Integers, name: str) -> Integers:
    """From 0. A negative number counts back from the last `keyword` line above its face."""
    given = integers(words, name, "a face")
    if len(given) != sizes.sum():
        raise InputError(f"{name}: a face has a corner without a vertex number.")
    if (given >= 0).all():
        return given - 1
    is_face = np.array(re.findall(rf"\n[ \t]*(f|{keyword})[ \t]", text)) == "f"
    above = np.repeat(np.cumsum(~is_face)[is_face], sizes)
    return np.where((given < 0) & (given + above >= 0), given + above, given - 1)


def _vertex_normals(mesh: PolygonMesh, text: str, references: str) -> Floats | None:
    """Per vertex, the mean of the normals at its corners; or the listed normals, if there is one per vertex."""
    normals = table(_rows(text, "vn"), 3, mesh.name, "a normal")
    if not len(normals):
        return None
    words = re.findall(r"/[^/\s]*/(\S+)", references)
    if not words and len(normals) == len(mesh.vertices):
        return normals
    if not words or len(words) != len(mesh.corners):
        return None
    chosen = _indices(" ".join(words), "vn", text, mesh.sizes, mesh.name)
    for corner in np.flatnonzero((chosen < 0) | (chosen >= len(normals)))[:1]:
        raise InputError(
            f"{mesh.name}: face {mesh.face_of[corner] + 1} uses normal {words[corner]}, which is out of range: "
            f"the file has {len(normals)}."
        )
    return mean_normals(mesh.corners, normals[chosen], len(mesh.vertices))
