"""Splitting and flipping edges, and with collapses bringing a mesh to its sizes."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Integers, unit
from g1fit.meshes.polygons import pair_keys
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.collapses import collapsed, uncrumpled
from g1fit.meshes.remeshing.triangles import Triangles, lengths, next_halves, previous_halves

_MOST_BATCHES = 200
_FLIP_BATCHES = 8


def resampled(mesh: Triangles) -> Triangles:
    """The same surface with edges about as long as its sizes, or shorter where its shape needs that."""
    mesh = shortened(mesh, tuning.LONGEST_EDGE)
    for _ in range(_MOST_BATCHES):
        count = len(mesh.faces)
        mesh = collapsed(mesh, mesh.lengths < tuning.SHORTEST_EDGE * mesh.edge_sizes, tuning.FINE_DEPTH).compacted()
        if len(mesh.faces) > (1 - tuning.SLOW_BATCH) * count:
            mesh = flipped(mesh, tuning.FINE_DEPTH, batches=2)
        if len(mesh.faces) > (1 - tuning.LAST_BATCH) * count:
            break
    return flipped(uncrumpled(mesh, tuning.FINE_DEPTH).compacted(), tuning.FINE_DEPTH, batches=2)


def shortened(mesh: Triangles, longest: float) -> Triangles:
    """With edges halved until none exceeds `longest` times its size."""
    while len(halves := mesh.real_edges[(mesh.lengths > longest * mesh.edge_sizes)[mesh.real_edges]]):
        mesh = halved(mesh, halves)
    return mesh


def halved(mesh: Triangles, halves: Integers) -> Triangles:
    """With a new vertex amid each of the edges. A face with several is cut at its longest first."""
    tails, heads, count = mesh.tails[halves], mesh.heads[halves], len(halves)
    middles: Integers = np.full(len(mesh.tails), -1)
    middles[halves] = middles[mesh.twins[halves]] = mesh.vertex_count + np.arange(count)
    vertices = np.vstack([mesh.vertices, (mesh.vertices[tails] + mesh.vertices[heads]) / 2])

    start, end, line = mesh.segments.T
    cut = middles[mesh.edge_halves[mesh.edges_between(start, end), 0]]
    firsts, seconds = np.column_stack([start, np.where(cut < 0, end, cut), line]), np.column_stack([cut, end, line])

    faces, middles, done = mesh.faces, middles.reshape(-1, 3), []
    while len(faces):
        whole = middles.max(axis=1) < 0
        done.append(faces[whole])
        faces, middles = faces[~whole], middles[~whole]
        spans = lengths(vertices[faces[:, [1, 2, 0]]] - vertices[faces])
        order = (np.where(middles < 0, -1, spans).argmax(axis=1)[:, None] + np.arange(3)) % 3
        (a, b, c), (ab, bc, ca) = (np.take_along_axis(part, order, axis=1).T for part in (faces, middles))
        none = np.full(len(a), -1)
        faces = np.vstack([np.column_stack([a, ab, c]), np.column_stack([ab, b, c])])
        middles = np.vstack([np.column_stack([none, none, ca]), np.column_stack([none, bc, none])])
    ghosts, pinned = np.pad(mesh.ghosts, (0, count)), np.pad(mesh.pinned, (0, count))
    segments, sizes = np.vstack([firsts, seconds[cut >= 0]]), np.r_[mesh.sizes, mesh.edge_sizes[halves]]
    return Triangles(vertices, np.vstack(done), segments, ghosts, pinned, sizes)


def flipped(mesh: Triangles, depth: float, batches: int = _FLIP_BATCHES) -> Triangles:
    """Nearer to Delaunay's triangulation, by flips that move the surface at most `depth` times the size."""
    for _ in range(batches):
        halves = _flips(mesh, depth)
        if not len(halves):
            break
        twins, faces = mesh.twins[halves], mesh.faces.copy()
        faces[halves // 3] = np.column_stack([mesh.tails[halves], mesh.apexes[twins], mesh.apexes[halves]])
        faces[twins // 3] = np.column_stack([mesh.heads[halves], mesh.apexes[halves], mesh.apexes[twins]])
        mesh = replace(mesh, faces=faces)
    return mesh


def ears(mesh: Triangles) -> Booleans:
    """Per half-edge, whether a line runs smoothly along both other sides of its face."""
    sharp = (mesh.lines > 0).reshape(-1, 3)
    return (sharp[:, [1, 2, 0]] & sharp[:, [2, 0, 1]] & mesh.real[:, None]).ravel() & ~mesh.pinned[mesh.apexes]


def _flips(mesh: Triangles, depth: float) -> Integers:
    """Half-edges to flip, of which no two share a face."""
    opposite = np.where(ears(mesh), np.pi, mesh.angles.reshape(-1, 3)[:, [2, 0, 1]].ravel())
    halves = mesh.real_edges[mesh.lines[mesh.real_edges] == 0]
    excess = opposite[halves] + opposite[mesh.twins[halves]] - np.pi
    halves = halves[excess > 1e-3][np.argsort(-excess[excess > 1e-3])]
    twins = mesh.twins[halves]
    left, right = mesh.apexes[halves], mesh.apexes[twins]
    allowed = (left != right) & (mesh.edges_between(left, right) < 0)

    across, mean = mesh.vertices[left] - mesh.vertices[right], mesh.area_vectors[halves // 3]
    mean = unit(mean + mesh.area_vectors[twins // 3])
    for own, other, sign in ((halves, twins, 1), (twins, halves, -1)):
        ends = mesh.tails[own]
        new_ear = (mesh.lines[previous_halves(own)] > 0) & (mesh.lines[next_halves(other)] > 0) & ~mesh.pinned[ends]
        normals = sign * np.cross(mesh.sides[next_halves(other)], across)
        upright = np.einsum("hk,hk->h", normals, mean) > np.cos(tuning.GREATEST_BEND / 2) * lengths(normals)
        allowed &= (mesh.valences[ends] > 3) & ~new_ear & upright
    gaps = np.abs(np.einsum("hk,hk->h", unit(np.cross(mesh.sides[halves], across)), mesh.sides[next_halves(halves)]))
    halves = halves[allowed & (gaps <= depth * mesh.edge_sizes[halves])]

    twins, ranks = mesh.twins[halves], np.arange(len(halves))
    claims = np.full(len(mesh.faces), len(halves))
    np.minimum.at(claims, np.r_[halves, twins] // 3, np.r_[ranks, ranks])
    halves = halves[(claims[halves // 3] == ranks) & (claims[twins // 3] == ranks)]
    return halves[np.unique(pair_keys(mesh.apexes[halves], mesh.apexes[mesh.twins[halves]]), return_index=True)[1]]
