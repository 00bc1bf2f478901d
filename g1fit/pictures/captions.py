"""The words that the picture and the page share."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.model import Model
from g1fit.pictures.scene import Scene


def number(value: float) -> str:
    """Three digits or the whole number, with a true minus sign."""
    text = f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value + 0.0:.3g}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").replace("-", "−")


def headline(model: Model) -> str:
    count = len(model.patches)
    degrees = " and ".join(str(degree) for degree in np.unique(model.patches.degrees))
    return f"{count:,} Bézier {'patch' if count == 1 else 'patches'} of degree {degrees}"


def key_figures(model: Model, scene: Scene) -> str:
    units, report = model.patches.units, model.report
    extent = scene.corners[1] - scene.corners[0]
    extent = extent if scene.is_height_field else np.abs(extent @ scene.axes)
    sides = [number(side if side > scene.noise else 0) for side in extent]
    parts = [f"{' × '.join(sides)} {units}"]
    if isinstance(back := report.get("surface_max_deviation"), float) and report.get("max_deviation") is not None:
        report = {**report, "max_deviation": max(report["max_deviation"], back)}
    for key, text in (
        ("points_used", "{} points"),
        ("rms_deviation", f"RMS deviation {{}} {units}"),
        ("max_deviation", f"largest {{}} {units}"),
        ("max_angle_rad", "normals meet within {} rad"),
    ):
        if isinstance(value := report.get(key), int | float):
            parts.append(text.format(f"{value:,}" if key == "points_used" else number(value)))
    return "   ·   ".join(parts)


def scale_note(scene: Scene) -> str:
    """Says how heights were scaled; empty at true scale."""
    if scene.exaggeration > 1:
        return f"heights exaggerated {number(scene.exaggeration)} times"
    return f"heights reduced to 1/{number(1 / scene.exaggeration)}" if scene.exaggeration < 1 else ""


def axis_name(direction: Floats) -> str:
    """An axis's letter with its sign, or the direction written out."""
    index = int(np.abs(direction).argmax())
    if abs(direction[index]) < 1 - 1e-9:
        return f"along ({', '.join(number(round(part, 3)) for part in direction)})"
    return ("−" if direction[index] < 0 else "") + "xyz"[index]
