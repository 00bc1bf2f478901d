"""The Catmull-Clark limit at any parameters. The cage is subdivided only around the places that still need it."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.subdivision import bicubic_nets, limit_points, regular_faces, subdivided

# More than any finite sharpness. What is irregular after these steps is too small to tell from its bicubic.
MOST_STEPS = 12
# Per corner, from a place's offset from that corner to its parameters on the quarter there.
_QUARTERS = 2.0 * np.array([[[1, 0], [0, 1]], [[0, 1], [-1, 0]], [[-1, 0], [0, -1]], [[0, -1], [1, 0]]])
_CUBIC = np.array([[1.0, 0, 0, 0], [-3, 3, 0, 0], [3, -6, 3, 0], [-1, 3, -3, 1]])
_BATCH = 8192


def limit_at(cage: Cage, faces: Integers, parameters: Floats) -> Floats:
    """Points (..., 3) of a quad cage's limit, on `faces` at `parameters` (..., 2)."""
    shape = parameters.shape[:-1]
    faces, places = np.broadcast_to(faces, shape).ravel(), parameters.reshape(-1, 2)
    points, rows = np.empty((len(faces), 3)), np.arange(len(faces))
    for step in range(MOST_STEPS + 1):
        if not len(rows):
            break
        around = cage.grown(np.bincount(faces, minlength=cage.face_count) > 0)
        cage, faces = cage.part(around), (np.cumsum(around) - 1)[faces]
        far = places > 0.5
        corners, offsets = np.where(far[:, 1], 3 - far[:, 0], far[:, 0]), places - far

        vertices = cage.tails[4 * faces + corners]
        known = ~cage.softening & ((cage.sharp_counts != 1) | cage.pinned)
        at_vertex = known[vertices] & (offsets[:, 0] == 0) & (offsets[:, 1] == 0)
        if at_vertex.any():
            points[rows[at_vertex]] = limit_points(cage)[vertices[at_vertex]]
        bicubic = ~at_vertex & (regular_faces(cage)[faces] | (step == MOST_STEPS))
        if bicubic.any():
            points[rows[bicubic]] = _on_nets(bicubic_nets(cage), faces[bicubic], places[bicubic])

        left = np.flatnonzero(~at_vertex & ~bicubic)
        rows, faces = rows[left], 4 * faces[left] + corners[left]
        places = np.einsum("pij,pj->pi", _QUARTERS[corners[left]], offsets[left])
        cage = subdivided(cage) if len(rows) else cage
    return points.reshape(*shape, 3)


def _on_nets(nets: Floats, faces: Integers, places: Floats) -> Floats:
    coefficients = np.kron(_CUBIC, _CUBIC) @ nets.reshape(-1, 16, 3)
    points = np.empty((len(faces), 3))
    for start in range(0, len(faces), _BATCH):
        batch = slice(start, start + _BATCH)
        u, v = (np.stack([np.ones_like(t), t, t * t, t * t * t]) for t in places[batch].T)
        points[batch] = ((u[:, None] * v).reshape(16, -1).T[:, None] @ coefficients[faces[batch]])[:, 0]
    return points
