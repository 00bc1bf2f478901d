"""Corners at which a plate's moments are unbounded, and meshes that shrink towards them.

Near such a corner the deflection goes like r^(1 + a), with a < 1. Patches of size h there leave the whole plate too
stiff by about h^(2a), whatever their degree. Rings of ever smaller patches remove that error at little cost.
"""

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import CORNER_PARAMETERS, following, preceding, side_parameters
from g1fit.solve.supports import CORNER, SIMPLE, left_turns

_RATIO = 0.25  # of a ring's size to the next larger one's
_SOUGHT = 1e-3  # the value of h^(2a) at which the rings stop
_SMALLEST = 1e-6  # of the plate's size: CAD programs take a shorter edge for a point
_ROUNDINGS = 1e8  # an edge must span this many roundings of its coordinates to have a direction
_MOST_PATCHES = 10_000  # that the rings may add


def corner_errors(mesh: PlanarMesh, held: Integers) -> Floats:
    """Per boundary edge, h^(2a) at its end: the order of the relative error that this corner causes."""
    powers = _powers(mesh, held)
    return np.where(powers < 1, _sizes(mesh) ** (2 * powers), 0.0)


def graded(mesh: PlanarMesh, held: Integers) -> tuple[PlanarMesh, Integers]:
    """The mesh with rings of patches round its singular corners, and `held` for that mesh."""
    topology, powers = mesh.topology, _powers(mesh, held)
    corners = topology.heads[topology.boundary_halves]
    smallest = max(_SMALLEST, _ROUNDINGS * np.spacing(np.abs(mesh.vertices).max()) / np.sqrt(mesh.areas.sum()))
    sought = np.maximum(_SOUGHT ** (0.5 / powers), smallest)
    rings = np.zeros(len(mesh.vertices), np.int64)
    rings[corners] = np.where(powers < 1, np.ceil(np.log(sought / _sizes(mesh)) / np.log(_RATIO)).clip(0), 0)
    while 2 * rings @ topology.face_counts > _MOST_PATCHES:
        rings = np.minimum(rings, rings.max() - 1)
    supports = np.full(mesh.faces.shape, -1)
    supports.ravel()[topology.boundary_halves] = held
    while rings.any():
        # A face takes one ring at a time, so corners that share it take turns.
        waiting = np.where(rings[mesh.faces] > 0, mesh.faces, -1)
        chosen = rings > 0
        chosen[mesh.faces[waiting < waiting.max(axis=1, keepdims=True)]] = False
        mesh, supports = _ringed(mesh, supports, chosen)
        rings = np.pad(rings - chosen, (0, len(mesh.vertices) - len(rings)))
    return mesh, supports.ravel()[mesh.topology.boundary_halves]


def _powers(mesh: PlanarMesh, held: Integers) -> Floats:
    """Per boundary edge, a at its end; 1 or more where the moments are bounded.

    It is exact between two simple supports. Otherwise it follows Williams's roots (1951) to about a fifth.
    """
    topology, turns = mesh.topology, left_turns(mesh)
    after = held[np.searchsorted(topology.boundary_halves, topology.boundary_successors)]
    # Corners that are within CORNER of right or straight count as that.
    quarters = 2 - turns / (np.pi / 2)
    whole = np.rint(quarters).clip(1)
    share = 2 / np.where(np.abs(quarters - whole) * np.pi / 2 <= CORNER, whole, quarters)  # pi over the inner angle
    simple = np.where(share == 1, 1, np.where(share > 1, share - 1, np.minimum(1 - share, 2 * share - 1)))
    return np.where(held != after, share / 2, np.where(held == SIMPLE, simple, share)).clip(CORNER / np.pi)


def _sizes(mesh: PlanarMesh) -> Floats:
    """Per boundary edge, the size of the patch at its end, as a share of the plate's."""
    return np.sqrt(mesh.areas[mesh.topology.boundary_halves >> 2] / mesh.areas.sum())


def _ringed(mesh: PlanarMesh, supports: Integers, chosen: Booleans) -> tuple[PlanarMesh, Integers]:
    """Each face at a chosen vertex as three. `supports` (faces, 4) are handed on to the pieces of their sides.

    d-------c
    |     / |
    q---m   |
    |   |   |
    a---p---b
    """
    topology = mesh.topology
    ab = np.flatnonzero(chosen[topology.tails])
    bc, da = following(ab), preceding(ab)
    cd, face = following(bc), ab >> 2
    a, b, c, d = (topology.tails[half] for half in (ab, bc, cd, da))
    halves, fractions = np.r_[ab, da], np.repeat([_RATIO, 1 - _RATIO], len(ab))
    _, first, cut = np.unique(topology.edge_of[halves], return_index=True, return_inverse=True)
    p, q = len(mesh.vertices) + cut.reshape(2, -1)
    m = len(mesh.vertices) + len(first) + np.arange(len(ab))
    u, v = ((1 - _RATIO) * CORNER_PARAMETERS[ab & 3] + _RATIO * CORNER_PARAMETERS[cd & 3]).T
    points = [mesh.vertices, mesh.at(*side_parameters(halves[first], fractions[first])), mesh.at(face, u, v)]

    def pieces(whole: np.ndarray, *new: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.delete(whole, face, axis=0), *(np.stack(piece, axis=1) for piece in new)])

    faces = pieces(mesh.faces, [a, p, m, q], [p, b, c, m], [m, c, d, q])
    own, inner = supports.ravel(), np.full(len(ab), -1)
    supports = pieces(
        supports, [own[ab], inner, inner, own[da]], [own[ab], own[bc], inner, inner], [inner, own[cd], own[da], inner]
    )
    bends = mesh.bends
    if bends is not None:
        given, straight = bends.reshape(-1, 2, 2), np.zeros((len(ab), 2, 2))
        bends = pieces(
            bends,
            [_stretch(given[ab], 0, _RATIO), straight, straight, _stretch(given[da], 1 - _RATIO, 1)],
            [_stretch(given[ab], _RATIO, 1), given[bc], straight, straight],
            [straight, given[cd], _stretch(given[da], 0, 1 - _RATIO), straight],
        )
    return PlanarMesh(np.concatenate(points), faces, bends), supports


def _stretch(bends: Floats, start: float, end: float) -> Floats:
    """The bends (sides, 2, 2) of a stretch of each side, measured from the stretch's own chord."""
    t = np.array([[start], [end]])
    offsets = 3 * t * (1 - t) * np.hstack([1 - t, t])
    slopes = 3 * np.hstack([(1 - t) * (1 - 3 * t), t * (2 - 3 * t)])
    return np.array([[1], [-1]]) * ((end - start) * slopes - (offsets[1] - offsets[0])) / 3 @ bends
