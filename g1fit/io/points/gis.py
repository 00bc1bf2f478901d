"""Shapefile, GeoPackage, GeoJSON, KML and GPX, through pyogrio: as points, lines or outlines."""

import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.layers import chosen_layers, listed
from g1fit.io.points.crs import borne_out, units_from_system
from g1fit.io.points.extras import extra_module
from g1fit.io.points.features import Features
from g1fit.io.points.gis_copy import GisCopy, checked_copy
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.no_data import zero_is_apart
from g1fit.io.points.reader import PointFile, ReadOptions
from g1fit.io.points.table.header import column_unit, height_columns, names_depths
from g1fit.io.points.table.numerals import number_styles
from g1fit.io.text import parsing
from g1fit.meshes.polygons import counted
from g1fit.units import MILLIMETRES

MAX_FEATURES = 20_000_000

_POINT, _LINE, _RING, _POLYGON, _FIRST_COLLECTION = range(5)
# GEOS knows no TIN and no triangle, which are laid out as a multipolygon and a polygon are.
_TIN, _TRIANGLE, _MULTIPOLYGON_Z, _POLYGON_Z = (b"\1" + code.to_bytes(4, "little") for code in (1016, 1017, 1006, 1003))


@dataclass(frozen=True, eq=False)
class _Layer:
    """`shapes` are points, lines and polygons; `owners` the row of each in the `fields`."""

    title: str
    shapes: Any
    owners: Any
    fields: dict[str, Any]
    units: DeclaredUnits
    shapeless: int

    def of_kind(self, *kinds: int) -> Any:
        return self.shapes[np.isin(shapely.get_type_id(self.shapes), kinds)]


def open_gis(path: Path, options: ReadOptions) -> PointFile:
    return read_gis(path, options.layer, options.columns, options.depth).point_file(("layer", "columns"))


def read_gis(
    path: Path, layer: str | None, field: str | None = None, depth: bool = False, lines_only: bool = False
) -> Features:
    """Everything that has heights, in its geometry or in a field. Polygons are faces if all are triangles."""
    name = str(path)
    copy, layers = _read_layers(path, layer, depth)
    if lines_only:
        layers = [own for own in layers if len(own.of_kind(_LINE, _RING, _POLYGON))]
        if not layers:
            raise InputError(f"{name} has points there, but no lines.")
    notes = list(copy.notes)
    raised = [own for own in (_with_heights(own, copy.kind, name, field, depth, notes) for own in layers) if own]
    if not raised:
        fields = listed(field for own in layers for field in own.fields) or "none"
        raise InputError(
            f"{name} has no heights: its shapes are flat, and no field is named as a height. Its fields: {fields}. "
            "For points, name the field with --columns; for a boundary, give the file with --outline."
        )
    if flat := {own.title for own in layers} - {own.title for own in raised}:
        notes.append(f"left out its layers without heights ({listed(flat)}).")
    whole = _joined(raised, name, notes)
    whole = _without_flat_shapes(whole, notes) if layer is None and not depth else whole
    rings = shapely.get_rings(whole.of_kind(_POLYGON))
    are_faces = (shapely.get_num_coordinates(rings) == 4).all() and len(rings) == len(whole.of_kind(_POLYGON))
    faces = rings if are_faces and not lines_only else rings[:0]
    lines = _polylines(np.concatenate([whole.of_kind(_LINE, _RING), rings[len(faces) :]]))
    triangles = shapely.get_coordinates(faces, include_z=True).reshape(-1, 4, 3)[:, :3]
    points = shapely.get_coordinates(whole.of_kind(_POINT), include_z=True)
    return Features(name, copy.kind, whole.units, points, lines, triangles, tuple(notes))


def read_gis_boundary(path: Path, layer: str | None) -> tuple[Features, bool]:
    """The rings around all polygons together, else the lines, in plan; and whether they are rings."""
    name, notes = str(path), list[str]()
    copy, layers = _read_layers(path, layer)
    areas = [own for own in layers if len(own.of_kind(_POLYGON))]
    drawn = areas or [own for own in layers if len(own.of_kind(_LINE, _RING))]
    if not drawn:
        raise InputError(f"{name} has points there, but no polygon and no line to make an outline of.")
    whole = _joined(drawn, name, notes)
    shapes = whole.of_kind(_POLYGON) if areas else whole.of_kind(_LINE, _RING)
    # A faulty polygon goes on as it is, to be refused with its place.
    if areas and len(shapes) > 1 and shapely.is_valid(shapes).all():
        shapes = shapely.get_parts(shapely.union_all(shapes))
    lines = _polylines(shapely.get_rings(shapes) if areas else shapes)
    return Features(name, copy.kind, whole.units, lines=lines, notes=tuple(notes)), bool(areas)


def has_points(path: Path) -> bool:
    return any(len(own.of_kind(_POINT)) > 2 for own in _read_layers(path, None)[1])


