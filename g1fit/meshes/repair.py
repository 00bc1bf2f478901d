"""From polygons as a file has them to an oriented manifold, with a sentence for every change."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.errors import InputError
from g1fit.meshes.polygons import PolygonMesh, pair_keys
from g1fit.meshes.welding import (
    ROUNDING,
    collapsed,
    diagonal,
    first_members,
    linked_groups,
    open_places,
    stitched,
)

MAX_COORDINATE = 1e30  # fourth powers of lengths must stay finite


def repaired(mesh: PolygonMesh) -> PolygonMesh:
    """Welded, without unused vertices and degenerate faces, manifold, and wound consistently.

    Closed parts face outwards; an open part keeps the winding of most of its faces. Faces and vertices
    keep their order, and a sound mesh comes back as it is.
    """
    mesh = _without_unused(_with_faces(mesh))
    _check_coordinates(mesh)
    mesh = _welded(mesh)
    _check_manifold(mesh)
    return with_own_vertices(oriented(mesh))


def twin_sides(mesh: PolygonMesh) -> tuple[Integers, Integers]:
    """The two sides of each inner edge of a manifold mesh."""
    inner = np.flatnonzero(mesh.sharing == 2)
    inner = inner[np.argsort(mesh.edge_of[inner], kind="stable")]
    return inner[::2], inner[1::2]


def parts(mesh: PolygonMesh) -> Integers:
    """Per face of a manifold mesh, the number of its edge-connected part."""
    first, second = twin_sides(mesh)
    return linked_groups(len(mesh.sizes), mesh.face_of[first], mesh.face_of[second])


def _with_faces(mesh: PolygonMesh) -> PolygonMesh:
    if not len(mesh.sizes):
        raise InputError(f"{mesh.name} has no face with an area. A mesh needs faces; points alone go to `g1fit fit`.")
    return mesh


def _compact(mesh: PolygonMesh) -> PolygonMesh:
    used, corners = np.unique(mesh.corners, return_inverse=True)
    return mesh if len(used) == len(mesh.vertices) else mesh.renumbered(used, corners)


def _without_unused(mesh: PolygonMesh) -> PolygonMesh:
    result = _compact(mesh)
    return result.noting(len(mesh.vertices) - len(result.vertices), "Dropped {}.", f"unused {mesh.words[0]}")


def _check_coordinates(mesh: PolygonMesh) -> None:
    bad = np.flatnonzero(~(np.abs(mesh.vertices) <= MAX_COORDINATE).all(axis=1))
    if len(bad):
        raise InputError(
            f"{mesh.name}: {mesh.describe_vertex(bad[0])} has no usable position. "
            f"Coordinates must be numbers below {MAX_COORDINATE:g}."
        )


def _welded(mesh: PolygonMesh) -> PolygonMesh:
    vertex_word, face_word = mesh.words
    closed_up = collapsed(mesh)
    whole = _with_faces(_without_degenerate(closed_up))
    single = _without_repeats(whole, np.arange(len(whole.vertices)))
    place = open_places(single)
    loose = single.face_sums(single.sharing) == single.sizes
    if loose.any():
        single = _without_repeats(single, place, among=loose)
    joined = stitched(single, place)
    merged = len(mesh.vertices) - len(joined.vertices)
    return (
        _compact(joined)
        .noting(merged, "Welded {} to another at the same position.", vertex_word)
        .noting(len(mesh.sizes) - len(whole.sizes), "Dropped {} without area.", face_word)
        .noting(len(whole.sizes) - len(single.sizes), "Dropped {}.", f"duplicate {face_word}")
    )


def _without_degenerate(mesh: PolygonMesh) -> PolygonMesh:
    """A corner given twice in a row counts once, which is how many formats store a triangle."""
    mesh = _with_faces(mesh.keeping_corners(mesh.corners != mesh.heads))
    spokes = mesh.vertices[mesh.corners] - mesh.vertices[mesh.corners[mesh.starts]][mesh.face_of]
    spans = mesh.face_sums(np.linalg.norm(np.cross(spokes, spokes[mesh.following]), axis=1))
    reach = mesh.face_sums(np.linalg.norm(spokes, axis=1))
    # A sliver between other faces holds them together; only one that stands alone can go.
    loose_line = (spans <= ROUNDING * reach**2) & (mesh.face_sums(mesh.sharing) == mesh.sizes)

    visits, counts = np.unique(mesh.face_of << 32 | mesh.corners, return_counts=True)
    repeated = visits[counts > 1]
    for visit in repeated[mesh.sizes[repeated >> 32] > 4][:1]:
        raise InputError(
            f"{mesh.name}: {mesh.describe_face(visit >> 32)} passes twice through "
            f"{mesh.describe_vertex(visit & 0xFFFFFFFF)}. Cut it into simple polygons."
        )
    kept = (mesh.sizes >= 3) & ~loose_line
    kept[repeated >> 32] = False
    return mesh.keeping_faces(kept)


def _without_repeats(mesh: PolygonMesh, place: Integers, among: Booleans | None = None) -> PolygonMesh:
    """Without the faces that have the same edges, between the vertices' places, as an earlier one."""
    edges = pair_keys(place[mesh.corners], place[mesh.heads])
    kept = np.ones(len(mesh.sizes), bool)
    for size in np.unique(mesh.sizes):
        faces = np.flatnonzero((mesh.sizes == size) & (True if among is None else among))
        rows = np.sort(edges[mesh.starts[faces, None] + np.arange(size)], axis=1)
        order = np.lexsort(rows.T)
        kept[faces[order[1:]]] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    return mesh.keeping_faces(kept)


