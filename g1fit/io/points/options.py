"""Checks of the options that steer the point readers."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from g1fit.errors import InputError
from g1fit.io.points.reader import PointFile, ReadOptions

# --layer is not here: it may be meant for an outline or a mesh given beside the points.
_PURPOSES = {
    "columns": "--columns applies to tables and arrays",
    "classes": "--class applies to LAS and LAZ files",
    "spacing": "--spacing applies to height matrices that carry no positions of their own",
}


def read_options(
    columns: Any, classes: Any, spacing: Any, layer: str | None, crs: Any, depth: Any, no_data: Any
) -> ReadOptions:
    if columns is not None and spacing is not None:
        raise InputError("--columns is for a list of points and --spacing for a height matrix. Give only one.")
    return ReadOptions(
        columns if columns is None or isinstance(columns, str) else ",".join(_items(columns)),
        None if classes is None else _classes(classes),
        None if spacing is None else _spacing(spacing),
        layer,
        None if crs is None else str(crs),
        bool(depth),
        None if no_data is None else _no_data(no_data),
    )


def unused_options(options: ReadOptions, files: Sequence[PointFile]) -> list[str]:
    """Warnings for options that some file ignores. A class that nothing can be selected by is an error."""
    warnings = []
    for option, purpose in _PURPOSES.items():
        ignoring = [file for file in files if option not in file.options_used]
        if getattr(options, option) is None or not ignoring:
            continue
        if option == "classes" and len(ignoring) == len(files):
            raise InputError(f"{purpose}, and {ignoring[0].name} is neither. Leave it out.")
        others = f" and {len(ignoring) - 1} more" if len(ignoring) > 1 else ""
        warnings.append(f"{purpose}; it had no effect on {ignoring[0].name}{others}.")
    return warnings


def _items(value: Any) -> list[str]:
    return [str(item) for item in np.ravel(list(value) if isinstance(value, set | frozenset) else value)]


def _classes(classes: Any) -> tuple[int, ...] | None:
    words = " ".join(_items(classes)).replace(",", " ").split()
    if not all(re.fullmatch(r"[0-9]{1,3}", word) and int(word) < 256 for word in words):
        raise InputError(f"--class {classes} is no list of classes from 0 to 255. Ground is --class 2.")
    return tuple(sorted({int(word) for word in words})) or None


def _no_data(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"--no-data {value} must be a number, such as 0 or -9999.") from None


def _spacing(spacing: Any) -> tuple[float, float]:
    try:
        steps = [float(word) for word in " ".join(_items(spacing)).replace(",", " ").split()]
    except ValueError:
        steps = []
    if len(steps) not in (1, 2) or not all(0 < step < math.inf for step in steps):
        raise InputError(f"--spacing {spacing} must be one positive distance, or two as DX,DY.")
    return steps[0], steps[-1]
