"""From the loose triangles of a scan to an oriented manifold, with a sentence for every change.

A cage with a fault is refused, since its maker can mend it. Nobody mends a scan by hand, so nothing is refused here
but a surface with only one side.
"""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.errors import InputError
from g1fit.meshes.polygons import PolygonMesh, counted, describe_point
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.triangles import area_vectors, lengths
from g1fit.meshes.repair import oriented, parts, twin_sides
from g1fit.meshes.welding import collapsed, first_members, identical_rows, linked_groups, open_places


def mended(facets: Floats, name: str, speck_area: float = tuning.SPECK_AREA) -> PolygonMesh:
    """From triangles (n, 3, 3). Closed parts face outwards."""
    corners = identical_rows(facets.reshape(-1, 3))
    vertices = facets.reshape(-1, 3)[first_members(corners)]
    mesh = collapsed(PolygonMesh(vertices, corners, np.full(len(facets), 3), name, words=("vertex", "triangle")))
    if not lengths(area_vectors(facets)).sum() > 0:
        raise InputError(f"{name} has no triangle with an area. Give its points alone, or a mesh with real faces.")
    mesh = _without_repeats(mesh)
    place = open_places(mesh)
    if welded := int(np.count_nonzero(place != np.arange(len(place)))):
        mesh = _without_repeats(mesh.renumbered(np.arange(len(place)), place[mesh.corners]))
        mesh = mesh.noting(welded, "Welded {} to another within rounding.", "vertex")
    return _facing_out(_without_specks(_manifold(mesh), speck_area))


def _facing_out(mesh: PolygonMesh) -> PolygonMesh:
    """The wall of a cavity is turned like any closed part, but it was right to face inwards, so that is no repair."""
    outward = oriented(mesh)
    if outward.repairs == mesh.repairs:
        return outward
    part, corners = parts(mesh), outward.vertices[outward.corners].reshape(-1, 3, 3)
    turned = np.bincount(part, mesh.face_sums(mesh.corners != outward.corners) > 0)
    kept = np.bincount(part) - turned
    lows, highs = np.full((len(kept), 3), np.inf), np.full((len(kept), 3), -np.inf)
    np.minimum.at(lows, part, corners.min(axis=1))
    np.maximum.at(highs, part, corners.max(axis=1))
    for inner in np.flatnonzero(turned > kept):
        around = ((lows < lows[inner]) & (highs > highs[inner])).all(axis=1)
        if around.any() and _windings(corners[around[part]] - corners[np.argmax(part == inner), 0]) % 2:
            turned[inner] = kept[inner]
    sentence = "Turned {} that faced the wrong way."
    return replace(outward, repairs=mesh.repairs).noting(int(turned.sum()), sentence, "triangle")


def _windings(corners: Floats) -> int:
    """How often triangles (n, 3, 3) enclose the origin, from their solid angles."""
    a, b, c = unit(corners.reshape(-1, 3)).reshape(-1, 3, 3).transpose(1, 0, 2)
    halves = np.arctan2(np.vecdot(a, np.cross(b, c)), 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a))
    return round(float(halves.sum()) / (2 * np.pi))


def _without_repeats(mesh: PolygonMesh) -> PolygonMesh:
    faces = np.sort(mesh.corners.reshape(-1, 3), axis=1)
    whole = (faces[:, 0] < faces[:, 1]) & (faces[:, 1] < faces[:, 2])
    first = np.bincount(first_members(identical_rows(faces)), minlength=len(faces)) > 0
    return (
        mesh.keeping_faces(whole & first)
        .noting(int(np.count_nonzero(~whole)), "Dropped {} without area.", "triangle")
        .noting(int(np.count_nonzero(whole & ~first)), "Dropped {}.", "duplicate triangle")
    )


def _manifold(mesh: PolygonMesh) -> PolygonMesh:
    """Cut apart where more than two faces share an edge, or fans of faces touch in a point."""
    crowded = np.flatnonzero(mesh.sharing > 2)
    cut = _with_own_fans(mesh)
    if len(crowded):
        place = describe_point(mesh.vertices[mesh.corners[crowded[0]]])
        sentence = f"Cut the surface at {{}} where more than two triangles meet; the first is at {place}."
        cut = cut.noting(len(np.unique(mesh.edge_of[crowded])), sentence, "edge")
    else:
        added = len(cut.vertices) - len(np.unique(mesh.corners))
        cut = cut.noting(added, "Added {} where triangles touch only in a point.", "vertex")
    while (tangled := cut.face_sums(cut.sharing > 2) > 0).any():
        cut = _with_own_fans(cut.keeping_faces(~tangled)).noting(int(tangled.sum()), "Dropped {}.", "tangled triangle")
    return cut


def _with_own_fans(mesh: PolygonMesh) -> PolygonMesh:
    first, second = twin_sides(mesh)
    if len(crowded := np.flatnonzero(mesh.sharing > 2)):
        one, other = _pairs(mesh.edge_of[crowded] << 32 | parts(mesh)[mesh.face_of[crowded]])
        first, second = np.r_[first, crowded[one]], np.r_[second, crowded[other]]
    alike = mesh.corners[first] == mesh.corners[second]
    at_tail, at_head = np.where(alike, [second, mesh.following[second]], [mesh.following[second], second])
    fans = linked_groups(len(mesh.corners), np.r_[first, mesh.following[first]], np.r_[at_tail, at_head])
    return mesh.renumbered(mesh.corners[first_members(fans)], fans)


def _pairs(keys: Integers) -> tuple[Integers, Integers]:
    """The places of the keys that occur just twice."""
    _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
    twice = np.flatnonzero(counts[groups] == 2)
    twice = twice[np.argsort(keys[twice])]
    return twice[::2], twice[1::2]


def _without_specks(mesh: PolygonMesh, speck_area: float) -> PolygonMesh:
    part, corners = parts(mesh), mesh.vertices[mesh.corners].reshape(-1, 3, 3)
    areas = np.bincount(part, lengths(area_vectors(corners)))
    specks = areas < speck_area * areas.max()
    if not specks.any():
        return mesh
    gone = specks[part]
    place = describe_point(corners[gone][0, 0])
    sentence = f"Dropped {{}} of {counted(gone.sum(), 'triangle')} in all; the first is at {place}."
    kept = mesh.keeping_faces(~gone)
    return kept.renumbered(*np.unique(kept.corners, return_inverse=True)).noting(int(specks.sum()), sentence, "speck")
