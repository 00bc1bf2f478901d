"""The route that meshes any outline: divide the boundary, place nodes, triangulate, pair and split."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.division import Division, divided, faithful
from g1fit.meshes.meshing.layout import Layout
from g1fit.meshes.meshing.pairing import paired, split_cells
from g1fit.meshes.meshing.placement import inner_nodes
from g1fit.meshes.meshing.relaxation import relaxed
from g1fit.meshes.meshing.rungs import Rungs
from g1fit.meshes.meshing.sizing import Sizing
from g1fit.meshes.meshing.triangulation import triangulated
from g1fit.meshes.meshing.walls import Walls, divided_walls
from g1fit.meshes.topology import Topology

_MOST_MENDINGS = 16
# The sine of a corner so flat that a face is not worth the patches that it saves.
_FLATTEST = 0.02


def drafts(boundary: Boundary, sizing: Sizing) -> list[Layout]:
    """Layouts not yet relaxed: faces of the wanted size, then those of twice the size if they too are all quads."""
    if boundary.creased:
        return [_creased_draft(boundary, sizing)]
    division = faithful(divided(boundary, sizing))
    points, cells = _cells(division, inner_nodes(division, sizing))
    layouts = [split_cells(division, points, cells)]
    triangles, quads, pentagons = cells
    if len(triangles) + len(pentagons) == 0:
        layouts.append(Layout(boundary, points, layouts[0].stations[: len(points)], Topology(quads)))
    return layouts


def _cells(division: Division, inner: Floats) -> tuple[Floats, list[Integers]]:
    points, triangles = triangulated(division, inner)
    return points, paired(division, points, triangles)


def _creased_draft(boundary: Boundary, sizing: Sizing) -> Layout:
    """Bends serve as middles, but for those that spoil a face."""
    rungs = Rungs(divided_walls(Walls.of(boundary), sizing), sizing)
    inner = inner_nodes(rungs.division(), sizing)
    while True:
        division = rungs.division()
        layout = split_cells(division, *_cells(division, inner))
        spoilt = layout.faults | (np.sin(layout.angles) < _FLATTEST).any(axis=1)
        spoilt_cells = np.isin(layout.faces[:, 2], layout.faces[spoilt, 2])
        if not rungs.keep(np.flatnonzero(np.isin(rungs.walls.points, layout.points[layout.faces[spoilt_cells]]))):
            return layout


def star(boundary: Boundary) -> list[Layout]:
    """A convex loop with a few corners, as one face at each."""
    if boundary.loop_count > 1 or not 3 <= len(boundary.angles) <= 8 or boundary.angles.max() > np.radians(160):
        return []
    division = Division(boundary, boundary.starts)
    return [split_cells(division, division.points, [np.arange(len(division.points))[None]])]


def mended(layout: Layout, sizing: Sizing) -> Layout:
    """The layout, or one made anew with smaller faces wherever a curve spoils a face. Chords alone never do."""
    for _ in range(_MOST_MENDINGS):
        faulty = layout.faults
        if not faulty.any():
            break
        places = layout.points[layout.faces[faulty]].mean(axis=1)
        sizing = sizing.limited(places, 0.6 * np.minimum(sizing(places), np.abs(layout.chords[faulty]).max(axis=1)))
        layout = drafts(layout.boundary, sizing)[0]
        layout = relaxed(layout, sizing(layout.points))
    return layout
