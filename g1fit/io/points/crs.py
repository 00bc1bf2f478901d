"""Units from the two ways that files describe a coordinate system: GeoTIFF keys and well-known text."""

import re
from collections.abc import Sequence

from g1fit.io.points.epsg import system_length
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.units import MILLIMETRES

RASTER_TYPE = 1025
_MODEL_TYPE, _GEOGRAPHIC_SYSTEM, _PROJECTED_SYSTEM, _LINEAR_UNIT, _LINEAR_UNIT_SIZE = 1024, 2048, 3072, 3076, 3077
_VERTICAL_SYSTEM, _VERTICAL_UNIT = 4096, 4099
_GEOGRAPHIC_MODEL, _DOUBLES_TAG = 2, 34736
_UNIT_CODES: dict[float, float] = {
    1025: MILLIMETRES["mm"],
    1033: MILLIMETRES["cm"],
    9001: MILLIMETRES["m"],
    9002: MILLIMETRES["ft"],
    9003: MILLIMETRES["us-ft"],
    9005: 304.7972654,  # Clarke's foot
    9036: 1e6,
}
_TOKEN = re.compile(r'"[^"]*"|(\w+)\s*[\[(]|([\])])|([0-9.][0-9.eE+-]*)')
_PLANAR = {"PROJCS", "PROJCRS", "PROJECTEDCRS", "LOCAL_CS", "ENGCRS"}
_VERTICAL = {"VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"}
_GEOGRAPHIC = {"GEOGCS", "GEOGCRS", "GEOGRAPHICCRS"}


def geo_keys(directory: Sequence[int], doubles: Sequence[float] = ()) -> dict[int, float]:
    """The keys with numeric values, from the raw directory: four numbers a key, after four of header."""
    keys: dict[int, float] = {}
    for key, place, _, value in zip(*(directory[4 + i :: 4] for i in range(4))):
        if place == 0:
            keys[key] = value
        elif place == _DOUBLES_TAG and value < len(doubles):
            keys[key] = doubles[value]
    return keys


def units_from_keys(keys: dict[int, float]) -> DeclaredUnits:
    def length(unit: int, system: int) -> float | None:
        code = keys.get(system, 0)
        return _UNIT_CODES.get(keys.get(unit, 0)) or (system_length(code) if isinstance(code, int) else None)

    vertical = length(_VERTICAL_UNIT, _VERTICAL_SYSTEM)
    # GeoTIFF 1.0 gave datums as 50xx and 51xx, which are no systems and have no unit.
    if _VERTICAL_UNIT not in keys and 5000 < keys.get(_VERTICAL_SYSTEM, 0) < 5200:
        vertical = None
    model = keys.get(_MODEL_TYPE, _GEOGRAPHIC_MODEL if _GEOGRAPHIC_SYSTEM in keys else None)
    if model == _GEOGRAPHIC_MODEL and _PROJECTED_SYSTEM not in keys:
        return DeclaredUnits(None, vertical or MILLIMETRES["m"], degrees=True)
    horizontal = _plausible(keys.get(_LINEAR_UNIT_SIZE, 0) * 1000) or length(_LINEAR_UNIT, _PROJECTED_SYSTEM)
    return DeclaredUnits(horizontal, vertical)


def units_from_wkt(text: str) -> DeclaredUnits:
    """Version 1 or 2. Only a unit directly in a system or its axes counts: its parameters have units too."""
    path: list[str] = []
    horizontal = vertical = None
    systems = set()
    for keyword, closing, number in _TOKEN.findall(text):
        if keyword:
            path.append(keyword.upper())
            systems.add(path[-1])
        elif closing:
            path = path[:-1]
        elif number and path[-1:] in (["UNIT"], ["LENGTHUNIT"]):
            owner = [node for node in path[:-1] if node != "AXIS"][-1:]
            length = _plausible(_metres(number) * 1000)
            if _PLANAR.intersection(owner):
                horizontal = horizontal or length
            elif _VERTICAL.intersection(owner):
                vertical = vertical or length
    if systems & _GEOGRAPHIC and not systems & _PLANAR:
        return DeclaredUnits(None, vertical or MILLIMETRES["m"], degrees=True)
    return DeclaredUnits(horizontal, vertical)


def _metres(number: str) -> float:
    try:
        return float(number)
    except ValueError:
        return 0.0


def _plausible(millimetres: float) -> float | None:
    return millimetres if 1e-6 <= millimetres <= 1e7 else None
