"""Pictures of a planar mesh, alone or with the control points of a basis."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import side_parameters
from g1fit.pictures.canvas import INK, Box, Canvas, drawn_canvas

BASIC, DEPENDENT, FIXED = range(3)

_WIDTH = 1400
_MARGINS = {"left": 110, "top": 120, "right": 40, "bottom": 56}


def write_mesh_png(mesh: PlanarMesh, stream: BinaryIO, title: str) -> None:
    topology = mesh.topology
    note = (
        f"faces: {topology.face_count:,}   ·   edges: {len(topology.edges):,}   ·   vertices: {topology.vertex_count:,}"
    )
    with drawn_canvas(stream, _WIDTH, _height(mesh)) as canvas:
        _draw_mesh(canvas, mesh, title, note, "#dce9f5")


def write_basis_png(mesh: PlanarMesh, points: Floats, kinds: Integers, stream: BinaryIO, title: str) -> None:
    """Control points (n, 2) over the mesh: filled where basic, hollow where dependent."""
    with drawn_canvas(stream, _WIDTH, _height(mesh)) as canvas:
        axes = _draw_mesh(canvas, mesh, title, "", "#f5f7fa")
        spacing = _face_pixels(axes, mesh) * np.sqrt(len(mesh.faces) / len(points))
        size = float(np.clip(0.5 * spacing, 1, 13))
        for name, chosen, fill, rim in (
            ("fixed", kinds == FIXED, INK, INK),
            ("dependent", kinds == DEPENDENT, "white", "#2f6fb3"),
            ("basic", kinds == BASIC, "#d1392b", "#d1392b"),
        )[int(FIXED not in kinds) :]:
            label = f"{name}: {chosen.sum():,}"
            axes.plot(*points[chosen].T, "o", ms=size, mfc=fill, mec=rim, mew=size / 7, label=label, zorder=3)
        corner = (30 / canvas.width, 1 - 64 / canvas.height)
        legend = canvas.figure.legend(
            loc="upper left",
            bbox_to_anchor=corner,
            ncols=3,
            reverse=True,
            frameon=False,
            fontsize=18,
            markerscale=12 / size,
            handlelength=1,
            handletextpad=0.4,
            borderaxespad=0.2,
        )
        for handle in legend.get_lines():
            handle.set_markeredgewidth(1.7)


def _draw_mesh(canvas: Canvas, mesh: PlanarMesh, title: str, note: str, fill: str) -> Axes:
    canvas.heading(Box(40, 26, canvas.width - 80, 70), title, note, size=28)
    box = Box(0, 0, canvas.width, canvas.height).inset(**_MARGINS)
    axes = canvas.axes(box)
    topology = mesh.topology
    boundary = _curves(mesh, topology.boundary_halves, 24)
    low, high = boundary.min(axis=(0, 1)), boundary.max(axis=(0, 1))
    half = 0.52 * ((high - low) / [box.width, box.height]).max() * np.array([box.width, box.height])
    limits = (low + high) / 2 + np.outer([-1, 1], half)
    axes.set(xlim=limits[:, 0], ylim=limits[:, 1])

    curved = mesh.curved.any(axis=1)
    sides = _curves(mesh, 4 * np.flatnonzero(curved)[:, None] + np.arange(4), 24)
    for outlines in (mesh.vertices[mesh.faces[~curved]], sides.reshape(-1, 4 * 24, 2)):
        axes.add_collection(PolyCollection(list(outlines), facecolors=fill, linewidths=0, antialiased=False))
    width = float(np.clip(_face_pixels(axes, mesh) / 25, 0.3, 1.3))
    inner = mesh.vertices[topology.edges[topology.inner_edges]]
    axes.add_collection(LineCollection(list(inner), colors="#55677d", linewidths=width, snap=False))
    axes.add_collection(LineCollection(list(boundary), colors=INK, linewidths=1 + width, capstyle="round", snap=False))
    return axes


def _curves(mesh: PlanarMesh, half_edges: Integers, count: int) -> Floats:
    return mesh.at(*side_parameters(half_edges[..., None], np.linspace(0, 1, count)))


def _face_pixels(axes: Axes, mesh: PlanarMesh) -> float:
    """The side of a smallish face on the canvas."""
    return float(np.sqrt(np.quantile(mesh.areas, 0.25)) * axes.bbox.width / np.ptp(axes.get_xlim()))


def _height(mesh: PlanarMesh) -> int:
    width, height = np.ptp(_curves(mesh, mesh.topology.boundary_halves, 5), axis=(0, 1))
    inner = (_WIDTH - _MARGINS["left"] - _MARGINS["right"]) * np.clip(height / width, 0.15, 1)
    return round(inner) + _MARGINS["top"] + _MARGINS["bottom"]
