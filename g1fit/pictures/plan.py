"""Pictures of a planar mesh, alone or with the control points of a basis."""

from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import side_parameters
from g1fit.pictures.canvas import INK, Box, Canvas, text_width
from g1fit.pictures.chart import Chart

BASIC, DEPENDENT, FIXED = range(3)

_WIDTH = 1400
_MARGINS = {"left": 110, "top": 120, "right": 40, "bottom": 56}
# Name, rim and fill.
_KINDS = {
    BASIC: ("basic", "#d1392b", "#d1392b"),
    DEPENDENT: ("dependent", "#2f6fb3", "white"),
    FIXED: ("fixed at zero", INK, INK),
}


def write_mesh_png(mesh: PlanarMesh, stream: BinaryIO, title: str) -> None:
    topology = mesh.topology
    note = (
        f"faces: {topology.face_count:,}   ·   edges: {len(topology.edges):,}   ·   vertices: {topology.vertex_count:,}"
    )
    _drawn_mesh(mesh, title, note, "#dce9f5")[0].save(stream)


def write_basis_png(mesh: PlanarMesh, points: Floats, kinds: Integers, stream: BinaryIO, title: str) -> None:
    """Control points (n, 2) over the mesh, each BASIC, DEPENDENT or FIXED."""
    # A point on an edge comes once from each of its faces, and is drawn once: as basic, if it is that in any.
    order = np.argsort(kinds, kind="stable")
    cells = np.round((points[order] - points[0]) / (1e-6 * np.sqrt(mesh.areas.min())) + 0.123)
    drawn = order[np.unique(cells, axis=0, return_index=True)[1]]
    points, kinds = points[drawn], kinds[drawn]
    canvas, chart = _drawn_mesh(mesh, title, "", "#f5f7fa")
    spacing = _face_pixels(chart, mesh) * np.sqrt(len(mesh.faces) / len(points))
    radius, column = float(np.clip(0.28 * spacing, 0.6, 7.4)), 48.0
    for kind in np.unique(kinds).tolist():
        name, rim, fill = _KINDS[kind]
        for centres, size in ((chart.pixels(points[kinds == kind]), radius), (np.array([[column, 80]]), 7.0)):
            canvas.circles(centres, size, rim)
            if fill != rim:
                canvas.circles(centres, 0.73 * size, fill)
        label = f"{name}: {np.count_nonzero(kinds == kind):,}"
        canvas.text(column + 16, 80, label, INK, size=18)
        column += text_width(label, 18) + 60
    canvas.save(stream)


def _drawn_mesh(mesh: PlanarMesh, title: str, note: str, fill: str) -> tuple[Canvas, Chart]:
    topology = mesh.topology
    boundary = _curves(mesh, topology.boundary_halves)
    low, high = boundary.min(axis=(0, 1)), boundary.max(axis=(0, 1))
    width = _WIDTH - _MARGINS["left"] - _MARGINS["right"]
    size = np.array([width, round(width * np.clip((high - low)[1] / (high - low)[0], 0.15, 1))])
    canvas = Canvas(_WIDTH, int(size[1]) + _MARGINS["top"] + _MARGINS["bottom"])
    canvas.heading(Box(40, 26, _WIDTH - 80, 70), title, note, size=28)
    half = 0.52 * ((high - low) / size).max() * size
    chart = Chart(Box(0, 0, canvas.width, canvas.height).inset(**_MARGINS), (low + high) / 2 + np.outer([-1, 1], half))
    chart.draw_axes(canvas)

    curved = mesh.curved.any(axis=1)
    sides = chart.pixels(_curves(mesh, 4 * np.flatnonzero(curved)[:, None] + np.arange(4)))
    canvas.polygons([*chart.pixels(mesh.vertices[mesh.faces[~curved]]), *map(np.concatenate, sides)], fill)
    line = float(np.clip(_face_pixels(chart, mesh) / 25, 0.3, 1.3))
    canvas.lines(chart.pixels(mesh.vertices[topology.edges[topology.inner_edges]]), "#55677d", line)
    canvas.lines(chart.pixels(boundary), INK, 1 + line)
    return canvas, chart


def _curves(mesh: PlanarMesh, half_edges: Integers) -> Floats:
    return mesh.at(*side_parameters(half_edges[..., None], np.linspace(0, 1, 24)))


def _face_pixels(chart: Chart, mesh: PlanarMesh) -> float:
    """The side of a smallish face on the canvas."""
    return float(np.sqrt(np.quantile(mesh.areas, 0.25)) * chart.box.width / np.ptp(chart.limits[:, 0]))
