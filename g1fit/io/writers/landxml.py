"""LandXML 1.2: a height field as a TIN surface, in its true coordinates and units, northing first."""

from typing import BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np

from g1fit import __version__
from g1fit.arrays import Integers
from g1fit.cad.graphs import paths
from g1fit.io.writers.export import Export
from g1fit.io.writers.rows import write_rows
from g1fit.surface.projection import parsed_system
from g1fit.surface.tessellation import Tessellation

_METRIC = 'Metric areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" pressureUnit="milliBars"'
_IMPERIAL = 'Imperial areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" pressureUnit="inchHG"'
_UNITS = {
    "mm": (_METRIC, "millimeter"),
    "cm": (_METRIC, "centimeter"),
    "m": (_METRIC, "meter"),
    "in": (_IMPERIAL, "inch"),
    "ft": (_IMPERIAL, "foot"),
    "us-ft": (_IMPERIAL, "USSurveyFoot"),
}
_OPENING = """<?xml version="1.0" encoding="UTF-8"?>
<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" date="1970-01-01" time="00:00:00">
<Units><{system} linearUnit="{unit}"/></Units>
{projection}<Application name="g1fit" version="{version}"/>
<Surfaces><Surface name={name}>
"""
_POINT = "%.15g %.15g %.15g"


def write_landxml(export: Export, name: str, stream: BinaryIO) -> None:
    patches, mesh = export.model.patches, export.ground
    kept, triangles = np.unique(mesh.welded[mesh.triangles], return_inverse=True)
    points = (mesh.points @ export.frame.T)[:, [1, 0, 2]]
    system, unit = _UNITS[patches.units]
    projection = ""
    if patches.projection is not None and patches.units == "m":  # the map's own unit
        projection = f"<CoordinateSystem ogcWktCode={quoteattr(patches.projection.wkt)}/>\n"
    elif patches.system and export.frame[2, 2] == 1:
        code = patches.system.removeprefix("EPSG:")
        stated = f'epsgCode="{code}"' if code.isdigit() else f"ogcWktCode={quoteattr(parsed_system(code).to_wkt())}"
        projection = f"<CoordinateSystem {stated}/>\n"
    opening = _OPENING.format(
        system=system, unit=unit, projection=projection, version=__version__, name=quoteattr(export.title(name))
    )
    stream.write(opening.encode())
    if lines := _breaklines(mesh):
        stream.write(b"<SourceData><Breaklines>\n")
        for number, line in enumerate(lines, 1):
            stream.write(f'<Breakline brkType="standard" name="{number}"><PntList3D>\n'.encode())
            write_rows(stream, _POINT + "\n", points[line])
            stream.write(b"</PntList3D></Breakline>\n")
        stream.write(b"</Breaklines></SourceData>\n")
    stream.write(b'<Definition surfType="TIN"><Pnts>\n')
    write_rows(stream, f'<P id="%d">{_POINT}</P>\n', np.column_stack([np.arange(len(kept)) + 1, points[kept]]))
    stream.write(b"</Pnts><Faces>\n")
    write_rows(stream, "<F>%d %d %d</F>\n", triangles + 1)
    stream.write(b"</Faces></Definition></Surface></Surfaces>\n</LandXML>\n")
    if export.model.report.get("units_source") == "assumed":
        export.warnings.append("The LandXML file declares millimetres, which were only assumed; set --units.")
    export.notes.append(
        f"The LandXML surface has {len(triangles):,} triangles, within {mesh.chord:.2g} {patches.units} of the surface."
    )


def _breaklines(mesh: Tessellation) -> list[Integers]:
    """The creases as rows of points, each from one end or junction to the next."""
    ends = mesh.welded[mesh.creases]
    tails, heads = ends.ravel(), ends[:, ::-1].ravel()
    halves = np.arange(len(tails))
    # Where two segments meet, the sum of the halves that leave tells the one from the other.
    onward = np.bincount(tails, halves)[heads].astype(np.int64) - (halves ^ 1)
    found = paths(halves, np.where(np.bincount(tails)[heads] == 2, onward, -1))
    return [np.r_[tails[path[0]], heads[path]] for path in found if path.min() % 2 == 0]
