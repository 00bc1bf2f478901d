"""Which reader a file goes to. Its content decides: `.asc` alone is three formats."""

import re
import struct
from importlib import import_module
from pathlib import Path

from g1fit.errors import InputError
from g1fit.io.points.reader import PointFile, ReadOptions
from g1fit.io.text import file_size, read_head, wide_encoding

# A reader is its module and function, so that a run loads only those that it needs.
DXF, GIS, LANDXML = "vertices.open_dxf", "gis.open_gis", "landxml.open_landxml"
TABLE, WORKBOOK = "table.table.open_text_table", "workbook.open_workbook"

TIFF = rb"II[*+]\0|MM\0[*+]"
# Signature, GDAL's driver, and the format's name.
_RASTERS_BY_CONTENT = (
    (TIFF, "GTiff", "GeoTIFF"),
    (rb"\x89PNG", "PNG", "PNG"),
    (rb"DSAA[\r\n]", "GSAG", "Surfer grid"),
    (rb"DSBB", "GSBG", "Surfer grid"),
    (rb"DSRB", "GS7BG", "Surfer grid"),
    (rb"north:\s*\S+\s+south:", "GRASSASCIIGrid", "GRASS grid"),
    (rb"UHL1", "DTED", "DTED"),
)
_RASTERS_BY_SUFFIX = {".hgt": ("SRTMHGT", "SRTM tile"), ".bil": ("EHdr", "BIL grid"), ".flt": ("EHdr", "float grid")}
_COMMENTS = rb"(?:\s*+#[^\r\n]*+)*+\s*"
_PTX = rb"(?:\s*[0-9]+[ \t]*[\r\n]){2}(?:\s*\S+[ \t]+\S+[ \t]+\S+[ \t]*[\r\n]){4}\s*(?:\S+[ \t]+){3}-?0(?:[.,]0*)?\s"
_XML_ROOT = rb"(?s)(?:\s*+(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+(?:\[.*?\]\s*)?>))*+\s*<(?:\w+:)?"
_SIGNATURES: tuple[tuple[bytes, str], ...] = (
    (rb"LASF", "las.open_las"),
    (rb"\x93NUMPY", "npy.open_npy"),
    (rb"ASTM-E57", "e57.open_e57"),
    (_COMMENTS + rb"(?:VERSION\s+\S+\s+)?(?:FIELDS|COLUMNS)\s[^\r\n]*\s+SIZE\s|# \.PCD", "pcd.open_pcd"),
    (_PTX, "ptx.open_ptx"),
    (rb"(?s)PK\x03\x04.{26}[ -~]{1,200}?\.kml", GIS),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", WORKBOOK),
    (rb'\0\0\x27\x0a|SQLite format 3\0|\s*\{\s*"', GIS),
    (_XML_ROOT + rb"(?:kml|gpx)\b", GIS),
    (rb"(?i)\s*ply\s*[\r\n]", "vertices.open_ply"),
    (rb"AutoCAD Binary DXF|(?:\s*+999[ \t]*[\r\n]++[^\r\n]*+)*+\s*0\s+SECTION\s", DXF),
    (rb"(?is)\s*solid\b.{0,2000}?\bfacet\s", "vertices.open_stl"),
    (_COMMENTS + rb"(?:ST)?C?N?OFF\s*(?:[0-9#]|BINARY|\Z)", "vertices.open_off"),
    (_XML_ROOT + rb"LandXML\b", LANDXML),
    (rb"(?i)\s*n(?:cols|rows)[ \t=:]", "esri.open_esri"),
)
# Files that are full of numbers, but would be misread as a table; and others that people try.
_ELEMENTS = rb"\s*\$MeshFormat|# vtk DataFile|(?i:\s*\*(?:heading|node))|(?s:.*?)[\r\n](?:BEGIN BULK|CQUAD4)"
_FOREIGN = (
    (rb"\x1f\x8b|BZh[1-9]|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd", "a compressed archive. Unpack it first"),
    (rb"AC10[0-9]{2}\0", "a DWG drawing. Save it as DXF"),
    (rb"\xff\xd8\xff|%PDF", "a photograph or a document. Only TIFF and PNG are read as height maps"),
    (rb"\s*DSAA\s|(?i:north:\s*\S+\s+south:)", "a text grid that an editor has changed. Save it as plain ASCII"),
    (rb"CDF[\x01\x02]|\x89HDF|EHFA_HEADER", "a grid of another kind. Export it as GeoTIFF or as an ESRI ASCII grid"),
    (_XML_ROOT + rb"(?:VRTDataset|OGRVRT|GDAL_WM)", "a list of other sources, which is never followed. Name the files"),
    (rb"\s*ISO-10303-21|.{72}S[ 0]{6}1\s", "a CAD model. Export its points, or a mesh of it"),
    (_ELEMENTS, "a finite-element mesh. Give it with --mesh, or export its nodes as CSV"),
    (rb"\s*(?:<(?:\?xml|!DOCTYPE|[\w:]+\s+xmlns)|\[\s*[\[{])", "XML or JSON of another kind. Export its points as CSV"),
)
_OBJ_VERTEX = re.compile(rb"(?:^|[\r\n])[ \t]*v[ \t]+[-+.0-9]")
_CONTROL = bytes(set(range(32)) - set(b"\t\n\v\f\r\x1a\x1b"))
_READ = "tables, workbooks, LAS, LAZ, E57, PCD, PTX, PLY, OBJ, STL, OFF, NPY, rasters, GIS files, LandXML and DXF"


def open_file(path: Path, options: ReadOptions) -> PointFile:
    module, _, function = reader_of(path).rpartition(".")
    return getattr(import_module(f"g1fit.io.points.{module}"), function)(path, options)


def raster_driver(path: Path, head: bytes) -> tuple[str, str] | None:
    """The driver and the name of a raster format. Those of bare numbers are known only by their suffix."""
    found = ((driver, kind) for signature, driver, kind in _RASTERS_BY_CONTENT if re.match(signature, head))
    return next(found, _RASTERS_BY_SUFFIX.get(path.suffix.lower()))


def reader_of(path: Path) -> str:
    raw = read_head(path)
    encoding = wide_encoding(raw)
    head = (raw.decode(encoding, errors="replace").encode() if encoding else raw).removeprefix(b"\xef\xbb\xbf")
    # A binary STL may begin with anything; its count of triangles and its size give it away.
    if len(raw) > 84 and file_size(path) == 84 + 50 * struct.unpack_from("<I", raw, 80)[0]:
        return "vertices.open_stl"
    if raster_driver(path, raw):
        return "gdal_raster.open_raster"
    for signature, reader in _SIGNATURES:
        if re.match(signature, head):
            return reader
    for signature, kind in _FOREIGN:
        if re.match(signature, head):
            raise InputError(f"{path} is {kind}.")
    if path.suffix.lower() == ".stl":
        return "vertices.open_stl"
    text = head.rstrip(b"\0")
    if len(text) - len(text.translate(None, _CONTROL)) > len(text) / 25 + 2:
        raise InputError(f"{path} is damaged, or is in none of the formats for points: {_READ}.")
    return "vertices.open_obj" if _OBJ_VERTEX.search(head) else TABLE
