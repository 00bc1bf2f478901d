"""A polygon mesh as a height field: convex quads in plan, and a height at each vertex."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.errors import InputError
from g1fit.meshes.planar.mesh import PlanarMesh, cross
from g1fit.meshes.planar.smooth_boundary import signed_angles, smooth_bends
from g1fit.meshes.planar.splitting import Quads, as_quads, ringed
from g1fit.meshes.planar.validity import SMALLEST_SINE, hanging_vertex, irregular_faces, overlapping_pair, sines
from g1fit.meshes.polygons import PolygonMesh, counted
from g1fit.meshes.repair import parts, repaired
from g1fit.meshes.welding import diagonal

_IDENTITY = np.eye(3)
_FLAT = 1e-6  # of the mesh's size
_BLUNT = np.radians(175)


@dataclass(frozen=True, eq=False)
class HeightMesh:
    """A mesh in a frame's coordinates.

    heights: (vertices,); at a vertex added by splitting, a mean of its neighbours
    normals: (vertices, 3) or None; zero at an added vertex
    given:   (vertices,) False for the vertices added by splitting, which come last
    repairs: what was changed, from reading the file onwards
    """

    plan: PlanarMesh
    heights: Floats
    normals: Floats | None
    given: Booleans
    repairs: tuple[str, ...]


def flattened(mesh: PolygonMesh, *, smooth_boundary: bool = False, frame: Floats = _IDENTITY) -> HeightMesh:
    """Repair the mesh and look down on it. The rows of `frame` are the plan's axes and the upward direction."""
    mesh = repaired(mesh)
    points = mesh.vertices @ frame.T
    mesh, quads = _laid_flat(mesh, points)
    _check_hanging(mesh, points[:, :2])
    _check_overlap(mesh, quads, "Move or delete one of them; shapes with overhangs need the free-form method.")
    repairs = list(mesh.repairs)
    if others := int((mesh.sizes != 4).sum()):
        repairs.append(
            f"Split every {mesh.words[1]} once, into {len(quads.faces):,} quads in all, "
            f"because of {counted(others, 'triangle' if mesh.sizes.max() <= 4 else 'other polygon')}."
        )
    if smooth_boundary:
        quads, changes = _smoothed(mesh, points, frame)
        repairs += changes
    added = len(quads.points) - len(points)
    normals = None if mesh.normals is None else np.pad(mesh.normals @ frame.T, ((0, added), (0, 0)))
    given = np.arange(len(quads.points)) < len(points)
    return HeightMesh(quads.plan, quads.points[:, 2], normals, given, tuple(repairs))


def is_height_field(mesh: PolygonMesh, frame: Floats = _IDENTITY) -> bool:
    """Whether the repaired mesh, seen from above, has convex faces that do not overlap.

    A hanging vertex, or any fault of a level mesh, does not count against it: those are for `flattened` to name.
    """
    mesh = repaired(mesh)
    points = mesh.vertices @ frame.T
    if np.ptp(points[:, 2]) <= _FLAT * diagonal(points):
        return True
    try:
        _, quads = _laid_flat(mesh, points)
    except InputError:
        return False
    return overlapping_pair(quads.plan) is None


def _laid_flat(mesh: PolygonMesh, points: Floats) -> tuple[PolygonMesh, Quads]:
    """The mesh with its faces counter-clockwise, and its straight quads, all convex."""
    _check_plane(mesh, points)
    xy = points[:, :2]
    part = parts(mesh)
    if (closed := np.bincount(part, mesh.face_sums(mesh.sharing == 1))[part] == 0).any():
        raise InputError(
            f"{mesh.name} is no height field: {mesh.describe_face(int(closed.argmax()))} belongs to a closed "
            "surface, whose faces overlap when seen from above. Closed shapes need the free-form method."
        )
    clockwise = (np.bincount(part, _areas(mesh, xy)) < 0)[part]
    mesh = mesh.turned(clockwise).noting(int(clockwise.sum()), "Turned {}.", f"clockwise {mesh.words[1]}")
    quads = as_quads(mesh, points, np.zeros((len(mesh.corners), 2, 2)))
    _check_convex(mesh, xy, quads)
    return mesh, quads


def _areas(mesh: PolygonMesh, xy: Floats) -> Floats:
    spokes = xy[mesh.corners] - xy[mesh.corners[mesh.starts]][mesh.face_of]
    return mesh.face_sums(cross(spokes, spokes[mesh.following])) / 2


def _check_plane(mesh: PolygonMesh, points: Floats) -> None:
    extents = np.linalg.svd(points[:, :2] - points[:, :2].mean(axis=0), compute_uv=False)
    if extents[1] > _FLAT * max(extents[0], np.linalg.norm(points[:, 2] - points[:, 2].mean())):
        return
    level = np.ptp(mesh.vertices, axis=0) <= _FLAT * diagonal(mesh.vertices)
    axis = "xyz"[level.argmax()]
    plane = f"the {'xyz'.replace(axis, '')} plane" if level.any() else "an upright plane"
    remedy = f", or give `g1fit fit` the option --up {axis}" if level.any() else ""
    raise InputError(
        f"{mesh.name} is drawn in {plane}, so it has no area when seen along the height axis. "
        f"Rotate it to lie across that axis (z by default){remedy}."
    )


