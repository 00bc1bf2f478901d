"""A surface, a back under it and a rim between them, as one closed set of patches."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import elevation
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.surface.sides import side_curves


def enclosure(front: PatchSet, back: Floats) -> PatchSet:
    """`back` has a net for each patch, facing the same way, of no lower degree. Patches come as front, back, rim.

    The rim is ruled, with a patch for each boundary edge. The result has neither creases nor names yet.
    """
    topology, order = front.topology, back.shape[1]
    halves, shift = topology.boundary_halves, topology.vertex_count
    tails, heads = topology.tails[halves], topology.heads[halves]
    rim_faces = np.column_stack([tails + shift, heads + shift, heads, tails])
    faces = np.concatenate([topology.faces, topology.faces[:, [0, 3, 2, 1]] + shift, rim_faces])

    low, high = side_curves(back, halves), side_curves(front.nets, halves)
    if front.degree < order - 1:
        high = elevation(front.degree, order - 1) @ (high - high[:, :1]) + high[:, :1]
    rim = low[:, :, None] + np.linspace(0, 1, order)[:, None] * (high - low)[:, :, None]
    rim[:, :, -1] = high
    groups = {group.degree: group for group in front.groups}
    parts = [groups[order - 1]] if order - 1 in groups else []
    groups[order - 1] = PatchGroup(
        np.concatenate([*(part.faces for part in parts), np.arange(len(front), len(faces))]),
        np.concatenate([*(part.nets for part in parts), back.swapaxes(1, 2), rim]),
    )
    return replace(front, groups=tuple(groups.values()), topology=Topology(faces), frame=None, creases=None, names=None)
