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
    ("longitude long lon lng longitud longitudine langengrad", "latitude lat latitud latitudine breitengrad"),
)
_HEIGHT_NAMES = (
    "z zcoord zcoordinate zpos",
    "elevation elev el ele elv rl gl ngl level lvl altitude alt "
    "altitud cota quota elevacion hohe hoehe kote gelandehohe",
    "height ht hgt h altura hauteur hoogte",
    "ground terrain dtm dem contour",
    "depth depths sounding tiefe profondeur profundidad diepte",
)
# Words that make a height that of the ground.
_GROUND = {"ground", "terrain", "surface", "natural", "existing", "reduced", "spot", "orthometric", "ortho", "gelande"}
_NUMBER_NAMES = {"p", "pt", "pnt", "point", "id", "pid", "pointid", "no", "nr", "num", "number", "name", "punkt"}
# Words that say nothing of their own: "X coordinate", "Point Y".
_FILLERS = {"coord", "coords", "coordinate", "koordinate", "pos", "position", "point", "value", "axis", "utm", "grid"}
_LONGEST_NAME = 80
_TOKEN = re.compile(r"[^\W_]+")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=GPS)(?=[A-Z][a-z])")
_OTHER_QUANTITY = re.compile(
    "normal|norm|sigma|std|stdev|sd|dev|deviation|error|err|rms|accuracy|precision|delta|residual|scale|"
    "antenna|instrument|target|rod|ecef|geocentric|order|mode|interval"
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
    unusable: frozenset[int] = frozenset()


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


def recognise(names: list[str], unusable: frozenset[int] = frozenset(), depth: bool = False) -> Header | None:
    """None unless both horizontal coordinates are named. With `depth`, a column of depths is preferred."""
    words = [set() if column in unusable else set(_words(_without_unit(name)[0])) for column, name in enumerate(names)]
    pairs = [(_ranked(words, x), _ranked(words, y)) for x, y in _PLAN_NAMES]
    found = [(xs, ys) for xs, ys in pairs if xs and ys and xs[0][1] != ys[0][1]]
    if not found:
        return None
    xs, ys = min(found, key=lambda pair: pair[0][0][0] + pair[1][0][0])
    x, y = xs[0][1], ys[0][1]
    # Beside other plan coordinates, the Z of a whole X, Y, Z belongs to those.
    apart = all(pairs[1]) and (xs, ys) != pairs[1]
    zs = [entry for entry in _heights(words, depth) if entry[2] not in (x, y)]
    zs = [entry for entry in zs if not (apart and words[entry[2]] & {*_HEIGHT_NAMES[0].split()})] or zs
    z = zs[0][2] if zs else None
    # Degrees beside grid coordinates are no real rival, nor is "X offset" beside "X".
    lengths = [entry for pair in pairs[:-1] if all(pair) for ranked in pair for entry in ranked]
    rivals = {column for extra, column in lengths if extra <= xs[0][0]}
    rivals |= {column for extra, rank, column in zs if extra == zs[0][0] or rank <= zs[0][1]}
    numbers = [column for column, name in enumerate(words) if name and name <= _NUMBER_NAMES]
    return Header(
        tuple(names),
        x,
        y,
        z,
        numbers[0] if numbers else None,
        tuple(names[column] for column in sorted(rivals - {x, y, z})),
        degrees=(xs, ys) == pairs[-1],
        unusable=unusable,
    )


def height_columns(names: list[str], depth: bool = False) -> list[int]:
    """Those that are named as a height, the likeliest first."""
    words = [set(_words(_without_unit(name)[0])) for name in names]
    return list(dict.fromkeys(column for _, _, column in _heights(words, depth)))


def names_depths(name: str) -> bool:
    return bool({*_words(name)} & {*_HEIGHT_NAMES[-1].split()})


def _heights(words: list[set[str]], depth: bool) -> list[tuple[int, int, int]]:
    """(words beside the name, rank of the name, column), the likeliest first."""
    bare = [name - _GROUND or name for name in words]
    ranks = enumerate(_HEIGHT_NAMES[-1:] + _HEIGHT_NAMES[:-1] if depth else _HEIGHT_NAMES)
    found = sorted((extra, rank, column) for rank, spellings in ranks for extra, column in _ranked(bare, spellings))
    return sorted(found, key=lambda entry: (bool(entry[1]) and depth, entry[0], not words[entry[2]] & _GROUND))


def column_unit(name: str) -> float | None:
    """Millimetres per unit, for "Z (m)", "elev_ft" or, in a row of units, "mm"."""
    return _without_unit(name)[1] or named_length(name)


def declared_units(lengths: list[float | None], degrees: bool) -> DeclaredUnits | None:
    """From the units of x, y and z; None if x and y disagree."""
    x, y, z = lengths
    return None if x and y and x != y else DeclaredUnits(x or y, z, degrees)


def _without_unit(name: str) -> tuple[str, float | None]:
    """The name without its unit and what stands in brackets: "Elevation (ft NAVD88)", "z_ft_msl", "Level in feet"."""
    bare = " ".join(re.sub(r"[(\[{][^()\[\]{}]*[)\]}]", " ", name).split())
    texts = _TOKEN.findall(_CAMEL.sub(" ", name))
    for start in range(1, len(texts)):
        for end in range(min(start + 3, len(texts)), start, -1):
            is_preposition = texts[start].casefold() == "in" and start + 1 < len(texts)
            if not is_preposition and (length := named_length("".join(texts[start:end]))):
                kept = _TOKEN.findall(_CAMEL.sub(" ", bare))
                unit = {*texts[start:end], "in"}
                return " ".join(kept[:1] + [word for word in kept[1:] if word not in unit]), length
    return bare, None


def _words(name: str) -> list[str]:
    if paraview := re.fullmatch("Points[:_]([012])", name):
        return ["xyz"[int(paraview[1])]]
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+", _CAMEL.sub(" ", unaccented).casefold())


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
