"""What a DXF drawing shows: its model space, with blocks put in place and layers chosen."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.dxf.loading import guarded, load_document
from g1fit.io.layers import chosen_layers, listed
from g1fit.io.text import read_bytes
from g1fit.meshes.polygons import counted

MAX_BLOCK_DEPTH = 64
MAX_BLOCK_ENTITIES = 1_000_000  # placed by blocks; what a file lists itself is bounded by its size
MAX_BLOCK_VERTICES = 20_000_000

CURVES = frozenset({"LINE", "ARC", "CIRCLE", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE"})
FACES = frozenset({"3DFACE", "MESH", "POLYFACE", "POLYMESH"})
_SYMBOL_COPIES = 3
_OPAQUE = frozenset({"3DSOLID", "BODY", "REGION", "SURFACE", "PLANESURFACE", "ACAD_PROXY_ENTITY", "XREF"})


@dataclass(frozen=True, eq=False)
class PlacedEntity:
    """An entity in its place. `matrix` (4, 4) acts on rows; `block` names the innermost block around it, and
    `insert` is the entity that places that.
    """

    entity: Any
    kind: str
    layer: str
    matrix: Floats | None = None
    block: str | None = None
    insert: Any = None

    def placed(self, points: Floats) -> Floats:
        return points if self.matrix is None else points @ self.matrix[:3, :3] + self.matrix[3, :3]


@dataclass(frozen=True, eq=False)
class ModelSpace:
    name: str
    layer: str | None
    items: list[PlacedEntity]
    units: str | None
    notes: list[str]

    def of_kinds(self, kinds: Iterable[str]) -> list[PlacedEntity]:
        return [item for item in self.items if item.kind in kinds]

    @property
    def symbols(self) -> set[str | None]:
        """The blocks that mark points: placed often, and without faces."""
        copies = Counter(item.block for item in self.of_kinds({"INSERT"}))
        raised = {item.block for item in self.of_kinds(FACES)}
        return {block for block, count in copies.items() if count >= _SYMBOL_COPIES} - raised

    def lacking(self, wanted: str, remedy: str = "") -> InputError:
        """The error for a drawing without what the command needs, saying what it has instead."""
        kinds = Counter(item.kind for item in self.items)
        found = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common(8)) or "nothing"
        where = f"on layer {self.layer!r}" if self.layer else "in its model space"
        return InputError(
            " ".join([f"{self.name} has no {wanted} {where}; it has {found}.", *self.notes, remedy]).strip()
        )


def open_model_space(path: str | PathLike[str], layer: str | None = None, option: str = "--layer") -> ModelSpace:
    """`layer` is a name or several with commas between, in any case. Without it, all visible layers count."""
    name = str(path)
    document, units, notes = load_document(read_bytes(path), name)
    with guarded(name):
        _check_blocks(document, name)
        frozen = {_layer_name(entry.dxf.name).casefold() for entry in document.layers if entry.is_frozen()}
        hidden = {
            _layer_name(entry.dxf.name).casefold() for entry in document.layers if entry.is_off() or entry.is_frozen()
        }
        items = list(_items(document.modelspace(), frozen, None))
    if layer is None:
        # Dimensions keep their definition points on a layer of their own.
        items = [item for item in items if item.layer.casefold() != "defpoints"]
        unseen = sorted({item.layer for item in items if item.layer.casefold() in hidden})
        if unseen:
            items = [item for item in items if item.layer.casefold() not in hidden]
            notes.append(f"Left out the hidden layers of {name} ({listed(unseen)}); {option} reads them.")
    else:
        chosen = chosen_layers((item.layer for item in items), layer, name)
        items = [item for item in items if item.layer in chosen]
    for kind, count in sorted(Counter(item.kind for item in items if item.kind in _OPAQUE).items()):
        notes.append(
            f"Left out {counted(count, f'{kind} object')} of {name}; explode such objects to curves or meshes."
        )
    return ModelSpace(name, layer, items, units, notes)


def _layer_name(stored: str) -> str:
    from ezdxf.lldxf.encoding import decode_dxf_unicode

    return decode_dxf_unicode(stored) if "\\U+" in stored else stored


def _items(entities: Iterable[Any], frozen: set[str], owner: PlacedEntity | None) -> Iterator[PlacedEntity]:
    matrix, inherited, block = (owner.matrix, owner.layer, owner.block) if owner else (None, "0", None)
    for entity in entities:
        kind = entity.dxftype()
        if not entity.dxf.is_supported("layer"):
            yield PlacedEntity(entity, kind, inherited)
            continue
        if entity.dxf.invisible:
            continue
        # What a block draws on layer 0 takes the layer that the block is placed on. Freezing that hides it all.
        follows = entity.dxf.layer == "0" or (owner and inherited.casefold() in frozen)
        layer = inherited if follows else _layer_name(entity.dxf.layer)
        if kind == "POLYLINE":
            kind = "POLYFACE" if entity.is_poly_face_mesh else "POLYMESH" if entity.is_polygon_mesh else kind
        if kind != "INSERT":
            yield PlacedEntity(entity, kind, layer, matrix, block, owner and owner.entity)
            continue
        content = entity.block()
        if content is None or content.block_record.is_xref:
            yield PlacedEntity(entity, "XREF", layer, matrix, block)
            continue
        for own in _placements(entity):
            inner = own if matrix is None else own @ matrix
            yield (placed := PlacedEntity(entity, kind, layer, inner, content.name, entity))
            yield from _items(content, frozen, placed)


def _grid(insert: Any) -> tuple[int, int]:
    dxf = insert.dxf
    return max(dxf.column_count, 1) if dxf.column_spacing else 1, max(dxf.row_count, 1) if dxf.row_spacing else 1


def _placements(insert: Any) -> Iterator[Floats]:
    """One matrix per copy. Points are transformed, not entities: a stretched arc is no longer an arc."""
    from ezdxf.math import Vec3

    first = np.array(list(insert.matrix44().rows()))
    for column, row in np.ndindex(_grid(insert)):
        step = Vec3(column * insert.dxf.column_spacing, row * insert.dxf.row_spacing)
        matrix = first.copy()
        matrix[3, :3] += insert.ocs().to_wcs(step.rotate_deg(insert.dxf.rotation)).xyz
        yield matrix


def _check_blocks(document: Any, name: str) -> None:
    """Count what the blocks would place, without placing it."""
    known: dict[str, tuple[int, int, int]] = {}

    def weight(entities: Iterable[Any], around: tuple[str, ...]) -> tuple[int, int, int]:
        count = vertices = depth = 0
        for entity in entities:
            content = entity.block() if entity.dxftype() == "INSERT" else None
            if content is None:
                count, vertices = count + bool(around), vertices + (_vertex_count(entity) if around else 0)
                continue
            if content.name in around:
                raise InputError(f"{name}: block {content.name!r} contains itself. Remove that reference.")
            if content.name not in known and len(around) <= MAX_BLOCK_DEPTH:
                known[content.name] = weight(content, (*around, content.name))
            inner_count, inner_vertices, inner_depth = known.get(content.name, (0, 0, MAX_BLOCK_DEPTH))
            columns, rows = _grid(entity)
            count += columns * rows * (inner_count + 1)
            vertices += columns * rows * inner_vertices
            depth = max(depth, inner_depth + 1)
            if depth > MAX_BLOCK_DEPTH:
                raise InputError(f"{name} nests blocks more than {MAX_BLOCK_DEPTH} deep. Explode them.")
        return count, vertices, depth

    count, vertices, _ = weight(document.modelspace(), ())
    if count > MAX_BLOCK_ENTITIES or vertices > MAX_BLOCK_VERTICES:
        raise InputError(
            f"{name}: its blocks place {count:,} entities with {vertices:,} vertices; the limits are "
            f"{MAX_BLOCK_ENTITIES:,} and {MAX_BLOCK_VERTICES:,}. Save the part that you need to a file of its own."
        )


def _vertex_count(entity: Any) -> int:
    stores = {"POLYLINE": "vertices", "MESH": "vertices", "LWPOLYLINE": "lwpoints", "SPLINE": "control_points"}
    return len(getattr(entity, stores[entity.dxftype()])) if entity.dxftype() in stores else 1
