"""Patches to and from geomdl's surfaces: as JSON and as objects. In a list of control points, v varies fastest."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.spaces.bernstein import elevation
from g1fit.surface.patches import PatchGroup, PatchSet

MAX_PATCHES = 2_000_000
MAX_STORED_DEGREE = 25  # Open CASCADE's limit too
MAX_CONTROL_POINTS = 100_000_000  # with every patch raised to the highest degree
MAX_COORDINATE = 1e30


def to_geomdl(patches: PatchSet) -> Any:
    """A `geomdl.multi.SurfaceContainer` with one `BSpline.Surface` per patch."""
    from geomdl import BSpline, multi

    surfaces = []
    for net in _own_nets(patches):
        surface = BSpline.Surface()
        surface.degree_u = surface.degree_v = len(net) - 1
        surface.set_ctrlpts(net.reshape(-1, 3).tolist(), len(net), len(net))
        surface.knotvector_u = surface.knotvector_v = _knots(len(net))
        surfaces.append(surface)
    return multi.SurfaceContainer(surfaces)


def geomdl_lines(patches: PatchSet) -> Iterator[bytes]:
    """The items of "shape.data", one a line, with the shortest digits that give each number back."""
    for number, net in enumerate(_own_nets(patches), 1):
        line = _template(len(net)) % tuple(net.ravel().tolist())
        yield (line + (",\n" if number < len(patches) else "\n")).encode("ascii")


def read_groups(document: dict[str, Any], name: str) -> tuple[PatchGroup, ...]:
    shape = document.get("shape")
    surfaces = shape.get("data") if isinstance(shape, dict) and shape.get("type") == "surface" else None
    if not isinstance(surfaces, list) or not surfaces:
        raise InputError(f'{name} holds no surfaces: "shape" needs the type "surface" and a list "data".')
    if len(surfaces) > MAX_PATCHES:
        raise InputError(f"{name} has {len(surfaces):,} patches; the limit is {MAX_PATCHES:,}.")
    nets = [_net(surface, f"{name}, patch {number}") for number, surface in enumerate(surfaces, 1)]
    orders = np.array([len(net) for net in nets])
    if len(nets) * orders.max() ** 2 > MAX_CONTROL_POINTS:
        raise InputError(f"{name} has more than {MAX_CONTROL_POINTS:,} control points at its highest degree.")
    if np.ptp(nets[0].reshape(-1, 3), axis=0).max() < 1 / MAX_COORDINATE:
        raise InputError(f"{name}, patch 1 is a single point. Remove it.")
    members = (np.flatnonzero(orders == order) for order in np.unique(orders))
    return tuple(PatchGroup(faces, np.array([nets[face] for face in faces])) for faces in members)


def numbers(value: Any, shape: tuple[int, ...], whole: bool = False) -> Floats | None:
    """Nested JSON lists as an array of that shape, or None unless they hold just such numbers of sane size."""
    items = [value]
    for size in shape:
        if not all(type(item) is list and len(item) == size for item in items):
            return None
        items = [inner for item in items for inner in item]
    if not set(map(type, items)) <= ({int} if whole else {int, float}):
        return None
    try:
        array = np.array(items, np.int64 if whole else float)
    except OverflowError:
        return None
    return array.reshape(shape) if np.abs(array).max() <= MAX_COORDINATE else None


def _own_nets(patches: PatchSet) -> list[Floats]:
    nets = {face: net for group in patches.groups for face, net in zip(group.faces.tolist(), group.nets)}
    return [nets[face] for face in range(len(patches))]


@cache
def _knots(order: int) -> list[float]:
    return [0.0] * order + [1.0] * order


@cache
def _template(order: int) -> str:
    sizes = f'"degree_u":{order - 1},"degree_v":{order - 1},"size_u":{order},"size_v":{order}'
    knots = f'"knotvector_u":{_knots(order)},"knotvector_v":{_knots(order)}'.replace(" ", "")
    points = ",".join(["[%r,%r,%r]"] * order**2)
    return (
        f'{{"type":"spline","rational":false,"dimension":3,{sizes},{knots},"control_points":{{"points":[{points}]}}}}'
    )


def _net(surface: Any, place: str) -> Floats:
    """One surface's control points, at equal degrees in u and v."""
    controls = surface.get("control_points") if isinstance(surface, dict) else None
    if not isinstance(controls, dict):
        raise InputError(f'{place} is damaged: it has no "control_points".')
    rows, columns = (_order(surface, axis, place) for axis in "uv")
    points = numbers(controls.get("points"), (rows * columns, 3))
    if points is None:
        raise InputError(f"{place} is damaged: it needs {rows * columns} control points of three finite numbers.")
    if "weights" in controls:
        weights = numbers(controls["weights"], (rows * columns,))
        if weights is None or np.ptp(weights) > 0:
            raise InputError(f"{place} is rational; g1fit reads polynomial Bézier patches only.")
    if surface.get("trims"):
        raise InputError(f"{place} is trimmed; g1fit reads whole Bézier patches only.")
    net = points.reshape(rows, columns, 3)
    if rows == columns:
        return net
    along_u, along_v = (elevation(order - 1, max(rows, columns) - 1) for order in (rows, columns))
    return np.einsum("ia,jb,abk->ijk", along_u, along_v, net)


def _order(surface: dict[str, Any], axis: str, place: str) -> int:
    degree, size, knots = (surface.get(f"{key}_{axis}") for key in ("degree", "size", "knotvector"))
    if type(degree) is not int or not 1 <= degree <= MAX_STORED_DEGREE:
        raise InputError(f"{place}: degree_{axis} must be a whole number from 1 to {MAX_STORED_DEGREE}.")
    order = degree + 1
    if size != order or not (knots == _knots(order) or _one_span(numbers(knots, (2 * order,)))):
        raise InputError(
            f"{place} is no single Bézier patch: degree {degree} needs size_{axis} {order} and knots at the two ends "
            "only. Split B-spline surfaces first, with geomdl.operations.decompose_surface."
        )
    return order


def _one_span(knots: Floats | None) -> bool:
    return knots is not None and knots[0] < knots[-1] and not np.ptp(knots.reshape(2, -1), axis=1).any()
