"""Lines along their length and faces over their area, as marks that are dense on the scale of each patch."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from g1fit.arrays import Floats, Integers, unit
from g1fit.fitting import tuning
from g1fit.fitting.ground.triangulation import barycentric
from g1fit.fitting.height.marks import Marks, face_sizes, node_grid
from g1fit.meshes.linework import Linework
from g1fit.meshes.planar.locate import Locator
from g1fit.meshes.planar.mesh import cross
from g1fit.meshes.welding import identical_rows

_MIDDLES = np.vstack([(1 - np.eye(3)) / 2, np.full(3, 1 / 3)])


class LineworkMarks:
    """A segment's marks have shares that add up to its length, and a face's to its area, in means of their kind."""

    def __init__(self, linework: Linework) -> None:
        self._segments = linework.segments
        self._faces = np.vstack([linework.triangles, linework.facets])
        self._areas = np.abs(cross(*(self._faces[:, corner, :2] - self._faces[:, 0, :2] for corner in (1, 2)))) / 2
        self._sags = np.r_[np.zeros(len(linework.triangles)), chord_errors(linework.facets)]
        ends = np.stack([linework.triangles, np.roll(linework.triangles, 1, axis=1)], axis=2).reshape(-1, 2, 3)
        # A TIN kinks along its edges, which is where a smooth surface is farthest from it.
        self.edges = ends[_distinct_sides(ends)[1]]

    def along_lines(self, locator: Locator, across: int, values: Floats | None = None) -> Marks:
        """About `across` marks to the width of each patch, and more where the surface `values` is farthest off."""
        lengths = _lengths(self._segments)
        pieces = np.vstack([self._segments, self.edges])
        shares = np.r_[lengths / max(lengths.mean() if len(lengths) else 0, 1e-300), np.zeros(len(self.edges))]
        count, sizes, farthest = len(locator.mesh.faces), face_sizes(locator.mesh), 0.0
        # Outside the mesh a piece is halved only until it would show a patch that it enters.
        steps, parts = np.append(sizes / across, np.median(sizes) / 2), [Marks.none(count)]
        while len(pieces):
            middles, lengths = pieces.mean(axis=1), _lengths(pieces)
            patch, u, v = locator.locate(middles[:, :2])
            found, long = Marks(patch, u, v, middles[:, 2], 0 * u, shares, 0 * u, count), lengths > steps[patch]
            if values is not None:
                distances = found.distances(values) * (patch >= 0)
                farthest = max(farthest, distances.max())
                long |= (distances > tuning.WATCHED * farthest) & (lengths > steps[patch] / tuning.ZOOM**2)
            weights = lengths / sizes[patch] * tuning.LINE_WEIGHT
            parts.append(replace(found, weights=weights * ~long, shares=shares * ~long)[patch >= 0])
            pieces = np.vstack([np.stack([pieces[long, end], middles[long]], axis=1) for end in range(2)])
            shares = np.tile(shares[long] / 2, 2)
        return sum(parts[:0:-1], parts[0])

    def over_faces(self, locator: Locator, across: int, values: Floats | None = None) -> Marks:
        """On the faces, `across`² marks to each patch, and more where the surface `values` is farthest off."""
        mesh = locator.mesh
        if not self._areas.any():
            return Marks.none(len(mesh.faces))

        def on_faces(patch: Integers, u: Floats, v: Floats, xy: Floats) -> Marks:
            node, heights, sags = self.covering(xy)
            return Marks(patch[node], u[node], v[node], heights, 0 * sags, 0 * sags, sags, len(mesh.faces))

        marks = on_faces(*node_grid(mesh, (np.arange(across) + 0.5) / across))
        marks = replace(marks, shares=mesh.areas[marks.patch] / across**2 / self._areas.mean())
        # A facet can be smaller than the grid, and is farthest from a smooth shape in its middle and amid its sides.
        chords = np.flatnonzero(self._sags > 0)[:: len(self._faces) // tuning.MOST_FACETS + 1]
        middles = (_MIDDLES @ self._faces[chords]).reshape(-1, 3)
        patch, u, v = locator.locate(middles[:, :2])
        amid = Marks(patch, u, v, middles[:, 2], 0 * u, 0 * u, self._sags[chords].repeat(4), len(mesh.faces))
        marks = latest = marks + amid[patch >= 0]
        if values is None:
            return marks
        for step in 1 / across / tuning.ZOOM ** np.arange(1, 3):
            distances = latest.distances(values)
            order = np.argsort(-distances, kind="stable")[: tuning.MOST_OFFENDERS]
            worst = latest[order[distances[order] > tuning.WATCHED * distances.max(initial=0)]]
            offsets = step * (np.indices((tuning.ZOOM + 1,) * 2).reshape(2, 1, -1) - tuning.ZOOM / 2)
            u, v = np.clip(np.array([worst.u, worst.v])[..., None] + offsets, 0, 1).reshape(2, -1)
            patch = worst.patch.repeat(offsets.shape[2])
            latest = on_faces(patch, u, v, mesh.at(patch, u, v))
            marks += latest
        return marks

    def measuring(self, locator: Locator, values: Floats) -> Marks:
        """Marks that show the largest distance of a surface from the lines and faces to about a thousandth."""
        lines = self.along_lines(locator, tuning.CHECKED_MARKS, values)
        return lines + self.over_faces(locator, tuning.CHECKED_MARKS, values)

    def covering(self, xy: Floats) -> tuple[Integers, Floats, Floats]:
        """For each face over a place (n, 2): the place's number, the face's height there and its chord error."""
        if not self._areas.any():
            return np.empty(0, np.int64), np.empty(0), np.empty(0)
        place, face = self._tree.query(shapely.points(xy), predicate="intersects")
        face = np.flatnonzero(self._areas)[face]
        corners = self._faces[face]
        return place, np.vecdot(barycentric(corners[..., :2], xy[place]), corners[..., 2]), self._sags[face]

    def beside(self, xy: Floats) -> tuple[Integers, Floats, Floats]:
        """The places within a usual edge's length of a TIN: their numbers, the height of its nearest point, and
        their nearness from 0 to 1."""
        edges = self.edges[_lengths(self.edges) > 0]
        if not (len(edges) and len(xy)):
            return np.empty(0, np.int64), np.empty(0), np.empty(0)
        reach = float(np.median(_lengths(edges)))
        tree = shapely.STRtree(shapely.linestrings(edges[..., :2]))
        (place, edge), distances = tree.query_nearest(
            shapely.points(xy), reach, return_distance=True, all_matches=False
        )
        starts, chords = edges[edge, 0], edges[edge, 1] - edges[edge, 0]
        along = np.clip(np.vecdot(xy[place] - starts[:, :2], chords[:, :2]) / _lengths(edges[edge]) ** 2, 0, 1)
        return place, starts[:, 2] + along * chords[:, 2], 1 - distances / reach

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self._faces[self._areas > 0, :, :2]))


def chord_errors(facets: Floats) -> Floats:
    """How far, in height, a smooth shape through the vertices may lie from each facet.

    An arc that turns by an angle over a width sags by an eighth of their product. The narrower of two facets sets
    the width, so a large flat face beside a fillet stays flat.
    """
    if not len(facets):
        return np.empty(0)
    sides = np.stack([facets, np.roll(facets, -1, axis=1)], axis=2).reshape(-1, 2, 3)
    crossed = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0])
    normals = unit(crossed * np.where(crossed[:, 2:] < 0, -1, 1)).repeat(3, axis=0)
    widths = np.linalg.norm(crossed, axis=1).repeat(3) / (np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1) + 1e-300)
    edge = _distinct_sides(sides)[0]
    order = np.argsort(edge, kind="stable")
    shared = np.flatnonzero(np.diff(edge[order]) == 0)
    first, second = order[shared], order[shared + 1]
    turns = np.linalg.norm(normals[first] - normals[second], axis=1)
    sags = np.zeros(len(sides))
    sags[first] = sags[second] = turns * np.minimum(widths[first], widths[second]) / 8
    # On the rim or at an inflection a facet turns on one side only, so it takes the most of those that it touches.
    vertices, most = identical_rows(facets.reshape(-1, 3)), np.zeros(len(sides))
    np.maximum.at(most, vertices, sags.reshape(-1, 3).sum(axis=1).repeat(3))
    sags = most[vertices].reshape(-1, 3).max(axis=1) / np.maximum(normals[::3, 2], tuning.STEEPEST_FACET)
    return tuning.CHORD_MARGIN * sags + np.finfo(float).tiny


def _distinct_sides(sides: Floats) -> tuple[Integers, Integers]:
    """Per side (n, 2, 3) the number of its edge, and per edge one of its sides."""
    if not len(sides):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    ends = np.sort(identical_rows(sides.reshape(-1, 3)).reshape(-1, 2).astype(np.int64), axis=1)
    _, first, edge = np.unique(ends[:, 0] << 32 | ends[:, 1], return_index=True, return_inverse=True)
    return edge, first


def _lengths(segments: Floats) -> Floats:
    return np.linalg.norm(segments[:, 1, :2] - segments[:, 0, :2], axis=1)