def _read_layers(path: Path, layer: str | None, depth: bool = False) -> tuple[GisCopy, list[_Layer]]:
    name = str(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = checked_copy(path, Path(folder), depth)
        pyogrio = extra_module("pyogrio", "gis", name)
        with parsing(name, copy.kind), warnings.catch_warnings(action="ignore"):
            titles = copy.layers or [title for title, kind in pyogrio.list_layers(copy.source) if kind]
            shown = [path.stem] if copy.kind == "shapefile" else titles
            chosen = set(shown) if layer is None else chosen_layers(shown, layer, name)
            layers = [_layer(pyogrio, copy, row, title, name) for row, title in enumerate(shown) if title in chosen]
            # GDAL drops what it cannot parse, and at most warns.
            if (read := sum(shapely.get_num_coordinates(own.shapes).sum() for own in layers)) < copy.positions:
                raise ValueError(f"only {read:,} of its {copy.positions:,} positions belong to sound shapes")
    if not (layers := [own for own in layers if len(own.shapes)]):
        raise InputError(f"{name} has no points, lines or polygons{f' on layer {layer!r}' if layer else ''}.")
    return copy, layers


def _layer(pyogrio: Any, copy: GisCopy, row: int, title: str, name: str) -> _Layer:
    # Folders of a KML file may share their name, and other files have layers that are not listed.
    settings = {"layer": row if copy.kind in ("KML", "shapefile") else title}
    settings |= {"ELE_AS_25D": "YES"} if copy.kind == "GPX" else {}
    if pyogrio.read_info(copy.source, force_feature_count=True, **settings)["features"] > MAX_FEATURES:
        raise InputError(f"{name} has over {MAX_FEATURES:,} features in a layer. Export its points as LAZ or CSV.")
    about, _, records, columns = pyogrio.raw.read(copy.source, **settings)
    records = [] if records is None else records
    plain = [
        record.replace(_TIN, _MULTIPOLYGON_Z).replace(_TRIANGLE, _POLYGON_Z)
        if record and _TIN in record[:14]
        else record
        for record in records
    ]
    shapes, owners = shapely.from_wkb(np.array(plain, object), on_invalid="fix"), np.arange(len(plain))
    while (shapely.get_type_id(shapes) >= _FIRST_COLLECTION).any():
        shapes, rows = shapely.get_parts(shapes, return_index=True)
        owners = owners[rows]
    filled = shapely.get_num_coordinates(shapes) > 0
    shapeless = len(plain) - len(np.unique(owners[filled]))
    units = borne_out(copy.units or units_from_system(about["crs"] or ""), shapely.get_coordinates(shapes))
    return _Layer(title, shapes[filled], owners[filled], dict(zip(about["fields"], columns)), units, shapeless)


def _with_heights(
    layer: _Layer, kind: str, name: str, field: str | None, depth: bool, notes: list[str]
) -> _Layer | None:
    """Programs write 0 for the height of a flat shape, so a field counts where the shapes have no other."""
    xyz, rows = shapely.get_coordinates(layer.shapes, include_z=True, return_index=True)
    titles, raised = list(layer.fields), field is None and np.nan_to_num(xyz[:, 2]).any()
    if raised:  # soundings lie at the boat's height
        named = [titles[column] for column in height_columns(titles, depth) if depth and names_depths(titles[column])]
    elif field is None:
        named = [titles[column] for column in height_columns(titles, depth)]
    else:
        named = [title for title in titles if title.casefold() == field.split(",")[-1].strip().casefold()]
    for title in named:
        if np.isfinite(values := _numbers(layer.fields[title], name, title)).any():
            others = f", not from {listed(set(named) - {title})}" if len(named) > 1 else ""
            notes.append(f"heights were taken from the field {title!r}{others}; --columns names another.")
            xyz[:, 2] = values[layer.owners[rows]]
            units = replace(
                layer.units, vertical=column_unit(title) or layer.units.vertical, depths=names_depths(title)
            )
            return replace(layer, shapes=shapely.set_coordinates(shapely.force_3d(layer.shapes), xyz), units=units)
    if not raised:
        return None
    return replace(layer, units=replace(layer.units, vertical=MILLIMETRES["m"])) if kind in ("KML", "GPX") else layer


def _without_flat_shapes(layer: _Layer, notes: list[str]) -> _Layer:
    """Beside high ground, a shape at height 0 is a boundary or a label. Above a hollow it may be the shore."""
    xyz, rows = shapely.get_coordinates(layer.shapes, include_z=True, return_index=True)
    kept = np.bincount(rows, np.nan_to_num(xyz[:, 2]) != 0) > 0
    heights = xyz[kept[rows], 2]
    if kept.all() or not (heights > 0).any() or not zero_is_apart(heights):
        return layer
    flat = counted(int((~kept).sum()), "shape")
    notes.append(f"left out {flat} without a height, or at 0 far below all else; naming the layer keeps those at 0.")
    return replace(layer, shapes=layer.shapes[kept])


def _numbers(values: Any, name: str, title: str) -> Floats:
    if values.dtype.kind in "iuf":
        return values.astype(float)
    texts = [str(value or "").strip() for value in values]
    (style,) = number_styles([texts[:1000]], None)
    with parsing(name, f"heights in the field {title!r}"):
        return np.array([style.value(text) for text in texts], float)


def _joined(layers: list[_Layer], name: str, notes: list[str]) -> _Layer:
    titles = listed(own.title for own in layers)
    if len({own.units for own in layers}) > 1:
        raise InputError(
            f"{name}: its layers {titles} differ in their coordinate systems or units. Choose with --layer."
        )
    if shapeless := sum(own.shapeless for own in layers):
        notes.append(f"left out {counted(shapeless, 'feature')} without a readable shape.")
    if len(layers) > 1:
        notes.append(f"its layers {titles} were read together; name one to read it alone.")
    return replace(layers[0], shapes=np.concatenate([own.shapes for own in layers]))


def _polylines(shapes: Any) -> list[Floats]:
    ends = np.cumsum(shapely.get_num_coordinates(shapes))
    return np.split(shapely.get_coordinates(shapes, include_z=True), ends)[:-1]
