"""Breaklines with the fewest vertices that describe them: every bend of a crease costs patches."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import cKDTree

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.noding import Network
from g1fit.meshes.outline.region import Outline

# A line may move by this share of the way to the next one, so that two never meet.
_GAP_SHARE = 0.25
# A vertex across from a bend of a neighbouring line is preferred if it is at least this good: faces can join the two.
_ACROSS_SHARE = 0.4
_NEIGHBOURS = 8
# A line is continued to the outline if that takes at most this many times the shortest way there.
_LONGEST_DETOUR = 4.0


def trimmed(network: Network, outline: Outline, rim: shapely.Geometry, distance: float) -> Network:
    """The lines without what runs along the edge of the ground, and continued to the outline where they end on it.

    That edge is the outline, or a `rim` a little inside it. Either way a sliver beyond it would hold no ground.
    """
    edge = shapely.geometrycollections([rim, outline.shape.boundary])
    band = shapely.buffer(edge, distance, join_style="mitre", mitre_limit=2)
    shapely.prepare(band)
    inner = ~shapely.contains(band, shapely.linestrings(network.xy[network.edges]))
    edges, xy = network.edges[inner], network.xy.copy()
    tips, tails = np.r_[edges, edges[:, ::-1]].T
    ending = shapely.contains_xy(band, xy[tips]) & outline.contains(xy[tips])
    tips, tails = tips[ending], tails[ending]
    places, walls = shapely.points(xy[tips]), outline.shape.boundary
    reach = _LONGEST_DETOUR * shapely.distance(places, walls)
    rays = shapely.linestrings(np.stack([xy[tips], xy[tips] + reach[:, None] * unit(xy[tips] - xy[tails])], axis=1))
    hits = shapely.intersection(rays, walls)
    # A lone end runs straight on. Others, as where a line touches the rim and turns back, move if they are near.
    straight_on = ~shapely.is_empty(hits) & (np.bincount(edges.ravel())[tips] == 1)
    landings = shapely.get_coordinates(shapely.shortest_line(places, np.where(straight_on, hits, walls)))[1::2]
    moving = straight_on | (reach <= _LONGEST_DETOUR * distance)
    # A landing a hair from a corner would leave a needle of a face between the two.
    corners = np.array([side[0] for part in outline.parts for loop in part for side in loop])
    gaps, nearest = cKDTree(corners).query(landings)
    xy[tips[moving]] = np.where(gaps[:, None] < distance, corners[nearest], landings)[moving]
    return replace(network, xy=xy, edges=edges, sources=network.sources[inner])


def straightened(network: Network, tolerance: float) -> Floats:
    """Segments (m, 2, 2) within `tolerance` of the network in plan, and nearer where that would show in the heights."""
    if not len(network.edges):
        return np.empty((0, 2, 2))
    merged = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(network.xy[network.edges])))
    xy, line = shapely.get_coordinates(shapely.get_parts(merged), return_index=True)
    heights = network.points[cKDTree(network.xy).query(xy)[1], 2]
    leeway = _leeway(np.column_stack([xy, heights]), line, tolerance)
    across = _across(xy, line)
    kept = np.zeros(len(xy), bool)
    for vertices in sorted(np.split(np.arange(len(xy)), np.flatnonzero(np.diff(line)) + 1), key=len, reverse=True):
        kept[vertices] = _bends(xy[vertices] @ [1, 1j], leeway[vertices], kept[across[vertices]].max(axis=1))
    xy, line = xy[kept], line[kept]
    return np.stack([xy[:-1], xy[1:]], axis=1)[np.diff(line) == 0]


def _leeway(points: Floats, line: Integers, tolerance: float) -> Floats:
    """How far each vertex may lie from its straightened line: less beside another line, as on the face of a kerb."""
    first = np.flatnonzero(np.diff(line) == 0)
    segments = shapely.linestrings(np.stack([points[first], points[first + 1]], axis=1))
    vertices = shapely.points(points[:, :2])
    lengths = np.r_[0, np.linalg.norm(np.diff(points[:, :2], axis=0), axis=1) * (np.diff(line) == 0)]
    vertex, segment = shapely.STRtree(segments).query(vertices, "dwithin", np.maximum(tolerance / _GAP_SHARE, lengths))
    other = line[vertex] != line[first[segment]]
    vertex, segment = vertex[other], segment[other]
    feet = shapely.line_interpolate_point(
        segments[segment], shapely.line_locate_point(segments[segment], vertices[vertex])
    )
    steps = shapely.get_coordinates(feet, include_z=True) - points[vertex]
    gaps, rises = np.hypot(*steps[:, :2].T), np.abs(steps[:, 2])
    leeway = np.full(len(points), tolerance)
    np.minimum.at(leeway, vertex, gaps * tolerance / np.maximum(np.maximum(gaps, rises), tolerance / _GAP_SHARE))
    return leeway


def _across(xy: Floats, line: Integers) -> Integers:
    """(vertices, k): those of other lines to which each vertex is the nearest of its own line; else itself."""
    own = np.arange(len(xy))[:, None]
    near = cKDTree(xy).query(xy, range(1, min(_NEIGHBOURS, len(xy)) + 1))[1]
    beside = np.stack([np.roll(xy, 1, axis=0), xy, np.roll(xy, -1, axis=0)])
    nearest = np.linalg.norm(beside[:, :, None] - xy[near], axis=-1).argmin(axis=0) == 1
    return np.where(nearest & (line[near] != line[own]), near, own)


def _bends(points: Floats, leeway: Floats, preferred: Booleans) -> Booleans:
    """The vertices that Douglas and Peucker's method keeps, with a leaning to the preferred ones."""
    kept = np.zeros(len(points), bool)
    kept[[0, -1]] = True
    spans = [(0, len(points) - 1)]
    while spans:
        start, end = spans.pop()
        inner, chord = slice(start + 1, end), points[end] - points[start]
        steps = points[inner] - points[start]
        distances = np.abs(steps - np.clip((steps / chord).real, 0, 1) * chord) if chord else np.abs(steps)
        # A ring keeps its area, however small it is.
        if (distances > leeway[inner]).any() or (not chord and len(steps)):
            bend = start + 1 + int(np.argmax(distances * np.where(preferred[inner], 1, _ACROSS_SHARE)))
            kept[bend] = True
            spans += [(start, bend), (bend, end)]
    return kept
