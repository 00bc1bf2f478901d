"""The largest of many distances, without a full search for each."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.cage.mesh import Cage
from g1fit.spaces.bernstein import tensor_bernstein
from g1fit.surface.closest import Projection, Projector, descended
from g1fit.surface.lift import assembled
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import square_grid

# Samples along each side of all patches, and of the few that lie furthest.
_COARSE, _FINE, _FURTHEST = 5, 17, 8
_SEEDS = 8  # starts of a search, along each side
_MOST_PAIRS = 200_000  # of a point and a patch, compared at once


def settle_furthest(patches: PatchSet, xyz: Floats, feet: Projection) -> None:
    """A descent can get stuck, so the furthest points are searched for anew until the furthest of all is sure."""
    searched, count = np.zeros(len(xyz), bool), 128
    boxes = patches.nets.min(axis=(1, 2)), patches.nets.max(axis=(1, 2))
    while not searched[np.abs(feet.distance).argmax()]:
        rows = np.argsort(np.where(searched, 1, -np.abs(feet.distance)))[:count]
        _search(patches, boxes, xyz, feet, rows)
        searched[rows], count = True, min(2 * count, max(128, _MOST_PAIRS // len(patches)))


def _search(patches: PatchSet, boxes: tuple[Floats, Floats], xyz: Floats, feet: Projection, rows: Integers) -> None:
    """Try every patch whose box is nearer than the foot. For so few points, a tree would cost more than it saves."""
    gaps = sum(
        (x[:, None] - np.clip(x[:, None], low, high)) ** 2 for x, low, high in zip(xyz[rows].T, *(b.T for b in boxes))
    )
    row, patch = np.nonzero(gaps < feet.distance[rows, None] ** 2)
    if not len(row):
        return
    rows, (u, v) = rows[row], ((part * (_SEEDS - 1) + 0.5) / _SEEDS for part in square_grid(_SEEDS))
    seeds = tensor_bernstein(patches.degree, u, v) @ patches.nets[patch].reshape(len(patch), -1, 3)
    seed = np.square(seeds - xyz[rows, None]).sum(axis=2).argmin(axis=1)
    found = descended(patches, xyz[rows], patch, u[seed], v[seed], crossings=0)
    order = np.lexsort((np.abs(found.distance), rows))
    nearest = order[np.diff(rows[order], prepend=-1) > 0]
    feet.keep_closer(rows[nearest], Projection(*(column[nearest] for column in found)))


def cage_distance(patches: PatchSet, faces: Cage, own: bool) -> tuple[float, int]:
    """How far the patches get from some bilinear faces, and which one does. Each has its `own` face, or none has."""
    corners = faces.vertices[faces.topology.faces[:, [0, 3, 1, 2]]]
    facets = assembled(faces.topology, np.ones(faces.face_count, np.int64), corners, patches.units)
    projector = None if own else Projector(facets)

    def largest(chosen: Integers, side: int) -> Floats:
        u, v = square_grid(side)
        xyz = patches.sample(u, v)[chosen] if side == _COARSE else patches.at(chosen[:, None], u, v)
        xyz, starts = xyz.reshape(-1, 3), (chosen.repeat(len(u)), np.tile(u, len(chosen)), np.tile(v, len(chosen)))
        feet = projector.project(xyz) if projector else descended(facets, xyz, *starts, crossings=1, last_step=0.1)
        settle_furthest(facets, xyz, feet)
        return np.abs(feet.distance).reshape(len(chosen), -1).max(axis=1)

    furthest = np.argsort(largest(np.arange(len(patches)), _COARSE))[-_FURTHEST:]
    distances = largest(furthest, _FINE)
    return float(distances.max()), int(furthest[distances.argmax()])
