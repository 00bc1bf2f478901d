"""A few windows into a large mesh, on which to try smoothing at a fraction of the cost."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from g1fit.arrays import Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import Topology, following

_WINDOWS = 8


def window_faces(topology: Topology, point_faces: Integers, count: int) -> Integers:
    """About `count` faces, in clusters round evenly chosen ones of `point_faces`."""
    left, right = (topology.edge_halves[topology.inner_edges] >> 2).T
    graph = coo_array((np.ones(len(left)), (left, right)), shape=(topology.face_count,) * 2).tocsr()
    seeds = point_faces[(2 * np.arange(_WINDOWS) + 1) * len(point_faces) // (2 * _WINDOWS)]
    steps = dijkstra(graph, directed=False, indices=seeds, min_only=True)
    nearest = np.argsort(steps, kind="stable")[:count]
    return np.sort(nearest[np.isfinite(steps[nearest])])


def part_of(mesh: PlanarMesh, faces: Integers) -> PlanarMesh:
    """These faces as a mesh of their own. Where they touch only at a vertex, each gets a copy of it."""
    kept = Topology(mesh.faces[faces])
    inner = np.flatnonzero(kept.twins >= 0)
    joins = coo_array((np.ones(len(inner)), (inner, following(kept.twins[inner]))), shape=(4 * len(faces),) * 2)
    count, corners = connected_components(joins, directed=False)
    vertices = np.empty((count, 2))
    vertices[corners] = mesh.vertices[kept.tails]
    return PlanarMesh(
        vertices, corners.reshape(-1, 4).astype(np.int64), None if mesh.bends is None else mesh.bends[faces]
    )
