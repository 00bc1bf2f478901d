"""A body as triangles: the patches, and the walls and floor under them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.cad.graphs import members
from g1fit.cad.solid import Body
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.chords import edge_segments
from g1fit.surface.sides import side_curves
from g1fit.surface.stitching import Stitching, ragged, stitch
from g1fit.surface.tessellation import Tessellation, doubled, overturned_faces, points_and_normals, tessellate

_VOLUME_ERROR = 0.004


@dataclass(frozen=True, eq=False)
class Facets:
    """points, normals: (points, 3). A point on a sharp edge comes once for each side, with that side's normal.
    triangles:       (triangles, 3), counter-clockwise seen from outside the material
    welded:          per point, the first of the points at its place
    shells:          per triangle
    top:             the patches' tessellation, whose points and triangles come first
    """

    points: Floats
    normals: Floats
    triangles: Integers
    welded: Integers
    shells: Integers
    top: Tessellation

    def seamless(self) -> tuple[Integers, Integers]:
        """Which points remain when each place is kept once, and for every point its number among those."""
        kept = self.welded == np.arange(len(self.welded))
        return np.flatnonzero(kept), (np.cumsum(kept) - 1)[self.welded]

    @cached_property
    def shell_triangles(self) -> list[Integers]:
        return [self.triangles[chosen] for chosen in members(self.shells)]

    def of_shells(self, shells: list[int]) -> Integers:
        """The triangles (n, 3) of these shells."""
        return np.concatenate([self.shell_triangles[shell] for shell in shells])


def facets(body: Body, chord: float | None, least_cells: int = 1) -> Facets:
    default = np.inf if chord else _VOLUME_ERROR * abs(body.thickness())
    top = tessellate(body.patches, chord, default=default, least_cells=least_cells)
    if body.floor is not None:
        return _with_base(body, top)
    components = body.patches.topology.components
    cavity = body.hosts[components] >= 0
    normals = np.where(cavity[top.patch, None], -top.normals, top.normals)
    triangles = np.where(cavity[top.triangle_patch, None], top.triangles[:, ::-1], top.triangles)
    return Facets(top.points, normals, triangles, top.welded, components[top.triangle_patch], top)


def _with_base(body: Body, top: Tessellation) -> Facets:
    topology, up = body.patches.topology, body.frame[2]
    floor, floor_points = _floor(body, top)
    points = np.concatenate([top.points, floor_points])
    welded = np.concatenate([top.welded, len(top.points) + floor.welded])
    wall_corners = np.column_stack([len(top.points) + floor.rim, top.rim[:, ::-1]]).ravel()
    wall_triangles = len(points) + np.arange(len(wall_corners)).reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)

    counts = top.segments[topology.edge_of[topology.boundary_halves]]
    owner, step = ragged(counts)
    wall_patches = (topology.boundary_halves[owner] >> 2).repeat(2)
    fractions = (step[:, None] + [0, 1, 1, 0]) / counts[owner, None]
    rims = side_curves(body.patches.nets, topology.boundary_halves)
    tangents = bernstein(body.patches.degree, fractions, 1) @ (rims - rims[:, :1])[owner]
    wall_normals = unit(np.cross(tangents.reshape(-1, 3), up))

    return Facets(
        points=np.concatenate([points, points[wall_corners]]),
        normals=np.concatenate([top.normals, np.broadcast_to(0 - up, floor_points.shape), wall_normals]),
        triangles=np.concatenate([top.triangles, len(top.points) + floor.triangles[:, ::-1], wall_triangles]),
        welded=np.concatenate([welded, welded[wall_corners]]),
        shells=topology.components[np.concatenate([top.triangle_patch, floor.triangle_face, wall_patches])],
        top=top,
    )


def _floor(body: Body, top: Tessellation) -> tuple[Stitching, Floats]:
    """The top's shadow with the same rim and as few cells as lie flat. The top's own grids are sure to."""
    topology = body.patches.topology
    rim_segments = np.where(topology.inner_edges, 1, top.segments)
    grids = np.ones_like(top.grids)
    while True:
        segments = edge_segments(topology, grids, rim_segments)
        layout = stitch(topology, grids, segments, None)
        points = body.on_floor(points_and_normals(body.patches, layout)[0])
        faces = overturned_faces(layout, points, body.frame[2])
        finer = np.minimum(doubled(grids[faces], segments[topology.edge_of.reshape(-1, 4)[faces]]), top.grids[faces])
        if not len(faces) or (grids == top.grids).all():
            return layout, points
        if (finer == grids[faces]).all():
            grids = top.grids
        else:
            grids[faces] = finer
