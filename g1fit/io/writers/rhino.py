"""Rhino's 3DM, through the optional package rhino3dm: one joined polysurface for each solid or sheet."""

import struct
import zlib
from base64 import b64decode, b64encode
from typing import Any, BinaryIO
from uuid import NAMESPACE_OID, uuid5

from g1fit.io.writers.export import GENERATOR, Export
from g1fit.io.writers.opennurbs import serialised

_UNITS = {"mm": "Millimeters", "cm": "Centimeters", "m": "Meters", "in": "Inches", "ft": "Feet"}
_ENVELOPE = {"version": 10000, "archive3dm": 60, "opennurbs": -1869833980}  # what `serialised` was written against
_FILE_VERSION = 6
_HISTORY = struct.pack("<I", 0x20008021)
_NEW_YEAR_1970 = struct.pack("<8i", 0, 0, 0, 1, 0, 70, 4, 0)  # as C's struct tm


def write_3dm(export: Export, name: str, stream: BinaryIO) -> None:
    import rhino3dm

    library: Any = rhino3dm  # its stubs declare most settable properties read-only
    units, factor = export.common_units()
    body, brep = export.body, export.brep.scaled(factor)
    document = library.File3dm()
    document.ApplicationName, document.StartSectionComments = GENERATOR, export.description
    document.Settings.ModelUnitSystem = getattr(library.UnitSystem, _UNITS[units])
    layer = library.Layer()
    layer.Name, layer.Id = "g1fit", uuid5(NAMESPACE_OID, "g1fit")
    document.Layers.Add(layer)
    for part in export.parts(name):
        own = brep.part(part.shells)
        data = serialised(own, own.face_shells > 0, body.tolerance * factor)
        attributes = library.ObjectAttributes()
        attributes.Name, attributes.Id = part.name, uuid5(layer.Id, f"{part.shells[0]} {zlib.crc32(data)}")
        document.Objects.AddBrep(
            library.CommonObject.Decode({**_ENVELOPE, "data": b64encode(data).decode()}), attributes
        )
    options = library.File3dmWriteOptions()
    options.Version = _FILE_VERSION
    stream.write(_undated(bytearray(b64decode(document.Encode(options)))))


def _undated(data: bytearray) -> bytearray:
    """The file with fixed times of creation and last edit, which rhino3dm takes from the clock."""
    start = data.index(_HISTORY) + 12
    end = start + struct.unpack_from("<q", data, start - 8)[0] - 4
    place = start + 1
    for _ in range(2):
        place += 4 + 2 * struct.unpack_from("<i", data, place)[0]  # the author's name
        data[place : place + len(_NEW_YEAR_1970)] = _NEW_YEAR_1970
        place += len(_NEW_YEAR_1970)
    struct.pack_into("<I", data, end, zlib.crc32(data[start:end]))
    return data
