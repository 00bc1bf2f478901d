"""From triangles to quads: join them in pairs where that gives a good shape, then split every cell at its midpoints.

The split turns any convex cell into convex quads, so the triangles left over do no harm.
"""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.delaunay import edge_keys, reversed_keys
from g1fit.meshes.meshing.division import Division
from g1fit.meshes.meshing.layout import Layout
from g1fit.meshes.meshing.plane import opening
from g1fit.meshes.topology import Topology, corner_quads

_WIDEST_ANGLE = np.radians(165)
_FAN_BONUS = 0.15


def paired(division: Division, points: Floats, triangles: Integers) -> list[Integers]:
    """Convex cells: the triangles left over, the quads and the pentagons."""
    inner = len(points) - len(division.points)
    full_angles = np.r_[division.angles, np.full(inner, 2 * np.pi)]
    # How many more cells each node has than right angles would give it.
    surplus = np.bincount(triangles.ravel(), minlength=len(points)) - full_angles / (np.pi / 2)

    first, second, quads = _unions(triangles, triangles)
    merits = _squareness(division, points, quads)
    # Nodes on walls cannot move off to make room, so a fan at one is the first thing to remove.
    crowding = np.where(np.arange(len(points)) < len(division.nodes), surplus.clip(0, 3), 0)
    usable = np.flatnonzero((merits > 0) & (first < second))
    merits = merits[usable] + _FAN_BONUS * crowding[quads[usable, ::2]].sum(axis=1)
    chosen = usable[matching(len(triangles), first[usable], second[usable], merits)]
    triangles, quads = np.delete(triangles, np.r_[first[chosen], second[chosen]], axis=0), quads[chosen]
    surplus -= np.bincount(quads[:, ::2].ravel(), minlength=len(points))

    # A triangle between two crowded nodes makes three irregular vertices, and a pentagon in its place only one.
    first, second, pentagons = _unions(triangles, quads)
    merits, merged = _squareness(division, points, pentagons), []
    taken_triangles, taken_quads = np.zeros(len(triangles), bool), np.zeros(len(quads), bool)
    for cell in np.argsort(-merits, kind="stable")[: (merits > 0).sum()]:
        ends = pentagons[cell, [0, 2]]
        if not taken_triangles[first[cell]] and not taken_quads[second[cell]] and surplus[ends].min() > 0.6:
            taken_triangles[first[cell]] = taken_quads[second[cell]] = True
            surplus[ends] -= 1
            merged.append(cell)
    return [triangles[~taken_triangles], quads[~taken_quads], pentagons[merged]]


def _unions(triangles: Integers, cells: Integers) -> tuple[Integers, Integers, Integers]:
    """Each triangle and cell with a common edge, and their union, which had that edge between corners 0 and 2."""
    _, halves, twins = np.intersect1d(
        reversed_keys(edge_keys(triangles)), edge_keys(cells), assume_unique=True, return_indices=True
    )
    (triangle, corner), (cell, start) = np.divmod(halves, 3), np.divmod(twins, cells.shape[1])
    from_triangle = triangles[triangle[:, None], (corner[:, None] + [1, 2]) % 3]
    from_cell = cells[cell[:, None], (start[:, None] + np.arange(1, cells.shape[1])) % cells.shape[1]]
    return triangle, cell, np.c_[from_triangle, from_cell]


def _squareness(division: Division, points: Floats, cells: Integers) -> Floats:
    """1 for a rectangle, falling to 0 for a union that should not be made."""
    after, before = np.roll(cells, -1, axis=1), np.roll(cells, 1, axis=1)
    angles = opening(points[after] - points[cells], points[before] - points[cells])
    barred = (division.wide_corners(points, cells) | (angles > _WIDEST_ANGLE)).any(axis=1)
    barred |= division.on_walls(cells[:, 0], cells[:, 2])
    return np.where(barred, 0, np.maximum(0.01, 1 - np.sqrt(((angles / (np.pi / 2) - 1) ** 2).mean(axis=1))))


def matching(count: int, first: Integers, second: Integers, merits: Floats) -> Integers:
    """Pairs that share no triangle: the best first, then exchanges along short paths that add merit."""
    links: list[list[tuple[int, int, float]]] = [[] for _ in range(count)]
    mates, pairs, worth = [-1] * count, [-1] * count, [0.0] * count

    def join(one: int, other: int, pair: int, merit: float) -> None:
        mates[one], mates[other] = other, one
        pairs[one] = pairs[other] = pair
        worth[one] = worth[other] = merit

    order = np.argsort(-merits, kind="stable")
    for pair, one, other, merit in zip(*(a.tolist() for a in (order, first[order], second[order], merits[order]))):
        links[one].append((other, pair, merit))
        links[other].append((one, pair, merit))
        if mates[one] < 0 and mates[other] < 0:
            join(one, other, pair, merit)

    for start in range(count):
        if mates[start] >= 0:
            continue
        best_gain, best_path = 0.0, []
        paths: list[tuple[int, float, list[tuple[int, int, int, float]]]] = [(start, 0.0, [])]
        for one, gain, path in paths:
            for other, pair, merit in links[one]:
                if other == start or other == mates[one] or any(other in step[:2] for step in path):
                    continue
                longer = [*path, (one, other, pair, merit)]
                if mates[other] < 0 and gain + merit > best_gain:
                    best_gain, best_path = gain + merit, longer
                elif mates[other] >= 0 and len(longer) < 5:
                    paths.append((mates[other], gain + merit - worth[other], longer))
        for step in best_path:
            join(*step)
    chosen = np.unique(pairs)
    return chosen[chosen >= 0]


def split_cells(division: Division, points: Floats, cells: list[Integers]) -> Layout:
    """One quad at each corner of each cell. `cells` holds an array (cells, corners) for each number of corners."""
    tails = np.concatenate([group.ravel() for group in cells])
    heads = np.concatenate([np.roll(group, -1, axis=1).ravel() for group in cells])
    keys = np.minimum(tails, heads) * len(points) + np.maximum(tails, heads)
    keys, first, edges, uses = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    middles, stations = (points[tails[first]] + points[heads[first]]) / 2, np.full(len(first), np.nan)
    stations[uses == 1] = division.middles[tails[first[uses == 1]]]
    middles[uses == 1] = division.boundary.at(stations[uses == 1])
    creased = np.searchsorted(keys, np.sort(division.creases.edges) @ [len(points), 1])
    middles[creased] = division.creases.middles
    creases = np.c_[division.creases.edges.ravel(), np.repeat(creased, 2) + len(points)]

    all_points, faces = [points, middles], []
    for group, sides in zip(cells, np.split(edges, np.cumsum([group.size for group in cells])[:-1])):
        sides = sides.reshape(group.shape)
        centres = sum(map(len, all_points)) + np.arange(len(group))[:, None] + 0 * group
        # A quad gets its Coons patch's centre, which stays between two sides that bend alike, however close they are.
        inner = middles[sides].mean(axis=1)
        all_points.append(2 * inner - points[group].mean(axis=1) if group.shape[1] == 4 else inner)
        before = np.roll(np.arange(group.size).reshape(group.shape), 1, axis=1).ravel()
        faces.append(corner_quads(group.ravel(), sides.ravel() + len(points), centres.ravel(), before))
    all_stations = np.full(sum(map(len, all_points)), np.nan)
    all_stations[: len(division.stations)] = division.stations
    all_stations[len(points) : len(points) + len(middles)] = stations
    return Layout(division.boundary, np.concatenate(all_points), all_stations, Topology(np.concatenate(faces)), creases)