def _check_convex(mesh: PolygonMesh, xy: Floats, quads: Quads) -> None:
    faulty = np.unique(quads.parents[irregular_faces(quads.plan)])
    if not len(faulty):
        return
    face = faulty[0]
    sides = mesh.starts[face] + np.arange(mesh.sizes[face])
    here = xy[mesh.corners[sides]]
    angles = sines(xy[mesh.heads[sides]] - here, xy[mesh.corners[mesh.preceding[sides]]] - here)
    vertex = mesh.describe_vertex(mesh.corners[sides[angles.argmin()]])
    if (np.abs(angles) <= SMALLEST_SINE).all():
        fault = "has no area when seen from above. Upright faces need the free-form method"
    elif (angles <= SMALLEST_SINE).all():
        fault = "is folded over and overlaps its neighbours. Overhangs need the free-form method"
    elif angles.min() < -SMALLEST_SINE:
        fault = f"is not convex at {vertex}. Move that corner outwards, or split the face there"
    elif mesh.sizes[face] > 4:
        fault = f"has a hanging vertex within a side: {vertex}. Split the face there"
    else:
        fault = f"is not strictly convex: its sides are in line at {vertex}. Move that corner, or split the face there"
    more = f" {len(faulty):,} faces in all are not convex." if len(faulty) > 1 else ""
    raise InputError(f"{mesh.name}: {mesh.describe_face(face)} {fault}.{more}")


def _check_hanging(mesh: PolygonMesh, xy: Floats) -> None:
    sides = np.flatnonzero(mesh.sharing == 1)
    ends = np.column_stack([mesh.corners[sides], mesh.heads[sides]])
    widths = _areas(mesh, xy)[mesh.face_of[sides]] / np.linalg.norm(xy[ends[:, 1]] - xy[ends[:, 0]], axis=1)
    if found := hanging_vertex(xy, ends, widths):
        vertex, side = found[0], sides[found[1]]
        raise InputError(
            f"{mesh.name}: {mesh.describe_vertex(vertex)} is a hanging vertex: it lies on a side of "
            f"{mesh.describe_face(mesh.face_of[side])} without being one of its corners. "
            "Split that face there, so that faces meet corner to corner."
        )


def _check_overlap(mesh: PolygonMesh, quads: Quads, remedy: str) -> None:
    if pair := overlapping_pair(quads.plan):
        first, second = (mesh.describe_face(face) for face in np.sort(quads.parents[list(pair)]))
        raise InputError(f"{mesh.name}: {first} and {second} overlap when seen from above. {remedy}")


def _smoothed(mesh: PolygonMesh, points: Floats, frame: Floats) -> tuple[Quads, list[str]]:
    """The quads with a curved boundary, and what had to be changed for it."""
    sides = np.flatnonzero(mesh.sharing == 1)
    leaving = np.empty(len(points), np.int64)
    leaving[mesh.corners[sides]] = np.arange(len(sides))
    midpoints = None if mesh.midpoints is None else mesh.midpoints[sides] @ frame[:2].T
    bends = np.zeros((len(mesh.corners), 2, 2))
    bends[sides] = smooth_bends(points[mesh.corners[sides], :2], leaving[mesh.heads[sides]], midpoints)

    straightened: list[int] = []
    while True:
        quads = as_quads(mesh, points, bends)
        blunt = _blunt_corners(quads)
        quads = ringed(quads, blunt)
        folded = np.unique(quads.parents[irregular_faces(quads.plan)])
        curved = np.isin(mesh.face_of, folded) & bends.any(axis=(1, 2))
        if not curved.any():
            break
        bends[curved] = 0.0
        straightened += folded.tolist()
    _check_overlap(mesh, quads, "The curved boundary causes it: refine the mesh there, or drop --smooth-boundary.")
    changes = []
    if split := int(blunt.any(axis=1).sum()):
        changes.append(f"Split {counted(split, 'quad')} in five, where the smooth boundary leaves a corner flat.")
    if straightened:
        changes.append(
            f"Kept the boundary straight at {counted(len(straightened), mesh.words[1])} that the curve would "
            f"fold, such as {mesh.describe_face(straightened[0])}; refine the mesh there."
        )
    return quads, changes


def _blunt_corners(quads: Quads) -> Booleans:
    """(faces, 4): corners that curved sides open to about 180 degrees, where the in-plane map is singular."""
    corners = quads.points[quads.faces, :2]
    chords = np.roll(corners, -1, axis=1) - corners
    ahead = chords / 3 + quads.bends[:, :, 0]
    behind = np.roll(quads.bends[:, :, 1] - chords / 3, 1, axis=1)
    angles = signed_angles(ahead, behind)
    curved = quads.bends.any(axis=(2, 3))
    return ((angles > _BLUNT) | (angles < -np.pi / 2)) & (curved | np.roll(curved, 1, axis=1))
