"""A surface, a back under it and a rim between them, as one closed set of patches."""

from dataclasses import replace

import numpy as np

from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import elevated_nets
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.surface.sides import side_curves


def enclosure(front: PatchSet, back: PatchSet) -> PatchSet:
    """The front, then the back turned over, then a ruled patch for each boundary edge; without creases or names.

    `back` has the same faces as `front`, and no degree below its highest.
    """
    topology, count = front.topology, len(front)
    halves, shift = topology.boundary_halves, topology.vertex_count
    tails, heads = topology.tails[halves], topology.heads[halves]
    rim_faces = np.column_stack([tails + shift, heads + shift, heads, tails])
    faces = np.concatenate([topology.faces, topology.faces[:, [0, 3, 2, 1]] + shift, rim_faces])

    parts = list(front.groups)
    for group in back.groups:
        parts.append(PatchGroup(count + group.faces, group.nets.swapaxes(1, 2)))
        if not len(own := np.flatnonzero(np.isin(halves >> 2, group.faces))):
            continue
        patch, side = halves[own] >> 2, halves[own] & 3
        low = side_curves(group.nets, 4 * np.searchsorted(group.faces, patch) + side)
        high = side_curves(elevated_nets(front.nets[patch], group.degree), 4 * np.arange(len(own)) + side)
        rim = low[:, :, None] + np.linspace(0, 1, group.degree + 1)[:, None] * (high - low)[:, :, None]
        rim[:, :, -1] = high
        parts.append(PatchGroup(2 * count + own, rim))
    groups = []
    for degree in sorted({part.degree for part in parts}):
        numbers, nets = map(np.concatenate, zip(*((part.faces, part.nets) for part in parts if part.degree == degree)))
        groups.append(PatchGroup(numbers, nets))
    return replace(front, groups=tuple(groups), topology=Topology(faces), frame=None, creases=None, names=None)
