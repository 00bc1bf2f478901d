"""The points of a DXF drawing: spot heights, the vertices of contour lines and faces, and survey symbols."""

import re
from collections import Counter
from os import PathLike

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.dxf.curves import CONTOUR_TOLERANCE, check_coordinates, traced
from g1fit.io.dxf.faces import Faces, entity_faces
from g1fit.io.dxf.loading import guarded
from g1fit.io.dxf.model_space import CURVES, FACES, ModelSpace, PlacedEntity, open_model_space
from g1fit.io.layers import listed
from g1fit.io.points.no_data import zero_is_apart
from g1fit.io.points.table.header import height_columns
from g1fit.meshes.linework import Linework, fan_triangles, polyline_segments
from g1fit.meshes.polygons import counted, describe_point
from g1fit.meshes.welding import first_members, identical_rows

_LEVEL = re.compile(r"[^\d+-]{0,8}([-+]?[0-9]+(?:[.,][0-9]+)?)\D{0,6}")  # such as RL=100.48 m
_MARKERS = frozenset({"LINE", "ARC", "CIRCLE", "ELLIPSE"})

Found = list[tuple[PlacedEntity, Floats]]


def read_dxf_points(
    path: str | PathLike[str], layer: str | None = None
) -> tuple[Floats, Linework, str | None, list[str], list[str]]:
    """The points (n, 3), POINT entities first and in order; the lines and faces; the units; notes; warnings."""
    model_space = open_model_space(path, layer)
    notes = list(model_space.notes)
    spots, others = _sources(model_space)
    found = [(item, _position(item, model_space.name)) for item in spots]
    found = _with_labelled_heights(found, notes, model_space.name)
    faces = {item: entity_faces(item, model_space.name) for item in others if item.kind in FACES}
    curves = dict(traced([item for item in others if item.kind in CURVES], CONTOUR_TOLERANCE, model_space.name))
    found += [(item, own.points) for item, own in faces.items()]
    found += [(item, np.concatenate(pieces)) for item, pieces in curves.items()]
    if layer is None:
        found = _with_heights(found, notes, model_space.name)
        found = _without_markers(found, notes, model_space.name)
    if not any(len(points) for _, points in found):
        raise model_space.lacking("points, contour lines or faces")
    warnings: list[str] = []
    found = _without_frames(found, notes, warnings, model_space, may_drop=layer is None)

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
    return points[kept], linework, model_space.units, notes, warnings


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


def _with_heights(found: Found, notes: list[str], name: str) -> Found:
    """Frames, boundaries and hatching lie at height 0, on layers of their own."""
    raised = {item.layer for item, points in found if points[:, 2].any()}
    flat = {item.layer for item, _ in found} - raised
    if not raised or not flat:
        return found
    notes.append(f"Left out the layers of {name} that lie wholly at height 0 ({listed(flat)}); --layer reads them.")
    return [(item, points) for item, points in found if item.layer in raised]


def _with_labelled_heights(found: Found, notes: list[str], name: str) -> Found:
    """Survey symbols are often placed at height 0, with their level in an attribute."""
    tags: Counter[str] = Counter()
    for item, point in found:
        if point[0, 2] or item.insert is None:
            continue
        texts = {attribute.dxf.tag: attribute.dxf.text for attribute in item.insert.attribs}
        for tag in (list(texts)[column] for column in height_columns(list(texts))):
            if level := _LEVEL.fullmatch(texts[tag].strip().replace("−", "-")):
                point[0, 2] = float(level[1].replace(",", "."))
                tags[tag] += 1
                break
    if tags:
        notes.append(
            f"Took the heights of {counted(tags.total(), 'block')} of {name} from the attribute {listed(tags)}."
        )
    return found


def _without_frames(found: Found, notes: list[str], warnings: list[str], drawing: ModelSpace, may_drop: bool) -> Found:
    """What lies at height 0 on a layer with heights is a frame or a title, unless the ground comes near 0."""
    name = drawing.name
    heights = np.concatenate([np.empty(0), *(points[:, 2] for _, points in found if points[:, 2].any())])
    if not len(heights):
        labels = [
            item
            for item in drawing.items
            if item.kind in ("TEXT", "MTEXT") or (item.kind == "INSERT" and item.entity.attribs)
        ]
        if len(labels) > 2:
            raise InputError(
                f"{name}: all heights are 0. If its texts or attributes give the levels, move the points to those "
                "heights in your CAD program, or export them as a table."
            )
        warnings.append(f"All heights in {name} are 0.")
        return found
    flat = [(item, points) for item, points in found if item.kind not in FACES and not points[:, 2].any()]
    if may_drop and flat and np.ptp(heights) > 0 and zero_is_apart(heights):
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in Counter(item.kind for item, _ in flat).items())
        notes.append(
            f"Left out what lies at height 0 in {name}, far from all else, as a frame or title does ({kinds})."
        )
        return [(item, points) for item, points in found if item.kind in FACES or points[:, 2].any()]
    for item, points in flat:
        # A contour at 0 winds, while a frame's sides run along the axes.
        if len(points) > 1 and (np.diff(points[:, :2], axis=0) == 0).any(axis=1).all():
            warnings.append(
                f"A {item.kind} of {name} at height 0, from {describe_point(points[0, :2])}, looks like a frame but "
                "was used as ground. If it is one, move it to a layer of its own."
            )
            break
    return found


def _without_markers(found: Found, notes: list[str], name: str) -> Found:
    """Beside points, loose lines and circles are crosses, leaders and marks."""
    markers = sum(item.kind in _MARKERS for item, _ in found)
    if not markers or not any(item.kind in ("POINT", "INSERT") for item, _ in found):
        return found
    notes.append(f"Left out the loose lines and circles beside the points of {name} ({markers:,}); --layer reads them.")
    return [(item, points) for item, points in found if item.kind not in _MARKERS]
