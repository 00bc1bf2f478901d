"""A G1 cubic curve through a polygon's vertices that keeps its corners and straight runs.

Everything is an angle. Side k leads from vertex k to vertex `after[k]`, and at vertex k the polygon turns
left by `turn[k]`. The curve leaves a side's start `lead` to the right of the chord and reaches its end
`trail` to the left, so a circular arc has lead = trail, and the curve is G1 at vertex k when
trail[before[k]] + lead[k] = turn[k].

Sides whose shape the vertices prove come first: lines, arcs, and sides with a mid-side node. Elsewhere the
tangent is that of the circle through a vertex and its neighbours, which is exact on a circle at any spacing,
corrected for the change of curvature.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import cross
from g1fit.meshes.welding import SEAM_WIDTH, diagonal, first_members, linked_groups

_EXACTLY_STRAIGHT = 1e-9
_NEARLY_STRAIGHT = 1e-2
_FLUSH = 1e-3  # tangents this close agree by design, not by chance
_SAME_CURVATURE = 0.005
_TANGENT = np.radians(4)  # two known shapes that meet within this angle meet smoothly
_GENTLE = np.radians(10)  # no corner, unless known shapes prove one
_STEEP = np.radians(62)  # a corner, unless its neighbours bend the same way and are no corners
_SHARP = np.radians(80)  # a corner, unless it lies within an arc


@dataclass(frozen=True, eq=False)
class _Loops:
    points: Floats
    after: Integers

    @cached_property
    def before(self) -> Integers:
        return np.argsort(self.after)

    @cached_property
    def chords(self) -> Floats:
        return self.points[self.after] - self.points

    @cached_property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.chords, axis=1)

    @cached_property
    def turn(self) -> Floats:
        return signed_angles(self.chords[self.before], self.chords)

    @cached_property
    def circle_lead(self) -> Floats:
        """Per vertex, the next side's lead on the circle through the vertex and its neighbours."""
        return signed_angles(self.chords[self.before], self.chords[self.before] + self.chords)

    @cached_property
    def circle_trail(self) -> Floats:
        """The previous side's trail on the same circle."""
        return self.turn - self.circle_lead

    @cached_property
    def curvature(self) -> Floats:
        return 2 * np.sin(self.circle_lead) / self.lengths

    @cached_property
    def rounding(self) -> float:
        """How far the file's digits may have moved a vertex off its line."""
        size = diagonal(self.points)
        last_digit = (10.0**-places for places in range(8) if (self.points.round(places) == self.points).all())
        return float(np.clip(2 * next(last_digit, 0.0), SEAM_WIDTH * size, _FLUSH * size))


def smooth_bends(points: Floats, after: Integers, midpoints: Floats | None = None) -> Floats:
    """Each side's bends (sides, 2, 2), as `PlanarMesh` has them.

    points:    (sides, 2) the start of each side, of any number of loops
    after:     (sides,) the side that follows
    midpoints: (sides, 2) a further point of each side, or NaN
    """
    loops = _Loops(points, after)
    before, turn = loops.before, loops.turn
    arcs, within = _known_arcs(loops, midpoints)
    smooth = within | _smooth_junctions(loops, arcs)

    # At a smooth vertex a line dictates the tangent, then an arc; two arcs share their small difference.
    behind = arcs[before]
    free = np.isnan(arcs) & np.isnan(behind)
    lead = np.select(
        [arcs == 0, behind == 0, free, np.isnan(behind), np.isnan(arcs)],
        [0.0, turn, _free_leads(loops, smooth & free), arcs, turn - behind],
        arcs + (turn - behind - arcs) * loops.lengths / (loops.lengths + loops.lengths[before]),
    )
    trail = (turn - lead)[after]
    # From a corner, a side runs as the arc that its other end asks for.
    lead, trail = (
        np.where(smooth, lead, np.where(np.isnan(arcs), trail * smooth[after], arcs)),
        np.where(smooth[after], trail, np.where(np.isnan(arcs), lead * smooth, arcs)),
    )
    bends = arc_bends(loops.chords, lead, trail)
    bends[(arcs == 0) | ((lead == 0) & (trail == 0))] = 0.0
    return bends


def _known_arcs(loops: _Loops, midpoints: Floats | None) -> tuple[Floats, Booleans]:
    """Per side, its lead as an arc (0 for a line, NaN if unknown); per vertex, whether it is within one."""
    after, before = loops.after, loops.before
    on_arc = _on_arcs(loops)
    on_line = _on_lines(loops) & ~on_arc & ~_inflections(loops, on_arc)
    arcs = np.select(
        [on_line | on_line[after], on_arc & on_arc[after], on_arc, on_arc[after]],
        [0.0, (loops.circle_lead + loops.circle_trail[after]) / 2, loops.circle_lead, loops.circle_trail[after]],
        np.nan,
    )
    within = on_line | on_arc
    if midpoints is not None:
        measured = signed_angles(midpoints - loops.points, loops.points[after] - midpoints)
        bent = np.abs(measured) * loops.lengths / 4 > np.minimum(loops.rounding, _FLUSH * loops.lengths)
        # Nodes that all halve their chords were added to a linear mesh, and say nothing about its shape.
        if bent.any():
            given = np.isfinite(measured)
            arcs = np.where(given, measured * bent, arcs)
            within &= ~(given | given[before])
    return np.where(np.isnan(arcs) & _lone_lines(loops, arcs), 0.0, arcs), within


