"""Catmull-Clark subdivision with boundaries, creases and corners of any sharpness.

Sharp edges follow the cubic B-spline of their own vertices, pinned vertices stay, and the end of a lone crease (a dart)
moves as a smooth vertex does. A semi-sharp edge or vertex is sharp for as many steps as its sharpness says, and a
fraction blends the two rules (DeRose, Kass and Truong 1998, as OpenSubdiv has it).
"""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.cage.mesh import Cage, SemiSharp, summation
from g1fit.meshes.topology import corner_quads

# Under the rule of smooth triangles, the weight of a triangle's centre in the point of an edge; else 1/4.
TRIANGLE_WEIGHT = 0.47


def split(cage: Cage) -> Cage:
    """One quad for every corner, in the corners' order, with new vertices amid the edges and faces.

    The cage's vertices keep their numbers; those of the edges follow, then those of the faces.
    """
    first = cage.first_halves
    middles = cage.vertex_count + cage.edge_of
    centres = cage.vertex_count + len(first) + cage.face_of
    quads = corner_quads(cage.tails, middles, centres, cage.preceding)
    sides = np.full(quads.shape, -1)
    sides[:, 0], sides[:, 3] = np.arange(len(quads)), cage.preceding
    vertices = np.vstack([cage.vertices, cage.vertices[cage.tails[first]] + cage.sides[first] / 2, cage.centres])
    return cage.divided(vertices, quads.ravel(), sides.ravel())


def subdivided(cage: Cage, smooth_triangles: bool = False) -> Cage:
    """The cage after one step, numbered as by `split`. Its limit surface is the same."""
    fine, first = split(cage), cage.first_halves
    middles = fine.vertices[cage.vertex_count :][: len(first)]
    faces = cage.face_of[np.stack([first, cage.twins[first]])]
    weights = np.where(smooth_triangles & (cage.sizes[faces] == 3), TRIANGLE_WEIGHT, 0.25).mean(axis=0)
    smoothness = np.where(cage.sharp[first], 0, 1 - np.minimum(cage.sharpness[first], 1))
    edges = middles + (smoothness * weights)[:, None] * (cage.centres[faces].sum(axis=0) - 2 * middles)

    semi = cage.semi_sharp
    if semi is None:
        moves = _vertex_moves(cage, cage.sharp, cage.pinned)
    else:
        left, tips = _sharpness_left(cage, semi), np.maximum(semi.tips - 1, 0)
        fading, fading_tips = (semi.edges > 0) & (left == 0), (semi.tips > 0) & (tips == 0)
        count = np.bincount(cage.tails, fading) + fading_tips
        share = (np.bincount(cage.tails, fading * semi.edges) + fading_tips * semi.tips) / np.maximum(count, 1)
        share = np.minimum(share, 1)[:, None]
        moves = share * _vertex_moves(cage, cage.sharp | (semi.edges > 0), cage.pinned | (semi.tips > 0))
        moves += (1 - share) * _vertex_moves(cage, cage.sharp | (left > 0), cage.pinned | (tips > 0))
        sides = np.zeros((len(left), 4))
        sides[:, 0], sides[:, 3] = left, (left[cage.twins] * (cage.twins >= 0))[cage.preceding]
        tips = np.pad(tips, (0, fine.vertex_count - len(tips)))
        semi = replace(semi, edges=sides.ravel(), tips=tips) if left.any() or tips.any() else None
    return replace(fine, vertices=np.vstack([cage.vertices + moves, edges, cage.centres]), semi_sharp=semi)


def limit_points(cage: Cage) -> Floats:
    """Where the vertices of a quad cage end up; only nearly so at darts and where something is semi-sharp."""
    count = cage.face_counts[:, None]
    ring = summation(cage.tails, cage.vertex_count) @ (5 * cage.sides + cage.sides[cage.following])
    along, _ = _sharp_spokes(cage, cage.sharp)
    moves = np.where((cage.sharp_counts >= 2)[:, None], along / 6, ring / (count * (count + 5)))
    return cage.vertices + moves * ~_staying(cage)[:, None]


def regular_corners(cage: Cage) -> Booleans:
    """Those whose sectors are as in a grid: four around, two beside a sharp curve, one in a corner."""
    counts = cage.sharp_counts
    expected = np.select([_staying(cage), counts == 2, counts == 0], [1, 2, 4], 0)
    return cage.sector_sizes == expected[cage.tails]


def regular_faces(cage: Cage) -> Booleans:
    """The quads over which the limit surface is one bicubic polynomial."""
    return np.bincount(cage.face_of, ~regular_corners(cage) | cage.softening[cage.tails]) == 0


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


def _sharpness_left(cage: Cage, semi: SemiSharp) -> Floats:
    """Per half-edge, the sharpness of its first half after a step."""
    values = semi.edges
    if semi.chaikin:
        others = np.bincount(cage.tails, values > 0)[cage.tails] - 1
        mean = (np.bincount(cage.tails, values)[cage.tails] - values) / np.maximum(others, 1)
        values = np.where((values > 0) & (others > 0), 0.75 * values + 0.25 * mean, values)
    return np.maximum(values - 1, 0)


def _vertex_moves(cage: Cage, sharp: Booleans, pinned: Booleans) -> Floats:
    ring = cage.sides + cage.centres[cage.face_of] - cage.vertices[cage.tails]
    smooth = summation(cage.tails, cage.vertex_count) @ ring / cage.face_counts[:, None] ** 2
    along, counts = _sharp_spokes(cage, sharp)
    return np.where((counts < 2)[:, None], smooth, along / 8) * (~pinned & (counts <= 2))[:, None]


def _sharp_spokes(cage: Cage, sharp: Booleans) -> tuple[Floats, Integers]:
    """Per vertex, the sum of the marked edges as vectors away from it, and their number."""
    halves = cage.first_halves[sharp[cage.first_halves]]
    ends = np.r_[cage.tails[halves], cage.heads[halves]]
    sums = summation(ends, cage.vertex_count) @ np.vstack([cage.sides[halves], -cage.sides[halves]])
    return sums, np.bincount(ends, minlength=cage.vertex_count)


def _staying(cage: Cage) -> Booleans:
    return cage.pinned | (cage.sharp_counts > 2)
