"""Bends of breaklines as the middles of edges.

Every edge is halved when the cells become quads, so a line with a node at each bend would get twice the faces that
it needs. Nodes that lie across from each other on close lines form a rung, and become middles together or not at all.
"""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from g1fit.arrays import Booleans, Integers
from g1fit.meshes.meshing.division import Creases, Division
from g1fit.meshes.meshing.placement import independent
from g1fit.meshes.meshing.plane import as_pairs
from g1fit.meshes.meshing.sizing import Sizing
from g1fit.meshes.meshing.walls import Walls

_SHARPEST_BEND = np.radians(30)
# The longer half of an edge, against the shorter half and against the wanted size.
_MOST_UNEVEN, _LONGEST_HALF = 6.0, 1.4
# Nodes nearer than this share of their shortest edge are on one rung.
_RUNG_SHARE = 0.25


class Rungs:
    """`middles` marks the nodes that are to be middles of edges."""

    def __init__(self, walls: Walls, sizing: Sizing) -> None:
        self.walls, count = walls, len(walls.points)
        tails, heads = np.r_[walls.edges, walls.edges[:, ::-1]].T
        order, degrees = np.argsort(tails, kind="stable"), np.bincount(tails)
        self._neighbours = heads[order][np.cumsum(degrees)[:, None] - np.minimum([2, 1], degrees[:, None])]
        steps = walls.points[self._neighbours] - walls.points[:, None]
        shorter, longer = np.sort(np.abs(steps), axis=1).T
        gentle = (degrees == 2) & (np.abs(np.angle(-steps[:, 0] / steps[:, 1])) < _SHARPEST_BEND)
        gentle &= (longer < _MOST_UNEVEN * shorter) & (longer < _LONGEST_HALF * sizing(walls.points))
        gentle &= ~np.isin(walls.stations, walls.boundary.starts)
        gentle[walls.edges[walls.curved]] = False

        tree = cKDTree(as_pairs(walls.points))
        distances, near = tree.query(tree.data, 4)
        node, rank = np.nonzero(distances < _RUNG_SHARE * shorter[:, None])
        self._rungs = connected_components(coo_array((np.ones(len(node)), (node, near[node, rank])), (count, count)))[1]
        first, second = self._rungs[walls.edges.T]
        barred = np.bincount(self._rungs, ~gentle) > 0
        barred[first[first == second]] = True
        rivals = ~barred[first] & ~barred[second]
        # The longest rungs save most. Among equals, the order along the lines takes every other one.
        ranks = np.argsort(np.argsort(-np.bincount(self._rungs), kind="stable"))
        self.middles = (independent(len(barred), first[rivals], second[rivals], ranks) & ~barred)[self._rungs]
        while self.keep(self._tangled()):
            pass

    def keep(self, nodes: Integers) -> bool:
        """Leave the rungs of these nodes as nodes. Returns whether that changes any."""
        kept = self.middles & np.isin(self._rungs, self._rungs[nodes])
        self.middles &= ~kept
        return bool(kept.any())

    def _edges(self) -> tuple[Integers, Integers, Booleans]:
        """The edges between the remaining nodes, the middle of each or -1, and which are the boundary's."""
        whole, middles = ~self.middles[self.walls.edges].any(axis=1), np.flatnonzero(self.middles)
        return (
            np.r_[self.walls.edges[whole], self._neighbours[middles]],
            np.r_[np.full(whole.sum(), -1), middles],
            np.r_[self.walls.outer[whole], ~np.isnan(self.walls.stations[middles])],
        )

    def _tangled(self) -> Integers:
        """The middles whose edges' chords meet another edge elsewhere than in one common end."""
        edges, middles, _ = self._edges()
        chords = shapely.linestrings(as_pairs(self.walls.points[edges]))
        first, second = shapely.STRtree(chords).query(chords, "dwithin", self.walls.boundary.reach)
        common = (edges[first, :, None] == edges[second, None]).sum(axis=(1, 2))
        tangled = middles[first[(first != second) & (common != 1)]]
        return tangled[tangled >= 0]

    def division(self) -> Division:
        walls = self.walls
        inside = np.isnan(walls.stations)
        order = np.argsort(walls.stations, kind="stable")
        nodes = order[~self.middles[order]]
        numbers = np.full(len(order), -1)
        numbers[nodes] = np.arange(len(nodes))
        edges, middles, outer = self._edges()
        halfway = np.where(middles < 0, walls.points[edges].mean(axis=1), walls.points[middles])
        creases = Creases(walls.points[nodes[inside[nodes]]], numbers[edges[~outer]], halfway[~outer])
        marks = walls.stations[self.middles & ~inside]
        return Division(walls.boundary, walls.stations[nodes[~inside[nodes]]], marks, creases)
