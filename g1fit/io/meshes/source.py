"""Any mesh that a user can bring, as a PolygonMesh."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.errors import InputError
from g1fit.io.meshes.indexed import checked
from g1fit.io.meshes.obj import read_obj
from g1fit.io.meshes.off import read_off
from g1fit.io.meshes.rows import FilePath
from g1fit.mesh.polygons import PolygonMesh

_READERS = {".obj": read_obj, ".off": read_off}


def open_mesh(source: FilePath | tuple[Any, Any], *, layer: str | None = None) -> PolygonMesh:
    if not isinstance(source, str | PathLike):
        return _from_arrays(source)
    return _READERS[Path(source).suffix.lower()](source)


def is_mesh_file(path: FilePath, layer: str | None = None) -> bool:
    return Path(path).suffix.lower() != ".dxf"


def _from_arrays(source: Any) -> PolygonMesh:
    try:
        given, faces = source
        vertices = np.array(given, float)
        sizes = np.array([len(face) for face in faces], np.int64)
        corners = np.concatenate(faces) if len(sizes) else sizes
    except (TypeError, ValueError):
        raise InputError(
            "A mesh is a file's path, or a pair (vertices, faces): an array of coordinates and lists of indices."
        ) from None
    if vertices.ndim != 2 or vertices.shape[1] not in (2, 3):
        raise InputError(f"The mesh's vertices have shape {vertices.shape}; it must be (n, 2) or (n, 3).")
    if (
        corners.ndim != 1
        or corners.dtype.kind not in "iuf"
        or not (np.abs(corners) < 2**53).all()
        or (corners % 1).any()
    ):
        raise InputError("The mesh's faces must be lists of whole numbers: indices of vertices, from 0.")
    vertices = np.pad(vertices, ((0, 0), (0, 3 - vertices.shape[1])))
    return checked(PolygonMesh(vertices, corners.astype(np.int64), sizes))
