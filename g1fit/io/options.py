"""The options that shape geometry files."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from g1fit.cad.placement import Origin
from g1fit.errors import InputError

MAX_MAGNITUDE = 1e15  # of any length or factor; and none is smaller than its reciprocal


@dataclass(frozen=True)
class ExportOptions:
    """`print_size` is in millimetres; every other length is in the model's own units."""

    base: float | None = None
    chord: float | None = None
    print_size: float | None = None
    z_scale: float = 1.0
    origin: Any = "auto"  # as the user gave it, and an `Origin` once checked
    scale: float | None = None
    floor: float | None = None
    wall: float | None = None
    contours: float | None = None
    merge: bool = False

    def __post_init__(self) -> None:
        for name in ("base", "chord", "print_size", "z_scale", "scale", "wall", "contours"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _positive(name, getattr(self, name)))
        object.__setattr__(self, "z_scale", self.z_scale or 1.0)
        object.__setattr__(self, "origin", _origin(self.origin))
        if self.floor is not None:
            if not abs(_number(self.floor)) <= MAX_MAGNITUDE:
                raise InputError(f"--floor must be a height, not {self.floor}.")
            object.__setattr__(self, "floor", _number(self.floor))
        if self.merge not in (True, False, None):
            raise InputError(f"--merge is either true or false, not {self.merge!r}.")
        object.__setattr__(self, "merge", bool(self.merge))
        for names, job in ((("base", "floor", "wall"), "close the solid"), (("print_size", "scale"), "set the size")):
            if len(given := self.given(*names)) > 1:
                raise InputError(f"{given[0]} and {given[1]} both {job}; leave one out.")
        if self.printing and self.origin != "auto":
            (option,) = self.given("print_size", "scale")
            raise InputError(f"{option} moves the model to the origin, so --origin cannot apply; leave one out.")

    @property
    def printing(self) -> bool:
        return self.print_size is not None or self.scale is not None

    def given(self, *names: str) -> list[str]:
        """Those of the named options that are not at their defaults, as they are typed."""
        return [_flag(name) for name in names if getattr(self, name) != getattr(ExportOptions, name)]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _positive(name: str, value: Any) -> float:
    number, option = _number(value), _flag(name)
    if not number > 0:
        raise InputError(f"{option} must be a number above zero, not {value}.")
    if not 1 / MAX_MAGNITUDE <= number <= MAX_MAGNITUDE:
        raise InputError(f"{option} must lie between {1 / MAX_MAGNITUDE:g} and {MAX_MAGNITUDE:g}, not {value}.")
    return number


def _origin(value: Any) -> Origin:
    word = value.strip().lower() if isinstance(value, str) else None
    if value is None or word == "auto":
        return "auto"
    if word == "keep":
        return "keep"
    parts = value if word is None else word.split(",")
    numbers = [_number(part) for part in parts] if isinstance(parts, Iterable) else []
    if len(numbers) != 3 or not all(abs(number) <= MAX_MAGNITUDE for number in numbers):
        raise InputError(f"--origin must be auto, keep, or three numbers such as 393000,3689000,0; not {value}.")
    return numbers[0], numbers[1], numbers[2]