def _check_manifold(mesh: PolygonMesh) -> None:
    crowded = np.flatnonzero(mesh.sharing > 2)
    if len(crowded):
        side = crowded[0]
        others = len(np.unique(mesh.edge_of[crowded])) - 1
        raise InputError(
            f"{mesh.name} is non-manifold: {mesh.sharing[side]} faces meet in {mesh.describe_side(side)}, "
            f"among them {mesh.describe_face(mesh.face_of[side])}"
            + (f"; {others:,} more edges are like it" if others > 1 else "")
            + ". A surface has at most two faces at an edge: delete inner walls, or move the parts apart."
        )


def oriented(mesh: PolygonMesh) -> PolygonMesh:
    # Each face is two nodes, as given and turned. A part is orientable if its nodes fall into two groups.
    count = len(mesh.sizes)
    first, second = twin_sides(mesh)
    left, right = mesh.face_of[first], mesh.face_of[second]
    clash = mesh.corners[first] == mesh.corners[second]
    groups = linked_groups(
        2 * count, np.concatenate([left, left + count]), np.concatenate([right + count * clash, right + count * ~clash])
    )
    as_given, as_turned = groups[:count], groups[count:]
    if (twisted := as_given == as_turned).any():
        side = first[_twisted_edge(count, left, right, clash, int(twisted.argmax()))]
        raise InputError(
            f"{mesh.name} is non-orientable, like a Möbius strip: going round it, "
            f"{mesh.describe_face(mesh.face_of[side])} meets its neighbour back to front in "
            f"{mesh.describe_side(side)}. A CAD surface needs two sides: cut the mesh open there, with a gap."
        )
    part, turn = np.minimum(as_given, as_turned), as_given > as_turned
    volumes = np.bincount(part, np.where(turn, -1, 1) * _cone_volumes(mesh, part))
    is_open = np.bincount(part, mesh.face_sums(mesh.sharing == 1)) > 0
    outvoted = 2 * np.bincount(part, turn) > np.bincount(part)
    turn ^= np.where(is_open, outvoted, volumes < 0)[part]
    return mesh.turned(turn).noting(int(turn.sum()), "Turned {} that faced the wrong way.", mesh.words[1])


def _cone_volumes(mesh: PolygonMesh, part: Integers) -> Floats:
    """Per face, a multiple of the signed volume between it and one point of its part."""
    apex = np.zeros((part.max() + 1, 3))
    apex[part] = mesh.vertices[mesh.corners[mesh.starts]]
    points = (mesh.vertices[mesh.corners] - apex[part[mesh.face_of]]) / diagonal(mesh.vertices)
    centres = mesh.face_sums(points) / mesh.sizes[:, None]
    return (centres * mesh.face_sums(np.cross(points, points[mesh.following]))).sum(axis=1)


def _twisted_edge(count: int, left: Integers, right: Integers, clash: Booleans, seed: int) -> int:
    """An inner edge at which the winding, carried outwards from face `seed`, meets itself reversed."""
    graph = coo_array((np.ones(len(left)), (left, right)), shape=(count, count))
    order, parents = breadth_first_order(graph, seed, directed=False)
    clashing = dict(zip(pair_keys(left, right).tolist(), clash.tolist()))
    turn, reached = np.zeros(count, bool), np.isin(left, order)
    for face, key in zip(order[1:], pair_keys(order[1:], parents[order[1:]]).tolist()):
        turn[face] = turn[parents[face]] ^ clashing[key]
    return int((reached & (turn[left] ^ turn[right] ^ clash)).argmax())


def with_own_vertices(mesh: PolygonMesh) -> PolygonMesh:
    """One vertex per fan of faces, where several fans touch in a point."""
    first, second = twin_sides(mesh)
    fans = linked_groups(
        len(mesh.corners), np.concatenate([first, second]), mesh.following[np.concatenate([second, first])]
    )
    originals = mesh.corners[first_members(fans)]
    if len(originals) == len(mesh.vertices):
        return mesh
    order = np.argsort(originals, kind="stable")
    return mesh.renumbered(originals[order], np.argsort(order)[fans]).noting(
        int((np.bincount(originals) > 1).sum()),
        "Gave faces that touch only in a point their own copies of {}.",
        mesh.words[0],
    )
