"""Points that the readers of meshes and drawings find."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.reader import CHUNK_POINTS, Findings, PointChunk, PointFile, ReadOptions
from g1fit.meshes.linework import Linework, fan_triangles
from g1fit.meshes.polygons import PolygonMesh
from g1fit.units import MILLIMETRES


def open_ply(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.meshes.ply import read_ply

    return _vertices(read_ply(path), "PLY")


def open_obj(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.meshes.obj import read_obj

    return _vertices(read_obj(path), "OBJ")


def open_off(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.meshes.off import read_off

    return _vertices(read_off(path), "OFF")


def open_stl(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.meshes.stl import read_stl

    return _vertices(read_stl(path), "STL")


def open_dxf(path: Path, options: ReadOptions) -> PointFile:
    from g1fit.io.dxf.points import read_dxf_points

    xyz, linework, units, notes = read_dxf_points(path, options.layer)
    form = "DXF drawing" + (f", layer {options.layer}" if options.layer else "")
    return replace(_in_memory(xyz, np.arange(len(xyz)), str(path), form, units, tuple(notes)), linework=linework)


def _vertices(mesh: PolygonMesh, kind: str) -> PointFile:
    """Many exports repeat a vertex for each of its faces. It is still one point."""
    xyz, rows = mesh.vertices, np.arange(len(mesh.vertices))
    if len(mesh.sizes):
        from g1fit.meshes.welding import first_members, identical_rows

        rows = first_members(identical_rows(xyz))
    form = f"vertices of a mesh in {kind}" if len(mesh.sizes) else f"point cloud in {kind}"
    facets = fan_triangles(xyz, mesh.corners, mesh.sizes)
    points = _in_memory(xyz if len(rows) == len(xyz) else xyz[rows], rows, mesh.name, form, mesh.units)
    return replace(points, linework=Linework(facets=facets[np.isfinite(facets).all(axis=(1, 2))]))


def _in_memory(
    xyz: Floats, rows: Integers, name: str, form: str, units: str | None, notes: tuple[str, ...] = ()
) -> PointFile:
    def read(findings: Findings) -> Iterator[PointChunk]:
        for start in range(0, len(xyz), CHUNK_POINTS):
            part = slice(start, start + CHUNK_POINTS)
            yield PointChunk(np.ascontiguousarray(xyz[part], float), rows[part] + 1, name)

    return PointFile(name, form, len(xyz), read, DeclaredUnits(MILLIMETRES[units] if units else None), notes=notes)
