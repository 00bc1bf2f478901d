"""The boundaries of a scan: closing its holes, and calming a ragged edge."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from g1fit.arrays import Booleans
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.edits import flipped, halved
from g1fit.meshes.remeshing.triangles import Triangles, area_vectors, lengths, sums
from g1fit.meshes.welding import linked_groups


def filled(mesh: Triangles) -> tuple[Triangles, int]:
    """With fair caps on its holes, and their number. The outer edge of a sheet is no hole."""
    parts, count = linked_groups(mesh.vertex_count, mesh.tails, mesh.heads), mesh.vertex_count
    fans = mesh.faces[~mesh.real]
    openings = lengths(sums(fans[:, 2], area_vectors(mesh.vertices[fans]), count))
    holes = mesh.ghosts & (openings < tuning.GREATEST_HOLE * np.bincount(parts, mesh.vertex_areas)[parts])
    if not holes.any():
        return mesh, 0
    rims, sizes = fans[holes[fans[:, 2]]], np.full(count, np.inf)
    spans = lengths(mesh.vertices[rims[:, 0]] - mesh.vertices[rims[:, 1]])
    sizes[rims] = np.maximum(np.bincount(rims[:, 2], spans)[rims[:, 2:]] / tuning.CAP_EDGES, np.median(spans))
    rim = np.isfinite(sizes) & ~holes
    # Only the caps may change: all other edges pass for sharp meanwhile.
    old = mesh.real_edges
    fixed = np.column_stack([mesh.tails[old], mesh.heads[old], np.ones(len(old), np.int64)])
    capped = replace(mesh, ghosts=mesh.ghosts & ~holes, sizes=sizes, segments=fixed, pinned=~mesh.ghosts)
    for _ in range(tuning.CAP_ROUNDS):
        inner = ~capped.pinned & ~capped.ghosts
        capped = flipped(_faired(capped, inner, 1), np.inf)
        halves = capped.real_edges[capped.lines[capped.real_edges] == 0]
        if not len(halves := halves[capped.lengths[halves] > tuning.LONGEST_EDGE * capped.edge_sizes[halves]]):
            break
        capped = halved(capped, halves)
    capped = _faired(capped, ~capped.pinned & ~capped.ghosts, 2)
    kept = mesh.segments[~rim[mesh.segments[:, 0]]]
    return replace(capped, segments=kept, pinned=np.zeros_like(capped.pinned)), int(holes.sum())


def calmed(mesh: Triangles) -> Triangles:
    """With the steps smoothed out of boundaries that were cut along a grid."""
    tails, heads = mesh.segments.T[:2]
    along = csr_array((np.ones(len(tails)), (tails, heads)), shape=(mesh.vertex_count,) * 2)
    smooth = mesh.vertices
    for _ in range(tuning.CALMING_ROUNDS):
        # Nearly Taubin's pair of steps, so that a hole hardly shrinks.
        for share in (0.25, -0.15):
            smooth = smooth + share * ((along + along.T) @ smooth - 2 * smooth * mesh.on_lines[:, None])
    near = (mesh.averaged(mesh.on_lines.astype(float), 3) > 0) & ~mesh.on_lines
    return _faired(replace(mesh, vertices=smooth), near, 1) if near.any() else mesh


def _faired(mesh: Triangles, free: Booleans, order: int) -> Triangles:
    """With the free vertices on a membrane (order 1) or a plate (2) between the others."""
    counts = np.diff(mesh.neighbours.indptr)
    form = csr_array(diags_array(counts.astype(float)) - mesh.neighbours)
    if order == 2:
        form = csr_array(form @ diags_array(1 / np.maximum(counts, 1)) @ form)
    rows, vertices = form[np.flatnonzero(free)], mesh.vertices.copy()
    vertices[free] -= splu(rows[:, np.flatnonzero(free)].tocsc()).solve(rows @ vertices)
    return replace(mesh, vertices=vertices)
