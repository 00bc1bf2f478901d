"""Nastran bulk data, in small, large and free fields."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.meshes.elements import NO_NODE, Elements
from g1fit.io.meshes.rows import FilePath, damaged, integers, numbers, quoted, read_text
from g1fit.meshes.polygons import PolygonMesh

MAX_SYSTEM_DEPTH = 64
MAX_REPLICATED_CARDS = 2_000_000

# Card: nodes, corners.
_FACES = {
    "CQUAD4": (4, 4), "CQUADR": (4, 4), "CSHEAR": (4, 4), "CQUAD8": (8, 4), "CQUAD": (8, 4),
    "CTRIA3": (3, 3), "CTRIAR": (3, 3), "CTRIA6": (6, 3),
    "CPLSTN4": (4, 4), "CPLSTS4": (4, 4), "CQUADX4": (4, 4), "CPLSTN8": (8, 4), "CPLSTS8": (8, 4), "CQUADX8": (8, 4),
    "CPLSTN3": (3, 3), "CPLSTS3": (3, 3), "CTRAX3": (3, 3), "CPLSTN6": (6, 3), "CPLSTS6": (6, 3), "CTRAX6": (6, 3),
    "CQUADX": (8, 4), "CTRIAX": (6, 3), "CTRIAX6": (6, 3), "CQUAD1": (4, 4), "CQUAD2": (4, 4), "CQDMEM": (4, 4),
    "CTRIA1": (3, 3), "CTRIA2": (3, 3), "CTRMEM": (3, 3),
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
    unknown: Counter[str] = Counter()
    for kind, alike in groupby(_replicated(_cards(text.upper()), name), lambda card: card[0]):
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
            nodes = nodes[:, [0, 2, 4, 1, 3, 5]] if kind == "CTRIAX6" else nodes  # it alone goes round in order
            nodes[:, size:][nodes[:, size:] == 0] = NO_NODE
            elements.add(integers(_fields(cards, 1, 2, ""), name, kind), nodes, size)
        elif kind in _OTHERS:
            elements.others[_OTHERS[kind]] += len(cards)
        elif kind.startswith("C") and not kind.startswith("CORD"):
            unknown[kind] += len(cards)
    if includes and not grids:
        raise InputError(f"{name} keeps its mesh in another file ({quoted(includes[0])}). Name that file instead.")
    points = _reals(_fields(grids, 3, 6, "0"), name, "GRID").reshape(-1, 3)
    frames = integers(_fields(grids, 2, 3, default_system), name, "GRID")
    for system in np.unique(frames).tolist():
        points[frames == system] = _basic(points[frames == system], system, systems, name)
    mesh = elements.mesh(integers(_fields(grids, 1, 2, ""), name, "GRID"), points)
    for kind, count in unknown.items():
        mesh = mesh.noting(count, "Passed over {}.", f"{kind[:8]} card" if kind.isalnum() else "unknown card")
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


def _replicated(cards: Iterator[list[str]], name: str) -> Iterator[list[str]]:
    """A field = repeats the one above, == all the rest, and *n adds n. A card =n does the last n times more."""
    previous: list[str] = []
    pattern: list[str] = []
    made = 0
    for card in cards:
        repeats = re.fullmatch(r"=\(?([0-9]{1,9})\)?", card[0])
        if not repeats:
            pattern = card
        elif any(card[1:]):
            pattern = ["=", *card[1:]]
        if not (repeats or "=" in card or "==" in card or "*" in "".join(card)):
            yield (previous := card)
            continue
        count = int(repeats[1]) if repeats else 1
        if (made := made + count) > MAX_REPLICATED_CARDS:
            raise InputError(
                f"{name} replicates over {MAX_REPLICATED_CARDS:,} cards. Export it with every card written."
            )
        if not previous:
            raise damaged(name, "its first card repeats the one above it")
        for _ in range(count):
            yield (previous := _following(previous, pattern, name))


def _following(previous: list[str], pattern: list[str], name: str) -> list[str]:
    card: list[str] = []
    for place, entry in enumerate(pattern):
        above = previous[place] if place < len(previous) else ""
        if entry == "==":
            return card + previous[place:]
        if entry.startswith("*") and (step := entry.strip("*()")) and not step[0].isalpha():
            total = float(_reals([above or "0", step], name, previous[0]).sum())
            entry = repr(total) if "." in above + step else f"{total:.0f}"
        card.append(above if entry == "=" else entry)
    return card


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
