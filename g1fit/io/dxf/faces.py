"""The entities that store faces: 3DFACE, MESH, and POLYLINE as a polyface or a polygon mesh."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.dxf.curves import SPLINE_FRAME, check_coordinates
from g1fit.io.dxf.loading import guarded
from g1fit.io.dxf.model_space import PlacedEntity
from g1fit.io.meshes.indexed import grid_quads


@dataclass(frozen=True, eq=False)
class Faces:
    points: Floats
    polygons: list[list[int]]
    creases: list[list[int]] = field(default_factory=list)
    sharpness: list[float] = field(default_factory=list)


def entity_faces(item: PlacedEntity, name: str) -> Faces:
    with guarded(name):
        faces = _READERS[item.kind](item.entity)
        points = item.placed(faces.points.reshape(-1, 3))
    check_coordinates(points, item, name)
    for index in (index for row in faces.polygons + faces.creases for index in row):
        if not 0 <= index < len(points):
            raise InputError(
                f"{name}: a {item.kind} on layer {item.layer!r} uses a vertex that is out of range: "
                f"it has only {len(points):,}."
            )
    return replace(faces, points=points)


def _single_face(entity: Any) -> Faces:
    corners = [corner.xyz for corner in entity.wcs_vertices()]
    return Faces(np.array(corners), [list(range(len(corners)))])


def _subdivision_mesh(entity: Any) -> Faces:
    # A crease's value is the level up to which it stays sharp, or -1 for always.
    creases = [
        (list(edge), value if value > 0 else np.inf) for edge, value in zip(entity.edges, entity.creases) if value
    ]
    points, polygons = np.array(list(entity.vertices), float), [list(face) for face in entity.faces]
    return Faces(points, polygons, [edge for edge, _ in creases], [value for _, value in creases])


def _polyface(entity: Any) -> Faces:
    points = [vertex.dxf.location.xyz for vertex in entity.vertices if not vertex.is_face_record]
    records = [vertex.dxf for vertex in entity.vertices if vertex.is_face_record]
    # Counted from 1; a minus sign only hides the edge, and 0 means no corner.
    indices = [[record.get(f"vtx{corner}", 0) for corner in range(4)] for record in records]
    return Faces(np.array(points), [[abs(index) - 1 for index in row if index] for row in indices])


def _polygon_mesh(entity: Any) -> Faces:
    """Of a smoothed mesh, which stores its control net and its fitted vertices, the control net."""
    frame = [vertex for vertex in entity.vertices if vertex.dxf.flags & SPLINE_FRAME]
    points = np.array([vertex.dxf.location.xyz for vertex in frame or entity.vertices])
    rows, columns = entity.dxf.m_count, entity.dxf.n_count
    if min(rows, columns) < 1 or rows * columns != len(points):
        raise ValueError(f"a polygon mesh of {rows} by {columns} has {len(points)} vertices")
    wraps = ((0, int(entity.is_m_closed)), (0, int(entity.is_n_closed)))
    grid = np.pad(np.arange(len(points)).reshape(rows, columns), wraps, mode="wrap")
    return Faces(points, grid.ravel()[grid_quads(*grid.shape)].tolist())


_READERS = {"3DFACE": _single_face, "MESH": _subdivision_mesh, "POLYFACE": _polyface, "POLYMESH": _polygon_mesh}
