"""The topology of loose patches, recovered from their corners."""

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.cad.graphs import classes
from g1fit.errors import InputError
from g1fit.meshes.topology import Topology, following

_REACH = 0.01  # of the shortest side: wide enough that a gap is measured as one, not taken for two open edges


def sewn(corners: Floats, name: str) -> tuple[Topology, Booleans]:
    """From corners (patches, 4, 3): the topology, and which patches must swap u and v to face as their neighbours."""
    places = _places(corners)
    first, second = _shared_sides(places, name)
    turn = _to_turn(len(corners), first >> 2, second >> 2, places[first] == places[second], name)
    places = places.reshape(-1, 4)
    places = np.where(turn[:, None], places[:, [0, 3, 2, 1]], places).ravel()
    first, second = _shared_sides(places, name)
    # Joining corners only across shared sides keeps patches apart that merely touch at a point.
    vertices = classes(len(places), np.r_[first, second], following(np.r_[second, first]))
    return Topology(vertices.reshape(-1, 4)), turn


def _places(corners: Floats) -> Integers:
    from scipy.spatial import KDTree

    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
    reach = _REACH * lengths[lengths >= 1e-6 * lengths.max()].min()
    points, inverse = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    distances, nearest = KDTree(points).query(points, k=16, distance_upper_bound=reach)
    point, rank = np.nonzero(np.isfinite(distances))
    return classes(len(points), point, nearest[point, rank])[inverse.ravel()]


def _shared_sides(places: Integers, name: str) -> tuple[Integers, Integers]:
    halves = np.arange(len(places))
    halves = halves[places != places[following(halves)]]
    ends = np.sort([places[halves], places[following(halves)]], axis=0)
    keys = ends[0] * len(places) + ends[1]
    order = np.argsort(keys, kind="stable")
    keys, halves = keys[order], halves[order]
    if len(crowded := np.flatnonzero(keys[2:] == keys[:-2])):
        patches = ", ".join(str(half // 4 + 1) for half in halves[crowded[0] :][:3])
        raise InputError(
            f"{name}: patches {patches} all have a side between the same two corners, and only two can share one. "
            "Remove the repeated patch, or split the patches."
        )
    pairs = np.flatnonzero(keys[1:] == keys[:-1])
    return halves[pairs], halves[pairs + 1]


def _to_turn(count: int, first: Integers, second: Integers, opposed: Booleans, name: str) -> Booleans:
    """Each patch is two nodes, as it is and turned; neighbours link the states that agree. The majority stays."""
    states = classes(2 * count, np.r_[first, first + count], np.r_[second + count * opposed, second + count * ~opposed])
    kept, turned = states[:count], states[count:]
    if (kept == turned).any():
        patch = np.argmax(kept == turned) + 1
        raise InputError(f"{name}: the surface that patch {patch} belongs to has only one side. Cut it open.")
    votes = np.bincount(kept, minlength=2 * count)
    return (votes[turned] > votes[kept]) | ((votes[turned] == votes[kept]) & (turned < kept))
