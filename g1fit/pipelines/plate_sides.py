"""The places that a user names on a plate, its points and sides, and whether the supports hold it."""

from typing import Any

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.errors import InputError
from g1fit.meshes.planar.locate import Locator
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.polygons import describe_point
from g1fit.solve.plate_corners import corner_errors
from g1fit.solve.supports import (
    CORNER,
    FREE,
    SIMPLE,
    SUPPORTS,
    boundary_points,
    boundary_sides,
    boundary_turns,
    loose_parts,
)

# A polygon with this many turns below this angle may have been meant as a curve: an octagon is the coarsest.
_FACETS, _SHALLOW = 8, np.radians(46)
# Two sides whose distances from a point differ by less than this share of the plate's size are equally near.
_TIE = 1e-6
# A point typed for a curved rim misses it by its last digit; this share of the plate's size counts as on the rim.
_RIM = 2e-4
# A corner whose error is of this order can make a plate too stiff by one per cent.
_STIFF = 0.03
_CURVE_ADVICE = "use --smooth-boundary on a mesh, or arcs in a drawing."


def located(mesh: PlanarMesh, points: Floats, refusal: str) -> tuple[Integers, Floats, Floats]:
    """Face, u and v of points (n, 2). The first that is off the mesh is named in the `refusal`."""
    face, u, v = Locator(mesh).locate(points)
    if (missed := face < 0).any():
        low, high = (extreme(boundary_points(mesh, 9), axis=(0, 1)) for extreme in (np.min, np.max))
        face[missed], u[missed], v[missed] = Locator(mesh, _RIM * (high - low).max()).locate(points[missed])
        if face.min() < 0:
            span = f"{describe_point(low)} to {describe_point(high)}"
            raise InputError(f"{refusal.format(describe_point(points[face.argmin()]))}, which spans {span}.")
    return face, u, v


def held_sides(
    mesh: PlanarMesh, support: str, edges: list[tuple[float, float, str]]
) -> tuple[Integers, list[dict[str, Any]], list[str]]:
    """Each boundary edge's support, what the report says of the sides that `edges` chose, and warnings."""
    sides, turns, points = boundary_sides(mesh), boundary_turns(mesh), boundary_points(mesh, 17)
    shallow = (turns > CORNER) & (turns < _SHALLOW)
    held, named = np.full(len(sides), SUPPORTS.index(support)), np.zeros(len(sides), bool)
    described, warnings = [], []
    for x, y, kind in edges:
        option = f"--edge {x:.12g} {y:.12g}"
        side = _nearest_side(points - [x, y], sides, option)
        if (named[side] & (held[side] != SUPPORTS.index(kind))).any():
            raise InputError(f"{option} means a side that another --edge holds differently; keep one of the two.")
        held[side], named[side] = SUPPORTS.index(kind), True
        length = float(np.linalg.norm(np.diff(points[side], axis=1), axis=2).sum())
        described.append({"x": x, "y": y, "support": kind, "length": length, "corners": _corners(mesh, side, turns)})
        if shallow[side].any() and shallow.sum() >= _FACETS:
            warnings.append(f"{option} reaches only to the next shallow corners. For a whole curve, {_CURVE_ADVICE}")
    _check_held(mesh, held)
    if (count := int((shallow & (held == SIMPLE)).sum())) >= _FACETS:
        # Babuška's paradox: a simply supported polygon does not approach the curved plate that it is drawn in.
        warnings.append(
            f"The boundary has {count:,} shallow corners, and each holds the plate's slope like a clamp. If they stand "
            f"for a curve, the deflection is far too small: {_CURVE_ADVICE}"
        )
    return held, described, warnings


def corner_warnings(mesh: PlanarMesh, held: Integers, is_own: bool) -> list[str]:
    """Whether the patches at some corner are too large; `is_own` if the user made the mesh."""
    errors, topology = corner_errors(mesh, held), mesh.topology
    if errors.max() < _STIFF:
        return []
    worst = describe_point(mesh.vertices[topology.heads[topology.boundary_halves[errors.argmax()]]])
    advice = "Give the plate as an outline, or make the quads far smaller there." if is_own else "Round it with an arc."
    return [
        f"Moments are unbounded at the corner {worst}, and the patches cannot follow them, so the deflection may be "
        f"too small by a per cent or more. {advice}"
    ]


def _nearest_side(points: Floats, sides: Integers, option: str) -> Booleans:
    """The edges of the side nearest to the origin, given points (edges, samples, 2) along each."""
    starts, steps = points[:, :-1], np.diff(points, axis=1)
    feet = starts - steps * (np.vecdot(starts, steps) / np.vecdot(steps, steps)).clip(-1, 0)[..., None]
    distances = np.linalg.norm(feet, axis=2).min(axis=1)
    nearest = np.unique(sides[distances <= distances.min() + _TIE * np.ptp(points, axis=(0, 1)).max()])
    if len(nearest) > 1:
        raise InputError(f"{option} is equally near to {len(nearest)} sides; give a point near the middle of one.")
    return sides == nearest[0]


def _corners(mesh: PlanarMesh, side: Booleans, turns: Floats) -> list[list[float]]:
    """Where a side starts and ends; nothing for a loop without corners."""
    topology, cornered = mesh.topology, turns > CORNER
    halves = topology.boundary_halves
    first = np.intersect1d(halves[side], topology.boundary_successors[cornered])
    return mesh.vertices[np.r_[topology.tails[first], topology.heads[halves[side & cornered]]]].tolist()


def _check_held(mesh: PlanarMesh, held: Integers) -> None:
    if not (loose := loose_parts(mesh, held)):
        return
    faces = mesh.topology.components == loose[0]
    middle = describe_point(mesh.vertices[mesh.faces[faces]].mean(axis=(0, 1)))
    subject = "The plate" if faces.all() else f"The part of the plate around {middle}"
    hinged = (held[faces[mesh.topology.boundary_halves >> 2]] != FREE).any()
    reason = "it can turn about its supports, which lie on one straight line" if hinged else "all its sides are free"
    raise InputError(f"{subject} is not held: {reason}. Clamp a side, or support two, with --edge X Y clamped|simple.")
