"""Whether a planar quad mesh can carry a surface."""

from math import comb

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh, cross

SMALLEST_SINE = 1e-4  # a corner flatter or sharper than this is one only through the file's rounding
CONTACT = 1e-3  # of a face's width: nearer than this to its side is on its side
_HALVINGS = 4


def corner_sines(corners: Floats) -> Floats:
    """The sine of each inner angle of polygons (..., corners, 2): positive where strictly convex."""
    return sines(np.roll(corners, -1, axis=-2) - corners, np.roll(corners, 1, axis=-2) - corners)


def sines(first: Floats, second: Floats) -> Floats:
    """The sine of the angle from one plane vector to another; zero if either has no length."""
    lengths = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return cross(first, second) / np.where(lengths > 0, lengths, np.inf)


def irregular_faces(mesh: PlanarMesh) -> Booleans:
    """(faces,): not strictly convex, or curved so that the in-plane map is not regular everywhere.

    Without a curve, convexity is enough (the paper's Lemma 4).
    """
    irregular: Booleans = ~np.all(corner_sines(mesh.vertices[mesh.faces]) > SMALLEST_SINE, axis=1)
    curved = np.flatnonzero(mesh.curved.any(axis=1) & ~irregular)
    if mesh.bends is not None and len(curved):
        nets = PlanarMesh(mesh.vertices, mesh.faces[curved], mesh.bends[curved]).local_nets
        corners = nets[:, [0, 3, 3, 0], [0, 0, 3, 3]]
        ahead, behind = nets[:, [1, 3, 2, 0], [0, 1, 3, 2]], nets[:, [0, 2, 3, 1], [1, 0, 2, 3]]
        flat = (sines(ahead - corners, behind - corners) <= SMALLEST_SINE).any(axis=1)
        irregular[curved] = flat | ~_positive(_jacobians(nets))
    return irregular


def _jacobians(nets: Floats) -> Floats:
    """(faces, 6, 6): Bernstein coefficients of the determinant of each bicubic map, up to a factor."""
    product = np.zeros((3, 4, 6))
    for i, j in np.ndindex(3, 4):
        product[i, j, i + j] = comb(2, i) * comb(3, j) / comb(5, i + j)
    terms = cross(np.diff(nets, axis=1)[:, :, :, None, None], np.diff(nets, axis=2)[:, None, None])
    return np.einsum("fijkl,ikm,ljn->fmn", terms, product, product, optimize=True)


def _positive(coefficients: Floats) -> Booleans:
    """Whether each biquintic is proved positive: by its coefficients, after halving where they leave doubt."""
    lower = np.array([[comb(i, j) / 2**i for j in range(6)] for i in range(6)])
    halves = np.stack([lower, lower[::-1, ::-1]])
    positive, owner = np.ones(len(coefficients), bool), np.arange(len(coefficients))
    for _ in range(_HALVINGS):
        positive[owner[(coefficients[:, ::5, ::5] <= 0).any(axis=(1, 2))]] = False
        doubt = positive[owner] & (coefficients <= 0).any(axis=(1, 2))
        coefficients = np.einsum("aij,fjk,blk->fabil", halves, coefficients[doubt], halves).reshape(-1, 6, 6)
        owner = np.repeat(owner[doubt], 4)
    positive[owner[(coefficients <= 0).any(axis=(1, 2))]] = False
    return positive


def overlapping_pair(mesh: PlanarMesh) -> tuple[int, int] | None:
    """Two faces that cover the same ground, in a mesh without irregular faces.

    Ground covered twice is bordered by the mesh's boundary, so only faces at the boundary need a look.
    """
    import shapely

    corners = mesh.vertices[mesh.faces] - mesh.vertices[0]
    centres = corners.mean(axis=1, keepdims=True)
    shapes = shapely.polygons(centres + (1 - CONTACT) * (corners - centres))
    curved = np.flatnonzero(mesh.curved.any(axis=1))
    if len(curved):
        steps = np.linspace(CONTACT, 1 - CONTACT, 17)
        low, high = np.full(17, CONTACT), np.full(17, 1 - CONTACT)
        u, v = np.concatenate([steps, high, steps[::-1], low]), np.concatenate([low, steps, high, steps[::-1]])
        shapes[curved] = shapely.polygons(mesh.at(curved[:, None], u, v) - mesh.vertices[0])
    outer = np.unique(mesh.topology.boundary_halves >> 2)
    tree = shapely.STRtree(shapes)
    # In batches, so that a heap of faces on one spot is refused before all its pairs are listed.
    for batch in np.array_split(outer, len(outer) // 64 + 1):
        asked, found = tree.query(shapes[batch], predicate="intersects")
        for pair in np.flatnonzero(batch[asked] != found)[:1]:
            return int(batch[asked[pair]]), int(found[pair])
    return None


def hanging_vertex(points: Floats, sides: Integers, widths: Floats) -> tuple[int, int] | None:
    """A boundary vertex that lies within a boundary side, and that side.

    sides: (sides, 2) vertex pairs; widths: (sides,) how far the face reaches behind each.
    """
    import shapely

    starts, ends = points[sides[:, 0]] - points[0], points[sides[:, 1]] - points[0]
    chords = ends - starts
    reach = CONTACT * np.minimum(np.linalg.norm(chords, axis=1), widths)
    lines = shapely.linestrings(np.stack([starts, ends], axis=1))
    side, near = shapely.STRtree(shapely.points(starts)).query(lines, predicate="dwithin", distance=reach)
    fractions = ((starts[near] - starts[side]) * chords[side]).sum(axis=1) / (chords[side] ** 2).sum(axis=1)
    for pair in np.flatnonzero((fractions > CONTACT) & (fractions < 1 - CONTACT))[:1]:
        return int(sides[near[pair], 0]), int(side[pair])
    return None
