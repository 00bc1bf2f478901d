"""A 3D curve that the boundary of a height field is to follow."""

import numpy as np
import shapely

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.planar.smooth_boundary import arc_bends, signed_angles

_SMOOTH = np.radians(2)
_GENTLE, _SHARP = np.radians(10), np.radians(80)
_SAMPLES = 20_000


class Polylines:
    """Straight segments in space, searched in plan."""

    def __init__(self, pieces: list[Floats]) -> None:
        starts = np.vstack([piece[:-1] for piece in pieces])
        steps = np.vstack([np.diff(piece, axis=0) for piece in pieces])
        visible = steps[:, :2].any(axis=1)
        self.starts, self.steps = starts[visible], steps[visible]
        self._tree = shapely.STRtree(shapely.linestrings(np.stack([self.starts, self.starts + self.steps], axis=1)))

    def nearest(self, xy: Floats) -> tuple[Floats, Integers, Floats]:
        """For plan positions (..., 2): the closest points (..., 3), their segments and the fractions along them."""
        segment = self._tree.nearest(shapely.points(xy.reshape(-1, 2))).reshape(xy.shape[:-1])
        start, step = self.starts[segment], self.steps[segment]
        fraction = ((xy - start[..., :2]) * step[..., :2]).sum(axis=-1) / (step[..., :2] ** 2).sum(axis=-1)
        fraction = np.clip(fraction, 0, 1)
        return start + fraction[..., None] * step, segment, fraction

    def heights(self, x: Floats, y: Floats) -> Floats:
        return self.nearest(np.stack([x, y], axis=-1))[0][..., 2]


def spline_pieces(points: Floats) -> list[Floats]:
    """Cubic splines through a list of points, finely sampled, and split where the list turns a corner."""
    from scipy.interpolate import CubicSpline

    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    gap = np.linalg.norm(points[-1] - points[0])
    closed = len(points) > 2 and gap <= min(1.5 * lengths.max(), lengths.sum() / 2)
    if closed and gap <= 1e-6 * lengths.sum():
        points = points[:-1]
    ahead = np.roll(points, -1, axis=0) - points
    behind = np.roll(ahead, 1, axis=0)
    turns = np.arctan2(np.linalg.norm(np.cross(behind, ahead), axis=1), (behind * ahead).sum(axis=1))
    if not closed:
        turns[[0, -1]] = 0.0
    corners = np.flatnonzero(turns > np.clip(1.5 * (np.roll(turns, 1) + np.roll(turns, -1)), _GENTLE, _SHARP))
    if closed:
        first = corners[0] if len(corners) else 0
        points, corners = np.vstack([points[first:], points[: first + 1]]), corners - first
    ends = np.unique([0, *corners, len(points) - 1])
    stations = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    division, pieces = -(-_SAMPLES // len(points)), []
    for start, end in zip(ends, ends[1:] + 1):
        kind = "periodic" if closed and not len(corners) else "not-a-knot"
        samples = np.interp(
            np.linspace(start, end - 1, (end - 1 - start) * division + 1), np.arange(len(points)), stations
        )
        pieces.append(CubicSpline(stations[start:end], points[start:end], bc_type=kind)(samples))
    return pieces


def bent_to_curve(mesh: PlanarMesh, curve: Polylines, movable: Booleans) -> tuple[PlanarMesh, Integers]:
    """The mesh with the curve's tangents where it runs along the boundary, and those half-edges.

    Vertices that are `movable` go onto the curve.
    """
    topology = mesh.topology
    halves = topology.boundary_halves
    tails, heads = topology.tails[halves], topology.heads[halves]
    ends = np.pad(mesh.vertices[np.column_stack([tails, heads])], ((0, 0), (0, 0), (0, 1)))
    # An edge and the curve belong together where each is the other's nearest.
    _, edge, fraction = Polylines(list(ends)).nearest(curve.nearest(ends[..., :2].mean(axis=1))[0][:, :2])
    covered = (edge == np.arange(len(halves))) & (np.abs(fraction - 0.5) < 0.4)
    vertices = mesh.vertices.copy()
    moved = np.intersect1d(np.r_[tails[covered], heads[covered]], np.flatnonzero(movable))
    vertices[moved] = curve.nearest(vertices[moved])[0][:, :2]

    chords = vertices[heads] - vertices[tails]
    angles = np.column_stack([_leaving(curve, vertices[tails], chords), _leaving(curve, vertices[heads], -chords)])
    angles[np.abs(angles).max(axis=1) < 1e-4] = 0.0
    # Where the curve is smooth both edges must get the very same tangent. A straight edge keeps its own.
    after = np.searchsorted(halves, topology.boundary_successors)
    kink = signed_angles(chords, chords[after]) + angles[after, 0] - angles[:, 1]
    kink *= covered & covered[after] & (np.abs(kink) < _SMOOTH)
    bent = np.abs(angles).max(axis=1) > 0
    kink /= np.maximum(bent + bent[after].astype(int), 1)
    angles[:, 1] += kink * bent
    angles[after, 0] -= kink * bent[after]

    bends = np.zeros((4 * len(mesh.faces), 2, 2)) if mesh.bends is None else mesh.bends.reshape(-1, 2, 2).copy()
    bends[halves[covered]] = arc_bends(chords, -angles[:, 0], angles[:, 1])[covered]
    return PlanarMesh(vertices, mesh.faces, bends.reshape(-1, 4, 2, 2)), halves[covered]


def _leaving(curve: Polylines, starts: Floats, chords: Floats) -> Floats:
    """The angle from each chord to the curve where both start, extrapolated from two secants just inside."""
    origin, near, far = (curve.nearest(starts + share * chords)[0][:, :2] for share in (0.0, 0.1, 0.2))
    to_near, to_far = np.linalg.norm(near - origin, axis=1), np.linalg.norm(far - origin, axis=1)
    ratio = np.divide(to_near, to_far - to_near, out=np.zeros(len(starts)), where=to_far > 1.2 * to_near)
    return signed_angles(chords, near - origin) * (1 + ratio) - signed_angles(chords, far - origin) * ratio
