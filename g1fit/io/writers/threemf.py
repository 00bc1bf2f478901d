"""3MF: a zip of XML, with true units."""

from io import BytesIO
from typing import BinaryIO
from xml.sax.saxutils import escape, quoteattr
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np

from g1fit.io.writers.export import GENERATOR, Export
from g1fit.io.writers.rows import write_rows

_UNITS = {"mm": "millimeter", "cm": "centimeter", "m": "meter", "in": "inch", "ft": "foot"}
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_CONTENT_TYPES = """<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
</Types>
"""
_RELATIONSHIPS = """<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
<Relationship Target="/3D/3dmodel.model" Id="rel0" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>
</Relationships>
"""
_OPENING = """<model unit="{unit}" xml:lang="en-US" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">
<metadata name="Title">{name}</metadata>
<metadata name="Description">{description}</metadata>
<metadata name="Application">{generator}</metadata>
<resources>
"""


def write_3mf(export: Export, name: str, stream: BinaryIO) -> None:
    parts = {
        "[Content_Types].xml": _CONTENT_TYPES.encode(),
        "_rels/.rels": _RELATIONSHIPS.encode(),
        "3D/3dmodel.model": _model(export, name),
    }
    with ZipFile(stream, "w") as package:
        for path, content in parts.items():
            entry = ZipInfo(path)  # dated 1980, so the bytes do not depend on the clock
            entry.create_system = 0
            package.writestr(entry, _DECLARATION.encode() + content, ZIP_DEFLATED, compresslevel=1)


def _model(export: Export, name: str) -> bytes:
    facets = export.facets
    units, factor = export.common_units()
    text, parts = BytesIO(), export.parts(name)
    fields = {"name": escape(export.title(name)), "description": export.description, "generator": GENERATOR}
    text.write(_OPENING.format(unit=_UNITS[units], **fields).encode())
    for number, part in enumerate(parts, 1):
        kept, triangles = np.unique(facets.welded[facets.of_shells(part.shells)], return_inverse=True)
        # An object of type model must be closed.
        kind = "model" if part.closed else "surface"
        text.write(f'<object id="{number}" name={quoteattr(part.name)} type="{kind}"><mesh><vertices>\n'.encode())
        write_rows(text, '<vertex x="%.14g" y="%.14g" z="%.14g"/>\n', facets.points[kept] * factor)
        text.write(b"</vertices><triangles>\n")
        write_rows(text, '<triangle v1="%d" v2="%d" v3="%d"/>\n', triangles)
        text.write(b"</triangles></mesh></object>\n")
    text.write(b"</resources><build>\n")
    write_rows(text, '<item objectid="%d"/>\n', np.arange(len(parts)) + 1)
    text.write(b"</build></model>\n")
    return text.getvalue()
