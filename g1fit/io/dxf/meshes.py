"""A mesh from a DXF drawing: its faces; or else its closed polylines; or else the cells between its lines."""

from dataclasses import replace
from os import PathLike

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.dxf.curves import traced
from g1fit.io.dxf.faces import Faces, entity_faces
from g1fit.io.dxf.model_space import CURVES, FACES, ModelSpace, open_model_space
from g1fit.io.meshes.indexed import checked
from g1fit.meshes.planar.network import network_cells
from g1fit.meshes.polygons import PolygonMesh
from g1fit.meshes.welding import SEAM_WIDTH, diagonal, open_places, stitched

_COARSE = 0.1  # curved pieces only have to be told from straight ones


def read_dxf_mesh(path: str | PathLike[str], layer: str | None = None) -> PolygonMesh:
    model_space = open_model_space(path, layer)
    if stored := model_space.of_kinds(FACES):
        mesh = _gathered([entity_faces(item, model_space.name) for item in stored], model_space.name)
        unused = len(model_space.of_kinds(CURVES))
    else:
        mesh, unused = _drawn(model_space)
    if not len(mesh.sizes):
        raise model_space.lacking(
            "mesh (faces, closed four-sided polylines or a network of lines)", "For an outline, use `g1fit mesh`."
        )
    mesh = replace(mesh, units=model_space.units, repairs=(*model_space.notes, *mesh.repairs))
    return checked(mesh, first=1).noting(unused, "Dropped {} outside the mesh's faces.", "line")


def is_dxf_mesh(path: str | PathLike[str], layer: str | None = None) -> bool:
    """Whether the drawing has faces, or is mostly quads and triangles that share sides. An outline has neither."""
    model_space = open_model_space(path, layer)
    if model_space.of_kinds(FACES):
        return True
    try:
        mesh, unused = _drawn(model_space)
    except InputError:
        return False
    if len(mesh.sizes) < 2 or 2 * (mesh.sizes <= 4).sum() <= len(mesh.sizes) or 2 * unused > len(mesh.sizes):
        return False
    mesh = stitched(mesh, open_places(mesh))
    return bool((mesh.face_sums(mesh.sharing > 1) > 0).mean() > 0.5)


def _drawn(model_space: ModelSpace) -> tuple[PolygonMesh, int]:
    """The mesh that the curves draw, and how many of their pieces it does not use."""
    curves = [pieces for _, pieces in traced(model_space.of_kinds(CURVES), _COARSE, model_space.name)]
    total = sum(map(len, curves))
    polygons = [np.array([piece[0] for piece in pieces]) for pieces in curves if _is_face(pieces)]
    sides = sum(map(len, polygons))
    lines = [piece for pieces in curves for piece in pieces if len(piece) == 2]
    # A few closed polylines among many lines are a border or a hole, drawn with the rectangle tool.
    if sides == len(lines) or (len(polygons) > 1 and sides > 2 * (len(lines) - sides)):
        return _gathered(
            [Faces(points, [list(range(len(points)))]) for points in polygons], model_space.name
        ), total - sides
    mesh, loose = network_cells(np.array(lines), model_space.name)
    return mesh, loose + total - len(lines)


def _is_face(pieces: list[Floats]) -> bool:
    if len(pieces) not in (3, 4) or any(len(piece) != 2 for piece in pieces):
        return False
    return bool(np.linalg.norm(pieces[0][0] - pieces[-1][1]) <= SEAM_WIDTH * diagonal(np.concatenate(pieces)))


def _gathered(entities: list[Faces], name: str) -> PolygonMesh:
    corners: list[int] = []
    creases: list[int] = []
    offset = 0
    for faces in entities:
        corners += [offset + index for polygon in faces.polygons for index in polygon]
        creases += [offset + index for edge in faces.creases for index in edge]
        offset += len(faces.points)
    return PolygonMesh(
        np.concatenate([np.empty((0, 3)), *(faces.points for faces in entities)]),
        np.array(corners, np.int64),
        np.array([len(polygon) for faces in entities for polygon in faces.polygons], np.int64),
        name,
        creases=np.reshape(creases, (-1, 2)) if creases else None,
        sharpness=np.array([value for faces in entities for value in faces.sharpness]) if creases else None,
    )
