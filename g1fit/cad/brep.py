"""A body as CAD formats describe it: vertices, edges, loops, faces and shells, each held once."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.cad.graphs import members
from g1fit.cad.solid import Body
from g1fit.cad.splines import Knots
from g1fit.cad.walls import Wall, wall_rings
from g1fit.meshes.topology import CORNER_PARAMETERS
from g1fit.surface.patches import PatchSet
from g1fit.surface.sides import edge_curves, knitted


class Geometry(NamedTuple):
    """The numbers of some edges or faces, and one array of the same shape for each.

    B-splines share `spline_knots`, one set for each parameter; Bézier curves and nets need none.
    """

    numbers: Integers
    values: Floats
    spline_knots: tuple[Knots, ...] = ()

    @property
    def knots(self) -> tuple[Knots, ...]:
        return self.spline_knots or tuple(map(Knots.of_bezier, self.values.shape[1:-1]))


@dataclass(frozen=True, eq=False)
class Brep:
    """Each surface's own normal points out of its shell.

    vertices, edges: (vertices, 3), and (edges, 2) the start and end of each edge
    curves:          control points (n, points, 3) of edges; those with two are lines
    splines:         nets (n, rows, columns, 3) of curved faces, whose edges all follow parameter lines
    planes:          (n, 3, 3) of flat faces: a point, the normal, and a direction in the plane
    uses, forward:   the edges of all loops, one loop after another with the face on the left, and their sense
    places:          (uses, 2) on a curved face, the parameters at which each use starts
    loop_sizes, loop_faces: per loop, in the order of faces. A face's first loop is its outer one.
    face_shells:     per face
    """

    vertices: Floats
    edges: Integers
    curves: list[Geometry]
    splines: list[Geometry]
    planes: Geometry
    uses: Integers
    forward: Booleans
    places: Floats
    loop_sizes: Integers
    loop_faces: Integers
    face_shells: Integers

    @property
    def face_loop_counts(self) -> Integers:
        return np.bincount(self.loop_faces)

    @property
    def shells(self) -> list[Integers]:
        """Per shell, its faces."""
        return members(self.face_shells)

    def scaled(self, factor: float) -> "Brep":
        return replace(
            self,
            vertices=self.vertices * factor,
            curves=[group._replace(values=group.values * factor) for group in self.curves],
            splines=[group._replace(values=group.values * factor) for group in self.splines],
            planes=Geometry(self.planes.numbers, self.planes.values * [[factor], [1], [1]]),
        )

    def part(self, shells: list[int]) -> "Brep":
        """Those shells alone, numbered in the order given, with everything else numbered afresh."""
        ranks = np.full(self.face_shells.max() + 1, -1)
        ranks[shells] = np.arange(len(shells))
        faces = ranks[self.face_shells] >= 0
        loops = faces[self.loop_faces]
        uses = np.repeat(loops, self.loop_sizes)
        edges = np.bincount(self.uses[uses], minlength=len(self.edges)) > 0
        vertices = np.bincount(self.edges[edges].ravel(), minlength=len(self.vertices)) > 0
        return Brep(
            vertices=self.vertices[vertices],
            edges=_renumbered(self.edges[edges], vertices),
            curves=_among(self.curves, edges),
            splines=_among(self.splines, faces),
            planes=_among([self.planes], faces)[0],
            uses=_renumbered(self.uses[uses], edges),
            forward=self.forward[uses],
            places=self.places[uses],
            loop_sizes=self.loop_sizes[loops],
            loop_faces=_renumbered(self.loop_faces[loops], faces),
            face_shells=ranks[self.face_shells[faces]],
        )


def _among(groups: list[Geometry], kept: Booleans) -> list[Geometry]:
    """The groups' kept members. Of the groups that have none, the first stays."""
    numbers = np.cumsum(kept) - 1
    return [
        Geometry(numbers[group.numbers[chosen]], group.values[chosen], group.spline_knots)
        for group in groups
        if (chosen := kept[group.numbers]).any() or group is groups[0]
    ]


def _renumbered(numbers: Integers, kept: Booleans) -> Integers:
    return np.searchsorted(np.flatnonzero(kept), numbers)


def boundary_representation(body: Body) -> Brep:
    """Faces come in this order: patches, walls, floors."""
    brep = _of_patches(knitted(body.patches, body.tolerance))
    return brep if body.floor is None else _with_base(brep, body)


