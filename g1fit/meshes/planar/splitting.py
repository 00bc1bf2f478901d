"""Splitting the faces of a height field into quads that can carry a surface."""

from dataclasses import dataclass, replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.polygons import PolygonMesh
from g1fit.meshes.topology import corner_quads
from g1fit.meshes.welding import first_members

# The inner quad of a ring, as weights on the face's corners from the blunt one on. Each point lies in one of
# the two triangles beside the diagonal from that corner, so all five quads are convex whenever the face is.
_RING = np.array([[0.9, 0, 0.1, 0], [0.4, 0.3, 0.3, 0], [0.25, 0, 0.75, 0], [0.4, 0, 0.3, 0.3]])


@dataclass(frozen=True, eq=False)
class Quads:
    """points: (vertices, 3), the given ones first; faces and bends as in PlanarMesh; parents: each one's polygon."""

    points: Floats
    faces: Integers
    bends: Floats
    parents: Integers

    @property
    def plan(self) -> PlanarMesh:
        bends = self.bends if self.bends.any() else None
        return PlanarMesh(np.ascontiguousarray(self.points[:, :2]), self.faces, bends)


def as_quads(mesh: PolygonMesh, points: Floats, bends: Floats) -> Quads:
    """The mesh's own faces if all are quads; else one quad per corner, between side midpoints and the centre.

    points: (vertices, 3); bends: (sides, 2, 2). The midpoint of a curved side lies on its curve.
    """
    if (mesh.sizes == 4).all():
        return Quads(points, mesh.corners.reshape(-1, 4), bends.reshape(-1, 4, 2, 2), np.arange(len(mesh.sizes)))
    return _split(mesh, points, bends)


def quartered(mesh: PlanarMesh) -> PlanarMesh:
    """Every face in four, each quarter in the place of its corner."""
    points = np.pad(mesh.vertices, ((0, 0), (0, 1)))
    bends = np.zeros((mesh.faces.size, 2, 2)) if mesh.bends is None else mesh.bends.reshape(-1, 2, 2)
    quarters = _split(PolygonMesh(points, mesh.faces.ravel(), np.full(len(mesh.faces), 4)), points, bends).plan
    if mesh.creases is None:
        return quarters
    # Side 0 of each quarter is half of a side of the mesh. Its twin is the side 3 of another.
    creases = np.zeros(len(quarters.topology.edges), bool)
    creases[quarters.topology.edge_of[::4]] = mesh.creases[mesh.topology.edge_of]
    return replace(quarters, creases=creases)


def _split(mesh: PolygonMesh, points: Floats, bends: Floats) -> Quads:
    first, second = bends[:, 0], bends[:, 1]
    sag = 3 * (first + second) / 8
    middles = (points[mesh.corners] + points[mesh.heads]) / 2
    middles[:, :2] += sag
    centres = mesh.face_sums(middles) / mesh.sizes[:, None]
    middle = len(points) + mesh.edge_of
    centre = middle.max() + 1 + mesh.face_of
    # De Casteljau's halves of the curve's offset from its chord, measured again from their own chords.
    halves = np.zeros((len(bends), 4, 2, 2))
    halves[:, 0] = np.stack([first / 2 - sag / 3, (2 * first + second) / 4 - 2 * sag / 3], axis=1)
    halves[mesh.following, 3] = np.stack([(first + 2 * second) / 4 - 2 * sag / 3, second / 2 - sag / 3], axis=1)
    return Quads(
        np.concatenate([points, middles[first_members(mesh.edge_of)], centres]),
        corner_quads(mesh.corners, middle, centre, mesh.preceding),
        halves,
        mesh.face_of,
    )


def ringed(quads: Quads, blunt: Booleans) -> Quads:
    """Each face with a blunt corner (faces, 4) as a ring of four quads round a fifth.

    Every corner gains an inner edge, and the sides stay whole, so no neighbour has to be split.
    """
    split = np.flatnonzero(blunt.any(axis=1))
    order = (blunt[split].argmax(axis=1)[:, None] + np.arange(4)) % 4
    outer = quads.faces[split[:, None], order]
    inner = len(quads.points) + np.arange(outer.size).reshape(-1, 4)
    ring = np.stack([outer, np.roll(outer, -1, axis=1), np.roll(inner, -1, axis=1), inner], axis=2).reshape(-1, 4)
    ring_bends = np.zeros((len(ring), 4, 2, 2))
    ring_bends[:, 0] = quads.bends[split[:, None], order].reshape(-1, 2, 2)
    result = replace(
        quads,
        points=np.concatenate([quads.points, (_RING @ quads.points[outer]).reshape(-1, 3)]),
        faces=np.concatenate([quads.faces, ring]),
        bends=np.concatenate([quads.bends, ring_bends]),
        parents=np.concatenate([quads.parents, np.repeat(quads.parents[split], 4)]),
    )
    result.faces[split], result.bends[split] = inner, 0.0
    return result
