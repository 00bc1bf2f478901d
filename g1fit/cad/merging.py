"""A body in few faces of the same shape: a plane for each flat region, a B-spline for each rectangle of patches."""

from dataclasses import dataclass, replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.cad.brep import Brep, Geometry
from g1fit.cad.enclosure import enclosure
from g1fit.cad.flatness import flat_regions, sharp_edges, stray
from g1fit.cad.graphs import members, paths
from g1fit.cad.rectangles import Rectangles, rectangles
from g1fit.cad.solid import Body
from g1fit.cad.splines import joints, spliced
from g1fit.meshes.planar.mesh import cross
from g1fit.meshes.topology import Topology, following
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.surface.quality import edge_gaps
from g1fit.surface.sides import side_curves


@dataclass(frozen=True, eq=False)
class Merging:
    """patches: the body's, with its walls and floor
    faces:   per patch, the face that it becomes part of. Planes come last; each trims the rectangles that it lies in.
    planes:  as in a `Brep`
    """

    patches: PatchSet
    tolerance: float
    rectangles: Rectangles
    faces: Integers
    planes: Geometry

    @property
    def face_count(self) -> int:
        return int(self.faces.max()) + 1

    @property
    def spline_count(self) -> int:
        return self.face_count - len(self.planes.numbers)


def merging(body: Body) -> Merging:
    patches = body.patches
    if body.floor is not None:
        shadow = PatchGroup(np.arange(len(patches)), body.on_floor(patches.nets))
        patches = enclosure(patches, replace(patches, groups=(shadow,)))
    topology, barriers = patches.topology, sharp_edges(patches, body.tolerance)
    barriers[topology.inner_edges] |= edge_gaps(patches) > body.tolerance
    plane, frames = flat_regions(patches, barriers, body.tolerance)
    found = rectangles(topology, barriers, plane < 0)
    faces = np.unique(np.where(plane < 0, found.pieces, len(patches) + plane), return_inverse=True)[1]
    planes = Geometry(np.arange(len(frames)) + faces.max() + 1 - len(frames), frames)
    return Merging(patches, body.tolerance, found, faces, planes)


def merged_representation(merged: Merging) -> Brep:
    patches, topology = merged.patches, merged.patches.topology
    splines, places = _splines(merged)
    loops = _loops(merged, places)
    kept = _kept_vertices(merged, loops)
    loops = [np.roll(loop, -np.argmax(kept[topology.tails[loop]])) for loop in loops]

    # A run of half-edges from one kept vertex to the next is one use of an edge.
    halves = np.concatenate(loops)
    starts = np.flatnonzero(kept[topology.tails[halves]])
    runs = np.split(halves, starts[1:])
    keys = np.minimum.reduceat(topology.edge_of[halves], starts)
    _, owners, uses = np.unique(keys, return_index=True, return_inverse=True)
    ends = np.column_stack([topology.tails[halves[starts]], topology.heads[np.roll(halves[starts - 1], -1)]])[owners]
    shells = np.empty(merged.face_count, np.int64)
    shells[merged.faces] = topology.components
    return Brep(
        vertices=patches.vertices[kept],
        edges=(np.cumsum(kept) - 1)[ends],
        curves=_curves(merged, [runs[owner] for owner in owners], patches.vertices[ends]),
        splines=splines,
        planes=merged.planes,
        uses=uses,
        forward=owners[uses] == np.arange(len(uses)),
        places=places[halves[starts]],
        loop_sizes=np.array([kept[topology.tails[loop]].sum() for loop in loops]),
        loop_faces=merged.faces[[loop[0] >> 2 for loop in loops]],
        face_shells=shells,
    )


