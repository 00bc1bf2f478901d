"""Passing the names of a file's objects on to the parts of its surface."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Integers
from g1fit.meshes.polygons import PolygonMesh
from g1fit.surface.patches import PatchSet


def named(patches: PatchSet, mesh: PolygonMesh, polygons: Integers) -> PatchSet:
    """Each part takes the name of its first polygon. `polygons` (patches, k) lie at each patch, or are -1."""
    if mesh.objects is None:
        return patches
    parts = patches.topology.components
    first = np.full(parts.max() + 1, len(mesh.objects) - 1)
    np.minimum.at(first, parts, np.where(polygons < 0, len(mesh.objects), polygons).min(axis=1))
    return replace(patches, names=tuple(mesh.objects[first].tolist()))


def named_by_vertices(patches: PatchSet, mesh: PolygonMesh, sources: Integers) -> PatchSet:
    """`sources` gives each vertex of the patches its number in the repaired `mesh`, or -1."""
    polygons = np.full(len(mesh.vertices) + 1, -1)
    polygons[mesh.corners[::-1]] = mesh.face_of[::-1]
    return named(patches, mesh, polygons[sources[patches.topology.faces]])