def _lone_lines(loops: _Loops, arcs: Floats) -> Booleans:
    """Sides that are lines without a vertex within to prove it: chamfers, and the tangents between fillets."""
    after, before, turn = loops.after, loops.before, loops.turn

    def takes_whole_turn(angle: Floats) -> Booleans:
        return np.abs(turn - angle) < np.minimum(_FLUSH, _SAME_CURVATURE * np.abs(turn))

    beside_arc = takes_whole_turn(arcs[before]) | takes_whole_turn(arcs)[after]
    between_circles = takes_whole_turn(loops.circle_lead[before]) & takes_whole_turn(loops.circle_trail[after])[after]
    between_circles &= np.maximum(np.abs(turn[before]), np.abs(turn[after[after]])) < _SHARP
    return beside_arc | between_circles | ((arcs[before] == 0) & (arcs[after] == 0))


def _on_arcs(loops: _Loops) -> Booleans:
    """The inner three of any five vertices in a row on one circle. Four prove nothing: a rectangle has them."""
    after, before, curvature = loops.after, loops.before, loops.curvature
    as_next = np.abs(curvature[after] - curvature) < _SAME_CURVATURE * np.abs(curvature)
    five_sides = (after[after] != before) & (after[after] != before[before])
    middle = as_next & as_next[before] & five_sides & (np.abs(loops.turn) > _EXACTLY_STRAIGHT)
    return middle | middle[before] | middle[after]


def _inflections(loops: _Loops, on_arc: Booleans) -> Booleans:
    """Where a wave changes sides. Its vertex there may be in line with its neighbours, which proves no line."""
    after, before, turn = loops.after, loops.before, loops.turn

    def swells(step: Integers) -> Booleans:
        near, far = turn[step], turn[step[step]]
        return (near * far > 1.05 * near**2) & (np.abs(far) < _STEEP) & ~on_arc[step[step]]

    clear = np.minimum(np.abs(turn[before]), np.abs(turn[after])) > _NEARLY_STRAIGHT
    return clear & (turn[before] * turn[after] < 0) & swells(before) & swells(after)


def _free_leads(loops: _Loops, free: Booleans) -> Floats:
    """Each vertex's turn, shared between its sides. The side towards the greater curvature takes more.

    The cube root cancels the circle's leading error, and changes nothing on a circle.
    """
    after, before, curvature = loops.after, loops.before, loops.curvature
    convex = (curvature[before] * curvature > 0) & (curvature[after] * curvature > 0) & free[before] & free[after]
    growth = np.divide(curvature[after], curvature[before], out=np.ones(len(after)), where=convex)
    share = np.cbrt(growth.clip(1 / 16, 16)) * loops.lengths / loops.lengths[before]
    return np.arctan2(share * np.sin(loops.turn), 1 + share * np.cos(loops.turn))


def _on_lines(loops: _Loops) -> Booleans:
    """The vertices within runs that are straight as far as a file's digits can tell."""
    level = np.abs(loops.turn) < _NEARLY_STRAIGHT
    vertices = np.flatnonzero(level)
    run = linked_groups(len(level), vertices, loops.before[vertices])
    chords = np.column_stack([np.bincount(run, column) for column in loops.chords.T])[run]
    offsets = np.abs(cross(chords, loops.points - loops.points[first_members(run)][run]))
    strays = np.bincount(run, offsets >= loops.rounding * np.linalg.norm(chords, axis=1)) > 0
    return level & (~strays[run] | (np.abs(loops.turn) < _EXACTLY_STRAIGHT))


def _smooth_junctions(loops: _Loops, arcs: Floats) -> Booleans:
    """Per vertex, whether what is known of the sides that meet there leaves room for one tangent."""
    after, before, turn = loops.after, loops.before, loops.turn
    behind, size = arcs[before], np.abs(turn)

    # On a smooth curve a vertex turns no more than its neighbours do together, however they are spaced.
    support = np.maximum(turn[before] * np.sign(turn), 0) + np.maximum(turn[after] * np.sign(turn), 0)
    corner = (size > _SHARP) | (size > np.maximum(_GENTLE, 2.5 * support)) | (after[after] == before[before])
    corner |= (size > _STEEP) & (corner[before] | corner[after] | (size > 1.5 * support))

    def continues(needed: Floats, expected: Floats, far_corner: Booleans) -> Booleans:
        expected = np.where(far_corner, 0.0, expected)
        return np.abs(needed - expected) < _TANGENT + 0.5 * np.abs(expected)

    two_lines = (arcs == 0) & (behind == 0)
    return np.select(
        [two_lines, np.isnan(arcs) & np.isnan(behind), np.isnan(arcs), np.isnan(behind)],
        [
            size < _FLUSH,
            ~corner,
            continues(turn - behind, loops.circle_trail[after], corner[after]),
            continues(turn - arcs, loops.circle_lead[before], corner[before]),
        ],
        np.abs(turn - behind - arcs) < _TANGENT,
    )


def arc_bends(chords: Floats, lead: Floats, trail: Floats) -> Floats:
    """(sides, 2, 2): the bends of the cubics with these end angles; closest to a circle where they are equal."""
    return np.stack([_handle(chords, -lead), -_handle(chords, trail)], axis=1)


def _handle(chords: Floats, angles: Floats) -> Floats:
    """The handle that follows a circular arc at `angles` to the chord, less a third of the chord."""
    left = np.column_stack([-chords[:, 1], chords[:, 0]])
    handles = (np.cos(angles)[:, None] * chords + np.sin(angles)[:, None] * left) / np.cos(angles / 2)[:, None] ** 2
    return (handles - chords) / 3


def signed_angles(first: Floats, second: Floats) -> Floats:
    """From each first plane vector to the second, counter-clockwise, between -pi and pi."""
    return np.arctan2(cross(first, second), (first * second).sum(axis=-1))
