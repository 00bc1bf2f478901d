"""What formats with a vertex list and a face list share."""

from dataclasses import replace
from typing import Any

import numpy as np

from g1fit.arrays import Integers
from g1fit.errors import InputError
from g1fit.meshes.polygons import FACE_TAGS, PolygonMesh


def checked(mesh: PolygonMesh, first: int = 0) -> PolygonMesh:
    """With every corner a vertex and every face a polygon. The format counts both from `first`."""
    count = len(mesh.vertices)
    for corner in np.flatnonzero((mesh.corners < 0) | (mesh.corners >= count))[:1]:
        known = f"its vertices are numbered {first} to {count - 1 + first}" if count else "it has no vertices"
        raise InputError(
            f"{mesh.name}: face {mesh.face_of[corner] + first} uses vertex {mesh.corners[corner] + first}, "
            f"which is out of range: {known}."
        )
    if first and len(mesh.sizes):
        mesh = replace(mesh, vertex_numbers=np.arange(count) + first, face_numbers=np.arange(len(mesh.sizes)) + first)
    polygons = mesh.sizes >= 3
    return mesh.keeping_faces(polygons).noting(int((~polygons).sum()), "Dropped {} with under three corners.", "face")


def joined(meshes: list[PolygonMesh]) -> PolygonMesh:
    """Numbered meshes of one file, side by side."""
    if len(meshes) == 1:
        return meshes[0]
    normals = [mesh.normals for mesh in meshes if mesh.normals is not None]
    offsets = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    midpoints = [
        np.full((len(mesh.corners), 3), np.nan) if mesh.midpoints is None else mesh.midpoints for mesh in meshes
    ]
    tags: dict[str, Any] = {}
    for name, blank in [*FACE_TAGS.items(), ("tips", 0.0)]:
        owns = [(getattr(mesh, name), len(mesh.vertices if name == "tips" else mesh.sizes)) for mesh in meshes]
        if any(own is not None for own, _ in owns):
            tags[name] = np.concatenate([np.full(count, blank) if own is None else own for own, count in owns])
    whole = replace(
        meshes[0],
        **tags,
        variants=frozenset().union(*(mesh.variants for mesh in meshes)),
        warnings=tuple(dict.fromkeys(sentence for mesh in meshes for sentence in mesh.warnings)),
        vertices=np.concatenate([mesh.vertices for mesh in meshes]),
        corners=np.concatenate([mesh.corners + offset for mesh, offset in zip(meshes, offsets)]),
        sizes=np.concatenate([mesh.sizes for mesh in meshes]),
        normals=np.concatenate(normals) if len(normals) == len(meshes) else None,
        repairs=tuple(dict.fromkeys(sentence for mesh in meshes for sentence in mesh.repairs)),
        midpoints=np.concatenate(midpoints) if any(mesh.midpoints is not None for mesh in meshes) else None,
        vertex_numbers=np.concatenate([mesh.vertex_numbers for mesh in meshes]),
        face_numbers=np.concatenate([mesh.face_numbers for mesh in meshes]),
    )
    if all(mesh.creases is None for mesh in meshes):
        return whole
    sharpness = np.concatenate([mesh.side_sharpness for mesh in meshes])
    creases = np.column_stack([whole.corners, whole.heads])
    return replace(whole, creases=creases[sharpness > 0], sharpness=sharpness[sharpness > 0])


def grid_quads(rows: int, columns: int) -> Integers:
    """(quads, 4) over a grid of points stored row by row."""
    grid = np.arange(rows * columns).reshape(rows, columns)
    return np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1).reshape(-1, 4)
