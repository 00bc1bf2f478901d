"""A model to files. The suffix picks the format."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

from g1fit.errors import InputError
from g1fit.io.files import PathName, check_outputs, write_all
from g1fit.io.model import Model
from g1fit.io.options import ExportOptions
from g1fit.io.writers.export import Export
from g1fit.progress import task
from g1fit.units import MILLIMETRES

__all__ = ["SURFACE_SUFFIXES", "ExportOptions", "Saved", "check_surface_outputs", "save", "to_trimesh"]

# Modules and their writers, loaded on use.
_GEOMETRY_WRITERS = {
    ".step": ("io.writers.step", "write_step"),
    ".stp": ("io.writers.step", "write_step"),
    ".iges": ("io.writers.iges", "write_iges"),
    ".igs": ("io.writers.iges", "write_iges"),
    ".3dm": ("io.writers.rhino", "write_3dm"),
    ".dxf": ("io.writers.dxf", "write_dxf"),
    ".stl": ("io.writers.stl", "write_stl"),
    ".3mf": ("io.writers.threemf", "write_3mf"),
    ".obj": ("io.writers.obj", "write_obj"),
    ".ply": ("io.writers.ply", "write_ply"),
    ".glb": ("io.writers.glb", "write_glb"),
    ".vtu": ("io.writers.vtu", "write_vtu"),
}
# These show the model as it is, in the input's coordinates.
_MODEL_WRITERS = {
    ".json": ("io.stored", "write_model"),
    ".png": ("pictures.png", "write_png"),
    ".html": ("pictures.html", "write_html"),
}
_PRINT_SUFFIXES = {".stl", ".3mf"}
_THIN_FLOOR = 0.8  # mm: a few layers of a filament printer

SURFACE_SUFFIXES = (*_GEOMETRY_WRITERS, *_MODEL_WRITERS)


@dataclass(frozen=True)
class Saved:
    """`offset` is what was subtracted from the input's coordinates in the geometry files, or None."""

    files: list[str]
    offset: list[float] | None
    notes: list[str]
    warnings: list[str]


def check_surface_outputs(paths: Iterable[PathName], inputs: Iterable[object] = ()) -> None:
    """`check_outputs` for a surface's formats, and that the packages they need are there."""
    paths = list(paths)
    check_outputs(paths, SURFACE_SUFFIXES, inputs)
    for path in paths:
        if Path(path).suffix.lower() == ".3dm" and not find_spec("rhino3dm"):
            raise InputError(f"Writing {path} needs the extra rhino: pip install rhino3dm")


def save(model: Model, paths: Iterable[PathName], options: ExportOptions) -> Saved:
    """Write all the files or none."""
    files = [Path(path) for path in paths]
    check_surface_outputs(files)
    export = Export(model, options)
    suffixes = {path.suffix.lower() for path in files}
    shaped = bool(suffixes & _GEOMETRY_WRITERS.keys())
    if shaped or options.base is not None:
        _ = export.placement  # refuses options that do not suit the model, before anything is written
    with task("Writing", len(files)) as advance:

        def write(path: Path, stream: BinaryIO) -> None:
            _write(export, path, stream)
            advance(1)

        write_all({path: partial(write, path) for path in files})
    if shaped:
        _remark(export, printable=bool(suffixes & _PRINT_SUFFIXES))
    elif options != ExportOptions():
        export.notes.append("--base, --chord, --print-size, --z-scale and --origin do not apply to JSON, PNG or HTML.")
    offset = export.placement.offset.tolist() if shaped and export.placement.offset.any() else None
    return Saved([str(path) for path in files], offset, export.notes, export.warnings)


def to_trimesh(model: Model, options: ExportOptions) -> Any:
    """The mesh that a PLY file would hold; `metadata["offset"]` is what was subtracted from its coordinates."""
    import trimesh

    export = Export(model, options)
    facets = export.facets
    kept, numbers = facets.seamless()
    metadata = {"units": export.units, "offset": export.placement.offset}
    return trimesh.Trimesh(
        facets.points[kept],
        numbers[facets.triangles],
        vertex_normals=facets.normals[kept],
        metadata=metadata,
        process=False,
    )


def _write(export: Export, path: Path, stream: BinaryIO) -> None:
    suffix = path.suffix.lower()
    module, function = (_GEOMETRY_WRITERS | _MODEL_WRITERS)[suffix]
    writer = getattr(import_module(f"g1fit.{module}"), function)
    if suffix in _MODEL_WRITERS:
        writer(export.model, stream)
    else:
        writer(export, path.stem, stream)


def _remark(export: Export, printable: bool) -> None:
    """Say what became of the model in the geometry files."""
    body, options, scale = export.body, export.options, export.placement.scale
    if cavities := int((body.hosts >= 0).sum()):
        export.notes.append(f"Closed parts that lie inside another were written as its cavities: {cavities:,}.")
    if body.crossing.any():
        export.warnings.append(
            f"{body.crossing.sum():,} closed parts touch or cut into each other, and were written as separate solids. "
            "Unite them in a CAD program if they are to be one."
        )
    if export.placement.offset.any() and options.origin == "auto":
        offset = export.offset_text.replace(" ", ",")
        export.notes.append(
            f"Moved near the origin, for precision: add {offset} for the input's coordinates. "
            f"To keep several models in register, give each --origin {offset}; --origin keep moves nothing."
        )
    if options.print_size is not None:
        ratio = MILLIMETRES[export.model.patches.units] / scale
        proportion = f"1:{ratio:,.{0 if ratio > 100 else 2}f}" if ratio >= 1 else f"{1 / ratio:.4g}:1"
        floor = "" if options.base is None else f", with a floor {options.base * scale:.3g} mm thick"
        export.notes.append(f"Scaled {proportion} to {options.print_size:g} mm and stood on z = 0{floor}.")
        if body.patches.frame is None:
            export.notes.append("z was taken as up. A mesh saved with y up, as is Blender's default, lies on its side.")
        if options.base is not None and options.base * scale < _THIN_FLOOR:
            export.warnings.append(
                f"The floor is only {options.base * scale:.2g} mm thick at this print size. --base is in the input's "
                f"units ({export.model.patches.units}); --base {2 / scale:.2g} gives about 2 mm."
            )
    if printable and body.sheets:
        remedy = (
            "--base THICKNESS closes it into a solid"
            if body.patches.frame is not None
            else "--base closes only height fields, so close the mesh first or thicken the STEP in a CAD program"
        )
        export.warnings.append(f"The surface is open, so it has no inside to print; {remedy}.")
