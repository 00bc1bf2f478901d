"""The commands on stored models: `load`, `export` and `check`."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.model import Model
from g1fit.io.report import report_lines
from g1fit.io.report_keys import Report
from g1fit.io.stored import load_model
from g1fit.pipelines.inputs import Classes, Paths, PointsInput, Spacing
from g1fit.pipelines.output_plan import OutputPlan
from g1fit.pipelines.reports import completed, quality_report
from g1fit.pipelines.surface import Surface
from g1fit.surface.patches import PatchSet
from g1fit.surface.plan import HeightField
from g1fit.surface.projection import system_name
from g1fit.units import MILLIMETRES, choose_units

if TYPE_CHECKING:
    from g1fit.io.points.source import PointSource


def load(model: PathName) -> Surface:
    """Open a stored model.

    Args:
        model: the path of a .json file that g1fit or geomdl wrote

    Returns:
        The surface, with the report that it was stored with.

    Raises:
        InputError: for a file that is missing, damaged or from a later release.

    Example:
        >>> g1fit.load("io/models/version-1-height.json").units
        'm'
    """
    return Surface(_opened(model))


def export(
    model: PathName | Surface,
    *,
    output: Paths = (),
    units: str | None = None,
    base: float | None = None,
    chord: float | None = None,
    print_size: float | None = None,
    z_scale: float = 1.0,
    scale: float | None = None,
    floor: float | None = None,
    wall: float | None = None,
    contours: float | None = None,
    merge: bool = False,
    origin: str | Sequence[float] = "auto",
) -> Surface:
    """Write a stored model in other formats.

    Args:
        model: the path of a .json file, or a surface
        units: relabels the model's numbers; it does not convert them
        output: files to write; each suffix picks a format
        base, floor, wall, merge, contours, chord, print_size, scale, z_scale, origin: see `Surface.save`

    Returns:
        The surface, with a report on what was written.

    Raises:
        InputError: for input or options that cannot be used; nothing is written then.

    Example:
        >>> g1fit.export("io/models/version-1.json", output="model.step", base=1).report["files"]
        ['model.step']
    """
    output_plan = OutputPlan.planned("export", locals(), [model._sources if isinstance(model, Surface) else model])
    if not output_plan.outputs:
        raise InputError("There is nothing to export to; name a file with -o, such as -o model.step.")
    stored = _opened(model)
    patches = replace(stored.patches, units=choose_units(units, stored.patches.units)[0])
    if patches.units != stored.patches.units:  # its numbers are then no longer those of its coordinate system
        patches, stored = replace(patches, system=None), replace(stored, report=stored.report | {"crs": None})
    measured = quality_report(patches)
    # The files keep the report of the command that made the model.
    history = completed(stored.report.get("command", "export"), stored.report, measured)
    stored = replace(stored, patches=patches, report=history, command=output_plan.command_line)
    report = completed("export", _description(model, patches), measured, output_plan.write(stored))
    return Surface(replace(stored, report=report), output_plan.sources)


def check(
    model: PathName | Surface,
    *,
    points: PointsInput | None = None,
    columns: str | None = None,
    classes: Classes | None = None,
    spacing: Spacing | None = None,
    crs: str | int | None = None,
    depth: bool = False,
    no_data: float | None = None,
    layer: str | None = None,
) -> Report:
    """Measure a model's gaps, normal angles and folds from its control points alone.

    Args:
        model: the path of a .json file, or a surface
        points: paths or an array whose deviation is measured too: along the height for a height field, with
            their lines and faces, else to the closest point. They count as being in the coordinates of the
            model's input, unless their file declares others.
        columns, classes, spacing, crs, depth, no_data, layer: how the points are read; see `fit`

    Returns:
        The report. A faulty model raises nothing: see its `faults` and `folds`.

    Raises:
        InputError: for a model or points that cannot be read, or if no point lies over the model.

    Example:
        >>> g1fit.check("io/models/version-1.json")["faults"]
        0
    """
    patches = _opened(model).patches
    parts = [_description(model, patches), quality_report(patches)]
    if points is not None:
        from g1fit.io.points.source import open_points

        source = open_points(
            points,
            columns=columns,
            classes=classes,
            spacing=spacing,
            crs=crs,
            depth=depth,
            no_data=no_data,
            layer=layer,
            units=patches.projection.units if patches.projection else None,
            projection=patches.projection or patches.system or False,
        )
        parts.append(_deviation_report(patches, source))
    return cast(Report, completed("check", *parts))


def _opened(path: PathName | Surface) -> Model:
    if isinstance(path, Surface):
        return path._model
    if not isinstance(path, str | PathLike):
        raise InputError(f"A model is the path of a .json file or a g1fit.Surface, not a {type(path).__name__}.")
    model = load_model(Path(path))
    try:
        "".join(text for _, text in report_lines(completed("export", model.report)))
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        raise InputError(
            f'{path}: the entry "report" under "g1fit" is damaged. Set it to {{}}; the surface does not need it.'
        ) from None
    return model


def _description(model: PathName | Surface, patches: PatchSet) -> dict[str, Any]:
    kind = "free-form model" if patches.frame is None else "height field"
    return {
        "input": f"a {kind}" if isinstance(model, Surface) else f"{Path(model).name}: a stored {kind}",
        "projection": patches.projection and patches.projection.description,
        "crs": patches.system and system_name(patches.system),
    }


def _deviation_report(patches: PatchSet, source: "PointSource") -> dict[str, Any]:
    from g1fit.surface.closest import Projector

    gauge = Projector(patches) if patches.frame is None else HeightField(patches)

    def deviations(xyz: Floats) -> Floats:
        if isinstance(gauge, Projector):
            return gauge.project(xyz)[3]
        local = xyz @ np.asarray(patches.frame).T
        return local[:, 2] - gauge.heights(local[:, :2])

    scale = MILLIMETRES[source.units] / MILLIMETRES[patches.units] if source.units_source == "declared" else 1.0
    used, outside, squares, largest = 0, 0, 0.0, 0.0
    for chunk in source.chunks():
        values = deviations(chunk.xyz * scale)
        inside = values[~np.isnan(values)]
        used, outside = used + len(inside), outside + len(values) - len(inside)
        squares, largest = squares + float(inside @ inside), max(largest, float(np.abs(inside).max(initial=0)))
    if not used:
        raise InputError(
            f"None of the points lies over the model ({source.description}). Check their column order and units."
        )
    notes = [f"Points: {source.description}", *source.notes]
    count = float(used)
    if isinstance(gauge, HeightField) and len(source.linework):
        from g1fit.fitting.height.linework import LineworkMarks

        linework = source.linework.moved(lambda xyz: xyz * scale @ np.asarray(patches.frame).T)
        values = gauge.nets.reshape(len(patches), -1)
        marks = LineworkMarks(linework).measuring(gauge.locator, values)
        distances = marks.distances(values)
        count, squares = count + float(marks.shares.sum()), squares + float(marks.shares @ distances**2)
        largest = max(largest, float(distances.max(initial=0)))
        notes.append("Deviations are measured at the points, and along the lines and over the faces between them.")
    if scale != 1:
        notes.append(f"The points were converted from {source.units} to the model's {patches.units}.")
    return {
        "points_used": used,
        "points_outside": outside,
        "rms_deviation": (squares / count) ** 0.5,
        "max_deviation": largest,
        "notes": notes,
        "warnings": list(source.warnings),
    }
