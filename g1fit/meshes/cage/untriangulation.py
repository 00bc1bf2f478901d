"""The quads of a mesh that was cut into triangles for export."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import unit
from g1fit.meshes.meshing.pairing import matching
from g1fit.meshes.polygons import PolygonMesh
from g1fit.meshes.topology import twins_of

# No quad is bent further than this along its diagonal.
GREATEST_BEND = np.radians(80)
# A mesh was one of quads if this share of its triangles pair up. By chance, about 0.9 of a scan's do.
PAIRED_SHARE = 0.95


def untriangulated(mesh: PolygonMesh) -> PolygonMesh:
    """A mesh of triangles with pairs of them joined; as it is if it never had quads.

    Exporters write a quad's two triangles in a row. Where the order says nothing, the squarest quads come first.
    """
    twins, count = twins_of(mesh.corners, mesh.heads), len(mesh.sizes)
    first = np.flatnonzero((twins // 3 > mesh.face_of) & (twins[twins] == np.arange(len(twins))))
    second = twins[first]
    # Each quad starts on its diagonal, so a fan of triangles gives the file's own again.
    quads = mesh.corners[np.column_stack([second, mesh.preceding[first], first, mesh.preceding[second]])]
    sides = unit(np.diff(mesh.vertices[quads[:, [0, 1, 2, 3, 0]]], axis=1))
    turns = unit(np.cross(np.roll(sides, 1, axis=1), sides))
    merits = 1 - np.abs(np.vecdot(np.roll(sides, 1, axis=1), sides)).mean(axis=1)
    faces = np.column_stack([first, second]) // 3
    in_row = faces[:, 1] == faces[:, 0] + 1
    in_row &= 4 * in_row.sum() >= count
    in_step = in_row & (faces[:, 0] % 2 == 0)
    convex = np.vecdot(turns[:, 0], turns[:, 2]) > 0
    if 2 * in_step.sum() == count:
        convex = in_step
    usable = np.flatnonzero(convex & (np.vecdot(turns[:, 1], turns[:, 3]) > np.cos(GREATEST_BEND)))
    chosen = usable[matching(count, faces[usable, 0], faces[usable, 1], (merits + in_row)[usable])]
    if 2 * len(chosen) < PAIRED_SHARE * count and 4 * in_row[chosen].sum() < 1.5 * count:
        return mesh

    rows, sizes = np.pad(mesh.corners.reshape(-1, 3), ((0, 0), (0, 1))), np.full(count, 3)
    rows[faces[chosen, 0]], sizes[faces[chosen, 0]] = quads[chosen], 4
    joined = replace(mesh, corners=rows[np.arange(4) < sizes[:, None]], sizes=sizes)
    return joined.keeping_faces(~np.isin(np.arange(count), faces[chosen, 1]))
