"""What is flat, straight or kinked, to within a tolerance."""

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.cad.graphs import regions
from g1fit.meshes.topology import side_parameters
from g1fit.surface.patches import CORNERS, PatchSet
from g1fit.surface.quality import SMOOTH_ANGLE
from g1fit.surface.sampling import cross, derivatives, length, normalised

_FRACTIONS = np.linspace(0, 1, 5)
_ROUNDING = 1e-14  # of a unit normal's components


def stray(polygons: Floats, starts: Floats, ends: Floats) -> Floats:
    """How far polygons (n, points, k) leave the segments from `starts` to `ends` (n, k)."""
    offsets, chords = polygons - starts[:, None], (ends - starts)[:, None]
    along = np.clip(np.vecdot(offsets, unit(chords)), 0, np.linalg.norm(chords, axis=-1))
    return np.linalg.norm(offsets - along[..., None] * unit(chords), axis=-1).max(axis=1)


def sharp_edges(patches: PatchSet, tolerance: float) -> Booleans:
    """Per edge, whether it is on the boundary, meant to be sharp, or sharp all the same."""
    topology = patches.topology
    _, u, v = side_parameters(np.arange(4)[:, None], _FRACTIONS)
    normals, widths = np.empty((3, len(patches), u.size)), np.empty(len(patches))
    for batch, (along_u, along_v) in derivatives(patches.nets, u.ravel(), v.ravel(), (1, 0), (0, 1)):
        normals[:, batch] = normalised(cross(along_u, along_v))
        widths[batch] = np.minimum(length(along_u), length(along_v)).mean(axis=1)
    first, second = topology.edge_halves.T
    normals = normals.reshape(3, -1, len(_FRACTIONS))
    angles = length(normals[:, first] - normals[:, second, ::-1]).max(axis=1)
    kinked = (angles > SMOOTH_ANGLE) & (angles * widths[topology.edge_halves >> 2].min(axis=1) > tolerance)
    return kinked | ~topology.inner_edges | (patches.creases is not None and patches.creases)


def flat_regions(patches: PatchSet, sharp: Booleans, tolerance: float) -> tuple[Integers, Floats]:
    """Per patch its plane or -1, and the planes (n, 3, 3): a point, the normal, and a direction in the plane."""
    topology, corners = patches.topology, patches.nets[CORNERS]
    points = patches.nets.reshape(len(patches), -1, 3)
    areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    sizes = np.linalg.norm(areas, axis=1)

    def lie_in(faces: Integers, anchors: Floats, normals: Floats) -> Booleans:
        return np.abs((points[faces] - anchors[:, None]) @ normals[..., None]).max(axis=(1, 2)) <= tolerance

    flat = lie_in(np.arange(len(patches)), corners[:, 0], unit(areas)) & (sizes > 0)
    joined = topology.inner_edges & flat[topology.edge_halves >> 2].all(axis=1)
    pairs = topology.edge_halves[joined] >> 2
    smaller, larger = np.take_along_axis(pairs, np.argsort(sizes[pairs], axis=1), axis=1).T
    joined[joined] = lie_in(smaller, corners[larger, 0], unit(areas[larger]))
    # One small patch that blends into curved ones all round is a flat spot on their face, not a face.
    blended = ~(joined | sharp)[topology.edge_of].reshape(-1, 4).any(axis=1)
    flat &= ~blended | (sizes > sizes[topology.twins.reshape(-1, 4) >> 2].sum(axis=1))
    while True:
        faces = np.flatnonzero(flat)
        connected = regions(topology, joined & flat[topology.edge_halves >> 2].all(axis=1))
        _, first, plane = np.unique(connected[faces], return_index=True, return_inverse=True)
        anchors, normals = corners[faces[first], 0], np.zeros((len(first), 3))
        np.add.at(normals, plane, areas[faces])
        normals = unit(normals)
        normals[np.abs(normals) < _ROUNDING] = 0
        # A slow bend is flat from each patch to the next, but not from end to end.
        flat[faces] = lie_in(faces, anchors[plane], normals[plane])
        if flat[faces].all():
            break
    labels = np.full(len(patches), -1)
    labels[faces] = plane
    # A sketch on the face starts from the axis that lies nearest to it.
    axes = np.eye(3)[np.abs(normals).argmin(axis=1)]
    return labels, np.stack([anchors, normals, unit(axes - np.vecdot(axes, normals)[:, None] * normals)], axis=1)
