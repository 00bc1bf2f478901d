"""From the polygons of a file to a quad cage that has one regular patch per face."""

from dataclasses import dataclass, replace

import numpy as np

from g1fit.arrays import Booleans, Integers
from g1fit.errors import InputError
from g1fit.meshes.cage.mesh import Cage, SemiSharp
from g1fit.meshes.cage.repairs import dissolved, inset, singular_faces
from g1fit.meshes.cage.subdivision import split, subdivided
from g1fit.meshes.cage.tips import pointed_vertices, with_tips
from g1fit.meshes.polygons import INFINITELY_SHARP, PolygonMesh, counted, describe_point
from g1fit.meshes.repair import repaired
from g1fit.meshes.welding import diagonal

MAX_VALENCE = 256
MAX_UNASKED_TRIANGLES = 3000
# Without a crease angle, a boundary or crease that turns by more than this within the surface has a corner.
CORNER_TURN = np.radians(60)
# Away from its limit, a cage is either sharp or smooth. From here on the rounding takes a quarter of a face at most.
COUNTS_AS_SHARP = 2.0


@dataclass(frozen=True, eq=False)
class PreparedCage:
    """Two quad cages of one connectivity, which differ only if polygons had to be split.

    control:  its Catmull-Clark limit is that of the file's polygons
    faceted:  its vertices lie on the file's polygons
    mesh:     the file's polygons, welded and wound consistently
    sources:  per vertex, its number in `mesh`, or -1 where it was added
    polygons: the cage before that split
    placed:   per vertex, whether it is the file's or lies on an edge at a sharp tip
    """

    control: Cage
    faceted: Cage
    mesh: PolygonMesh
    sources: Integers
    repairs: tuple[str, ...]
    polygons: Cage
    placed: Booleans


def tagged_cage(
    mesh: PolygonMesh, *, crease_angle: float | None, subd: bool, max_patches: int | None, corners: str | None = None
) -> tuple[PolygonMesh, Cage]:
    """The repaired mesh, and its polygons with the file's tags and the creases of `crease_angle`, in degrees.

    With `subd` and no crease angle, corners stand only where the subdivision rules have them. Without `subd`, holes
    are cut out and nothing is semi-sharp.
    """
    if not subd and mesh.holes is not None:
        mesh = mesh.keeping_faces(~mesh.holes)
    mesh = repaired(mesh)
    _refuse_oversize(mesh, max_patches)
    tails, count = mesh.corners.astype(np.int64), len(mesh.vertices)
    cage = Cage(mesh.vertices, tails, mesh.sizes, np.zeros(len(tails), bool), np.zeros(count, bool))
    edges, tips = mesh.side_sharpness * (cage.twins >= 0), np.zeros(count) if mesh.tips is None else mesh.tips
    sharp = INFINITELY_SHARP if subd else COUNTS_AS_SHARP
    cage = replace(cage, creased=(edges >= sharp) | _bent(cage, crease_angle))

    rules = np.full(len(mesh.sizes), corners or "sharp")
    if subd and mesh.boundary_rules is not None:
        rules = np.where(mesh.boundary_rules == "", rules, mesh.boundary_rules)
    rounded = (np.bincount(tails, (rules != "sharp")[cage.face_of]) > 0) & (cage.face_counts == 1)
    turn = CORNER_TURN if crease_angle is None else min(np.radians(crease_angle), CORNER_TURN)
    pinned = _corners(cage, np.inf if subd and crease_angle is None else turn) & ~rounded | (tips >= sharp)
    semi = SemiSharp(np.where(cage.creased, 0, edges), np.where(pinned, 0, tips), "chaikin" in mesh.variants)
    return mesh, replace(
        cage, pinned=pinned, semi_sharp=semi if subd and (semi.edges.any() or semi.tips.any()) else None
    )


