"""The domain, loads and points that `plate` is given, read and checked."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.meshes.source import has_faces, is_mesh_file, open_mesh
from g1fit.io.outlines import open_outline
from g1fit.meshes.meshing.generate import uniform_mesh
from g1fit.meshes.planar.flatten import flattened
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.pipelines.checks import checked_number, checked_word, refuse_given
from g1fit.pipelines.reports import mesh_description
from g1fit.solve.boundary import Field
from g1fit.solve.supports import SUPPORTS

_DEFAULT_PATCHES = 400


def domain_mesh(
    domain: Any, patches: int | None, smooth_boundary: bool, layer: str | None, gap: float | None
) -> tuple[PlanarMesh, bool, str | None, dict[str, Any]]:
    """The mesh, whether it is the user's own, the units that its file declares, and what the report says of it."""
    is_path = isinstance(domain, str | os.PathLike)
    is_pair = isinstance(domain, tuple) and len(domain) == 2
    if is_mesh_file(domain, layer) if is_path else is_pair or has_faces(domain):
        refuse_given("is for outlines, and this domain is a mesh already; leave it out.", patches=patches, gap=gap)
        polygons = open_mesh(domain, layer=layer)
        flat = flattened(polygons, smooth_boundary=smooth_boundary)
        uneven = np.ptp(flat.heights) > 1e-6 * np.ptp(flat.plan.vertices, axis=0).max()
        notes = ["The mesh's heights were left out: the plate is flat."] * bool(uneven)
        read = {"input": mesh_description(polygons), "repairs": flat.repairs, "notes": notes}
        return flat.plan, True, polygons.units, read
    refuse_given("is for meshes; an outline has its own curves.", smooth_boundary=smooth_boundary)
    outline, declared, notes = open_outline(domain, layer=layer, gap=gap)
    mesh = uniform_mesh(outline, _DEFAULT_PATCHES if patches is None else patches)
    name = Path(domain).name if is_path else "the outline"
    return mesh, False, declared, {"input": f"{name}: an outline of area {outline.area:.6g}", "notes": notes}


def checked_rows(option: str, given: Any, width: int, expected: str) -> Floats:
    try:
        rows = np.array(given, float, ndmin=2)
    except (TypeError, ValueError):
        rows = np.full((1, 1), np.nan)
    if rows.size and (rows.shape[1:] != (width,) or not np.isfinite(rows).all()):
        raise InputError(f"--{option} takes {expected}, not {given}.")
    return rows.reshape(-1, width)


def checked_edges(given: Any) -> list[tuple[float, float, str]]:
    rows = np.array(given, object, ndmin=2)
    if rows.size and rows.shape[1:] != (3,):
        raise InputError(f'--edge takes x, y and a support each, such as (0, 5, "free"), not {given}.')
    number = partial(checked_number, "edge", above=-1e30, below=1e30)
    return [(number(x), number(y), checked_word("edge", kind, SUPPORTS)) for x, y, kind in rows.reshape(-1, 3)]


def checked_field(name: str, given: float | Field, factor: float = 1.0) -> Field:
    """A number or a user's function, as a function whose results are checked."""
    if not callable(given):
        value = checked_number(name, given, -1e30, 1e30) * factor
        return lambda x, y: np.full(x.shape, value)

    def evaluate(x: Floats, y: Floats) -> Floats:
        values = np.asarray(given(x, y), float)
        if values.shape not in ((), x.shape) or not np.isfinite(values).all():
            raise InputError(f"{name}(x, y) must return a finite number for each point of the arrays x and y.")
        return np.broadcast_to(values * factor, x.shape)

    return evaluate
