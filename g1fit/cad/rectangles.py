"""A quad mesh in few rectangles of faces, by the motorcycle graph of Eppstein, Goodrich, Kim and Tamstorf.

Mesh lines are traced from every irregular vertex, all at one speed, until they meet a barrier or another trace.
"""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Integers
from g1fit.cad.graphs import regions, sectors
from g1fit.meshes.topology import CORNER_PARAMETERS, Topology, following, preceding


@dataclass(frozen=True, eq=False)
class Rectangles:
    """Per face:

    labels:  its rectangle
    cells:   (faces, 2) its column and row there
    bottoms: the half-edge that runs along the rectangle's u, below the face
    pieces:  its connected piece of what is wanted of that rectangle; a face that is not wanted is a piece alone
    """

    labels: Integers
    cells: Integers
    bottoms: Integers
    pieces: Integers

    def places(self, corners: Integers) -> Integers:
        """(corners, 2): where corners lie in their rectangles."""
        faces = corners >> 2
        return self.cells[faces] + CORNER_PARAMETERS.astype(np.int64)[(corners - self.bottoms[faces]) & 3]


def rectangles(topology: Topology, barriers: Booleans, wanted: Booleans) -> Rectangles:
    """No rectangle crosses the edges that are `barriers`, and no piece of `wanted` faces closes on itself."""
    cut = barriers | ~topology.inner_edges
    sector = sectors(topology, ~cut)
    sizes = np.bincount(sector)[sector]
    _trace(topology, cut, np.flatnonzero(np.where(_reached(topology, cut)[topology.tails], sizes > 2, sizes != 4)))
    halves = np.arange(len(topology.tails))
    while True:
        labels, bounding = regions(topology, ~cut), cut[topology.edge_of]
        # Of each region a corner; failing that a place to open it, where that splits nothing that is wanted.
        ranks = 4 * (bounding & bounding[preceding(halves)]) + 2 * bounding + ~wanted[halves >> 2]
        order = np.argsort(-ranks, kind="stable")
        starts = order[np.unique(labels[order >> 2], return_index=True)[1]]
        if len(rings := starts[ranks[starts] < 4]):
            _trace(topology, cut, np.flatnonzero(np.isin(sector := sectors(topology, ~cut), sector[rings])))
            continue
        pieces = regions(topology, ~cut & wanted[topology.edge_halves >> 2].all(axis=1))
        found = Rectangles(labels, *_laid_out(topology, bounding, starts), pieces)
        if not len(halving := _halving_lines(topology, found)):
            return found
        cut[halving] = True


def _reached(topology: Topology, cut: Booleans) -> Booleans:
    return np.bincount(topology.edges[cut].ravel(), minlength=topology.vertex_count) > 0


def _trace(topology: Topology, cut: Booleans, riders: Integers) -> None:
    """Mark in `cut` the traces that start along these half-edges."""
    riders = riders[~cut[topology.edge_of[riders]]]
    reached = _reached(topology, cut)
    reached[topology.tails[riders]] = True
    while len(riders):
        cut[topology.edge_of[riders]] = True
        riders = riders[~reached[topology.heads[riders]]]
        ahead = following(topology.twins[following(riders)])
        reached[topology.tails[ahead]] = True
        # Two that meet head on are one line. Otherwise one goes on, or they would leave a notch.
        ahead = ahead[~np.isin(topology.tails[ahead], topology.tails[ahead[cut[topology.edge_of[ahead]]]])]
        riders = ahead[np.unique(topology.tails[ahead], return_index=True)[1]]


def _laid_out(topology: Topology, bounding: Booleans, corners: Integers) -> tuple[Integers, Integers]:
    """Cells and bottoms: along the first row of every rectangle, then up all its columns."""
    cells, bottoms = np.zeros((topology.face_count, 2), np.int64), np.full(topology.face_count, -1)
    bottoms[corners >> 2] = corners
    for axis in (0, 1):
        front = bottoms[bottoms >= 0]
        while len(front):
            exits = front ^ 2 if axis else following(front)
            exits = exits[~bounding[exits]]
            front = topology.twins[exits] if axis else following(topology.twins[exits])
            bottoms[front >> 2], cells[front >> 2] = front, cells[exits >> 2] + np.eye(2, dtype=np.int64)[axis]
    return cells, bottoms


def _halving_lines(topology: Topology, found: Rectangles) -> Integers:
    """For each rectangle with a piece that meets itself, the edges of a line between the two places."""
    halves = np.arange(len(topology.tails))
    places, labels = found.places(halves), found.labels[halves >> 2]
    keys = found.pieces[halves >> 2] * topology.vertex_count + topology.tails
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    apart = places - places[first[inverse]]
    twice = np.flatnonzero(apart.any(axis=1))
    twice = twice[np.unique(labels[twice], return_index=True)[1]]
    axes, lines = np.zeros(len(found.labels), np.int64), np.full(len(found.labels), -1)
    axes[labels[twice]] = axis = np.abs(apart[twice]).argmax(axis=1)
    lines[labels[twice]] = places[twice, axis] - apart[twice, axis] // 2
    on_line = places[halves, axes[labels]] == lines[labels]
    return topology.edge_of[on_line & on_line[following(halves)]]
