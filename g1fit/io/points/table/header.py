"""Column names: which are the coordinates, and in what unit."""

import re
import unicodedata
from dataclasses import dataclass

from g1fit.io.points.length_units import DeclaredUnits, named_length
from g1fit.io.points.table.fields import split

# Names of x and of y that belong together, best first. Beside X and Y, a column N is a number, not a northing.
_PLAN_NAMES = (
    ("easting east eastings rechtswert rechts ost este est", "northing north northings hochwert hoch nord norte"),
    ("x xcoord xcoordinate xpos х", "y ycoord ycoordinate ypos у"),
    ("e", "n"),
    ("longitude long lon lng", "latitude lat"),
)
_HEIGHT_NAMES = (
    "z zcoord zcoordinate zpos",
    "elevation elev el ele elv rl level altitude alt cota quota elevacion hohe hoehe kote",
    "height ht hgt h altura hauteur hoogte",
    "depth",
)
_NUMBER_NAMES = {"p", "pt", "pnt", "point", "id", "pid", "pointid", "no", "nr", "num", "number", "name", "punkt"}
# Words that say nothing of their own: "X coordinate", "Point Y".
_FILLERS = {"coord", "coords", "coordinate", "koordinate", "pos", "position", "point", "value", "axis", "utm", "grid"}
_LONGEST_NAME = 80
_OTHER_QUANTITY = re.compile(
    "normal|norm|sigma|std|stdev|sd|dev|deviation|error|err|rms|accuracy|precision|delta|residual|scale|"
    "antenna|instrument|target|rod"
)


@dataclass(frozen=True)
class Header:
    """The columns that a row of names points to. `rivals` are other names that could be coordinates."""

    names: tuple[str, ...]
    x: int
    y: int
    z: int | None
    number: int | None
    rivals: tuple[str, ...]
    degrees: bool


def header_names(line: str, separator: str | None, width: int) -> list[str]:
    """The names in a line, which may be a comment, and may be separated otherwise than the numbers."""
    bare = re.sub(r"^[\s#/%!]+", "", line)
    spaced = re.split(r"\s{2,}|\t", bare.strip())
    options = [split(bare, mark) for mark in ",;" if mark in bare]
    if separator:
        # The first name may be a bare # or empty, so the comment sign is taken off that name alone.
        first, *others = split(line, separator)
        options = [[first.lstrip("#/%! "), *others], *options, _joined(split(bare, None))]
    else:
        options += [spaced] if len(spaced) == width else []
        options += [_joined(split(bare, None)), spaced]
    options = [[name[:_LONGEST_NAME] for name in names] for names in options]
    return next((names for names in options if recognise(names)), options[0])


def recognise(names: list[str]) -> Header | None:
    """None unless both horizontal coordinates are named."""
    words = [set(_words(_without_unit(name)[0])) for name in names]
    pairs = [(_ranked(words, x), _ranked(words, y)) for x, y in _PLAN_NAMES]
    found = [(xs, ys) for xs, ys in pairs if xs and ys and xs[0][1] != ys[0][1]]
    if not found:
        return None
    xs, ys = min(found, key=lambda pair: pair[0][0][0] + pair[1][0][0])
    x, y = xs[0][1], ys[0][1]
    zs = sorted(
        (extra, rank, column)
        for rank, spellings in enumerate(_HEIGHT_NAMES)
        for extra, column in _ranked(words, spellings)
        if column not in (x, y)
    )
    z = zs[0][2] if zs else None
    # Degrees beside grid coordinates are no real rival, nor is "X offset" beside "X".
    lengths = [entry for pair in pairs[:-1] if all(pair) for ranked in pair for entry in ranked]
    rivals = {column for extra, column in lengths if extra <= xs[0][0]}
    rivals |= {column for extra, _, column in zs if extra == zs[0][0]}
    numbers = [column for column, name in enumerate(words) if name and name <= _NUMBER_NAMES]
    return Header(
        tuple(names),
        x,
        y,
        z,
        numbers[0] if numbers else None,
        tuple(names[column] for column in sorted(rivals - {x, y, z})),
        degrees=(xs, ys) == pairs[-1],
    )


def column_unit(name: str) -> float | None:
    """Millimetres per unit, for "Z (m)", "elev_ft" or, in a row of units, "mm"."""
    return _without_unit(name)[1] or named_length(name)


def declared_units(lengths: list[float | None], degrees: bool) -> DeclaredUnits | None:
    """From the units of x, y and z; None if x and y disagree."""
    x, y, z = lengths
    return None if x and y and x != y else DeclaredUnits(x or y, z, degrees)


def _without_unit(name: str) -> tuple[str, float | None]:
    if bracketed := re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", name):
        return name[: bracketed.start()], named_length(bracketed[1])
    for gap in list(re.finditer(r"[\s_/.,-]+", name))[-3:]:
        if length := named_length(name[gap.end() :]):
            return name[: gap.start()], length
    return name, None


def _words(name: str) -> list[str]:
    if paraview := re.fullmatch("Points[:_]([012])", name):
        return ["xyz"[int(paraview[1])]]
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unaccented).casefold())


def _ranked(words: list[set[str]], spellings: str) -> list[tuple[int, int]]:
    """(words beside the name, column) of every column that bears one of the names, the barest first."""
    wanted = set(spellings.split())
    return sorted(
        (len(name - wanted - _FILLERS), column)
        for column, name in enumerate(words)
        if name & wanted and not any(map(_OTHER_QUANTITY.fullmatch, name)) and len(name - wanted - _FILLERS) <= 2
    )


def _joined(tokens: list[str]) -> list[str]:
    """Between blanks, "Point ID" and "Easting (US ft)" are still one name each."""
    names: list[str] = []
    for token in tokens:
        word, last = token.casefold().strip(".:"), names[-1].casefold() if names else ""
        unit = token.startswith(("(", "[")) or last.count("(") > last.count(")")
        sequel = word in (_NUMBER_NAMES if last in ("point", "pt") else _FILLERS - {"point"})
        if names and (unit or sequel):
            names[-1] += f" {token}"
        else:
            names.append(token)
    return names
