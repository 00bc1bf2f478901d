"""The cells of a network of straight lines, as seen from above."""

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.errors import InputError
from g1fit.meshes.planar.mesh import cross
from g1fit.meshes.polygons import PolygonMesh, describe_point
from g1fit.meshes.welding import ROUNDING, diagonal, first_members, linked_groups, places, seam_width

MAX_LINE_CONTACTS = 20_000_000

_SAME_HEIGHT = 1e-3  # of the network's size


def network_cells(lines: Floats, name: str) -> tuple[PolygonMesh, int]:
    """The cells between lines (n, 2, 3) that meet or cross, and how many pieces of line border none.

    A cell with six corners or more is a hole if triangles and quads surround it.
    """
    lengths = np.linalg.norm(lines[:, 1, :2] - lines[:, 0, :2], axis=1)
    long = lengths > ROUNDING * diagonal(lines.reshape(-1, 3))
    if not long.any():
        raise InputError(f"{name}: its lines have no length when seen from above.")
    points, edges = _noded(lines[long], seam_width(lines.reshape(-1, 3), lengths[long]), name)
    tails, following, cell = _traced(points, edges)
    # A line with one cell on both sides is a loose end, or a bridge between two networks.
    loose = cell[::2] == cell[1::2]
    if loose.any():
        tails, following, cell = _traced(points, edges[~loose])
    sizes = np.bincount(cell)
    spokes = points[tails, :2] - points[tails[first_members(cell)], :2][cell]
    inner = np.bincount(cell, cross(spokes, spokes[following])) > 0
    walled = np.bincount(cell, ~(inner & (sizes <= 4))[cell[np.arange(len(cell)) ^ 1]]) == 0
    holes = inner & walled & (sizes >= 6)
    kept = inner & ~holes
    mesh = PolygonMesh(points, tails[_in_order(cell, following, kept)], sizes[kept], name)
    mesh = mesh.renumbered(*np.unique(mesh.corners, return_inverse=True))
    return mesh.noting(int(holes.sum()), "Took {} with six corners or more as a hole.", "cell"), int(loose.sum())


def _noded(lines: Floats, tolerance: float, name: str) -> tuple[Floats, Integers]:
    """Points and edges (n, 2), with each line cut wherever another ends on it or crosses it."""
    line, other = _contacts(lines, tolerance, name)
    start, chord = lines[line, 0, :2], lines[line, 1, :2] - lines[line, 0, :2]
    ends = lines[other, :, :2] - start[:, None]
    squared = (chord**2).sum(axis=1, keepdims=True)
    along, aside = (ends * chord[:, None]).sum(axis=2) / squared, cross(chord[:, None], ends) / np.sqrt(squared)
    touching = np.abs(aside) <= tolerance
    crossing = ~touching.any(axis=1) & (aside[:, 0] * aside[:, 1] < 0)
    crossed = cross(along[crossing], aside[crossing]) / (aside[crossing, 1] - aside[crossing, 0])
    every = np.arange(len(lines))
    owner = np.concatenate([every, every, line[np.nonzero(touching)[0]], line[crossing]])
    fraction = np.concatenate([np.zeros(len(lines)), np.ones(len(lines)), along[touching], crossed]).clip(0, 1)
    cuts = (1 - fraction[:, None]) * lines[owner, 0] + fraction[:, None] * lines[owner, 1]

    node = places(cuts[:, :2], 2 * tolerance)
    points = cuts[first_members(node)]
    for cut in np.flatnonzero(np.abs(cuts[:, 2] - points[node, 2]) > _SAME_HEIGHT * diagonal(points))[:1]:
        raise InputError(
            f"{name}: its lines pass over one another at {describe_point(cuts[cut])}, so they bound no cells in plan. "
            "Draw such a mesh with faces (3DFACE, MESH or closed polylines), or choose the lines with --layer."
        )
    order = np.lexsort([fraction, owner])
    pairs = np.column_stack([node[order[:-1]], node[order[1:]]])[np.diff(owner[order]) == 0]
    return points, np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)


def _contacts(lines: Floats, tolerance: float, name: str) -> tuple[Integers, Integers]:
    import shapely

    shapes = shapely.linestrings(lines[:, :, :2] - lines[0, 0, :2])
    tree, found, count = shapely.STRtree(shapes), [], 0
    for start in range(0, len(shapes), 256):
        found.append(tree.query(shapes[start : start + 256], "dwithin", distance=tolerance) + np.array([[start], [0]]))
        count += found[-1].shape[1]
        if count > MAX_LINE_CONTACTS:
            raise InputError(f"{name}: its lines meet over {MAX_LINE_CONTACTS:,} times. Choose some with --layer.")
    line, other = np.concatenate(found, axis=1)
    return line[line != other], other[line != other]


def _traced(points: Floats, edges: Integers) -> tuple[Integers, Integers, Integers]:
    """Per half-edge (2k and 2k + 1 on edge k): its tail, the next one round the cell on its left, and that cell."""
    tails, twins = edges.ravel(), np.arange(edges.size) ^ 1
    chords = points[tails[twins]] - points[tails]
    order = np.lexsort([np.arctan2(chords[:, 1], chords[:, 0]), tails])
    first, last = np.searchsorted(tails[order], tails[order]), np.searchsorted(tails[order], tails[order], "right") - 1
    place = np.arange(len(order))
    following = np.empty(len(order), np.int64)
    following[twins[order]] = order[np.where(place == first, last, place - 1)]
    return tails, following, linked_groups(len(order), place, following)


def _in_order(cell: Integers, following: Integers, kept: Booleans) -> Integers:
    """The half-edges of the kept cells, one cell after another."""
    successors, result = following.tolist(), []
    for first in first_members(cell)[kept].tolist():
        result.append(first)
        while successors[result[-1]] != first:
            result.append(successors[result[-1]])
    return np.array(result, np.int64)