def _splines(merged: Merging) -> tuple[list[Geometry], Floats]:
    """The curved faces' surfaces; and per corner of a patch, its parameters on its surface or plane."""
    patches, found, order = merged.patches, merged.rectangles, merged.patches.degree + 1
    points = patches.nets.reshape(len(patches), -1, 3)
    turns = np.stack([np.rot90(np.arange(order**2).reshape(order, order), -side) for side in range(4)])
    corners = np.arange(4 * len(patches)).reshape(-1, 4)
    places = found.places(corners).astype(float)
    grids = members(found.labels)
    splines = []
    for face, own in enumerate(members(merged.faces)[: merged.spline_count]):
        low, high = found.cells[own].min(axis=0), found.cells[own].max(axis=0) + 1
        whole = grids[found.labels[own[0]]]
        whole = whole[np.lexsort(found.cells[whole].T[::-1])].reshape(found.cells[whole].max(axis=0) + 1)
        grid = whole[low[0] : high[0], low[1] : high[1]]
        nets = points[grid[..., None, None], turns[found.bottoms[grid] & 3]]
        columns, along_v = spliced(nets.transpose(1, 3, 0, 2, 4), merged.tolerance)
        net, along_u = spliced(columns.transpose(1, 2, 0, 3), merged.tolerance)
        splines.append(Geometry(np.array([face]), net[None], (along_u, along_v)))
        steps = found.places(corners[own]) - low
        places[own] = np.stack([np.take(along_u.values, steps[..., 0]), np.take(along_v.values, steps[..., 1])], -1)
    flat = np.flatnonzero(merged.faces >= merged.spline_count)
    anchors, normals, axes = merged.planes.values[merged.faces[flat] - merged.spline_count].swapaxes(0, 1)
    offsets = patches.vertices[patches.topology.faces[flat]] - anchors[:, None]
    places[flat] = offsets @ np.stack([axes, np.cross(normals, axes)], axis=2)
    return splines, places.reshape(-1, 2)


def _loops(merged: Merging, places: Floats) -> list[Integers]:
    """The half-edges around the faces, face by face, each face's outer loop first."""
    topology, faces = merged.patches.topology, np.repeat(merged.faces, 4)
    inside = (topology.twins >= 0) & (faces == faces[topology.twins])
    halves = np.flatnonzero(~inside)
    successors = following(halves)
    while (turning := inside[successors]).any():
        successors[turning] = following(topology.twins[successors[turning]])
    areas = cross(places, places[following(np.arange(len(faces)))])
    loops = [loop for cycle in paths(halves, successors) for loop in _simple_loops(topology, cycle)]
    return sorted(loops, key=lambda loop: (faces[loop[0]], -areas[loop].sum()))


def _simple_loops(topology: Topology, cycle: Integers) -> list[Integers]:
    """Where a hole touches the outline or another hole, one cycle runs round both."""
    loops, trail = [], {}
    for half, tail, head in zip(cycle.tolist(), topology.tails[cycle].tolist(), topology.heads[cycle].tolist()):
        trail[tail] = half
        loop = []
        while head in trail:
            loop.append(trail.popitem()[1])
        if loop:
            loops.append(np.array(loop[::-1]))
    return loops


def _kept_vertices(merged: Merging, loops: list[Integers]) -> Booleans:
    """Where three edges meet, an edge turns a corner, or a line becomes a curve; and two on every loop."""
    topology, tolerance = merged.patches.topology, merged.tolerance
    before, after = np.concatenate([np.roll(loop, 1) for loop in loops]), np.concatenate(loops)
    kept = np.bincount(topology.edges[np.unique(topology.edge_of[after])].ravel(), minlength=topology.vertex_count) > 2
    curves = [side_curves(merged.patches.nets, halves) for halves in (before, after)]
    straight = [stray(curve, curve[:, 0], curve[:, -1]) <= tolerance for curve in curves]
    corners = (following(before) == after) & (merged.faces[after >> 2] < merged.spline_count)
    kept[
        topology.tails[after[corners | ~joints(curves[0], curves[1], tolerance)[1] | (straight[0] != straight[1])]]
    ] = True
    for vertices in (topology.tails[loop] for loop in loops):
        if kept[vertices].sum() < 2:
            kept[np.roll(vertices, -np.argmax(kept[vertices]))[[0, len(vertices) // 2]]] = True
    return kept


def _curves(merged: Merging, runs: list[Integers], ends: Floats) -> list[Geometry]:
    counts = np.array([len(run) for run in runs])
    firsts = np.cumsum(counts) - counts
    pieces = side_curves(merged.patches.nets, np.concatenate(runs))
    straight = (
        np.maximum.reduceat(stray(pieces, *ends.repeat(counts, axis=0).swapaxes(0, 1)), firsts) <= merged.tolerance
    )
    straight &= (ends[:, 0] != ends[:, 1]).any(axis=1)  # a side that is a point has no direction
    single = ~straight & (counts == 1)
    curves = [
        Geometry(np.flatnonzero(straight), ends[straight]),
        Geometry(np.flatnonzero(single), pieces[firsts[single]]),
    ]
    for edge in np.flatnonzero(~straight & ~single):
        controls, knots = spliced(pieces[firsts[edge] : firsts[edge] + counts[edge]], merged.tolerance)
        curves.append(Geometry(np.array([edge]), controls[None], (knots,)))
    return curves
