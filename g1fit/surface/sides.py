"""The control points along the sides of patches."""

from dataclasses import replace
from functools import cache

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.surface.patches import PatchGroup, PatchSet


@cache
def side_indices(degree: int) -> Integers:
    """(4, degree + 1): each side's places in a flattened net, in the side's own direction."""
    places = np.arange((degree + 1) ** 2).reshape(degree + 1, degree + 1)
    return np.stack([places[:, 0], places[-1], places[::-1, -1], places[0, ::-1]])


def side_curves(nets: Floats, half_edges: Integers) -> Floats:
    """(half-edges, degree + 1, k): the Bézier curves along half-edges of nets (patches, n + 1, n + 1, k)."""
    flat = nets.reshape(len(nets), -1, nets.shape[-1])
    return flat[half_edges[:, None] >> 2, side_indices(nets.shape[1] - 1)[half_edges & 3]]


def edge_curves(patches: PatchSet) -> list[tuple[Integers, Floats]]:
    """Per degree, edge numbers and their curves, in each edge's direction and at its lower patch's degree."""
    first, second = patches.topology.edge_halves.T
    from_second = (second >= 0) & (patches.degrees[second >> 2] < patches.degrees[first >> 2])
    owners = np.where(from_second, second, first)
    place = np.empty(len(patches), np.int64)
    result = []
    for group in patches.groups:
        place[group.faces] = np.arange(len(group.faces))
        edges = np.flatnonzero(patches.degrees[owners >> 2] == group.degree)
        curves = side_curves(group.nets, 4 * place[owners[edges] >> 2] + (owners[edges] & 3))
        result.append((edges, np.where(from_second[edges, None, None], curves[:, ::-1], curves)))
    return result


def knitted(patches: PatchSet, tolerance: float) -> PatchSet:
    """The patches with the very same numbers at shared control points, where those differed by rounding only."""
    topology, vertices = patches.topology, patches.vertices
    groups = []
    for group in patches.groups:
        nets, indices = group.nets.copy(), side_indices(group.degree)
        flat = nets.reshape(len(nets), -1, 3)
        halves = (4 * group.faces[:, None] + np.arange(4)).ravel()
        local = np.full(len(topology.twins) + 1, -1)  # the extra place answers for "no twin"
        local[halves] = np.arange(len(halves))
        twins = local[topology.twins[halves]]
        wanted = side_curves(nets, np.maximum(twins, np.arange(len(halves))))
        borrowed = twins > np.arange(len(halves))
        wanted[borrowed] = wanted[borrowed, ::-1]
        wanted[:, 0], wanted[:, -1] = vertices[topology.tails[halves]], vertices[topology.heads[halves]]
        wanted = wanted.reshape(len(nets), *indices.shape, 3)
        flat[:, indices] = np.where(np.abs(wanted - flat[:, indices]) <= tolerance, wanted, flat[:, indices])
        groups.append(PatchGroup(group.faces, nets))
    return replace(patches, groups=tuple(groups))
