"""From the curves of a drawing to its parts and holes."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.meshes.outline.chains import (
    SAME_POINT,
    Chain,
    closed_chains,
    facing_ends,
    length_of,
    repeats,
    with_gaps_closed,
)
from g1fit.meshes.outline.region import Outline, Part, loop_points
from g1fit.meshes.outline.sides import tidied
from g1fit.meshes.polygons import counted

MAX_CURVES = 1_000_000

# As shares of the drawing's size: gaps that rounding leaves, closed unasked; and loops this close touch.
_ROUNDING, _TOUCH = 2e-5, 1e-6
# Curves that lack less than this share of a loop are an open loop. Outside all closed loops the second share holds.
_OPEN_INSIDE, _OPEN_OUTSIDE = 0.1, 0.42
_LISTED = 5


def assembled(
    curves: list[Floats], name: str, gap: float | None = None, layers: Sequence[str] = ()
) -> tuple[Outline, list[str]]:
    """The outline that the curves (n, 2) enclose, and a sentence on each thing closed or left out.

    A loop within an odd number of others is a hole. `layers`, one per curve, help to name a loop.
    """
    if len(curves) > MAX_CURVES:
        raise InputError(f"{name} has over {MAX_CURVES:,} curves. Choose the outline with --layer.")
    curves = [curve[np.r_[True, np.diff(curve, axis=0).any(axis=1)]] for curve in curves]
    size = float(np.hypot(*np.ptp(np.concatenate(curves), axis=0)))
    numbers = np.flatnonzero([length_of(curve) > SAME_POINT * size for curve in curves])
    if len(numbers) == 0:
        raise InputError(f"{name} has no closed loop: all its curves lie at one point in plan.")
    repeated = repeats([curves[number] for number in numbers], _TOUCH * size)
    notes = [f"Left out {counted(repeated.sum(), 'curve')} drawn on top of another."] if repeated.any() else []
    numbers = numbers[~repeated]
    curves = [curves[number] for number in numbers]

    pairs, gaps = facing_ends(curves, size)
    closing = gaps <= max(_ROUNDING * size, gap or 0)
    if closing.any():
        notes.append(f"Closed {counted(closing.sum(), 'gap')} of up to {gaps[closing].max():.2g} between curves.")
    curves = with_gaps_closed(curves, pairs[closing], size)
    chains, forks = closed_chains(curves, size)
    if len(forks):
        raise InputError(
            f"{name}: more than two curves meet at {_places(np.unique(forks, axis=0), size)}, so the outline is "
            "ambiguous. Delete the extra curves, or choose the outline with --layer."
        )
    chains = [chain for chain in chains if _encloses_area(chain, size)]
    rings = np.array([shapely.LinearRing(loop_points(chain.sides)) for chain in chains], object)
    used = {member for chain in chains for member in chain.members}
    strays = [curve for number, curve in enumerate(curves) if number not in used]
    if strays:
        _refuse_open_loops(strays, rings, name, size)
        starts = np.array([curve[0] for curve in strays])
        notes.append(f"Left out {counted(len(strays), 'curve')} belonging to no loop, at {_places(starts, size)}.")
    if not chains:
        raise InputError(f"{name} has no closed loop in plan. Draw the outline in the x-y plane, or check --layer.")

    on_layers = [layers[numbers[chain.members[0]]] if layers else "" for chain in chains]
    _refuse_crossings(rings, on_layers, name, size)
    outline, facets = _nested(chains, rings)
    if facets:
        notes.append(f"Read {facets:,} short lines that turn gently as smooth curves.")
    return outline, notes


def _encloses_area(chain: Chain, size: float) -> bool:
    hull = shapely.convex_hull(shapely.LineString(loop_points(chain.sides)))
    return bool(hull.area > _TOUCH * size * hull.length)


def _refuse_open_loops(strays: list[Floats], rings: Floats, name: str, size: float) -> None:
    """Tell an outline with gaps from centre lines and the like, by what closing the gaps would give."""
    pairs, _ = facing_ends(strays, size)
    ends = np.array([curve[[0, -1]] for curve in strays]).reshape(-1, 2)
    bridges = list(ends[pairs])
    closed = shapely.STRtree(shapely.polygons(rings) if len(rings) else [])
    missing = []
    for chain in closed_chains(strays + bridges, size)[0]:
        own = [bridges[member - len(strays)] for member in chain.members if member >= len(strays)]
        if not own or not _encloses_area(chain, size):
            continue
        ring = shapely.LinearRing(loop_points(chain.sides))
        lacking = sum(map(length_of, own)) / ring.length
        outside = len(closed.query(ring, "intersects")) == 0
        around = len(closed.query(shapely.Polygon(ring), "contains")) > 0
        if lacking < (_OPEN_OUTSIDE if outside or (around and not len(closed.query(ring, "within"))) else _OPEN_INSIDE):
            missing += own
    if missing:
        missing.sort(key=length_of, reverse=True)
        listed = [f"{length_of(ends):.2g} from {_place(ends[0], size)} to {_place(ends[1], size)}" for ends in missing]
        raise InputError(
            f"{name}: the outline is open. It has {counted(len(missing), 'gap')}: {_listed(listed)}. "
            f"Close the drawing, or join the ends with --gap {_rounded_up(length_of(missing[0])):g}."
        )


def _refuse_crossings(rings: Floats, layers: list[str], name: str, size: float) -> None:
    def described(number: int) -> str:
        low, high = np.reshape(rings[number].bounds, (2, 2))
        layer = f" on layer {layers[number]!r}" if layers[number] else ""
        return (
            f"the {high[0] - low[0]:.4g} x {high[1] - low[1]:.4g} loop around {_place((low + high) / 2, size)}{layer}"
        )

    conflicts = []
    for number in np.flatnonzero(~shapely.is_simple(rings))[: _LISTED + 1]:
        pieces = shapely.get_parts(shapely.node(rings[number]))
        places, uses = np.unique(
            shapely.get_coordinates(shapely.get_point(pieces, [[0], [-1]])), axis=0, return_counts=True
        )
        conflicts.append(f"{described(number)} crosses itself at {_place(places[np.argmax(uses)], size)}")
    first, second = shapely.STRtree(rings).query(rings, "dwithin", _TOUCH * size)
    for one, other in zip(first[first < second][: _LISTED + 1], second[first < second]):
        place = shapely.get_coordinates(shapely.shortest_line(rings[one], rings[other]))[0]
        conflicts.append(f"{described(one)} meets {described(other)} at {_place(place, size)}")
    if conflicts:
        more = "; and more" if len(conflicts) > _LISTED else ""
        raise InputError(
            f"{name}: loops cross or touch, so it is unclear what is material: {'; '.join(conflicts[:_LISTED])}{more}. "
            "Trim or delete them, or choose the outline with --layer."
        )


def _nested(chains: list[Chain], rings: Floats) -> tuple[Outline, int]:
    """The parts, largest first, and the number of lines that were read as curves."""
    polygons = shapely.polygons(rings)
    areas = shapely.area(polygons)
    outer, inner = shapely.STRtree(shapely.get_point(rings, 0)).query(polygons, "contains")
    depths = np.bincount(inner, minlength=len(rings))
    parts: list[Part] = []
    facets = 0
    for shell in np.argsort(-areas, kind="stable"):
        if depths[shell] % 2 == 0:
            holes = np.sort(inner[(outer == shell) & (depths[inner] == depths[shell] + 1)])
            thickness = (areas[shell] - areas[holes].sum()) / shapely.length(rings[[shell, *holes]]).sum()
            drawn = [
                chains[loop].sides if rings[loop].is_ccw == (loop == shell) else _reversed(chains[loop].sides)
                for loop in (shell, *holes)
            ]
            loops, counts = zip(*(tidied(sides, thickness) for sides in drawn))
            # Tidying moves a loop by a hair, which may be too much beside a neighbour that is as close.
            valid = Outline((loops,)).shape.is_valid
            parts.append(loops if valid else tuple(map(tuple, drawn)))
            facets += sum(counts) * valid
    return Outline(tuple(parts)), facets


def _reversed(sides: list[Floats]) -> list[Floats]:
    return [side[::-1] for side in sides[::-1]]


def _rounded_up(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step * (1 + 1e-9)) * step


def _place(point: Floats, size: float) -> str:
    decimals = max(0, 4 - math.floor(math.log10(size)))
    return f"({', '.join(np.format_float_positional(round(x, decimals) + 0.0, trim='-') for x in point)})"


def _places(points: Floats, size: float) -> str:
    return _listed([_place(point, size) for point in points[: _LISTED + 1]])


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_LISTED]) + (" and more" if len(items) > _LISTED else "")
