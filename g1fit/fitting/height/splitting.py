"""Splitting a few faces of a planar mesh, and leaving the rest as they are.

Every edge at a chosen vertex is halved. No two chosen vertices are neighbours, so a face has two, and falls into
four quarters, or it has one:

    3 ------- 2
    |      /  |
    m --- c   |       the quarter at the chosen corner 0, and two quads that meet along the diagonal
    |     |   |
    0 --- m - 1
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from g1fit.arrays import Booleans
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.planar.splitting import quartered
from g1fit.meshes.planar.validity import corner_sines
from g1fit.meshes.topology import following, preceding
from g1fit.meshes.welding import linked_groups


def split_faces(mesh: PlanarMesh, marked: Booleans) -> PlanarMesh:
    """The marked faces in four, and their neighbours in three where that is needed to join them."""
    chosen, quarters = _chosen_vertices(mesh, marked)[mesh.faces], quartered(mesh)
    counts, offset = chosen.sum(axis=1), mesh.faces.size
    # Old faces and quarters as one list of half-edges. The last entry stands for a new, straight and smooth one.
    tails = np.r_[mesh.topology.tails, quarters.topology.tails]
    first = np.flatnonzero(chosen & (counts == 1)[:, None])
    second, fourth, new = following(first), preceding(first), np.full(len(first), -1)
    third, centres = following(second), offset + 4 * first + 2
    quarter_faces = np.r_[np.flatnonzero((counts == 2).repeat(4)), first]
    whole = np.vstack([4 * np.flatnonzero(counts == 0)[:, None], offset + 4 * quarter_faces[:, None]]) + np.arange(4)
    arriving, leaving = offset + 4 * second + 3, offset + 4 * fourth
    corners = [
        np.column_stack([arriving, second, third, centres]),
        np.column_stack([third, fourth, leaving + 1, centres]),
    ]
    sides = [np.column_stack([arriving, second, new, new]), np.column_stack([third, leaving, new, new])]
    used, faces = np.unique(tails[np.vstack([whole, *corners])], return_inverse=True)
    sources, bends = np.vstack([whole, *sides]), None
    if mesh.bends is not None and quarters.bends is not None:
        bends = np.vstack([mesh.bends.reshape(-1, 2, 2), quarters.bends.reshape(-1, 2, 2), np.zeros((1, 2, 2))])[
            sources
        ]
    split = PlanarMesh(quarters.vertices[used], faces.reshape(-1, 4), bends)
    if mesh.creases is None or quarters.creases is None:
        return split
    creased = np.r_[mesh.creases[mesh.topology.edge_of], quarters.creases[quarters.topology.edge_of], False][sources]
    return PlanarMesh(split.vertices, split.faces, bends, creased.ravel()[split.topology.edge_halves[:, 0]])


def _chosen_vertices(mesh: PlanarMesh, marked: Booleans) -> Booleans:
    """Every other vertex of the marked faces; in each cluster, the half that leaves the better angles."""
    count, wanted = len(mesh.vertices), np.zeros(len(mesh.vertices), bool)
    wanted[mesh.faces[marked]] = True
    starts, ends = mesh.topology.edges[wanted[mesh.topology.edges].all(axis=1)].T
    clusters = linked_groups(count, starts, ends)
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count)).tocsr()
    roots = np.unique(clusters, return_index=True)[1]
    odd = dijkstra(graph, directed=False, indices=roots, min_only=True) % 2 == 1
    # The diagonal from a chosen corner cuts the opposite corner in two.
    corners = mesh.vertices[mesh.faces]
    opposite, before, after = (np.roll(corners, step, axis=1) for step in (2, 1, -1))
    halves = (np.stack([corners, side, opposite], axis=2) for side in (before, after))
    sharpness = sum(np.maximum(np.abs(corner_sines(half)[..., 2]), 1e-9) ** -2.0 for half in halves)
    costs = (
        np.where(odd, 1, -1)[mesh.faces] * sharpness * (wanted[mesh.faces] & ~np.roll(wanted[mesh.faces], 2, axis=1))
    )
    chosen = wanted & (odd == (np.bincount(clusters[mesh.faces].ravel(), costs.ravel()) < 0)[clusters])
    # Round a hole with an odd number of edges, two neighbours come out alike.
    chosen[ends[chosen[starts] & chosen[ends]]] = False
    return chosen
