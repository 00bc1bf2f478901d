"""A report in words for people."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from g1fit.meshes.polygons import counted, describe_point

_LISTED_OUTLIERS = 8
_UNITS_SOURCES = {
    "declared": "declared by the file",
    "assumed": "assumed; set --units if the numbers mean something else",
}
_SUPPORTS = {"simple": "simply supported", "clamped": "clamped", "free": "free"}
_METHODS = {"height": "height field", "freeform": "free-form"}


def report_lines(report: Mapping[str, Any]) -> list[tuple[str, str]]:
    """(label, text) pairs; a label is left empty where it would repeat the one above."""
    lines, previous = [], None
    for label, text in (*_reading(report), *_model(report), *_closeness(report), *_plate(report), *_ending(report)):
        lines.append(("" if label == previous else label, text))
        previous = label
    return lines


def _reading(report: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if "input" in report:
        yield "Read", report["input"]
    source = report.get("units_source")
    # A point file's description ends with its units already.
    described = any(f" ({word}" in report.get("input", "") for word in _UNITS_SOURCES)
    if source in _UNITS_SOURCES and "units" in report and not described:
        yield "Units", f"{report['units']} ({_UNITS_SOURCES[source]})"
    if "projection" in report:
        yield "Projection", report["projection"]
    if "crs" in report:
        yield "System", report["crs"]
    yield from (("Repaired", sentence) for sentence in report.get("repairs", ()))


def _model(report: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if "patches" in report:
        text = f"{report['patches']:,}"
        if "degrees" in report:
            text += f" of degree {'/'.join(map(str, report['degrees']))}"
        if "method" in report:
            text += f", {_METHODS.get(report['method'], report['method'])}"
        if "smoothing" in report:
            text += f", smoothing {report['smoothing']:.3g}"
        yield "Patches", text
    if "min_angle_deg" in report:
        outline = f"{counted(report['parts'], 'part')}, {counted(report['holes'], 'hole')}"
        yield "Outline", f"{outline}, area {report['area']:.6g} {report['units']}²"
        angles = f"corners from {report['min_angle_deg']:.0f}° to {report['max_angle_deg']:.0f}°"
        irregular = f"{counted(report['vertices'], 'vertex')}, {report['irregular_vertices']:,} of them irregular"
        yield "Mesh", f"{angles}; {irregular}; {counted(report['curved_edges'], 'curved edge')}"
    if "dimension" in report:
        text = f"{report['dimension']:,}"
        if report.get("free_unknowns", report["dimension"]) != report["dimension"]:
            text += f", {report['free_unknowns']:,} of them free"
        if "formula_dimension" in report:
            text += f" (by the formula: {report['formula_dimension']:,})"
        yield "Dimension", text
    if "max_gap" in report:
        counts = [counted(report.get("folds", 0), "fold"), counted(report.get("faults", 0), "faulty edge")]
        counts += [counted(report["creases"], "crease")] if report.get("creases") else []
        counts += [counted(report["self_intersections"], "self-intersection")] if "self_intersections" in report else []
        gap = _length(report, report["max_gap"], 2)
        yield "Seams", f"worst gap {gap}, worst angle {report['max_angle_rad']:.2g} rad; {', '.join(counts)}"


def _closeness(report: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if "max_deviation" in report:
        text = f"max {_length(report, report['max_deviation'])}"
        if "rms_deviation" in report:
            text = f"RMS {_length(report, report['rms_deviation'])}, {text}"
        yield "Deviation", text + (f" at {counted(report['points_used'], 'point')}" if "points_used" in report else "")
    for key, words in (("input", "from all the input"), ("surface", "from the surface to the scan")):
        if (largest := report.get(f"{key}_max_deviation")) not in (None, report.get("max_deviation")):
            rms = _length(report, report[f"{key}_rms_deviation"])
            yield "Deviation", f"RMS {rms}, max {_length(report, largest)} {words}"
    if "cage_distance" in report:
        yield "Deviation", f"max {_length(report, report['cage_distance'])} from the cage's faces"
    if "prediction_error" in report:
        yield "Deviation", f"RMS {_length(report, report['prediction_error'])} expected at new points"
    if "boundary_deviation" in report:
        yield "Deviation", f"max {_length(report, report['boundary_deviation'])} along the boundary"
    if report.get("points_outside"):
        yield "Outside", f"{counted(report['points_outside'], 'point')} beyond the outline, not used"
    if report.get("outliers"):
        listed = report.get("outlier_points", [])
        names = len({point["file"] for point in listed}) > 1
        yield "Blunders", f"{counted(report['outliers'], 'point')} left out" + ", the worst:" * bool(listed)
        for point in sorted(listed, key=lambda point: -abs(point["deviation"]))[:_LISTED_OUTLIERS]:
            source = f" of {point['file']}" * names
            yield "Blunders", f"point {point['number']}{source}, off by {_length(report, point['deviation'])}"
        if len(listed) > _LISTED_OUTLIERS:
            yield "Blunders", f"--json lists {len(listed):,}"
    if report.get("tolerance_met"):
        yield "Tolerance", "met"
    elif "tolerance_met" in report:
        yield "Tolerance", f"NOT met. {report.get('stop_reason', '')}".strip()


def _plate(report: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if "plate" not in report:
        return
    plate = report["plate"]
    numbers = (f"{key} {plate[key]:g}" for key in ("load", "thickness", "modulus", "poisson") if plate[key] is not None)
    held = _SUPPORTS[plate["support"]] + " but for the sides below" * ("edges" in plate)
    yield "Plate", f"{held}, {', '.join(numbers)}"
    for side in plate.get("edges", ()):
        ends = " to ".join(describe_point(np.array(corner)) for corner in side["corners"])
        where = f"from {ends}" if ends else f"the whole loop near ({side['x']:.12g}, {side['y']:.12g})"
        yield "Side", f"{_SUPPORTS[side['support']]}: {where}, {_length(report, side['length'], 5)} long"
    for load in plate.get("point_loads", ()):
        yield "Force", f"{load['force']:g} at ({load['x']:.12g}, {load['y']:.12g})"
    peak = report["max_deflection"]
    place = describe_point(np.array([peak["x"], peak["y"]]))
    yield "Largest", f"deflection {_length(report, peak['deflection'], 6)} at {place}"
    for probe in report["probes"]:
        moments = ", ".join(f"{key} {probe[key]:.6g}" for key in ("mx", "my", "mxy"))
        yield (
            "Probe",
            f"({probe['x']:.12g}, {probe['y']:.12g}): deflection {_length(report, probe['deflection'], 7)}, {moments}",
        )


def _ending(report: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield from (("Note", sentence) for sentence in report.get("notes", ()))
    yield from (("Warning", sentence) for sentence in report.get("warnings", ()))
    if report.get("files"):
        yield "Wrote", ", ".join(report["files"])


def _length(report: Mapping[str, Any], value: float, digits: int = 3) -> str:
    return f"{value:.{digits}g} {report.get('units', '')}".strip()
