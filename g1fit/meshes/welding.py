"""Joining what a file stored apart.

Vertices are never merged merely because they coincide: two sheets may touch on purpose. They are merged
along edges, where an edge has no length or where open edges lie on one another.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from g1fit.arrays import Floats, Integers
from g1fit.meshes.polygons import PolygonMesh, pair_keys

ROUNDING = 1e-10  # of the mesh's size: shorter edges have no length
SEAM_WIDTH = 1e-5  # of the mesh's size: the gap that coordinates with six digits can leave


def linked_groups(count: int, first: Integers, second: Integers) -> Integers:
    """Per item, its group when each `first` is linked to its `second`; numbered in order of appearance."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def first_members(groups: Integers) -> Integers:
    return np.unique(groups, return_index=True)[1]


def diagonal(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def identical_rows(points: Floats) -> Integers:
    """Per point, a number that it shares with its exact copies; numbered in order of appearance."""
    order = np.lexsort(points.T)
    ranked = points[order]
    fresh = np.ones(len(points), bool)
    fresh[1:] = (ranked[1:] != ranked[:-1]).any(axis=1)
    groups = np.empty(len(points), np.int64)
    groups[order] = np.argsort(np.argsort(order[fresh]))[np.cumsum(fresh) - 1]
    return groups


def places(points: Floats, tolerance: float) -> Integers:
    """Per point, a number that it shares with the points within `tolerance` of it."""
    from scipy.spatial import KDTree

    copies = identical_rows(points)
    distinct = points[first_members(copies)]
    # A few neighbours each link a whole cluster, and keep the work linear however many points crowd together.
    distances, nearest = KDTree(distinct).query(distinct, k=8, distance_upper_bound=tolerance)
    point, rank = np.nonzero(np.isfinite(distances))
    return linked_groups(len(distinct), point, nearest[point, rank])[copies]


def seam_width(points: Floats, edge_lengths: Floats) -> float:
    """How far apart two copies of a vertex may lie: never so far that an edge would vanish."""
    return min(SEAM_WIDTH * diagonal(points), 0.1 * float(edge_lengths.min()))


def collapsed(mesh: PolygonMesh) -> PolygonMesh:
    """With both ends of every edge without length merged, as at the poles of a sphere stored as a grid."""
    short = _side_lengths(mesh) <= ROUNDING * diagonal(mesh.vertices)
    return _merged(mesh, mesh.corners[short], mesh.heads[short])


def open_places(mesh: PolygonMesh) -> Integers:
    """Per vertex, a number that it shares with the vertices of open edges at the same position."""
    result = np.arange(len(mesh.vertices))
    is_open = mesh.sharing == 1
    if is_open.any():
        ends = np.union1d(mesh.corners[is_open], mesh.heads[is_open])
        groups = places(mesh.vertices[ends], seam_width(mesh.vertices, _side_lengths(mesh)))
        result[ends] = ends[first_members(groups)][groups]
    return result


def stitched(mesh: PolygonMesh, place: Integers) -> PolygonMesh:
    """With open edges between the same two places made one edge."""
    tails, heads = mesh.corners[mesh.sharing == 1], mesh.heads[mesh.sharing == 1]
    forward = place[tails] < place[heads]
    low, high = np.where(forward, tails, heads), np.where(forward, heads, tails)
    _, first, seam = np.unique(pair_keys(place[low], place[high]), return_index=True, return_inverse=True)
    partner = first[seam]
    return _merged(mesh, np.concatenate([low, high]), np.concatenate([low[partner], high[partner]]))


def _side_lengths(mesh: PolygonMesh) -> Floats:
    return np.linalg.norm(mesh.vertices[mesh.heads] - mesh.vertices[mesh.corners], axis=1)


def _merged(mesh: PolygonMesh, first: Integers, second: Integers) -> PolygonMesh:
    if (first == second).all():
        return mesh
    groups = linked_groups(len(mesh.vertices), first, second)
    result = mesh.renumbered(first_members(groups), groups[mesh.corners])
    return result if mesh.normals is None else replace(result, normals=mean_normals(groups, mesh.normals))


def mean_normals(groups: Integers, normals: Floats, count: int = 0) -> Floats:
    """The mean direction per group, of unit length; zero for a group without one."""
    sums = np.column_stack([np.bincount(groups, column, minlength=count) for column in _unit(normals).T])
    return _unit(sums)


def _unit(vectors: Floats) -> Floats:
    lengths = np.hypot.reduce(vectors, axis=1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros(vectors.shape), where=(lengths > 0) & (lengths < np.inf))