def prepared_cage(
    mesh: PolygonMesh,
    *,
    crease_angle: float | None,
    subd: bool,
    max_patches: int | None,
    corners: str | None = None,
    tips: bool = False,
) -> PreparedCage:
    """The `tagged_cage`, changed so that each of its quads can be a patch, and so that its `tips` are sharp."""
    mesh, cage = tagged_cage(mesh, crease_angle=crease_angle, subd=subd, max_patches=max_patches, corners=corners)
    repairs = list(mesh.repairs)
    cage = dissolved(replace(cage, semi_sharp=None))
    sources, gone = np.flatnonzero(cage.face_counts), np.flatnonzero(cage.face_counts == 0)
    if len(gone):
        repairs.append(
            f"Dissolved {counted(len(gone), 'inner vertex')} of valence 2, where no smooth patch can have a corner; "
            f"the first is {mesh.describe_vertex(gone[0])}."
        )
        cage = cage.part(np.ones(cage.face_count, bool))

    if tips and (pointed := pointed_vertices(cage, crease_angle)).any():
        repairs.append(
            f"Made {counted(pointed.sum(), 'tip')} sharp, with rings of small faces and short creases; "
            f"the first is at {describe_point(cage.vertices[pointed][0])}."
        )
        cage = with_tips(cage, pointed)
    placed = cage.vertex_count
    if (singular := singular_faces(cage)).any():
        repairs.append(
            f"Put a ring of quads into {counted(singular.sum(), 'face')} that would have had a corner of 180 degrees; "
            f"the first is around {describe_point(cage.centres[singular][0], diagonal(cage.vertices))}."
        )
        cage = inset(cage, singular)

    control = faceted = cage
    if (cage.sizes != 4).any():
        control, faceted = subdivided(cage), split(cage)
        repairs.append(step_sentence(cage))
    refuse_above(mesh, control.face_count, max_patches)
    sources = np.pad(sources, (0, control.vertex_count - len(sources)), constant_values=-1)
    return PreparedCage(control, faceted, mesh, sources, tuple(repairs), cage, np.arange(len(sources)) < placed)


def step_sentence(cage: Cage) -> str:
    kinds = {"triangle": np.sum(cage.sizes == 3), "n-gon": np.sum(cage.sizes > 4)}
    return (
        f"Took one Catmull-Clark step, from {cage.face_count:,} faces to {len(cage.tails):,} quads, "
        f"because of {' and '.join(counted(count, kind) for kind, count in kinds.items() if count)}."
    )


def refuse_above(mesh: PolygonMesh, patches: int, max_patches: int | None) -> None:
    if max_patches is not None and patches > max_patches:
        raise InputError(
            f"{mesh.name} needs {patches:,} patches, more than --max-patches {max_patches}. "
            "Raise that limit, or use a coarser mesh."
        )


def _refuse_oversize(mesh: PolygonMesh, max_patches: int | None) -> None:
    triangles = np.count_nonzero(mesh.sizes == 3)
    if max_patches is None and triangles > max(MAX_UNASKED_TRIANGLES, len(mesh.sizes) / 2):
        patches = len(mesh.corners)
        raise InputError(
            f"{mesh.name} is a triangle mesh: its {triangles:,} triangles would become {patches:,} patches. "
            "Remesh it into quads first (QuadriFlow in Blender, or Instant Meshes), or fit a coarse quad cage to "
            f"it with `g1fit fit SCAN --mesh CAGE`. To convert it as it is, add --max-patches {patches}."
        )
    valences = np.bincount(mesh.corners)
    if valences.max() > MAX_VALENCE:
        raise InputError(
            f"{mesh.name}: {valences.max()} faces meet at {mesh.describe_vertex(int(valences.argmax()))}, and the "
            f"limit is {MAX_VALENCE}. Fill that pole with a grid of quads."
        )
    if mesh.sizes.max() > MAX_VALENCE:
        raise InputError(
            f"{mesh.name}: {mesh.describe_face(int(mesh.sizes.argmax()))} has {mesh.sizes.max()} corners, "
            f"and the limit is {MAX_VALENCE}. Fill it with a grid of quads."
        )


def _bent(cage: Cage, crease_angle: float | None) -> Booleans:
    if crease_angle is None:
        return np.zeros(len(cage.tails), bool)
    own, other = cage.area_vectors[cage.face_of], cage.area_vectors[cage.face_of[cage.twins]]
    bends = np.arctan2(np.linalg.norm(np.cross(own, other), axis=1), np.vecdot(own, other))
    # A 12-sided prism bends by 30 degrees at every edge: rounding in the file must not pick among them.
    return (np.degrees(bends) > crease_angle + 0.01) & (cage.twins >= 0)


def _corners(cage: Cage, turn: float) -> Booleans:
    """Per vertex, whether it is pinned.

    Smooth faces beside a kink lie in the kink's plane. So a crease has a corner only where it turns within the
    surface on both sides, or where single faces are on both.
    """

    def anywhere(corners: Booleans) -> Booleans:
        return np.bincount(cage.tails, corners) > 0

    excess = cage.sector_angles - np.pi
    convex, reflex = anywhere(excess < -turn - 1e-4), anywhere(excess > turn + 1e-4)
    lone_faces = ~anywhere(cage.sector_sizes > 1)
    on_boundary = anywhere(cage.twins < 0)
    kinked = np.where(on_boundary, convex | reflex | lone_faces, convex & (reflex | lone_faces))
    return (cage.sharp_counts > 2) | ((cage.sharp_counts == 2) & kinked)