def _of_patches(patches: PatchSet) -> Brep:
    topology = patches.topology
    return Brep(
        vertices=patches.vertices,
        edges=topology.edges,
        curves=[Geometry(*curves) for curves in edge_curves(patches)],
        splines=[Geometry(group.faces, group.nets) for group in patches.groups],
        planes=Geometry(np.empty(0, np.int64), np.empty((0, 3, 3))),
        uses=topology.edge_of,
        forward=topology.edge_halves[topology.edge_of, 0] == np.arange(len(topology.edge_of)),
        places=np.tile(CORNER_PARAMETERS, (len(patches), 1)),
        loop_sizes=np.full(len(patches), 4),
        loop_faces=np.arange(len(patches)),
        face_shells=topology.components,
    )


def _with_base(top: Brep, body: Body) -> Brep:
    """Wall k adds the floor vertex under its start, the post rising from there, and its sill on the floor."""
    topology, up = body.patches.topology, body.frame[2]
    rings = wall_rings(body)
    walls = [wall for ring in rings for wall in ring]
    numbers = np.arange(len(walls))
    ring_numbers = np.split(numbers, np.cumsum([len(ring) for ring in rings])[:-1])
    successors = np.concatenate([np.roll(ring, -1) for ring in ring_numbers])
    heads = topology.tails[[wall.halves[0] for wall in walls]]
    feet, posts, sills = len(top.vertices) + numbers, len(top.edges) + numbers, len(top.edges) + len(walls) + numbers
    faces = len(top.face_shells) + numbers
    shells = topology.components[[wall.halves[0] >> 2 for wall in walls]]
    on_floor = body.on_floor(top.vertices[heads])
    chords = np.stack([on_floor, on_floor[successors]], axis=1)

    flat = np.array([wall.flat for wall in walls])
    curves = [Geometry(posts, np.stack([on_floor, top.vertices[heads]], axis=1)), Geometry(sills[flat], chords[flat])]
    splines = []
    for chosen, rims in _curved_rims(top, [topology.edge_of[wall.halves[0]] for wall in walls], ~flat):
        curves.append(Geometry(sills[chosen], body.on_floor(rims)))
        splines.append(Geometry(faces[chosen], np.stack([body.on_floor(rims), rims], axis=2)))

    along = unit(chords[flat, 1] - chords[flat, 0])
    wall_planes = np.stack([on_floor[flat], np.cross(along, up), along], axis=1)
    outer_feet = on_floor[np.unique(shells, return_index=True)[1]]
    floor_planes = np.stack(np.broadcast_arrays(outer_feet, -up, body.frame[0]), axis=1)
    floors = faces[-1] + 1 + np.arange(len(outer_feet))

    loops = [
        _wall_loop(wall, topology.edge_of, sills[k], posts[k], posts[successors[k]]) for k, wall in enumerate(walls)
    ]
    loops += [(sills[ring[::-1]], np.zeros(len(ring), bool)) for ring in ring_numbers]
    return replace(
        top,
        vertices=np.concatenate([top.vertices, on_floor]),
        edges=np.concatenate([top.edges, np.column_stack([feet, heads]), np.column_stack([feet, feet[successors]])]),
        curves=top.curves + curves,
        splines=top.splines + splines,
        planes=Geometry(np.concatenate([faces[flat], floors]), np.concatenate([wall_planes, floor_planes])),
        uses=np.concatenate([top.uses, *(uses for uses, _ in loops)]),
        forward=np.concatenate([top.forward, *(forward for _, forward in loops)]),
        places=np.concatenate([top.places, *(CORNER_PARAMETERS[np.arange(len(uses)) % 4] for uses, _ in loops)]),
        loop_sizes=np.concatenate([top.loop_sizes, [len(uses) for uses, _ in loops]]),
        loop_faces=np.concatenate([top.loop_faces, faces, floors[shells[[ring[0] for ring in ring_numbers]]]]),
        face_shells=np.concatenate([top.face_shells, shells, np.arange(len(floors))]),
    )


def _curved_rims(top: Brep, rim_edges: list[int], curved: Booleans) -> list[tuple[Booleans, Floats]]:
    """Per degree, which walls hang from a curved edge of that degree, and those curves."""
    edges = np.array(rim_edges)
    chosen = [curved & np.isin(edges, group.numbers) for group in top.curves]
    return [
        (walls, group.values[np.searchsorted(group.numbers, edges[walls])])
        for walls, group in zip(chosen, top.curves)
        if walls.any()
    ]


def _wall_loop(wall: Wall, edge_of: Integers, sill: int, post: int, next_post: int) -> tuple[Integers, Booleans]:
    uses = np.concatenate([[sill, next_post], edge_of[wall.halves[::-1]], [post]])
    return uses, np.arange(len(uses)) < 2
