"""KML and GPX made plain for GDAL, which reads a missing height as 0 and a faulty number as far as it can."""

import math
import re
from typing import TYPE_CHECKING

from g1fit.errors import InputError

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_KEPT_ATTRIBUTES = ("lat", "lon", "name", "type", "id")
_LINKS = ("styleUrl", "Style", "StyleMap", "GroundOverlay", "ScreenOverlay", "PhotoOverlay", "Model", "link")
_TRACKS = {"Track": "LineString", "MultiTrack": "MultiGeometry"}


def make_plain(root: "Element", name: str, depth: bool) -> tuple[str, ...]:
    """Take out all links, check each position and give it a height or NaN. Returns notes."""
    for element in list(root.iter()):
        element.attrib = {key: value for key, value in element.attrib.items() if key in _KEPT_ATTRIBUTES}
        element[:] = [child for child in element if child.tag not in _LINKS]
    return _plain_kml(root, name) if root.tag == "kml" else _plain_gpx(root, name, depth)


def _plain_kml(root: "Element", name: str) -> tuple[str, ...]:
    for track in (element for element in list(root.iter()) if element.tag in _TRACKS):
        places = [",".join((place.text or "").split()) for place in track.iterfind("coord")]
        track.tag = _TRACKS[track.tag]
        track[:] = [child for child in track if child.tag in (*_TRACKS, "altitudeMode")]
        if places:
            _add(track, "coordinates", " ".join(places))
    for placemark in root.iter("Placemark"):
        # What is drawn on the ground is saved with a height of 0.
        draped = all("clamp" in (mode.text or "") for mode in placemark.iter("altitudeMode"))
        for element in placemark.iter("coordinates"):
            places = re.sub(r"\s*,\s*", ",", element.text or "").split()
            rows = [_position(place.rstrip(",").split(","), name) for place in places]
            flat = draped and not any(z for *_, z in rows if not math.isnan(z))
            element.text = " ".join(f"{x},{y},{math.nan if flat else z}" for x, y, z in rows)
    relative = any("relative" in (mode.text or "") for mode in root.iter("altitudeMode"))
    return ("some of its heights count from the ground, and were read as they stand.",) * relative


def _plain_gpx(root: "Element", name: str, depth: bool) -> tuple[str, ...]:
    """Chart plotters keep their soundings in extensions, and the height is the boat's."""
    points = [element for element in root.iter() if element.tag in ("wpt", "rtept", "trkpt")]
    soundings = [next((part.text for part in point.iter() if part.tag.lower() == "depth"), None) for point in points]
    sounded = any(soundings)
    for point, sounding in zip(points, soundings):
        height = (sounding if sounded and depth else point.findtext("ele")) or ""
        words = [point.get("lon", ""), point.get("lat", ""), height.strip() or "nan"]
        x, y, z = _position([word.replace(",", ".") for word in words], name)
        point.attrib, point[:] = {"lon": str(x), "lat": str(y)}, [child for child in point if child.tag != "ele"]
        _add(point, "ele", str(z))
    return ("its soundings were read." if depth else "it has soundings too, which --depth reads.",) * sounded


def _position(words: list[str], name: str) -> tuple[float, float, float]:
    try:
        x, y, z = map(float, [*words, "nan"] if len(words) == 2 else words)
    except ValueError:
        raise InputError(
            f"{name} holds {','.join(words)[:60]!r}, where a longitude, a latitude and a height belong. "
            "Correct it, or export the file again."
        ) from None
    return x, y, z


def _add(parent: "Element", tag: str, text: str) -> None:
    parent.append(parent.makeelement(tag, {}))
    parent[-1].text = text
