"""What was read, in sentences. What many tiles have in common is said once."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.points.coordinates import Coordinates
from g1fit.io.points.passes import FilePasses
from g1fit.io.points.reader import Omission
from g1fit.meshes.polygons import counted
from g1fit.surface.projection import map_scales, system_name

_NOTABLE_STRETCH = 0.01
_UNIT_SOURCES = {"given": "", "declared": " (declared)", "assumed": " (assumed; see --units)"}


def description(files: Sequence[FilePasses], units: str, units_source: str) -> str:
    forms = list(dict.fromkeys(file.file.form for file in files))
    form = "; ".join(forms[:3]) + ("; and other formats" if len(forms) > 3 else "")
    spans = ", ".join(f"{axis} {_span(*ends)}" for axis, *ends in zip("xyz", *extent(files)))
    count = counted(sum(file.count for file in files), "point")
    return f"{_names(files)}: {form}; {count}; {spans}; {units}{_UNIT_SOURCES[units_source]}"


def notes(files: Sequence[FilePasses]) -> list[str]:
    said = [
        (file, sentence)
        for file in files
        for sentence in (
            *file.file.notes,
            *file.conversion.scaling.notes,
            *(file.findings.notes if file.findings else ()),
        )
    ]
    return _grouped(said) + _omissions(files, faulty=False)


def warnings(files: Sequence[FilePasses]) -> list[str]:
    said = [
        (file, sentence)
        for file in files
        for sentence in (
            *file.file.warnings,
            *file.conversion.scaling.warnings,
            *(file.findings.warnings if file.findings else ()),
            *(() if file.count else ("no point was taken from it.",)),
        )
    ]
    return _grouped(said) + _omissions(files, faulty=True)


def why_empty(files: Sequence[FilePasses]) -> str:
    reasons = _omissions(files, faulty=True) + _omissions(files, faulty=False)
    return " ".join([f"No usable points in {_names(files)}.", *reasons[:6]])


def doubts(files: Sequence[FilePasses], coordinates: Coordinates, depth: bool) -> list[str]:
    """Warnings about what the numbers mean."""
    low, high = extent(files)
    said = []
    if projection := coordinates.projection:
        stretch = projection.stretch(float(np.hypot(*np.maximum(-low, high)[:2])))
        if stretch > _NOTABLE_STRETCH:
            said.append(
                f"{_names(files)}: no flat map keeps so wide an area; its edge is up to {stretch:.0%} too long."
            )
    elif system := coordinates.map_system:
        scales = map_scales((low + high)[:2] / 2, system)
        if np.abs(scales - 1).max() > _NOTABLE_STRETCH:
            said.append(
                f"{_names(files)}: here {system_name(system)} draws x {scales[0]:.3g} and y {scales[1]:.3g} times as "
                "long as they are, and the model does too. For true lengths, export it in degrees or a local system."
            )
    elif not (coordinates.system or any(file.file.units.horizontal for file in files)) and _look_like_degrees(files):
        said.append(
            f"{_names(files)}: x and y look like degrees of longitude and latitude, while heights are lengths, so "
            "the shape is distorted. If they are, give --crs EPSG:4326."
        )
    soundings = [file for file in files if file.file.units.depths]
    if depth and soundings and (others := [file for file in files if not file.file.units.depths]):
        said.append(
            f"{_names(others)}: --depth turned its heights over too, though they are not named as depths. "
            "To join land and soundings, give both as heights."
        )
    if not depth and soundings:
        said.append(
            f"{_names(soundings)}: depths were read as they stand, so larger numbers are higher, not deeper. "
            "--depth turns them over."
        )
    if depth and low[2] >= 0 < high[2]:
        said.append(
            f"{_names(files)}: no depth is positive, so --depth made a hill of them. Leave it out for a hollow."
        )
    return said


def _look_like_degrees(files: Sequence[FilePasses]) -> bool:
    """Within the range of angles, far taller than wide, and not counted from a corner or centre of their own."""
    low, high = extent(files)
    width = (high - low)[:2].max()
    reach = np.sort(np.maximum(np.abs(low), np.abs(high))[:2])
    off_origin = np.maximum(low, -high)[:2].max() > width / 4
    return bool(reach[0] <= 90 and reach[1] <= 360 and high[2] - low[2] > 10 * width and off_origin)


def _omissions(files: Sequence[FilePasses], faulty: bool) -> list[str]:
    kinds: dict[tuple[str, str], list[tuple[FilePasses, Omission]]] = {}
    for file in files:
        for kind, omission in file.findings.omissions.items() if file.findings else ():
            if bool(omission.numbers) == faulty:
                kinds.setdefault(kind, []).append((file, omission))
    sentences = []
    for (item, reason), cases in kinds.items():
        # Line numbers mean something only beside their own file's name.
        for group in [[case] for case in cases] if faulty else [cases]:
            count, numbers = sum(omission.count for _, omission in group), group[0][1].numbers
            listed = f": {item}{'s' * (count > 1)} {', '.join(map(str, numbers))}" if faulty else ""
            more = f" and {count - len(numbers):,} more" if faulty and count > len(numbers) else ""
            names = _names([file for file, _ in group])
            sentences.append(f"{names}: left out {counted(count, item)} {reason}{listed}{more}.")
    return sentences


def _grouped(said: Iterable[tuple[FilePasses, str]]) -> list[str]:
    speakers: dict[str, list[FilePasses]] = {}
    for file, sentence in said:
        speakers.setdefault(sentence, []).append(file)
    return [with_name(sentence, _names(files)) for sentence, files in speakers.items()]


def with_name(sentence: str, name: str) -> str:
    """The drawing reader writes whole sentences, which name the file themselves."""
    return sentence if sentence[0].isupper() else f"{name}: {sentence}"


def extent(files: Sequence[FilePasses]) -> tuple[Floats, Floats]:
    return np.min([file.low for file in files], axis=0), np.max([file.high for file in files], axis=0)


def _span(low: float, high: float) -> str:
    """Both ends, to five digits of the distance between them."""
    decimals = min(max(4 - math.floor(math.log10(high - low or abs(high) or 1)), 0), 15)
    ends = (np.format_float_positional(round(end, decimals) + 0.0, trim="-") for end in (low, high))
    return " to ".join(ends)


def _names(files: Sequence[FilePasses]) -> str:
    if len(files) <= 2:
        return " and ".join(file.file.name for file in files)
    return f"{files[0].file.name} and {len(files) - 1:,} more files"
