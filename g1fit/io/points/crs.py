"""What a description of a coordinate system says: a code, well-known text, GeoTIFF keys or a .prj file."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.io.points.length_units import DeclaredUnits, named_length
from g1fit.io.text import decode, read_head, sibling
from g1fit.surface.projection import parsed_system
from g1fit.units import MILLIMETRES

WGS84, WEB_MERCATOR = "EPSG:4326", "EPSG:3857"

_MODEL_TYPE, _GEOGRAPHIC_SYSTEM, _PROJECTED_SYSTEM, _LINEAR_UNIT, _LINEAR_UNIT_SIZE = 1024, 2048, 3072, 3076, 3077
_VERTICAL_SYSTEM, _VERTICAL_UNIT = 4096, 4099
_GEOGRAPHIC_MODEL, _DOUBLES_TAG = 2, 34736
_WEB_SPHERE = 6378137
_TOKEN = re.compile(r'"[^"]*"|(\w+)\s*[\[(]|([\])])|([0-9.][0-9.eE+-]*)')
_PLANAR = {"PROJCS", "PROJCRS", "PROJECTEDCRS", "LOCAL_CS", "ENGCRS"}
_VERTICAL = {"VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"}
_GEOGRAPHIC = {"GEOGCS", "GEOGCRS", "GEOGRAPHICCRS"}


def units_from_system(text: str) -> DeclaredUnits:
    """From a code or well-known text. Nothing is declared by one that is unknown, or that has no plan."""
    text = text.strip("\0 \t\r\n")
    try:
        whole = parsed_system(text) if text else None
    except ValueError:
        return _units_of_broken_wkt(text)
    if whole is None or whole.is_geocentric:
        return DeclaredUnits()
    upright = [axis for axis in whole.axis_info if axis.direction in ("up", "down")]
    heights = DeclaredUnits(
        vertical=upright[0].unit_conversion_factor * 1000 if upright else None,
        depths=any(axis.direction == "down" for axis in upright),
    )
    if len(whole.axis_info) < 2:
        return heights
    plan = whole.sub_crs_list[0] if whole.is_compound else whole
    plan = ((plan.source_crs if plan.is_bound else None) or plan).to_2d()
    code = plan.to_authority(min_confidence=100)
    system = ":".join(code) if code else plan.to_wkt()
    if plan.is_geographic:
        return replace(heights, system=system, distorted=True)
    if plan.is_projected and _is_web_mercator(plan):
        return replace(heights, system=WEB_MERCATOR, distorted=True)
    length = _plausible(plan.axis_info[0].unit_conversion_factor * 1000)
    return replace(heights, horizontal=length, system=system if plan.is_projected else None)


def in_unit(declared: DeclaredUnits, length: float | None) -> DeclaredUnits:
    """For a file that states its unit beside its system. Numbers in another unit are not that system's."""
    if length is None or declared.distorted:
        return declared
    agrees = math.isclose(length, declared.horizontal or length, rel_tol=1e-5)  # the two feet pass as one
    return replace(declared, horizontal=length, system=declared.system if agrees else None)


def are_angles(xy: Floats) -> Booleans:
    """Which positions (n, 2 or more) could be a longitude and a latitude."""
    return (np.abs(xy[:, 0]) <= 360) & (np.abs(xy[:, 1]) <= 90)


def borne_out(declared: DeclaredUnits, xy: Floats) -> DeclaredUnits:
    """Degrees are some formats' default, and are then claimed for any numbers."""
    if declared.distorted and declared.system != WEB_MERCATOR and 2 * are_angles(xy).sum() < len(xy):
        return replace(declared, system=None, distorted=False)
    return declared


def units_beside(path: Path) -> DeclaredUnits:
    """From the .prj file of the same name, in well-known text or in ArcInfo's keywords."""
    sidecar = sibling(path, path.stem + ".prj")
    if sidecar is None or not read_head(sidecar).strip():
        return DeclaredUnits()
    text = decode(read_head(sidecar), str(sidecar))
    entries = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]+(\S+)", text.lower()))
    if "[" in text or not entries.keys() & {"projection", "units", "zunits"}:
        return units_from_system(text)
    vertical = named_length(entries.get("zunits", ""))
    if entries.get("projection") == "geographic":
        return DeclaredUnits(vertical=vertical, distorted=True)
    # ArcInfo's foot on a map is the survey foot, and a number counts the units in a metre.
    unit = entries.get("units", "meters")
    per_metre = _number(unit)
    horizontal = MILLIMETRES["us-ft"] if unit == "feet" else 1000 / per_metre if per_metre else named_length(unit)
    return DeclaredUnits(horizontal, None if entries.get("zunits") == unit else vertical)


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
    def system(key: int) -> DeclaredUnits:
        return units_from_system(f"EPSG:{keys[key]:.0f}") if key in keys else DeclaredUnits()

    model = keys.get(_MODEL_TYPE, _GEOGRAPHIC_MODEL if _GEOGRAPHIC_SYSTEM in keys else None)
    if model == _GEOGRAPHIC_MODEL and _PROJECTED_SYSTEM not in keys:
        plan = replace(system(_GEOGRAPHIC_SYSTEM), horizontal=None, distorted=True)
    else:
        length = _plausible(keys.get(_LINEAR_UNIT_SIZE, 0) * 1000) or _coded_length(keys.get(_LINEAR_UNIT))
        plan = in_unit(system(_PROJECTED_SYSTEM), length)
    # GeoTIFF 1.0 gave datums as 50xx and 51xx, which are no systems and have no unit.
    heights = DeclaredUnits() if 5000 < keys.get(_VERTICAL_SYSTEM, 0) < 5200 else system(_VERTICAL_SYSTEM)
    vertical = _coded_length(keys.get(_VERTICAL_UNIT)) or heights.vertical or plan.vertical
    return replace(plan, vertical=vertical, depths=plan.depths or heights.depths)


def _coded_length(code: float | None) -> float | None:
    if code is None:
        return None
    from pyproj.database import get_units_map

    units = get_units_map("EPSG", "linear").values()
    return next((unit.conv_factor * 1000 for unit in units if unit.code == f"{code:.0f}"), None)


def _is_web_mercator(plan: Any) -> bool:
    """It has many codes and names, but one formula."""
    if "mercator" not in plan.coordinate_operation.method_name.lower().replace("transverse mercator", ""):
        return False
    with warnings.catch_warnings(action="ignore"):
        terms = plan.to_dict()
    spherical = terms.get("proj") == "webmerc" or terms.get("R", terms.get("b")) == _WEB_SPHERE
    centred = not any(terms.get(term) for term in ("lon_0", "lat_ts", "x_0", "y_0"))
    return terms.get("proj") in ("merc", "webmerc") and spherical and centred and terms.get("units") == "m"


def _units_of_broken_wkt(text: str) -> DeclaredUnits:
    """Text that PROJ refuses may still name its units. Only those directly in a system or its axes count."""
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
            length = _plausible(_number(number) * 1000)
            if _PLANAR.intersection(owner):
                horizontal = horizontal or length
            elif _VERTICAL.intersection(owner):
                vertical = vertical or length
    return DeclaredUnits(horizontal, vertical, distorted=bool(systems & _GEOGRAPHIC and not systems & _PLANAR))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 0.0


def _plausible(millimetres: float) -> float | None:
    return millimetres if 1e-6 <= millimetres <= 1e7 else None
