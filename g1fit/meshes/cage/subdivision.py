"""Catmull-Clark subdivision with boundaries, creases and corners, as sparse weights on a cage's vertices.

Sharp edges follow the cubic B-spline of their own vertices, pinned vertices stay, and the end of a lone
crease (a dart) moves as a smooth vertex does: the rules of DeRose, Kass and Truong for infinitely sharp creases.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.cage.mesh import Cage, summation
from g1fit.meshes.topology import CORNER_PARAMETERS, corner_quads, preceding

# The smooth mask is not exact at a dart; its error shrinks to about a quarter with each of these steps.
DART_STEPS = 8


def split(cage: Cage) -> Cage:
    """One quad for every corner, in the corners' order, with new vertices amid the edges and faces.

    The cage's vertices keep their numbers; those of the edges follow, then those of the faces.
    """
    first = cage.first_halves
    middles = np.empty(len(cage.tails), np.int64)
    middles[first] = cage.vertex_count + np.arange(len(first))
    inner = first[cage.twins[first] >= 0]
    middles[cage.twins[inner]] = middles[inner]
    centres = cage.vertex_count + len(first) + cage.face_of
    quads = corner_quads(cage.tails, middles, centres, cage.preceding)
    creased = np.zeros(quads.shape, bool)
    creased[:, 0], creased[:, 3] = cage.creased, cage.creased[cage.preceding]
    vertices = np.vstack([cage.vertices, cage.vertices[cage.tails[first]] + cage.sides[first] / 2, cage.centres])
    pinned = np.pad(cage.pinned, (0, len(vertices) - cage.vertex_count))
    return Cage(vertices, quads.ravel(), np.full(len(quads), 4), creased.ravel(), pinned)


def subdivided(cage: Cage) -> Cage:
    """The cage after one step, numbered as by `split`. Its limit surface is the same."""
    return replace(split(cage), vertices=_step_weights(cage) @ cage.vertices)


def limit_points(cage: Cage) -> Floats:
    """Where the vertices of a quad cage end up."""
    count = cage.face_counts[:, None]
    vertices = cage.vertices
    ring = 4 * vertices[cage.heads] + vertices[cage.heads[cage.following]]
    smooth = (count**2 * vertices + summation(cage.tails, cage.vertex_count) @ ring) / (count * (count + 5))
    on_curve = (4 * vertices + _sharp_neighbours(cage) @ vertices) / 6
    points = np.where((cage.sharp_counts >= 2)[:, None], on_curve, smooth)
    return np.where(_staying(cage)[:, None], vertices, points)


def limit_grids(cage: Cage, faces: Booleans, steps: int) -> Floats:
    """The limit surface over the marked quads at 2^steps + 1 even parameters each way: (faces, u, v, 3)."""
    surroundings = cage.grown(faces)
    fine, wanted = cage.part(surroundings), faces[surroundings]
    parameters = CORNER_PARAMETERS[None] * 2**steps
    for _ in range(steps):
        fine, wanted = subdivided(fine), np.repeat(wanted, 4)
        surroundings = fine.grown(wanted)
        fine, wanted = fine.part(surroundings), wanted[surroundings]
        parameters = _split_parameters(parameters)
    u, v = parameters.reshape(-1, 2).astype(int).T
    grid = np.empty((np.count_nonzero(faces), 2**steps + 1, 2**steps + 1), np.int64)
    grid[:, u, v] = fine.topology.faces[wanted].reshape(len(grid), -1)
    points = limit_points(fine)
    darts = (fine.sharp_counts == 1) & ~fine.pinned
    if darts.any():
        points[darts] = _dart_limits(fine, darts)
    return points[grid]


def regular_faces(cage: Cage) -> Booleans:
    """The quads over which the limit surface is one bicubic polynomial."""
    sharp_counts = cage.sharp_counts[cage.tails]
    expected = np.select([_staying(cage)[cage.tails], sharp_counts == 2, sharp_counts == 0], [1, 2, 4], 0)
    return (cage.sector_sizes == expected).reshape(-1, 4).all(axis=1)


def bicubic_nets(cage: Cage) -> Floats:
    """Bézier nets (faces, 4, 4, 3) of a quad cage: the limit surface on `regular_faces`, near it elsewhere."""
    here, ahead = cage.vertices[cage.tails], cage.vertices[cage.heads]
    inner = (4 * here + 2 * ahead + 2 * here[cage.preceding] + ahead[cage.following]) / 9
    sharp = cage.sharp[:, None]
    near = np.where(sharp, (2 * here + ahead) / 3, (inner + inner[cage.following[cage.twins]]) / 2)
    far = np.where(sharp, (here + 2 * ahead) / 3, (inner[cage.following] + inner[cage.twins]) / 2)
    nets = np.empty((cage.face_count, 4, 4, 3))
    for corner in range(4):
        turned = np.rot90(nets, -corner, axes=(1, 2))
        turned[:, 1, 0], turned[:, 2, 0], turned[:, 1, 1] = near[corner::4], far[corner::4], inner[corner::4]
    nets[:, [0, 3, 3, 0], [0, 0, 3, 3]] = limit_points(cage)[cage.topology.faces]
    return nets


def _step_weights(cage: Cage) -> csr_array:
    same = eye_array(cage.vertex_count, format="csr")
    faces = diags_array(1 / cage.sizes) @ summation(cage.face_of, cage.face_count) @ same[cage.tails]

    first = cage.first_halves
    middles = (same[cage.tails[first]] + same[cage.heads[first]]) / 2
    beside = (faces[cage.face_of[first]] + faces[cage.face_of[cage.twins[first]]]) / 2
    edges = middles + diags_array(~cage.sharp[first] / 2) @ (beside - middles)

    count = cage.face_counts
    ring = summation(cage.tails, cage.vertex_count) @ (same[cage.heads] + faces[cage.face_of])
    smooth = diags_array(1 / count**2) @ ring - diags_array(2 / count)
    on_curve = (_sharp_neighbours(cage) - 2 * same) / 8
    moving = ~_staying(cage)
    vertices = (
        same
        + diags_array(moving & (cage.sharp_counts < 2), dtype=float) @ smooth
        + diags_array(moving & (cage.sharp_counts == 2), dtype=float) @ on_curve
    )
    return vstack([vertices, edges, faces], format="csr")


def _staying(cage: Cage) -> Booleans:
    return cage.pinned | (cage.sharp_counts > 2)


def _sharp_neighbours(cage: Cage) -> csr_array:
    halves = cage.first_halves[cage.sharp[cage.first_halves]]
    ends = (cage.tails[halves], cage.heads[halves])
    one_way = csr_array((np.ones(len(halves)), ends), shape=(cage.vertex_count,) * 2)
    return one_way + one_way.T


def _split_parameters(corners: Floats) -> Floats:
    """(quads, 4, 2) parameters of corners, to those of the quads that `split` makes."""
    middles = (corners + np.roll(corners, -1, axis=1)) / 2
    centres = np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)
    before = preceding(np.arange(corners.size // 2))
    return corner_quads(corners.reshape(-1, 2), middles.reshape(-1, 2), centres.reshape(-1, 2), before)


def _dart_limits(cage: Cage, darts: Booleans) -> Floats:
    numbers: Integers = np.flatnonzero(darts)
    for _ in range(DART_STEPS):
        faces = cage.faces_at(np.isin(np.arange(cage.vertex_count), numbers))
        numbers = np.searchsorted(np.unique(cage.tails[faces[cage.face_of]]), numbers)
        cage = subdivided(cage.part(faces))
    return limit_points(cage)[numbers]
