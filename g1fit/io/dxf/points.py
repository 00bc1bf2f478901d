"""The points of a DXF drawing: spot heights, the vertices of contour lines and faces, and survey symbols."""

from collections import Counter
from os import PathLike

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.dxf.curves import CONTOUR_TOLERANCE, check_coordinates, traced
from g1fit.io.dxf.faces import Faces, entity_faces
from g1fit.io.dxf.loading import guarded
from g1fit.io.dxf.model_space import CURVES, FACES, ModelSpace, PlacedEntity, open_model_space
from g1fit.io.layers import listed
from g1fit.meshes.linework import Linework, fan_triangles, polyline_segments
from g1fit.meshes.polygons import counted
from g1fit.meshes.welding import first_members, identical_rows

_MARKERS = frozenset({"LINE", "ARC", "CIRCLE", "ELLIPSE"})


def read_dxf_points(
    path: str | PathLike[str], layer: str | None = None
) -> tuple[Floats, Linework, str | None, list[str]]:
    """The points (n, 3), POINT entities first and in order; the lines and faces; the declared units; notes."""
    model_space = open_model_space(path, layer)
    notes = list(model_space.notes)
    spots, others = _sources(model_space)
    found = [(item, _position(item, model_space.name)) for item in spots]
    faces = {item: entity_faces(item, model_space.name) for item in others if item.kind in FACES}
    curves = dict(traced([item for item in others if item.kind in CURVES], CONTOUR_TOLERANCE, model_space.name))
    found += [(item, own.points) for item, own in faces.items()]
    found += [(item, np.concatenate(pieces)) for item, pieces in curves.items()]
    if layer is None:
        found = _with_heights(found, notes, model_space.name)
        found = _without_markers(found, notes, model_space.name)
    if not any(len(points) for _, points in found):
        raise model_space.lacking("points, contour lines or faces")

    points = np.concatenate([points for _, points in found])
    # Lines share their ends and faces their corners; only POINT entities are repeated on purpose.
    kept = np.arange(len(points)) < sum(item.kind == "POINT" for item, _ in found)
    kept[first_members(identical_rows(points))] = True
    kinds = Counter(item.kind for item, _ in found)
    layers = {item.layer for item, _ in found}
    if len(layers) > 1 or set(kinds) != {"POINT"}:
        read = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
        hint = "; --layer picks among them" if len(layers) > 1 else ""
        notes.append(
            f"Read {read} from {counted(len(layers), 'layer')} of {model_space.name} ({listed(layers)}){hint}."
        )
    lines = Linework(polyline_segments([piece for item, _ in found for piece in curves.get(item, ())]))
    linework = Linework.joined([lines, *(_triangles(faces[item]) for item, _ in found if item in faces)])
    return points[kept], linework, model_space.units, notes


def _triangles(faces: Faces) -> Linework:
    corners = np.array([corner for polygon in faces.polygons for corner in polygon], np.int64)
    return Linework(triangles=fan_triangles(faces.points, corners, np.array([*map(len, faces.polygons)], np.int64)))


def _sources(model_space: ModelSpace) -> tuple[list[PlacedEntity], list[PlacedEntity]]:
    """The items that are one point each, and those that have vertices."""
    points, inserts = model_space.of_kinds({"POINT"}), model_space.of_kinds({"INSERT"})
    symbols = model_space.symbols
    unmarked = symbols - {item.block for item in points}
    shapes = [item for item in model_space.of_kinds(CURVES | FACES) if item.block not in symbols]
    return points + [item for item in inserts if item.block in unmarked], shapes


def _position(item: PlacedEntity, name: str) -> Floats:
    dxf = item.entity.dxf
    with guarded(name):
        # An insert's matrix leads from its block, where the base point is the one that it marks.
        local = dxf.location if item.kind == "POINT" else item.entity.block().block.dxf.base_point
        point = item.placed(np.array([local.xyz]))
    check_coordinates(point, item, name)
    return point


def _with_heights(
    found: list[tuple[PlacedEntity, Floats]], notes: list[str], name: str
) -> list[tuple[PlacedEntity, Floats]]:
    """Frames, boundaries and hatching lie at height 0, on layers of their own."""
    raised = {item.layer for item, points in found if points[:, 2].any()}
    flat = {item.layer for item, _ in found} - raised
    if not raised or not flat:
        return found
    notes.append(f"Left out the layers of {name} that lie wholly at height 0 ({listed(flat)}); --layer reads them.")
    return [(item, points) for item, points in found if item.layer in raised]


def _without_markers(
    found: list[tuple[PlacedEntity, Floats]], notes: list[str], name: str
) -> list[tuple[PlacedEntity, Floats]]:
    """Beside points, loose lines and circles are crosses, leaders and marks."""
    markers = sum(item.kind in _MARKERS for item, _ in found)
    if not markers or not any(item.kind in ("POINT", "INSERT") for item, _ in found):
        return found
    notes.append(f"Left out the loose lines and circles beside the points of {name} ({markers:,}); --layer reads them.")
    return [(item, points) for item, points in found if item.kind not in _MARKERS]
