"""A model to files. The suffix picks the format."""

from collections.abc import Container, Iterable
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
from g1fit.pipelines.remarks import CAD_SUFFIXES, remark
from g1fit.progress import task

__all__ = [
    "SURFACE_SUFFIXES",
    "ExportOptions",
    "Saved",
    "check_contours",
    "check_surface_outputs",
    "save",
    "to_trimesh",
]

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
# These hold a height field in its true coordinates.
_SURVEY_WRITERS = {".xml": ("io.writers.landxml", "write_landxml")}
_WRITERS = _GEOMETRY_WRITERS | _SURVEY_WRITERS | _MODEL_WRITERS
_SHAPING = ("base", "floor", "wall", "merge", "print_size", "scale", "z_scale", "origin")

SURFACE_SUFFIXES = tuple(_WRITERS)


@dataclass(frozen=True)
class Saved:
    """`offset` is what was subtracted from the input's coordinates in the geometry files, or None.

    `merged_faces` is how many faces the CAD files have, or would have, when merged; None without such a file.
    """

    files: list[str]
    offset: list[float] | None
    notes: list[str]
    warnings: list[str]
    merged_faces: int | None


def check_surface_outputs(paths: Iterable[PathName], inputs: Iterable[object] = ()) -> None:
    """`check_outputs` for a surface's formats, and that the packages they need are there."""
    paths = list(paths)
    check_outputs(paths, SURFACE_SUFFIXES, inputs)
    for path in paths:
        if Path(path).suffix.lower() == ".3dm" and not find_spec("rhino3dm"):
            raise InputError(f"Writing {path} needs the extra rhino: pip install rhino3dm")


def check_contours(paths: Iterable[Path], options: ExportOptions) -> None:
    if options.contours is not None and not _having(paths, {".dxf"}):
        raise InputError("--contours are written into a DXF file; name one, such as -o contours.dxf.")


def save(model: Model, paths: Iterable[PathName], options: ExportOptions) -> Saved:
    """Write all the files or none. Parts without a name take that of the file."""
    files = [Path(path) for path in paths]
    check_surface_outputs(files)
    check_contours(files, options)
    shaped, surveys = (_having(files, writers) for writers in (_GEOMETRY_WRITERS, _SURVEY_WRITERS))
    if model.patches.frame is None and (given := [*options.given("contours"), *surveys]):
        raise InputError(f"{given[0]} needs a height field, and this model is free-form; leave it out.")
    export = Export(model, options)
    # A contour's height is its meaning, so a drawing with contours is moved only on request.
    maps = _having(files, {".dxf"}) if options.contours and options.origin == "auto" and not options.printing else []
    moved = [path for path in shaped if path not in maps]
    if moved or options.given("base", "floor"):
        _ = export.true_body  # refuses options that do not suit the model, before anything is written
    with task("Writing", len(files)) as advance:

        def write(path: Path, stream: BinaryIO) -> None:
            _write(export.unmoved() if path in maps else export, path, stream)
            advance(1)

        write_all({path: partial(write, path) for path in files})
    if moved:
        remark(export, moved)
    offset = export.placement.offset.tolist() if moved and export.placement.offset.any() else None
    if offset and (unmoved := [path.name for path in maps + surveys]):
        export.notes.append(f"The input's own coordinates are kept in {', '.join(unmoved)}.")
    if surveys and (idle := options.given(*_SHAPING)):
        export.notes.append(f"These options do not apply to LandXML: {', '.join(idle)}.")
    elif not (shaped or surveys) and (idle := options.given(*_SHAPING, "chord")):
        export.notes.append(f"These options do not apply to JSON, PNG or HTML: {', '.join(idle)}.")
    faces = export.merging.face_count if _having(files, CAD_SUFFIXES) else None
    notes, warnings = (list(dict.fromkeys(sentences)) for sentences in (export.notes, export.warnings))
    return Saved([str(path) for path in files], offset, notes, warnings, faces)


def _having(files: Iterable[Path], suffixes: Container[str]) -> list[Path]:
    return [path for path in files if path.suffix.lower() in suffixes]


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
    module, function = _WRITERS[suffix]
    writer = getattr(import_module(f"g1fit.{module}"), function)
    if suffix in _MODEL_WRITERS:
        writer(export.model, stream)
    else:
        writer(export, path.stem, stream)
