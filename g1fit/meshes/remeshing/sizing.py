"""How wide a cage's cells should be. A cell becomes four patches."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from g1fit.arrays import Floats, unit
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.features import bends, passages
from g1fit.meshes.remeshing.triangles import Triangles, lengths


def curvatures(mesh: Triangles) -> Floats:
    """Per vertex, about the largest curvature of the surface, or of the line that it lies on."""
    turns = bends(mesh) * (mesh.lines == 0) * mesh.lengths / 2
    along = unit(mesh.sides)
    tensors = (along[:, :, None] * along[:, None]).reshape(-1, 9) * turns[:, None]
    gather = csr_array((np.ones(len(turns)), (mesh.tails, np.arange(len(turns)))), (mesh.vertex_count, len(turns)))
    totals = mesh.averaged(np.column_stack([gather @ tensors, mesh.vertex_areas]), tuning.CURVATURE_ROUNDS)
    surface = lengths(totals[:, :9]) / np.maximum(totals[:, 9], np.finfo(float).tiny)

    ends = mesh.segments[:, :2]
    first, second = passages(ends, mesh.on_lines & ~mesh.pinned)
    here, before, after = ends.ravel()[[first, first ^ 1, second ^ 1]]
    back, ahead = mesh.vertices[before] - mesh.vertices[here], mesh.vertices[after] - mesh.vertices[here]
    totals = np.zeros((mesh.vertex_count, 4))
    totals[here] = np.column_stack([unit(back) + unit(ahead), (lengths(back) + lengths(ahead)) / 2])
    for _ in range(tuning.CURVATURE_ROUNDS):
        totals[here] += (totals[before] + totals[after]) / 2
    surface[here] = np.maximum(surface[here], lengths(totals[here, :3]) / totals[here, 3])
    return surface


def natural_sizes(mesh: Triangles) -> Floats:
    """Up to a factor: small where the shape bends."""
    gentle = tuning.GENTLE_CURVATURE / np.sqrt(mesh.areas.sum())
    return (curvatures(mesh) / gentle + 1) ** -tuning.CURVATURE_POWER


def patch_count(mesh: Triangles, sizes: Floats) -> float:
    return float(tuning.PATCHES_PER_CELL * np.sum(mesh.vertex_areas / sizes**2))


def budgeted(mesh: Triangles, sizes: Floats, patches: float) -> Floats:
    """The sizes, scaled to give so many patches, and growing no faster than a mesh can follow."""
    halves, count = mesh.real_edges, mesh.vertex_count
    tails, heads, slopes = mesh.tails[halves], mesh.heads[halves], tuning.GRADING * mesh.lengths[halves]
    rows, columns = np.r_[tails, heads, np.full(count, count)], np.r_[heads, tails, np.arange(count)]
    graded = sizes
    for _ in range(3):
        sizes = sizes * np.sqrt(patch_count(mesh, graded) / patches)
        graph = csr_array((np.r_[slopes, slopes, sizes], (rows, columns)), shape=(count + 1,) * 2)
        graded = dijkstra(graph, indices=count)[:count]
    return graded * np.sqrt(patch_count(mesh, graded) / patches)


def natural_count(mesh: Triangles) -> int:
    """A first guess at the patches that the shape needs."""
    sizes = tuning.CELL_TURN / (curvatures(mesh) + np.finfo(float).eps)
    count = patch_count(mesh, sizes) + tuning.PATCHES_PER_CELL * mesh.pinned.sum()
    return int(np.clip(count, tuning.LEAST_PATCHES, tuning.MOST_FIRST_PATCHES))
