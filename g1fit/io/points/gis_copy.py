"""A checked copy of a GIS file for GDAL to open.

GDAL picks a driver by a file's name and first bytes, and several drivers follow the addresses that they find. So it
sees a fixed name in an empty folder, and of text formats only what has been parsed here and written anew.
"""

import json
import math
import re
import shutil
import struct
import zipfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from g1fit.errors import InputError
from g1fit.io.markup import MAX_XML_BYTES, parse_xml, read_xml
from g1fit.io.points.crs import WGS84, units_beside, units_from_system
from g1fit.io.points.gis_markup import make_plain
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.text import decode, file_size, limited_size, opened, parsing, read_bytes, read_head, sibling

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_JSON_BYTES = 2**29
_SNIFFED_BYTES = 2**16  # more than any driver looks at


@dataclass(frozen=True)
class GisCopy:
    """`source` is what GDAL opens. `units` is None where each layer has a system of its own."""

    kind: str
    source: str
    units: DeclaredUnits | None
    layers: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    positions: int = 0  # that it is known to hold


def checked_copy(path: Path, folder: Path, depth: bool) -> GisCopy:
    head = read_head(path, 100)
    if head.startswith(b"\0\0\x27\x0a"):
        return _shapefile(path, folder)
    if head.startswith(b"SQLite format 3\0"):
        return _geopackage(path, folder)
    if head.startswith(b"PK"):
        return _markup(_zipped_kml(path), str(path), folder, depth)
    if re.match(rb"[^<{]*\{", head):
        return _geojson(path, folder)
    return _markup(read_xml(path), str(path), folder, depth)


def _shapefile(path: Path, folder: Path) -> GisCopy:
    parts = {suffix: sibling(path, path.stem + suffix) for suffix in (".shx", ".dbf", ".cpg")}
    parts[".shp"] = sibling(path, path.stem + ".shp") if path.suffix.lower() == ".shx" else path
    for suffix, part in parts.items():
        if part is None and suffix in (".shp", ".shx"):
            raise InputError(
                f"{path} is one part of a shapefile, and {path.stem}{suffix} is not beside it. Copy it too."
            )
        if part is None:
            continue
        header = read_head(part, 32).ljust(32, b"\xff")
        records, start, length = struct.unpack_from("<IHH", header, 4)
        sizes = {".cpg": 0, ".dbf": start + records * length}
        if limited_size(part) < sizes.get(suffix, 2 * struct.unpack_from(">I", header, 24)[0]):
            raise _cut(part)
        _link(part, folder / f"layer{suffix}")
    return GisCopy("shapefile", str(folder / "layer.shp"), units_beside(path))


def _geopackage(path: Path, folder: Path) -> GisCopy:
    import sqlite3

    page_size, pages = struct.unpack_from(">H10xI", read_head(path, 32).ljust(32, b"\xff"), 16)
    if file_size(path) < pages * (65536 if page_size == 1 else page_size):
        raise _cut(path)
    address = f"{path.absolute().as_uri()}?immutable=1"
    with parsing(str(path), "GeoPackage"), closing(sqlite3.connect(address, uri=True)) as database:
        tables = dict(database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0"))
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_contents'").fetchall():
            raise InputError(f"{path} is an SQLite database, but no GeoPackage. Export its points as one, or as CSV.")
    for table, statement in tables.items():
        if not re.fullmatch(r"""(?is)CREATE VIRTUAL TABLE ("[^"]*"|'[^']*'|\w+) USING (rtree|fts\d)\b.*""", statement):
            raise InputError(
                f"{path}: its table {table[:40]!r} refers to data in another place. Export it without that."
            )
    _link(path, folder / "layers.gpkg")
    return GisCopy("GeoPackage", str(folder / "layers.gpkg"), None)


def _geojson(path: Path, folder: Path) -> GisCopy:
    systems: list[Any] = []
    positions: list[list[Any]] = []

    def without_system(members: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, value in members if key.lower().startswith("crs") and isinstance(value, dict)]
        systems.extend(value for key, value in members if key in keys)
        kept = {key: value for key, value in members if key not in keys}
        if kept.keys() >= {"type", "coordinates"} and kept.keys() <= {"type", "coordinates", "bbox"}:
            positions.extend(_positions(kept["coordinates"]))
        return kept

    with parsing(str(path), "GeoJSON"):
        document = json.loads(decode(read_bytes(path, MAX_JSON_BYTES), str(path)), object_pairs_hook=without_system)
        stated = systems[-1].get("properties", {}) if systems else {"name": WGS84}
        system = str(stated.get("name") or f"EPSG:{stated.get('code')}")
    if not document.keys() & {"features", "geometry", "geometries", "coordinates"}:
        raise InputError(f"{path} is JSON, but no GeoJSON. Export its points as CSV.")
    units = units_from_system(WGS84 if system.endswith("CRS84") else system)
    if not units.system:
        raise InputError(
            f'{path}: its "crs" is a link, which is never followed, or unknown. Delete it, and give --crs.'
        )
    for position in positions:
        position += [math.nan] * (len(position) == 2)  # or it would lie at 0 beside others with heights
    document.setdefault("name", path.stem)
    (folder / "layer.geojson").write_text(json.dumps(document), "ascii")
    return GisCopy("GeoJSON", f"GeoJSON:{folder / 'layer.geojson'}", units, positions=len(positions))


def _positions(coordinates: Any) -> list[list[Any]]:
    if not (isinstance(coordinates, list) and coordinates):
        return []
    return (
        [own for part in coordinates for own in _positions(part)] if isinstance(coordinates[0], list) else [coordinates]
    )


def _zipped_kml(path: Path) -> "Element":
    with opened(path) as stream, parsing(str(path), "KMZ"):
        archive = zipfile.ZipFile(stream)
        part = next(part for part in archive.infolist() if part.filename.lower().endswith(".kml"))
        if part.file_size > MAX_XML_BYTES:
            raise InputError(f"{path} unpacks to over {MAX_XML_BYTES / 2**30:g} GiB. Export it as a GeoPackage.")
        return parse_xml(archive.read(part), str(path))


def _markup(root: "Element", name: str, folder: Path, depth: bool) -> GisCopy:
    from xml.etree import ElementTree

    if root.tag not in ("kml", "gpx"):
        raise InputError(f"{name} is XML, but neither KML nor GPX. Export its points as CSV.")
    if root.find(".//NetworkLink") is not None:
        raise InputError(f"{name} has a network link, which is never followed. Save the linked content itself as KML.")
    notes = make_plain(root, name, depth)
    is_kml = root.tag == "kml"
    root.attrib = {"xmlns": "http://www.opengis.net/kml/2.2"} if is_kml else {"version": "1.1"}
    root.text = " " * _SNIFFED_BYTES
    copy = folder / f"layers.{root.tag}"
    with parsing(name, root.tag.upper()):
        ElementTree.ElementTree(root).write(copy, "utf-8", xml_declaration=True)
    layers = None if is_kml else ("waypoints", "routes", "tracks")
    return GisCopy(root.tag.upper(), str(copy), units_from_system(WGS84), layers, notes)


def _link(path: Path, link: Path) -> None:
    try:
        link.symlink_to(path.absolute())
    except OSError:  # Windows lets few users make links
        shutil.copyfile(path, link)


def _cut(path: Path) -> InputError:
    return InputError(f"{path} is cut short or damaged: it is smaller than its header claims. Copy or export it again.")
