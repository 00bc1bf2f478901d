"""LandXML: surfaces, their breaklines, and CgPoints. Every position is northing, easting, height."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.layers import chosen_layers, listed
from g1fit.io.markup import read_xml
from g1fit.io.points.crs import borne_out, in_unit, units_from_system
from g1fit.io.points.features import Features
from g1fit.io.points.length_units import DeclaredUnits, named_length
from g1fit.io.points.reader import PointFile, ReadOptions
from g1fit.meshes.linework import fan_triangles
from g1fit.meshes.polygons import counted
from g1fit.units import MILLIMETRES

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element


def open_landxml(path: Path, options: ReadOptions) -> PointFile:
    features = read_landxml(path, options.layer)
    return replace(features.point_file(("layer",)), bounded=bool(len(features.triangles)))


def read_landxml(path: Path, layer: str | None) -> Features:
    """The surfaces or groups of points that `layer` names; else the only surface; else all CgPoints."""
    document = _Document(path)
    name, surfaces = document.name, document.surfaces
    groups = [group for group in document.root.iter("CgPoints") if group.find(".//CgPoint") is not None]
    notes = []
    if layer is not None:
        chosen = document.named([*surfaces, *groups], layer)
        surfaces, groups = ([element for element in kind if element in chosen] for kind in (surfaces, groups))
    elif surfaces:
        document.refuse_several(surfaces, "--layer")
        if groups:
            notes.append(f"its surface was read, and not its CgPoints; --layer picks {listed(map(_title, groups))}.")
        groups = []
    points = [document.positions(document.spots(groups))]
    lines: list[Floats] = []
    triangles = [np.empty((0, 3, 3))]
    for surface in surfaces:
        vertices, faces = document.definition(surface, notes)
        points.append(vertices)
        triangles.append(faces)
        if not len(faces):  # a TIN is what its author made of the source data, and replaces them
            lines += document.lines(surface, "Breakline", "Contour", "RetWall")
            points += [] if len(vertices) else document.lines(surface, "DataPoints")
    xyz = np.concatenate(points)
    if not len(xyz) and not lines:
        raise InputError(f"{name} has no surface with points, and no CgPoints. Export it with the surface's TIN.")
    what = [f'surface "{_title(surface)}"' for surface in surfaces] + ["CgPoints"] * bool(groups)
    faces = np.concatenate(triangles)
    form = f"LandXML {', '.join(what)}" + (f" with {counted(len(faces), 'face')}" if len(faces) else "")
    return Features(name, form, document.units(np.concatenate([xyz, *lines])), xyz, lines, faces, tuple(notes))


def read_landxml_breaklines(path: Path, layer: str | None, surface: str | None) -> Features:
    """Those of the surfaces, or the groups or lines, that `layer` names; else of `surface`, or of the only one."""
    document = _Document(path)
    owners = [owner for owner in document.surfaces if owner.find(".//Breakline") is not None]
    if layer is not None:
        named = [element for tag in ("Breaklines", "Breakline") for element in document.root.iter(tag)]
        owners = document.named([*owners, *named], layer)
    elif surface is not None:
        owners = document.named([*document.surfaces, *document.root.iter("CgPoints")], surface)
    else:
        document.refuse_several(owners, "--breakline-layer")
    elements = dict.fromkeys(line for owner in owners for line in owner.iter("Breakline"))
    lines = [line for element in elements for line in document.lines(element, "Breakline")]
    if not lines:
        raise InputError(f"{path} has no breaklines there. Export the surface with its source data.")
    return Features(document.name, "LandXML", document.units(np.concatenate(lines)), lines=lines)


class _Document:
    def __init__(self, path: Path) -> None:
        self.name, self.root = str(path), read_xml(path)
        self.surfaces = list(self.root.iter("Surface"))
        self._spots = {spot.get("name"): spot for spot in self.root.iter("CgPoint") if (spot.text or "").strip()}

    def named(self, elements: list["Element"], layer: str) -> list["Element"]:
        titles = chosen_layers(map(_title, elements), layer, self.name)
        return [element for element in elements if _title(element) in titles]

    def refuse_several(self, surfaces: list["Element"], option: str) -> None:
        if len(surfaces) > 1:
            names = listed(map(_title, surfaces))
            raise InputError(f"{self.name} has {len(surfaces)} surfaces: {names}. Choose one with {option}.")

    def units(self, xyz: Floats) -> DeclaredUnits:
        stated = next((dict(element.attrib) for element in self.root.iterfind("Units/*")), {})
        lengths = {}
        for key in stated.keys() & {"linearUnit", "elevationUnit"}:
            lengths[key] = named_length(stated[key])
            if lengths[key] is None:
                raise InputError(
                    f"{self.name}: its {key} {stated[key][:30]!r} is unknown. Export it in metres or feet."
                )
        horizontal, vertical = lengths.get("linearUnit"), lengths.get("elevationUnit")
        # The schema has only one word for feet of elevation.
        if (horizontal, vertical) == (MILLIMETRES["us-ft"], MILLIMETRES["ft"]):
            vertical = None
        system = next((element.attrib for element in self.root.iter("CoordinateSystem")), {})
        code = system.get("epsgCode", "").strip()
        declared = units_from_system(f"EPSG:{code}" if code.isdigit() else code or system.get("ogcWktCode", ""))
        declared = borne_out(declared, xyz)
        return replace(in_unit(declared, horizontal), vertical=vertical or horizontal or declared.vertical)

    def spots(self, groups: list["Element"]) -> list["Element"]:
        """Each CgPoint once. Groups often hold mere references to the points of another."""
        return list(dict.fromkeys(self._placed(spot) for group in groups for spot in group.iter("CgPoint")))

    def _placed(self, point: "Element") -> "Element":
        """The point, or the CgPoint that it refers to."""
        return point if (point.text or "").strip() else self._spots.get(point.get("pntRef", ""), point)

    def definition(self, surface: "Element", notes: list[str]) -> tuple[Floats, Floats]:
        """The points (n, 3) and the visible faces (m, 3, 3) of a surface."""
        points, faces = surface.findall("Definition/Pnts/P"), surface.findall("Definition/Faces/F")
        xyz, place = self.positions([*map(self._placed, points)]), f'{self.name}, surface "{_title(surface)}"'
        if not faces:
            return xyz, np.empty((0, 3, 3))
        # The flags are bits, and the first means invisible.
        visible = [face for face in faces if not face.get("i", "0").strip().lower().endswith((*"13579", "true"))]
        if not visible:
            raise InputError(f"{place}: all of its faces are invisible. Export it again with its boundary inside it.")
        corners, sizes = _corners(points, visible, place)
        used = np.unique(corners)
        if len(visible) < len(faces):
            notes.append(f"left out {counted(len(faces) - len(visible), 'invisible face')}.")
        if len(used) < len(xyz):
            notes.append(f"left out {counted(len(xyz) - len(used), 'point')} that no visible face uses.")
        return xyz[used], fan_triangles(xyz, corners, sizes)

    def positions(self, elements: list["Element"]) -> Floats:
        """(n, 3) from elements that hold one point each."""
        rows = [(element.text or "").split() for element in elements]
        words = []
        for element, row in zip(elements, rows):
            if len(row) not in (0, 2, 3):
                raise self._unreadable(element)
            words += row + ["nan"] * (3 - len(row))
        try:
            return _east_first(words, 3)
        except ValueError:
            raise self._unreadable(next(e for e, row in zip(elements, rows) if not _are_numbers(row))) from None

    def lines(self, owner: "Element", *tags: str) -> list[Floats]:
        """The lists of points (n, 3) in the elements with these tags."""
        found = []
        for element in (element for tag in tags for element in owner.iter(tag)):
            for points in (child for child in element if child.tag in ("PntList3D", "PntList2D")):
                words, width, level = (points.text or "").split(), int(points.tag[-2]), element.get("elev", "nan")
                if len(words) % width or not _are_numbers([*words, level]):
                    raise self._unreadable(element, points.text)
                line = _east_first(words, width)
                found.append(line if width == 3 else np.insert(line, 2, _numbers([level]), axis=1))
        return [line for line in found if len(line)]

    def _unreadable(self, element: "Element", text: str | None = None) -> InputError:
        shown = " ".join((text or element.text or "").split())[:60]
        return InputError(
            f"{self.name}: {element.tag} {element.get('id') or element.get('name', '')} holds {shown!r}, where "
            "northing, easting and height belong. Correct it, or export the file again."
        )


def _corners(points: list["Element"], faces: list["Element"], place: str) -> tuple[Integers, Integers]:
    """The faces' rows among the points, one face after another, and how many each has."""
    rows = {point.get("id", str(row + 1)).strip(): row for row, point in enumerate(points)}
    if len(rows) < len(points):
        raise InputError(f"{place}: two of its points have the same id. Export it again.")
    names = [(face.text or "").split() for face in faces]
    for face in names:
        if len(face) not in (3, 4) or not all(map(rows.__contains__, face)):
            shown = " ".join(face)[:60]
            raise InputError(f"{place}: the face {shown!r} does not name three of its points. Export it again.")
    return np.array([rows[name] for face in names for name in face]), np.array([*map(len, names)])


def _title(element: "Element") -> str:
    return element.get("name", "").strip() or element.tag


def _numbers(words: list[str]) -> Floats:
    """Some exporters write the decimal comma of their locale."""
    return np.array([word.replace(",", ".") for word in words], float)


def _are_numbers(words: list[str]) -> bool:
    try:
        _numbers(words)
    except ValueError:
        return False
    return True


def _east_first(words: list[str], width: int) -> Floats:
    return _numbers(words).reshape(-1, width)[:, [1, 0, 2][:width]]
