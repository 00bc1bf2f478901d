"""Nastran bulk data, in small, large and free fields."""

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.meshes.elements import NO_NODE, Elements
from g1fit.io.meshes.rows import FilePath, damaged, integers, numbers, quoted, read_text
from g1fit.meshes.polygons import PolygonMesh

MAX_SYSTEM_DEPTH = 64

# Card: nodes, corners.
_FACES = {
    "CQUAD4": (4, 4), "CQUADR": (4, 4), "CSHEAR": (4, 4), "CQUAD8": (8, 4), "CQUAD": (8, 4),
    "CTRIA3": (3, 3), "CTRIAR": (3, 3), "CTRIA6": (6, 3),
}  # fmt: skip
_OTHERS = dict.fromkeys(["CBAR", "CBEAM", "CBEND", "CROD", "CONROD", "CTUBE", "CBUSH", "PLOTEL"], "line")
_OTHERS |= dict.fromkeys(["CHEXA", "CPENTA", "CTETRA", "CPYRAM"], "solid")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d)")  # 1.5-3 means 1.5e-3

Cards = list[list[str]]


def read_nastran(path: FilePath) -> PolygonMesh:
    name, text = str(path), read_text(path)
    includes = re.findall(r"\n[ \t]*INCLUDE[ \t]+(.*)", "\n" + text, re.I)
    elements = Elements(name)
    grids: Cards = []
    systems: dict[int, list[str]] = {}
    default_system = "0"
    for kind, alike in groupby(_cards(text.upper()), lambda card: card[0]):
        cards = list(alike)
        if kind == "GRID":
            grids += cards
        elif kind == "GRDSET":
            default_system = _fields(cards, 2, 3, "0")[0]
        elif kind in ("CORD2R", "CORD2C", "CORD2S"):
            systems.update(zip(integers(_fields(cards, 1, 2, ""), name, kind).tolist(), cards))
        elif kind in _FACES:
            count, size = _FACES[kind]
            nodes = integers(_fields(cards, 3, 3 + count, "0"), name, kind).reshape(-1, count)
            nodes[:, size:][nodes[:, size:] == 0] = NO_NODE
            elements.add(integers(_fields(cards, 1, 2, ""), name, kind), nodes, size)
        elif kind in _OTHERS:
            elements.others[_OTHERS[kind]] += len(cards)
    if includes and not grids:
        raise InputError(f"{name} keeps its mesh in another file ({quoted(includes[0])}). Name that file instead.")
    points = _reals(_fields(grids, 3, 6, "0"), name, "GRID").reshape(-1, 3)
    frames = integers(_fields(grids, 2, 3, default_system), name, "GRID")
    for system in np.unique(frames).tolist():
        points[frames == system] = _basic(points[frames == system], system, systems, name)
    mesh = elements.mesh(integers(_fields(grids, 1, 2, ""), name, "GRID"), points)
    return mesh.noting(len(includes), "Did not follow {}.", "INCLUDE line")


def _cards(text: str) -> Iterator[list[str]]:
    """Each card as its name and data fields, with its continuation lines joined."""
    bulk = re.search(r"\n[ \t]*BEGIN[ \t]+BULK.*", text)
    card: list[str] = []
    for line in text[bulk.end() if bulk else 0 :].split("\n"):
        line = line.partition("$")[0].rstrip().expandtabs(8)
        if not line:
            continue
        head, *fields = line.split(",") if "," in line[:72] else [line[:8]]
        head = head.strip()
        if head.startswith("ENDDATA"):
            break
        count, width = (4, 16) if "*" in head else (8, 8)
        if not fields:
            fields = [line[start : start + width] for start in range(8, 72, width)]
        elif len(fields) == count + 1 and not fields[-1].strip()[:1].isdigit():
            fields.pop()  # the mark that names the continuation line
        fields = [entry.strip() for entry in fields] + [""] * (count - len(fields))
        if head[:1] in ("", "+", "*"):
            card += fields if card else []
            continue
        if card:
            yield card
        card = [head.rstrip("* "), *fields]
    if card:
        yield card


def _fields(cards: Cards, start: int, end: int, blank: str) -> list[str]:
    padding = [""] * end
    return [entry or blank for card in cards for entry in (card + padding)[start:end]]


def _reals(words: list[str], name: str, what: str) -> Floats:
    return numbers(_BARE_EXPONENT.sub("e", "\n".join(words)).split("\n") if words else [], name, what)


def _basic(points: Floats, system: int, systems: dict[int, list[str]], name: str, depth: int = 0) -> Floats:
    """Points given in a coordinate system, in the basic one."""
    if system == 0:
        return points
    if system not in systems:
        raise InputError(
            f"{name} uses coordinate system {system}, which no CORD2R, CORD2C or CORD2S card defines. "
            "Export the grid points in the basic system."
        )
    if depth > MAX_SYSTEM_DEPTH:
        raise damaged(name, f"coordinate system {system} is defined in terms of itself")
    card = systems[system]
    reference = int(integers(_fields([card], 2, 3, "0"), name, card[0])[0])
    marks = _reals(_fields([card], 3, 12, "0"), name, card[0]).reshape(3, 3)
    origin, on_z, in_xz = _basic(marks, reference, systems, name, depth + 1)
    y = np.cross(on_z - origin, in_xz - origin)
    if not 0 < np.linalg.norm(y) < np.inf:
        raise damaged(name, f"the three points of coordinate system {system} span no plane")
    axes = np.array([np.cross(y, on_z - origin), y, on_z - origin])
    radius, first, second = points[:, 0], np.radians(points[:, 1]), np.radians(points[:, 2])
    if card[0] == "CORD2C":
        points = np.column_stack([radius * np.cos(first), radius * np.sin(first), points[:, 2]])
    elif card[0] == "CORD2S":
        ring = radius * np.sin(first)
        points = np.column_stack([ring * np.cos(second), ring * np.sin(second), radius * np.cos(first)])
    return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))
