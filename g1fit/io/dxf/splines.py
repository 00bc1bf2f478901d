"""Points along a SPLINE entity, in pieces that end at its kinks."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from g1fit.arrays import Floats

MAX_SPLINE_DEGREE = 25

_KINK = 2e-3  # radians
_FIRST_STEPS = 8  # per knot span, so that no bend hides between two samples
_MOST_HALVINGS = 12


def spline_pieces(entity: Any, tolerance: float) -> list[Floats]:
    """Chords stay within `tolerance` of each piece's size."""
    spline, origin = _homogeneous(entity)
    # Only these knots bound the curve; an unclamped or periodic spline has more on either side.
    knots = np.unique(spline.t[spline.k : len(spline.t) - spline.k])
    if len(knots) < 2:
        raise ValueError(f"SPLINE {entity.dxf.handle} has invalid knots")

    def points(parameters: Floats) -> Floats:
        values = spline(parameters)
        return values[..., :3] / values[..., 3:]

    def tangents(parameters: Floats) -> Floats:
        rates = spline(parameters, 1)
        return rates[:, :3] - rates[:, 3:] * points(parameters)

    steps = np.linspace(knots[:-1], knots[1:], _FIRST_STEPS + 1, axis=1)
    extents = np.ptp(points(steps), axis=1).max(axis=1)
    if not np.isfinite(extents).all():
        raise ValueError(f"SPLINE {entity.dxf.handle} has invalid control points or weights")
    steps = steps[extents > 1e-12 * extents.max()]
    if not len(steps):
        return []
    # Just inside each span, since the tangent vanishes at a knot where control points coincide.
    inset = 1e-5 * (steps[:, -1] - steps[:, 0])
    arriving, leaving = tangents(steps[:, -1] - inset)[:-1], tangents(steps[:, 0] + inset)[1:]
    angles = np.arctan2(np.linalg.norm(np.cross(arriving, leaving), axis=1), (arriving * leaving).sum(axis=1))
    ends = [0, *(np.flatnonzero(angles > _KINK) + 1), len(steps)]
    return [
        origin + _sampled(points, np.append(steps[start:end, :-1], steps[end - 1, -1]), tolerance)
        for start, end in pairwise(ends)
    ]


def _homogeneous(entity: Any) -> tuple[Any, Floats]:
    """The curve as a scipy spline of (wx, wy, wz, w), measured from the origin that comes with it."""
    from scipy.interpolate import BSpline

    controls, degree = np.array(entity.control_points, float).reshape(-1, 3), entity.dxf.degree
    if not len(controls):
        return _through_fit_points(entity)
    if not 1 <= degree <= MAX_SPLINE_DEGREE:
        raise ValueError(f"SPLINE {entity.dxf.handle} has degree {degree}; the limit is {MAX_SPLINE_DEGREE}")
    knots = np.array(entity.knots, float)
    if not len(knots):
        knots = np.pad(np.arange(len(controls) - degree + 1.0), degree, mode="edge")
    elif len(knots) == len(controls) + degree - 1:  # openNURBS leaves out the two that have no effect
        knots = np.pad(knots, 1, mode="edge")
    weights = np.array(entity.weights, float) if len(entity.weights) else np.ones(len(controls))
    if len(knots) != len(controls) + degree + 1 or len(weights) != len(controls):
        raise ValueError(f"the knots, weights and control points of SPLINE {entity.dxf.handle} do not match")
    # Knots that differ by rounding are one knot.
    distinct = np.diff(knots, prepend=-np.inf) > 1e-12 * np.ptp(knots)
    if (np.diff(knots) >= -1e-12 * np.ptp(knots)).all():
        knots = knots[distinct][np.cumsum(distinct) - 1]
    values = np.column_stack([controls - controls[0], np.ones(len(controls))]) * weights[:, None]
    return BSpline(knots, values, degree), controls[0]


def _through_fit_points(entity: Any) -> tuple[Any, Floats]:
    """The cubic that CAD programs draw: parameters by chord length, and free, given or periodic ends."""
    from scipy.interpolate import make_interp_spline

    fit = np.array(entity.fit_points, float).reshape(-1, 3)
    if entity.closed:
        fit = np.concatenate([fit, fit[:1]])
    fit = fit[np.diff(fit, axis=0, prepend=np.nan).any(axis=1)]
    if len(fit) < 2:
        raise ValueError(f"SPLINE {entity.dxf.handle} has no points")
    parameters = np.cumsum(np.linalg.norm(np.diff(fit, axis=0, prepend=fit[:1]), axis=1))
    tangents = [entity.dxf.get(key) for key in ("start_tangent", "end_tangent")]
    ends = [[(1, np.array([*tangent.normalize(), 0.0]))] if tangent else [(2, np.zeros(4))] for tangent in tangents]
    values = np.column_stack([fit - fit[0], np.ones(len(fit))])
    return make_interp_spline(parameters, values, bc_type="periodic" if entity.closed else tuple(ends)), fit[0]


def _sampled(points: Callable[[Floats], Floats], parameters: Floats, tolerance: float) -> Floats:
    samples = points(parameters)
    allowed = tolerance * np.linalg.norm(np.ptp(samples, axis=0))
    for _ in range(_MOST_HALVINGS):
        middles = (parameters[:-1] + parameters[1:]) / 2
        between, chords = points(middles), np.diff(samples, axis=0)
        offsets = np.linalg.norm(np.cross(chords, between - samples[:-1]), axis=1)
        coarse = offsets > allowed * np.linalg.norm(chords, axis=1)
        # A chord across an inflection passes through its midpoint, so neighbours are halved together.
        coarse = np.flatnonzero(np.convolve(coarse, np.ones(3), "same"))
        if not len(coarse):
            break
        parameters = np.insert(parameters, coarse + 1, middles[coarse])
        samples = np.insert(samples, coarse + 1, between[coarse], axis=0)
    return samples
