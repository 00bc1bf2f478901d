"""The creases and corners of a triangle mesh."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.triangles import Triangles, lengths
from g1fit.meshes.welding import linked_groups


def with_features(mesh: Triangles, crease_angle: float | None) -> Triangles:
    """With the edges that bend by more than `crease_angle` degrees as lines too, and all lines cut at corners."""
    halves, size = mesh.real_edges, float(np.sqrt(mesh.areas.sum()))
    sharp = is_open = mesh.lines[halves] > 0
    if crease_angle is not None:
        # A 12-sided prism bends by 30 degrees at every edge: rounding in the file must not pick among them.
        sharp = is_open | (np.degrees(np.abs(bends(mesh)[halves])) > crease_angle + 0.01)
    ends = np.column_stack([mesh.tails[halves], mesh.heads[halves]])[sharp]
    ends = ends[_lasting(mesh.vertices, ends, is_open[sharp], tuning.SHORTEST_CREASE * size)]
    turn = tuning.CORNER_TURN if crease_angle is None else min(tuning.CORNER_TURN, max(crease_angle, tuning.LEAST_TURN))
    counts = np.bincount(ends.ravel(), minlength=mesh.vertex_count)
    pinned = (counts == 1) | (counts > 2)
    pinned |= _kinks(mesh.vertices, ends, ~pinned, np.radians(turn), tuning.CORNER_REACH * size)
    return replace(mesh, segments=np.column_stack([ends, _chains(ends, ~pinned) + 1]), pinned=pinned)


def bends(mesh: Triangles) -> Floats:
    """Per half-edge, the angle between its faces: positive on a ridge, and 0 on a boundary."""
    own, other = mesh.normals.repeat(3, axis=0), mesh.normals[mesh.twins // 3]
    sines = np.einsum("hk,hk->h", np.cross(own, other), unit(mesh.sides))
    return np.arctan2(sines, np.einsum("hk,hk->h", own, other)) * (mesh.real.repeat(3) & mesh.real[mesh.twins // 3])


def passages(ends: Integers, through: Booleans) -> tuple[Integers, Integers]:
    """For each marked vertex, where two segments meet, its two places in the flattened `ends`."""
    places = np.flatnonzero(through[ends.ravel()])
    places = places[np.argsort(ends.ravel()[places], kind="stable")]
    return places[::2], places[1::2]


def _chains(ends: Integers, through: Booleans) -> Integers:
    first, second = passages(ends, through)
    return linked_groups(len(ends), first // 2, second // 2)


def _lasting(vertices: Floats, ends: Integers, is_open: Booleans, shortest: float) -> Integers:
    """The segments that are left when short loose ends, and short networks, which noise makes, are taken away."""
    kept, spans = np.arange(len(ends)), lengths(vertices[ends[:, 0]] - vertices[ends[:, 1]])
    while len(kept):
        counts = np.bincount(ends[kept].ravel(), minlength=len(vertices))
        chains = _chains(ends[kept], counts == 2)
        loose = np.bincount(chains, (counts[ends[kept]] == 1).any(axis=1)) > 0
        networks = linked_groups(len(vertices), *ends[kept].T)[ends[kept, 0]]
        short = (loose & (np.bincount(chains, spans[kept]) < shortest))[chains]
        short = (short | (np.bincount(networks, spans[kept]) < shortest)[networks]) & ~is_open[kept]
        if not short.any():
            break
        kept = kept[~short]
    return kept


def _kinks(vertices: Floats, ends: Integers, through: Booleans, turn: float, reach: float) -> Booleans:
    """The vertices where a line turns by more than `turn`, both there and seen from `reach` along it either way.

    The saw teeth of a scan's ragged edge are no corners.
    """
    first, second = passages(ends, through)
    flat, onward = ends.ravel(), np.full(ends.size, -1)
    onward[first], onward[second] = second, first
    here, places = flat[first], np.stack([first, second]) ^ 1

    def turns() -> Floats:
        before, after = unit(vertices[flat[places]] - vertices[here])
        return np.arccos(np.clip(-np.vecdot(before, after), -1, 1))

    near, passed = turns(), [flat[places]]
    travelled = lengths(vertices[flat[places]] - vertices[here])
    while (going := (travelled < reach) & (onward[places] >= 0) & (near > turn)).any() and len(passed) < 1000:
        places = np.where(going, onward[places] ^ 1, places)
        travelled += lengths(vertices[flat[places]] - vertices[passed[-1]])
        passed.append(flat[places])
    sharpness = np.zeros(len(vertices))
    sharpness[here] = np.where((near > turn) & (turns() > turn), turns(), 0)
    # The last vertex of each walk lies beyond the reach, and may be a corner of its own.
    rivals = np.where(np.array(passed) == passed[-1], 0, sharpness[np.array(passed)]).max(axis=(0, 1), initial=0)
    sharpness[here] *= sharpness[here] > rivals
    return sharpness > 0
