"""The fewest sides that describe a loop: every joint between two sides costs patches."""

import numpy as np
import shapely

from g1fit.arrays import Booleans, Floats
from g1fit.meshes.outline.chains import ending_at, length_of
from g1fit.meshes.outline.region import SMOOTH_KINK, Loop, loop_points, straight_sides
from g1fit.meshes.planar.mesh import cross

# As shares of the loop's size: a smaller departure from a line is rounding, and a shorter side a slip of the hand.
_STRAIGHT, _SLIP = 1e-6, 2e-5
# Short lines stand for a curve if that stays within this share of the loop's size of them, and none turns farther.
_FACET_DISTANCE, _FACET_TURN = 2e-4, np.radians(12)
_FEWEST_FACETS = 4
# A line that is this many times longer than its neighbour was drawn as a line.
_FACET_RATIO = 5


def tidied(sides: list[Floats], thickness: float) -> tuple[Loop, int]:
    """The loop with fewer sides, and how many short lines were read as samples of a curve.

    `thickness` is the part's area divided by the length of its boundary.
    """
    size = float(np.hypot(*np.ptp(loop_points(sides), axis=0)))
    sides = [side[[0, -1]] if _is_straight(side, _STRAIGHT * size) else side for side in sides]
    lines = np.array([len(side) == 2 for side in sides])
    sides = [
        side
        for run in _runs(sides, lines & np.roll(lines, 1))
        for side in (run if len(run) == 1 else _without_collinear(loop_points(run), _STRAIGHT * size))
    ]
    sides, facets = _with_facets_joined(sides, min(_FACET_DISTANCE * size, thickness / 100))
    long = [side for side in sides if length_of(side) > min(_SLIP * size, thickness / 100)]
    sides = [ending_at(side, following[0]) for side, following in zip(long, long[1:] + long[:1])]
    return tuple(map(loop_points, _runs(sides, _continues_curve(sides)))), facets


def _is_straight(side: Floats, tolerance: float) -> bool:
    chord = side[-1] - side[0]
    return len(side) == 2 or bool(np.abs(cross(side - side[0], chord)).max() < tolerance * np.hypot(*chord))


def _without_collinear(points: Floats, tolerance: float) -> Loop:
    if (points[0] == points[-1]).all():
        # Simplifying keeps the first point, so begin at one that is surely a corner.
        corner = np.argmax(np.hypot(*(points - points[0]).T))
        points = np.r_[points[corner:-1], points[: corner + 1]]
    simple = shapely.simplify(shapely.LineString(points), tolerance, preserve_topology=False)
    return straight_sides(shapely.get_coordinates(simple))


def _runs(sides: list[Floats], joined: Booleans) -> list[list[Floats]]:
    """The loop's sides in groups; `joined` says which sides belong with the one before."""
    starts = np.flatnonzero(~joined).tolist() or [0]
    twice = sides + sides
    return [twice[start:stop] for start, stop in zip(starts, [*starts[1:], starts[0] + len(sides)])]


def _turns(before: Floats, after: Floats) -> Floats:
    return np.arctan2(cross(before, after), (before * after).sum(axis=-1))


def _with_facets_joined(sides: list[Floats], tolerance: float) -> tuple[list[Floats], int]:
    chords = np.array([side[-1] - side[0] for side in sides])
    lengths = np.where([len(side) == 2 for side in sides], np.hypot(*chords.T), np.inf)
    turns = np.abs(_turns(np.roll(chords, 1, axis=0), chords))
    shorter, longer = np.sort([lengths, np.roll(lengths, 1)], axis=0)
    gentle = (turns < _FACET_TURN) & (turns / 12 < tolerance / longer) & (longer < _FACET_RATIO * shorter)
    runs = _runs(sides, gentle)
    joined = [
        side for run in runs for side in ([_curve_along(loop_points(run))] if len(run) >= _FEWEST_FACETS else run)
    ]
    return joined, sum(len(run) for run in runs if len(run) >= _FEWEST_FACETS)


def _curve_along(points: Floats) -> Floats:
    """Samples of a spline that runs inside the vertices and outside the lines, and so keeps their area."""
    from scipy.interpolate import CubicSpline

    closed = (points[0] == points[-1]).all()
    steps = np.diff(points, axis=0)
    lengths = np.hypot(*steps.T)
    directions = steps / lengths[:, None]
    before = np.roll(lengths, 1)
    inwards = (
        (directions - np.roll(directions, 1, axis=0))
        * ((before**3 + lengths**3) / (before + lengths) ** 2)[:, None]
        / 6
    )
    inwards[0] *= closed
    knots = np.r_[0, np.cumsum(lengths)]
    spline = CubicSpline(knots, points + np.r_[inwards, inwards[:1]], bc_type="periodic" if closed else "not-a-knot")
    per_line = int(np.clip(np.ceil(np.hypot(*np.diff(directions, axis=0).T).max() / 0.01), 1, 16))
    samples = spline(np.interp(np.arange(per_line * len(steps) + 1) / per_line, np.arange(len(knots)), knots))
    samples[-1] = samples[0] if closed else points[-1]
    return samples


def _continues_curve(sides: list[Floats]) -> Booleans:
    """Which sides carry on the curve before them, in direction and nearly in curvature."""
    continues = np.zeros(len(sides), bool)
    for number, side in enumerate(sides):
        if len(side) > 2 and len(sides[number - 1]) > 2:
            steps = np.diff(np.r_[sides[number - 1][-3:], side[1:3]], axis=0)
            lengths = np.hypot(*steps.T)
            turns, spans = _turns(steps[:-1], steps[1:]), (lengths[:-1] + lengths[1:]) / 2
            before, _, after = turns / spans
            kink = turns[1] - (before * lengths[1] + after * lengths[2]) / 2
            continues[number] = abs(kink) < SMOOTH_KINK / 10 and abs(after - before) <= abs(after + before) / 5
    return continues
