"""Triangles within a chord error of the patches, without cracks."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats, Integers, dot, unit
from g1fit.errors import InputError
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.chords import Bending, bending, edge_segments
from g1fit.surface.extent import control_box
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import cross
from g1fit.surface.stitching import Stitching, stitch

MAX_TRIANGLES = 10_000_000  # 500 MB as STL, and about 3 GB while they are made
DEFAULT_TRIANGLES = 1_000_000  # a default chord error grows until about this many will do
_REFINEMENTS = 4
_BATCH = 4096


@dataclass(frozen=True, eq=False)
class Tessellation:
    """points, normals: (points, 3), exact. Points along a crease come once for each side.
    triangles:       (triangles, 3), counter-clockwise from outside
    patch, u, v:     where each point lies
    welded:          per point, the first of the points at its place; `welded[triangles]` has no seams
    triangle_patch:  the patch that each triangle lies on
    rim:             (segments, 2) the boundary, in the order of the topology's `boundary_halves`
    creases:         (segments, 2) along the creases, each once
    chord:           the error that is kept to
    grids, segments: cells per patch along u and v, and segments per edge
    """

    points: Floats
    normals: Floats
    triangles: Integers
    patch: Integers
    u: Floats
    v: Floats
    welded: Integers
    triangle_patch: Integers
    rim: Integers
    creases: Integers
    chord: float
    grids: Integers
    segments: Integers


class TooManyTriangles(InputError):
    """A chord error would take `count` triangles, which is above the limit."""

    def __init__(self, chord: float, count: float):
        self.chord, self.count = chord, count
        super().__init__(
            f"--chord {chord:g} would take about {count:.2g} triangles, and the limit is {MAX_TRIANGLES:,}; "
            f"choose {2 * chord * count / MAX_TRIANGLES:.1g} or more, or leave --chord out."
        )


def default_chord(patches: PatchSet) -> float:
    """A 5,000th of the model's diagonal, and fine enough to show the relief of a nearly flat height field."""
    diagonal = float(np.linalg.norm(np.ptp(control_box(patches), axis=0)))
    relief = np.inf if patches.frame is None else float(np.ptp(patches.nets @ patches.frame[2]))
    if relief < 1e-7 * diagonal:
        return diagonal / 5000
    return float(np.clip(relief / 500, 1e-6 * diagonal, diagonal / 5000))


def tessellate(
    patches: PatchSet, chord: float | None = None, *, default: float = np.inf, least_cells: int = 1
) -> Tessellation:
    """Without `chord`, the error is `default_chord` or `default` if smaller, as far as that is affordable."""
    bends = bending(patches)
    if chord is None:
        chord = _affordable(bends, min(default, default_chord(patches)) or 1.0)
    elif (count := _triangle_count(bends, chord)) > MAX_TRIANGLES:
        raise TooManyTriangles(chord, count)
    grids = np.maximum(bends.grids(chord), least_cells).astype(np.int64)
    least = bends.segments(chord).astype(np.int64)
    up = None if patches.frame is None else patches.frame[2]
    for _ in range(_REFINEMENTS):
        segments = edge_segments(patches.topology, grids, least)
        layout = stitch(patches.topology, grids, segments, patches.creases)
        points, normals = points_and_normals(patches, layout)
        result = Tessellation(
            points, normals, layout.triangles, layout.face, layout.u, layout.v, layout.welded,
            layout.triangle_face, layout.rim, layout.creases, chord, grids, segments,
        )  # fmt: skip
        # A thin, curved patch can be within the chord error and still have triangles that lie face down.
        overturned = overturned_faces(layout, points, normals[layout.triangles].sum(axis=1) if up is None else up)
        if not len(overturned) or 8 * grids[overturned].prod(axis=1).sum() > DEFAULT_TRIANGLES:
            break
        grids = grids.copy()
        grids[overturned] = doubled(grids[overturned], segments[patches.topology.edge_of.reshape(-1, 4)[overturned]])
    return result


def doubled(grids: Integers, sides: Integers) -> Integers:
    """Finer grids (faces, 2) for faces with the given segments (faces, 4) along their sides."""
    along = np.maximum(sides[:, :2], sides[:, 2:])
    return np.where((along > 2 * grids).any(axis=1, keepdims=True), np.minimum(along, 4 * grids), 2 * grids)


def overturned_faces(layout: Stitching, points: Floats, outwards: Floats) -> Integers:
    """The faces with a triangle that does not face `outwards`, (3,) or (triangles, 3)."""
    first, second, third = (np.take(points.T, corner, axis=1) for corner in layout.triangles.T)
    return np.unique(layout.triangle_face[dot(cross(second - first, third - first), outwards.T) <= 0])


def points_and_normals(patches: PatchSet, layout: Stitching) -> tuple[Floats, Floats]:
    degree, anchors = patches.degree, patches.nets[:, 0, 0]
    nets = (patches.nets - anchors[:, None, None]).reshape(len(patches), degree + 1, -1)
    points, normals = np.empty((2, len(layout.face), 3))
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        along_u, along_v = (
            np.stack([bernstein(degree, values[batch], order) for order in (0, 1)], axis=1)
            for values in (layout.u, layout.v)
        )
        rows = (along_u @ nets[layout.face[batch]]).reshape(-1, 2, degree + 1, 3)
        jets = along_v[:, None] @ rows
        points[batch] = jets[:, 0, 0] + anchors[layout.face[batch]]
        normals[batch] = unit(np.cross(jets[:, 1, 0], jets[:, 0, 1]))
    return points[layout.welded], normals


def _triangle_count(bends: Bending, chord: float) -> float:
    with np.errstate(all="ignore"):
        count = float(2 * bends.grids(chord).prod(axis=1).sum() + bends.segments(chord).sum())
    return count if np.isfinite(count) else np.inf


def _affordable(bends: Bending, chord: float) -> float:
    budget = DEFAULT_TRIANGLES + 4 * len(bends.faces) + bends.segments(np.inf).sum()
    while (count := _triangle_count(bends, chord)) > budget and np.isfinite(chord):
        chord *= min(max(count / budget, 1.1), 1e3)
    return chord
