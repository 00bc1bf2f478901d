"""What became of a model in the geometry files, in words."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from g1fit.cad.placement import PARASOLID_MILLIMETRES, central_offset, extent
from g1fit.io.writers.export import Export
from g1fit.meshes.polygons import counted
from g1fit.surface.extent import bounding_box
from g1fit.units import MILLIMETRES

CAD_SUFFIXES = {".step", ".stp", ".iges", ".igs", ".3dm"}
_PRINT_SUFFIXES = {".stl", ".3mf"}
_SINGLE_SUFFIXES = {".stl", ".3mf", ".glb"}
_THIN_PRINT = 0.8  # mm: a few layers of a filament printer
_COARSE = 1e-4  # of the model's size: rounding that is worth a warning
_FAR_FEWER, _FEW = 2, 10  # merging is worth a note where it divides the faces by this, and they are more than a few
_LISTED_SHEETS = 5


def remark(export: Export, files: Sequence[Path]) -> None:
    """Add to the export's notes and warnings."""
    suffixes = {path.suffix.lower() for path in files}
    if suffixes & CAD_SUFFIXES:
        _on_faces(export)
        _on_reach(export)
    elif export.options.merge:
        export.notes.append("--merge applies to STEP, IGES and 3DM only.")
    if suffixes & _SINGLE_SUFFIXES:
        _on_rounding(export)
    if ".stl" in suffixes and export.units != "mm":
        export.notes.append(
            f"The STL is in {export.units}, and slicers assume millimetres. --print-size or --scale converts it; "
            "3MF states its units."
        )
    _on_parts(export)
    if export.placement.offset.any() and export.options.origin == "auto":
        offset = export.offset_text.replace(" ", ",")
        export.notes.append(
            f"Moved near the origin, for precision: add {offset} for the input's coordinates. "
            f"To keep several models in register, give each --origin {offset}; --origin keep moves nothing."
        )
    if export.options.printing:
        _on_scale(export)
    if suffixes & _PRINT_SUFFIXES and export.body.sheets:
        _on_sheets(export, files[0].stem)


def _on_faces(export: Export) -> None:
    merged = export.merging
    if export.options.merge:
        planes = len(merged.planes.numbers)
        export.notes.append(
            f"Merged into {counted(merged.face_count, 'face')}" + f", {planes:,} of them flat" * bool(planes) + "."
        )
    elif max(_FAR_FEWER * merged.face_count, _FEW) <= (count := len(export.brep.face_shells)):
        export.notes.append(
            f"--merge would write the same shape with {counted(merged.face_count, 'face')} instead of {count:,}."
        )


def _on_reach(export: Export) -> None:
    box = extent(export.body) * MILLIMETRES[export.units]
    if np.abs(box).max() <= PARASOLID_MILLIMETRES:
        return
    if (size := np.ptp(box, axis=0).max()) > 2 * PARASOLID_MILLIMETRES or export.options.printing:
        remedy = f"It is {size / 1000:,.0f} m across, so for them cut it into tiles, or shrink it with --scale."
    else:
        remedy = f"For them, give --origin {','.join(f'{value:.15g}' for value in central_offset(export.true_body))}."
    export.warnings.append(
        f"The model reaches {np.abs(box).max() / 1000:,.0f} m from the origin. SolidWorks, Onshape and other programs "
        f"built on Parasolid hold only what lies within {PARASOLID_MILLIMETRES / 1000:g} m. {remedy}"
    )


def _on_rounding(export: Export) -> None:
    points = export.facets.points
    error = float(np.abs(points.astype(np.float32) - points).max())
    if error > (export.facets.top.chord / 2 if export.options.chord else _COARSE * np.ptp(points, axis=0).max()):
        export.warnings.append(
            f"STL, 3MF and GLB are read as single-precision numbers, which moves points by up to {error:.2g} "
            f"{export.units}. Bring the model near the origin with --origin, or write OBJ or PLY."
        )


def _on_parts(export: Export) -> None:
    body = export.body
    if cavities := int((body.hosts >= 0).sum()):
        export.notes.append(
            f"Closed parts that lie inside another were written as its cavities: {cavities:,}."
            if export.options.wall is None
            else f"Closed parts were hollowed, with no opening for resin or powder to drain by: {cavities:,}."
        )
    if body.crossing.any():
        export.warnings.append(
            f"{body.crossing.sum():,} closed parts touch or cut into each other, and were written as separate solids. "
            "Unite them in a CAD program if they are to be one."
        )


def _on_scale(export: Export) -> None:
    body, options, scale, units = export.body, export.options, export.placement.scale, export.model.patches.units
    ratio = MILLIMETRES[units] / scale
    proportion = f"1:{ratio:,.{0 if ratio > 100 else 2}f}" if ratio >= 1 else f"{1 / ratio:.4g}:1"
    if options.scale is not None:
        proportion = f"1:{options.scale:,.10g}"
    low, high = bounding_box(body.patches)
    size = " x ".join(f"{side:.4g}" for side in high)
    kind, thickness = "wall", options.wall and options.wall * scale
    if body.floor is not None:
        kind, thickness = "floor", low[2]
    closure = f", with a {kind} {thickness:.3g} mm thick" if thickness else ""
    export.notes.append(f"Scaled {proportion} to {size} mm and stood on z = 0{closure}.")
    if export.model.patches.frame is None:
        export.notes.append("z was taken as up. If the print lies on its side, turn the mesh; convert takes --up y.")
    if thickness and thickness < _THIN_PRINT:
        option, value = "--wall" if kind == "wall" else "--base", f"{2 / scale:.2g}"
        if options.floor is not None:
            option, value = "--floor", f"{options.floor - (2 - thickness) / scale / options.z_scale:.6g}"
        export.warnings.append(
            f"The {kind} is only {thickness:.2g} mm thick at this print size. {option} is in the input's "
            f"units ({units}); {option} {value} gives about 2 mm."
        )


def _on_sheets(export: Export, fallback: str) -> None:
    names = [f'"{part.name}"' for part in export.parts(fallback) if not part.closed]
    listed = ", ".join(names[:_LISTED_SHEETS]) + f" and {len(names) - _LISTED_SHEETS:,} more" * (
        len(names) > _LISTED_SHEETS
    )
    subject = (
        f"The surface {listed} is open, so it has"
        if len(names) == 1
        else f"The surfaces {listed} are open, so they have"
    )
    remedy = "--wall THICKNESS makes a solid of an open surface"
    if export.model.patches.frame is not None:
        remedy = "--base THICKNESS closes it into a solid, and --wall THICKNESS makes a shell of it"
    export.warnings.append(f"{subject} no inside to print; {remedy}.")
