"""Fill each face of a coarse layout with a grid. No irregular vertex is added, however fine the grids are."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from g1fit.arrays import Floats, Integers
from g1fit.meshes.meshing.layout import Layout
from g1fit.meshes.meshing.plane import as_complex, ragged_range
from g1fit.meshes.topology import Topology

# The count may miss by this share before rows are added or taken at the expense of square faces.
_MISS = 0.06


def filled(blocks: Layout, patches: int) -> Layout:
    """About so many faces of even size, or the blocks themselves where they are too many."""
    topology = blocks.topology
    sides = topology.edge_of.reshape(-1, 4)
    # Opposite sides of a block need equal counts, so a count belongs to a whole strip of blocks.
    across = coo_array((np.ones(sides.size // 2), (sides[:, :2].ravel(), sides[:, 2:].ravel())), (sides.max() + 1,) * 2)
    strips = connected_components(across, directed=False)[1]
    lengths = np.abs(blocks.chords).ravel()
    lengths[topology.boundary_halves] = blocks.spans[1] - blocks.spans[0]
    weights = np.repeat(lengths.reshape(-1, 4).prod(axis=1) ** 0.5, 4)
    side_strips = strips[sides]
    widths = np.sqrt(np.bincount(side_strips.ravel(), weights * lengths**2) / np.bincount(side_strips.ravel(), weights))
    return _gridded(blocks, _row_counts(widths, side_strips[:, :2], patches)[strips])


def _row_counts(widths: Floats, crossings: Integers, patches: int) -> Integers:
    """The number of rows in each strip; `crossings` (blocks, 2) are the two strips through each block."""
    first, second = crossings.T

    def total(counts: Integers) -> Integers:
        return (counts[..., first] * counts[..., second]).sum(axis=-1)

    def counts_at(size: float) -> Integers:
        return np.ceil(np.sqrt((widths / size) ** 2 + 0.25) - 0.5).astype(int).clip(1)

    fine, coarse = widths.max() / (patches + 1), widths.max()
    for _ in range(30):
        size = np.sqrt(fine * coarse)
        fine, coarse = (size, coarse) if total(counts_at(size)) > patches else (fine, size)
    fewer, more = counts_at(coarse), counts_at(fine)
    # Strips of equal width gain their rows at the same size, so give them out one at a time.
    gaining = np.flatnonzero(more > fewer)[:64]
    trials = np.tile(fewer, (len(gaining) + 1, 1))
    trials[:, gaining] += np.tri(len(gaining) + 1, len(gaining), -1, int)
    if np.abs(total(trials) / patches - 1).min() > _MISS and len(widths) <= 32:
        steps = np.r_[np.eye(len(widths), dtype=int), -np.eye(len(widths), dtype=int)]
        trials = np.r_[trials, fewer + steps, more + steps].clip(1)
    misses = np.maximum(np.abs(total(trials) / patches - 1) - _MISS / 3, 0)
    return trials[np.argmin(misses + 0.15 * np.log(widths / trials).std(axis=1))]


def _gridded(blocks: Layout, counts: Integers) -> Layout:
    """Each edge in `counts` equal parts. Vertices are numbered: the old ones, those on edges, those in blocks."""
    if (counts == 1).all():
        return blocks
    topology = blocks.topology
    sides = topology.edge_of.reshape(-1, 4)
    columns, rows = counts[sides[:, 0]], counts[sides[:, 1]]
    node_counts = (columns + 1) * (rows + 1)
    block, place = ragged_range(node_counts)
    m, n = columns[block], rows[block]
    i, j = np.divmod(place, n + 1)

    side = np.select([(j == 0) & (i < m), (i == m) & (j < n), (j == n) & (i > 0), i == 0], [0, 1, 2, 3], -1)
    rim = np.flatnonzero(side >= 0)
    half, step = 4 * block[rim] + side[rim], np.choose(side[rim], [i[rim], j[rim], (m - i)[rim], (n - j)[rim]])
    edge = topology.edge_of[half]
    along = np.where(topology.edge_halves[edge, 0] == half, step, counts[edge] - step)
    edge_firsts = len(blocks.points) + np.r_[0, np.cumsum(counts - 1)]
    vertices = edge_firsts[-1] + np.cumsum(side < 0) - 1
    vertices[rim] = np.where(step == 0, topology.tails[half], edge_firsts[edge] + along - 1)

    points = np.empty(vertices.max() + 1, complex)
    points[vertices] = as_complex(blocks.mesh.at(block, i / m, j / n))
    stations = np.full(len(points), np.nan)
    outer = topology.twins[half] < 0
    starts, ends = (span[np.searchsorted(topology.boundary_halves, half[outer])] for span in blocks.spans)
    on_boundary = vertices[rim[outer]]
    stations[on_boundary] = starts + (ends - starts) * step[outer] / counts[edge[outer]]
    points[on_boundary] = blocks.boundary.at(stations[on_boundary])

    lowest = np.flatnonzero((i < m) & (j < n))
    stride = n[lowest] + 1
    faces = vertices[np.column_stack([lowest, lowest + stride, lowest + stride + 1, lowest + 1])]
    return Layout(blocks.boundary, points, stations, Topology(faces))
