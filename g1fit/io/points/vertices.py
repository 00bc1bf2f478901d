"""Points that the readers of meshes and drawings find."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from g1fit.errors import InputError
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.reader import PointFile, ReadOptions, in_memory
from g1fit.io.text import decode, read_bytes, wide_encoding
from g1fit.meshes.linework import Linework, fan_triangles
from g1fit.meshes.polygons import PolygonMesh


def open_ply(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.meshes.ply import read_ply

    return _vertices(read_ply(path), "PLY")


def open_obj(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.meshes.obj import read_obj

    data = read_bytes(path)
    data = decode(data, str(path)).encode() if wide_encoding(data) else data
    if b"cstype" in data and re.search(rb"[\r\n][ \t]*(surf|curv)[ \t]", data):
        raise InputError(
            f"{path} holds NURBS surfaces or curves, and its vertices are control points that do not lie on them. "
            "Export it as a polygon mesh."
        )
    return _vertices(read_obj(path), "OBJ")


def open_off(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.meshes.off import read_off

    return _vertices(read_off(path), "OFF")


def open_stl(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.meshes.stl import read_stl

    return _vertices(read_stl(path), "STL")


def open_dxf(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.dxf.points import read_dxf_points

    xyz, linework, units, notes, warnings = read_dxf_points(path, options.layer)
    form = "DXF drawing" + (f", layer {options.layer}" if options.layer else "")
    points = in_memory(xyz, np.arange(len(xyz)) + 1, str(path), form, DeclaredUnits.named(units))
    return replace(points, notes=tuple(notes), warnings=tuple(warnings), linework=linework, options_used=("layer",))


def _vertices(mesh: PolygonMesh, kind: str) -> PointFile:
    """Many exports repeat a vertex for each of its faces. It is still one point."""
    xyz, rows = mesh.vertices, np.arange(len(mesh.vertices))
    if len(mesh.sizes):
        from g1fit.meshes.welding import first_members, identical_rows

        rows = first_members(identical_rows(xyz))
    form = f"vertices of a mesh in {kind}" if len(mesh.sizes) else f"point cloud in {kind}"
    facets = fan_triangles(xyz, mesh.corners, mesh.sizes)
    points = in_memory(
        xyz if len(rows) == len(xyz) else xyz[rows], rows + 1, mesh.name, form, DeclaredUnits.named(mesh.units)
    )
    welded = len(xyz) - len(rows) if kind != "STL" else 0
    notes = (f"welded {welded:,} of its vertices to another at the same position.",) if welded else ()
    return replace(points, notes=notes, linework=Linework(facets=facets))
