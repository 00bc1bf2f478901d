"""Any mesh that a user can bring, as a PolygonMesh."""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.errors import InputError
from g1fit.io.dxf.meshes import is_dxf_mesh, read_dxf_mesh
from g1fit.io.meshes.abaqus import read_abaqus
from g1fit.io.meshes.glb import read_glb
from g1fit.io.meshes.gmsh import read_gmsh
from g1fit.io.meshes.indexed import checked
from g1fit.io.meshes.nastran import read_nastran
from g1fit.io.meshes.obj import read_obj
from g1fit.io.meshes.off import read_off
from g1fit.io.meshes.ply import read_ply
from g1fit.io.meshes.rows import FilePath
from g1fit.io.meshes.stl import is_binary_stl, read_stl
from g1fit.io.meshes.usd import read_usd
from g1fit.io.meshes.vtk import read_vtk
from g1fit.io.meshes.vtk_xml import read_vtk_xml
from g1fit.io.text import decode_narrow, file_size, read_head, wide_encoding
from g1fit.meshes.polygons import PolygonMesh

Reader = Callable[[FilePath], PolygonMesh]

# Each format's reader, its suffixes, and a line that gives it away. The surest signs come first.
_FORMATS: list[tuple[Reader, str, str]] = [
    (read_ply, ".ply", r"\Aply\s"),
    (read_glb, ".glb", r"\AglTF"),
    (read_usd, ".usd .usda .usdc .usdz", r"\A#usda |\APXR-USDC"),
    (read_vtk, ".vtk", r"\A# *vtk DataFile"),
    (read_vtk_xml, ".vtu .vtp", r"<VTKFile"),
    (read_gmsh, ".msh", r"^\$MeshFormat"),
    (read_dxf_mesh, ".dxf", r"\AAutoCAD Binary DXF|\AAC10\d\d|^ *0\s+SECTION\s+2\s"),
    (read_off, ".off", r"\A(?:#.*\s+)*+(?:ST)?C?N?OFF[\s\d]"),
    (read_stl, ".stl", r"\Asolid.*\s+facet\s"),
    (read_obj, ".obj", r"^[ \t]*v[ \t]+[-+.\d]"),
    (read_abaqus, ".inp", r"^\*(?:HEADING|NODE|PART)\b"),
    (read_nastran, ".bdf .nas .dat .fem .blk", r"^(?:BEGIN BULK|GRID[ ,*\t]|CEND)"),
]


def open_mesh(source: object, *, layer: str | None = None) -> PolygonMesh:
    """A file, a pair (vertices, faces), or an object that has both. `layer` matters only in a DXF file."""
    if not isinstance(source, str | PathLike):
        return _from_arrays(source)
    reader = _reader(source)
    # Coordinates that are infinite or no numbers are named later, where it is known whether they are used.
    with np.errstate(all="ignore"):
        return read_dxf_mesh(source, layer) if reader is read_dxf_mesh else reader(source)


def is_mesh_file(path: FilePath, layer: str | None = None) -> bool:
    """False for a DXF drawing of an outline, and for a file in no mesh format."""
    reader = _known_reader(path)
    return is_dxf_mesh(path, layer) if reader is read_dxf_mesh else reader is not None


def has_faces(source: object) -> bool:
    """True for the result of `g1fit.mesh`, and for other libraries' meshes."""
    return hasattr(source, "vertices") and hasattr(source, "faces")


def _reader(path: FilePath) -> Reader:
    if reader := _known_reader(path):
        return reader
    suffixes = ", ".join(suffixes.split()[0] for _, suffixes, _ in _FORMATS)
    raise InputError(f"{path} is in no known mesh format. Export the mesh as one of {suffixes}.")


def _known_reader(path: FilePath) -> Reader | None:
    """The suffix's format if the content agrees; else the content's; else the suffix's, to name the fault."""
    head = read_head(path)
    if is_binary_stl(head, file_size(path)):
        return read_stl
    encoding = wide_encoding(head)
    text = head.decode(encoding, errors="replace") if encoding else decode_narrow(head)
    text = text.replace("\r", "\n").lstrip("\ufeff \t\n")
    by_content = [reader for reader, _, sign in _FORMATS if re.search(sign, text, re.I | re.M)]
    by_suffix = [reader for reader, suffixes, _ in _FORMATS if Path(path).suffix.lower() in suffixes.split()]
    return next(iter([reader for reader in by_suffix if reader in by_content] + by_content + by_suffix), None)


def _from_arrays(source: Any) -> PolygonMesh:
    try:
        given, faces = (source.vertices, source.faces) if has_faces(source) else source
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
