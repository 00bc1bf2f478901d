"""The checks that every format with a vertex list and a face list shares."""

from dataclasses import replace

import numpy as np

from g1fit.errors import InputError
from g1fit.mesh.polygons import PolygonMesh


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
