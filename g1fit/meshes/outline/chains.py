"""Chain the loose curves of a drawing into closed loops."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import cross

# As shares of the drawing's size: ends this close are one point; a wider gap than that is bridged by a line.
SAME_POINT, _WIDEST_MOVE = 1e-7, 5e-3


@dataclass(frozen=True, eq=False)
class Chain:
    """A closed run of curves: their numbers, and their points in running order."""

    members: list[int]
    sides: list[Floats]


def length_of(curve: Floats) -> float:
    return float(np.hypot(*np.diff(curve, axis=0).T).sum())


def repeats(curves: list[Floats], tolerance: float) -> Booleans:
    """Which curves lie on top of an earlier one."""
    lines = np.array([shapely.LineString(curve) for curve in curves])
    lengths = shapely.length(lines)
    marks = np.column_stack([shapely.get_coordinates(shapely.centroid(lines)), lengths / 4])
    repeated = np.zeros(len(curves), bool)
    tree = cKDTree(marks)
    for first in np.flatnonzero(tree.query(marks, 2)[0][:, 1] <= tolerance):
        if not repeated[first]:
            others = np.array([other for other in tree.query_ball_point(marks[first], tolerance) if other > first], int)
            probes = shapely.line_interpolate_point(lines[first], np.linspace(0, 1, 8), normalized=True)
            repeated[others] |= (shapely.distance(lines[others, None], probes) <= tolerance).all(axis=1)
    return repeated


def end_nodes(curves: list[Floats], size: float) -> tuple[Integers, Floats]:
    """(curves, 2): the node at each end, shared where curves meet; and (curves, 2, 2): the ends themselves."""
    ends = np.array([curve[[0, -1]] for curve in curves]).reshape(-1, 2, 2)
    distinct, which = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    pairs = cKDTree(distinct).query_pairs(SAME_POINT * size, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(distinct),) * 2)
    return connected_components(graph, directed=False)[1][which].reshape(-1, 2), ends


def facing_ends(curves: list[Floats], size: float) -> tuple[Integers, Floats]:
    """Loose ends in pairs, nearest first, and the gap in each. End 2 c starts curve c, and end 2 c + 1 finishes it."""
    nodes, ends = end_nodes(curves, size)
    loose = np.flatnonzero(np.bincount(nodes.ravel())[nodes.ravel()] == 1)
    if len(loose) < 2:
        return np.empty((0, 2), int), np.empty(0)
    points = ends.reshape(-1, 2)[loose]
    distances, nearest = cKDTree(points).query(points, min(12, len(loose)))
    taken, pairs, gaps = set(), [], []
    for entry in np.argsort(distances, axis=None, kind="stable"):
        one, other = int(loose[entry // nearest.shape[1]]), int(loose[nearest.flat[entry]])
        gap, curve = distances.flat[entry], curves[one // 2]
        folds_back = one // 2 == other // 2 and (one == other or gap > 0.9 * length_of(curve))
        if not folds_back and one not in taken and other not in taken:
            taken |= {one, other}
            pairs.append((one, other))
            gaps.append(gap)
    return np.array(pairs, int).reshape(-1, 2), np.array(gaps)


def with_gaps_closed(curves: list[Floats], pairs: Integers, size: float) -> list[Floats]:
    """The curves with each pair of ends brought together, then the lines that bridge the wider gaps."""
    curves = list(curves)
    for pair in pairs:
        one, other = (_towards_end(curves[end // 2], end) for end in pair)
        target = _meeting_point(one, other, size)
        if target is None:
            curves.append(np.array([one[-1], other[-1]]))
            continue
        for end in pair:
            curves[end // 2] = _towards_end(ending_at(_towards_end(curves[end // 2], end), target), end)
    return curves


def _towards_end(curve: Floats, end: int) -> Floats:
    return curve if end % 2 else curve[::-1]


def _meeting_point(one: Floats, other: Floats, size: float) -> Floats | None:
    """Where two ends should meet: as a draughtsman would trim or extend them, else half way; None if too far."""
    gap = other[-1] - one[-1]
    width, shortest = np.hypot(*gap), min(length_of(one), length_of(other))
    heading, oncoming = one[-1] - one[-2], other[-1] - other[-2]
    small = width <= min(_WIDEST_MOVE * size, shortest / 4)
    if cross(heading, oncoming) != 0 and (small or len(one) == len(other) == 2):
        crossing = one[-1] + heading * cross(gap, oncoming) / cross(heading, oncoming)
        if max(np.hypot(*(crossing - one[-1])), np.hypot(*(crossing - other[-1]))) <= min(3 * width, shortest / 2):
            return crossing
    overlap = gap @ heading < 0 < gap @ oncoming and abs(cross(gap, heading)) < 0.01 * abs(gap @ heading)
    return one[-1] + gap / 2 if small or overlap else None


def ending_at(curve: Floats, target: Floats) -> Floats:
    """The curve with its end drawn to the target, over a stretch long enough to leave no kink."""
    shift = target - curve[-1]
    if not shift.any():
        return curve
    remaining = np.r_[np.cumsum(np.hypot(*np.diff(curve[::-1], axis=0).T))[::-1], 0]
    reach = min(remaining[0], 4 * np.sqrt(np.hypot(*shift) * remaining[0]))
    moved = curve + np.maximum(0, 1 - remaining / reach)[:, None] ** 2 * shift
    moved[-1] = target
    return moved


def closed_chains(curves: list[Floats], size: float) -> tuple[list[Chain], Floats]:
    """The closed loops among the curves, and the points (n, 2) at which it is unclear how a loop goes on."""
    nodes, ends = end_nodes(curves, size)
    kept = _without_dead_ends(nodes, np.ones(len(curves), bool))
    if (np.bincount(nodes[kept].ravel()) > 2).any():
        kept = _without_dead_ends(nodes, kept & ~_crosscuts(curves, nodes, ends, kept, size))
    branching = kept[:, None] & (np.bincount(nodes[kept].ravel(), minlength=nodes.size)[nodes] > 2)
    kept = _without_dead_ends(nodes, kept & ~branching.any(axis=1))

    live = np.flatnonzero(np.repeat(kept, 2))
    meeting = live[np.argsort(nodes.ravel()[live], kind="stable")].reshape(-1, 2)
    partner = np.zeros(nodes.size, int)
    partner[meeting] = meeting[:, ::-1]
    chains = []
    for first in np.flatnonzero(kept):
        members, sides, end = [], [], 2 * int(first) + 1
        while kept[end // 2]:
            kept[end // 2] = False
            members.append(int(end // 2))
            sides.append(_towards_end(curves[end // 2], end))
            end = partner[end] ^ 1
        if members:
            chains.append(Chain(members, [ending_at(a, b[0]) for a, b in zip(sides, sides[1:] + sides[:1])]))
    return chains, ends[branching]


def _without_dead_ends(nodes: Integers, kept: Booleans) -> Booleans:
    kept = kept.copy()
    degrees = np.bincount(nodes[kept].ravel(), minlength=nodes.size)
    # At a node with one curve left, the sum of its curves' numbers names that curve.
    sums = np.bincount(nodes[kept].ravel(), np.repeat(np.flatnonzero(kept), 2), nodes.size).astype(int)
    dead = np.flatnonzero(degrees == 1).tolist()
    for node in dead:
        if degrees[node] == 1:
            curve = sums[node]
            kept[curve] = False
            degrees[nodes[curve]] -= 1
            sums[nodes[curve]] -= curve
            dead += nodes[curve].tolist()
    return kept


def _crosscuts(curves: list[Floats], nodes: Integers, ends: Floats, kept: Booleans, size: float) -> Booleans:
    """Lines that only join two loops or cut across one, and curves drawn over others."""
    places = np.zeros((nodes.size, 2))
    places[nodes] = ends
    lines = np.array([shapely.LineString([places[a], *curve[1:-1], places[b]]) for curve, (a, b) in zip(curves, nodes)])
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    straight = np.array([len(curve) == 2 for curve in curves])
    near = 100 * SAME_POINT * size
    graph = coo_array((np.ones(kept.sum()), tuple(nodes[kept].T)), (nodes.size,) * 2)
    network = connected_components(graph, directed=False)[1]
    forks = np.bincount(nodes[kept].ravel(), minlength=nodes.size) > 2
    cuts = np.zeros(len(curves), bool)
    for label in np.unique(network[forks]):
        members = np.flatnonzero(kept & (network[nodes[:, 0]] == label))
        cells = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(lines[members]))))
        walls, rim = shapely.union_all(shapely.boundary(cells)), shapely.union_all(cells).boundary
        from_rim_to_rim = shapely.dwithin(rim, shapely.points(ends[members]), near).all(axis=1)
        across = straight[members] & from_rim_to_rim & ~shapely.dwithin(rim, middles[members], near)
        cuts[members] = across | ~shapely.dwithin(walls, middles[members], near)
        for member in members[np.argsort(-shapely.length(lines[members]))]:
            if forks[nodes[member]].all() and not cuts[member]:
                others = shapely.multilinestrings(lines[members[~cuts[members] & (members != member)]])
                probes = shapely.line_interpolate_point(lines[member], np.arange(1, 8) / 8, normalized=True)
                cuts[member] = shapely.dwithin(others, probes, near).all()
    return cuts
