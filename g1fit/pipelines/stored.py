"""The commands on stored models: `load`, `export` and `check`."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.model import Model
from g1fit.io.points.source import PointSource, open_points
from g1fit.io.report import report_lines
from g1fit.io.stored import load_model
from g1fit.pipelines.delivery import Delivery
from g1fit.pipelines.reports import completed, quality_report
from g1fit.pipelines.surface import Surface
from g1fit.surface.closest import Projector
from g1fit.surface.patches import PatchSet
from g1fit.surface.plan import HeightField
from g1fit.units import MILLIMETRES, choose_units


def load(model: PathName) -> Surface:
    """Open a stored model (.json)."""
    return Surface(_opened(model))


def export(
    model: PathName | Surface,
    *,
    output: PathName | Sequence[PathName] = (),
    units: str | None = None,
    base: float | None = None,
    chord: float | None = None,
    print_size: float | None = None,
    z_scale: float = 1.0,
    origin: str | Sequence[float] = "auto",
) -> Surface:
    """Write a stored model in other formats. `units` relabels its numbers; it does not convert them."""
    delivery = Delivery.planned("export", locals(), [model._sources if isinstance(model, Surface) else model])
    if not delivery.outputs:
        raise InputError("There is nothing to export to; name a file with -o, such as -o model.step.")
    stored = _opened(model)
    patches = replace(stored.patches, units=choose_units(units, stored.patches.units)[0])
    measured = quality_report(patches)
    # The files keep the report of the command that made the model.
    history = completed(stored.report.get("command", "export"), stored.report, measured)
    stored = replace(stored, patches=patches, report=history, command=delivery.command_line)
    report = completed("export", {"input": _description(model, patches)}, measured, delivery.write(stored))
    return Surface(replace(stored, report=report), delivery.sources)


def check(
    model: PathName | Surface,
    *,
    points: Any = None,
    columns: str | None = None,
    classes: Any = None,
    spacing: float | None = None,
    layer: str | None = None,
) -> dict[str, Any]:
    """Measure a stored model from its control points alone, and return the report.

    `points` (paths or an array) adds their deviation: along the height for a height field, else to the
    closest point. They count as being in the model's units unless their file declares others.
    """
    patches = _opened(model).patches
    parts = [{"input": _description(model, patches)}, quality_report(patches)]
    if points is not None:
        source = open_points(points, columns=columns, classes=classes, spacing=spacing, layer=layer)
        parts.append(_deviation_report(patches, source))
    return completed("check", *parts)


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


def _description(model: PathName | Surface, patches: PatchSet) -> str:
    kind = "free-form model" if patches.frame is None else "height field"
    return f"a {kind}" if isinstance(model, Surface) else f"{Path(model).name}: a stored {kind}"


def _deviation_report(patches: PatchSet, source: PointSource) -> dict[str, Any]:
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
    if scale != 1:
        notes.append(f"The points were converted from {source.units} to the model's {patches.units}.")
    return {
        "points_used": used,
        "points_outside": outside,
        "rms_deviation": (squares / used) ** 0.5,
        "max_deviation": largest,
        "notes": notes,
        "warnings": list(source.warnings),
    }
