"""The units that files declare, and how several files are brought to one unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from g1fit.units import MILLIMETRES, choose_units

# Files also declare units that a model cannot be in; their points are converted.
_METRIC = {"nm": 1e-6, "µm": 1e-3, "dm": 100.0, "km": 1e6}
_MILLIMETRES = MILLIMETRES | _METRIC | {"yd": 914.4, "fathoms": 1828.8, "mi": 1_609_344.0}
_SPELLINGS = {
    "nm": r"nm|nanomet(er|re)s?",
    "µm": r"[uµμ]m|microns?|micromet(er|re)s?",
    "mm": r"mm|мм|millimet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "dm": r"dm|decimet(er|re)s?",
    "m": r"m|м|met(er|re|ro)s?|masl|mamsl",
    "km": r"km|kilomet(er|re)s?",
    "in": r"in|inch|inches",
    "ft": r"(i|intl?|international)?(ft|feet|foot)(intl?)?",
    "us-ft": r"(us|s|survey|ussurvey)(ft|feet|foot)|(ft|feet|foot)(us|ussurvey)",
    "yd": r"yd|yards?",
    "fathoms": r"fm|fms|ftm|fath|fathoms?",
    "mi": r"miles?",
}


@dataclass(frozen=True)
class DeclaredUnits:
    """What a file says of its numbers.

    horizontal, vertical: millimetres per unit of x and y, and of z
    distorted:            x and y are no true lengths, but degrees or Web Mercator
    system:               the coordinate system of x and y
    depths:               z is positive downwards
    """

    horizontal: float | None = None
    vertical: float | None = None
    distorted: bool = False
    system: str | None = None
    depths: bool = False

    @classmethod
    def named(cls, units: str | None) -> "DeclaredUnits":
        return cls(MILLIMETRES[units] if units else None)

    @property
    def name(self) -> str | None:
        """The unit of x and y, if a model can be in it."""
        return name if self.horizontal and (name := _name(self.horizontal)) in MILLIMETRES else None


@dataclass(frozen=True)
class Scaling:
    """Factors that bring one file's x and y, and its z, to the working unit."""

    horizontal: float
    vertical: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def named_length(text: str) -> float | None:
    """Millimetres per unit, for a spelling such as "m", "[mm]" or "US survey foot"."""
    letters = re.sub(r"[\W_]", "", text.casefold())
    return next((_MILLIMETRES[unit] for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, letters)), None)


def working_units(declared: Sequence[DeclaredUnits], given: str | None) -> tuple[str, str, list[Scaling]]:
    """The unit to work in, where it came from, and each file's way into it."""
    lengths = [units.horizontal for units in declared if units.horizontal]
    if not lengths and not given:
        lengths = [units.vertical for units in declared if units.vertical]
    name, source = choose_units(given, _model_unit(lengths[0]) if lengths else None)
    # --units says what the numbers mean, so it overrules a declaration; ratios between axes and files stay.
    overruled = bool(given and lengths) and all(_name(length) != given for length in lengths)
    target = lengths[0] if overruled else MILLIMETRES[name]
    scalings = []
    for units in declared:
        horizontal = units.horizontal or target
        vertical = units.vertical or horizontal
        factors = [1.0 if _name(length) == _name(target) else length / target for length in (horizontal, vertical)]
        notes = [
            f"{axes} converted from {_name(length)} to {_name(target)}."
            for axes, length, factor in zip(("x and y were", "heights were"), (horizontal, vertical), factors)
            if factor != 1
        ]
        warnings = []
        if overruled and units.horizontal:
            warnings.append(
                f"the declared unit is {_name(horizontal)}, but the numbers were taken as {name} because of "
                "--units. Leave it out to use the declared unit."
            )
        elif lengths and not given and not (units.horizontal or units.vertical):
            warnings.append(f"no unit is declared, so {name} was assumed, as in the other files.")
        scalings.append(Scaling(factors[0], factors[1], tuple(notes), tuple(warnings)))
    return name, source, scalings


def _name(length: float) -> str:
    # The two feet differ by two parts in a million; files round them to eight digits or so.
    known = (unit for unit, size in _MILLIMETRES.items() if math.isclose(size, length, rel_tol=5e-7))
    return next(known, f"units of {length / 1000:.9g} m")


def _model_unit(length: float) -> str:
    name = _name(length)
    return name if name in MILLIMETRES else "mm" if length < 1 else "m"
