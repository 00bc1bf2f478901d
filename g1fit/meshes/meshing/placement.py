"""Inner nodes, set out row by row from the walls so that they form squares."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from g1fit.arrays import Booleans, Floats
from g1fit.meshes.meshing.division import Division
from g1fit.meshes.meshing.plane import as_pairs, unit
from g1fit.meshes.meshing.sizing import Sizing

# The least distance between two nodes, and from a node to the boundary, in node spacings.
_APART, _CLEAR = 0.72, 0.5
_COMPASS = 1j ** np.arange(4)


class CrossField:
    """The two directions that rows of faces should follow: those of the nearest stretches of wall."""

    def __init__(self, division: Division) -> None:
        stations = (division.stations[:, None] + np.outer(division.ends - division.stations, [0.25, 0.75])).ravel()
        tails, heads = division.nodes[division.creases.edges.T].repeat(2, axis=1)
        places = np.r_[division.boundary.at(stations), tails + (heads - tails) * np.resize([0.25, 0.75], len(tails))]
        self._tree = cKDTree(as_pairs(places))
        steps = np.r_[
            division.boundary.tangents(stations) * np.repeat(division.ends - division.stations, 2), heads - tails
        ]
        # A fourth power is the same for all four arms of a cross, so it can be averaged.
        self._crosses = unit(steps) ** 4 * np.abs(steps)

    def __call__(self, points: Floats) -> Floats:
        distances, nearest = self._tree.query(as_pairs(points), min(24, self._tree.n))
        weights = (distances[:, -1:] / (distances + 1e-3 * distances[:, -1:])) ** 3 - 0.99
        return np.exp(0.25j * np.angle((self._crosses[nearest] * weights).sum(axis=1)))


def inner_nodes(division: Division, sizing: Sizing) -> Floats:
    """Nodes twice the size apart. Each proposes its four neighbours, and the finest regions are settled first."""
    field = CrossField(division)
    nodes, spacings = division.nodes, 2 * sizing(division.nodes)
    quarters = np.maximum(1, np.round(division.angles / (np.pi / 2)))
    leaving = division.boundary.tangents(division.stations)
    node, arm = np.nonzero(np.arange(1, 4) < quarters[:, None])
    directions = leaving[node] * np.exp(1j * division.angles[node] * (arm + 1) / quarters[node])
    tails, heads = np.r_[division.creases.edges, division.creases.edges[:, ::-1]].T
    normals = 1j * unit(nodes[heads] - nodes[tails])
    node, directions = np.r_[node, tails, heads], np.r_[directions, normals, normals]
    waiting = np.r_[_stepped(nodes[node], directions, spacings[node], sizing), sizing.hollows]
    waiting, wanted = _admissible(waiting, division, sizing)
    while len(waiting):
        distances, nearest = cKDTree(as_pairs(nodes), balanced_tree=False).query(as_pairs(waiting))
        free = distances > _APART * (wanted + spacings[nearest]) / 2
        waiting, wanted = waiting[free], wanted[free]
        if not free.any():
            break
        due = wanted <= 1.4 * wanted.min()
        new, spacing = _merged(waiting[due], wanted[due])
        nodes, spacings = np.r_[nodes, new], np.r_[spacings, spacing]
        directions = np.outer(field(new), _COMPASS).ravel()
        proposed = _stepped(np.repeat(new, 4), directions, np.repeat(spacing, 4), sizing)
        proposed, spacing = _admissible(proposed, division, sizing)
        waiting, wanted = np.r_[waiting[~due], proposed], np.r_[wanted[~due], spacing]
    return nodes[len(division.nodes) :]


def _stepped(points: Floats, directions: Floats, spacings: Floats, sizing: Sizing) -> Floats:
    return points + directions * 2 * sizing(points + directions * spacings / 2)


def _admissible(points: Floats, division: Division, sizing: Sizing) -> tuple[Floats, Floats]:
    """The points that lie well inside, and the node spacing at each."""
    points = points[division.boundary.contains(points)]
    spacings = 2 * sizing(points)
    clear = np.ones(len(points), bool)
    clear[division.chords.query(shapely.points(as_pairs(points)), "dwithin", _CLEAR * spacings)[0]] = False
    return points[clear], spacings[clear]


def _merged(points: Floats, spacings: Floats) -> tuple[Floats, Floats]:
    """Nodes that keep their distance from each other, each the mean of the proposals close to it."""
    first, second = cKDTree(as_pairs(points)).query_pairs(_APART * spacings.max(), output_type="ndarray").T
    distances = np.abs(points[first] - points[second]) * 2 / (spacings[first] + spacings[second])
    close = distances < 0.45
    pairs = np.r_[first[close], second[close]], np.r_[second[close], first[close]]
    votes = 1 + np.bincount(pairs[0], minlength=len(points))
    means = points.copy()
    np.add.at(means, pairs[0], points[pairs[1]])
    means /= votes
    rivals = np.abs(means[first] - means[second]) < _APART * (spacings[first] + spacings[second]) / 2
    kept = independent(len(points), first[rivals], second[rivals], np.argsort(np.argsort(-votes, kind="stable")))
    return means[kept], spacings[kept]


def independent(count: int, first: Floats, second: Floats, ranks: Floats) -> Booleans:
    """As many items as can be kept, lowest rank first, when no pair may have both."""
    chosen = np.where(ranks[first] < ranks[second], first, second)
    loser = first + second - chosen
    kept = np.ones(count, bool)
    while len(chosen):
        settled = np.bincount(loser, minlength=count) == 0
        kept[loser[settled[chosen]]] = False
        open_pairs = kept[chosen] & kept[loser]
        chosen, loser = chosen[open_pairs], loser[open_pairs]
    return kept
