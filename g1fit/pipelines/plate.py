"""The public `plate`: deflection and moments of a Kirchhoff plate."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.model import PlateMaterial
from g1fit.pipelines.checks import checked_number, checked_word
from g1fit.pipelines.inputs import MeshInput, OutlineInput, Paths
from g1fit.pipelines.output_plan import OutputPlan
from g1fit.pipelines.plate_inputs import checked_edges, checked_field, checked_rows, domain_mesh
from g1fit.pipelines.plate_sides import corner_warnings, held_sides, located
from g1fit.pipelines.reports import completed, solution_report
from g1fit.pipelines.surface import Surface
from g1fit.solve.boundary import Field
from g1fit.solve.factorisation import SingularSystem
from g1fit.solve.plate import deflection
from g1fit.solve.plate_corners import graded
from g1fit.solve.supports import CLAMPED, SUPPORTS
from g1fit.spaces.degrees import Degree, parse_degree
from g1fit.surface.lift import lifted
from g1fit.surface.moments import moments
from g1fit.surface.patches import PatchSet
from g1fit.units import choose_units


class _Unstated(float):
    """A default that can be told from the same number when it is given."""


_UNIT_LOAD = _Unstated(1.0)


def plate(
    domain: MeshInput | OutlineInput,
    *,
    support: str = "simple",
    edge: Sequence[tuple[float, float, str]] = (),
    load: float | Field = _UNIT_LOAD,
    point_load: ArrayLike = (),
    thickness: float = 1.0,
    modulus: float = 210_000.0,
    poisson: float = 0.3,
    probe: ArrayLike = (),
    boundary_height: float | Field = 0.0,
    boundary_slope: float | Field | None = None,
    patches: int | None = None,
    smooth_boundary: bool = False,
    degree: Degree = 5,
    layer: str | None = None,
    gap: float | None = None,
    units: str | None = None,
    output: Paths = (),
    base: float | None = None,
    chord: float | None = None,
    print_size: float | None = None,
    z_scale: float = 1.0,
    scale: float | None = None,
    floor: float | None = None,
    wall: float | None = None,
    contours: float | None = None,
    merge: bool = False,
    origin: str | Sequence[float] = "auto",
) -> Surface:
    """The deflection of a thin (Kirchhoff) plate under a load.

    Args:
        domain: a mesh (a path, or a pair of vertices and faces), or an outline (a path, or loops of points)
        support: how the sides are held: "simple", "clamped" or "free"
        edge: exceptions (x, y, support), each for the side, from corner to corner, that is nearest to (x, y)
        load: force per area: a number, or a function of arrays x and y; if left out beside `point_load`, none
        point_load: forces at points, as (x, y, force)
        thickness, modulus, poisson: the plate's thickness, Young's modulus and Poisson's ratio
        probe: the points (x, y) whose deflection and moments go into the report
        boundary_height: the supports' deflection: a number or a function
        boundary_slope: a clamped support's slope along the outward normal: a number or a function
        patches: about how many quads an outline is meshed with, besides the rings round its wide corners
        smooth_boundary: draw a smooth curve through a mesh's boundary vertices
        degree: of the patches: 4 to 10, or "4/5"
        layer: the DXF layer to read
        gap: the widest gap to close in an outline drawing
        units: what the numbers mean, such as "mm" or "m"; by default what the file declares, else mm
        output: files to write; each suffix picks a format
        base, floor, wall, merge, contours, chord, print_size, scale, z_scale, origin: see `Surface.save`

    Returns:
        A height field that is positive along the load, and that has `moments`.

    Raises:
        InputError: for input or options that cannot be used, or a plate that is not held; nothing is written then.

    Example:
        >>> square = [[(0, 0), (1, 0), (1, 1), (0, 1)]]
        >>> bent = g1fit.plate(square, modulus=12, poisson=0, patches=16)
        >>> print(f"{bent(0.5, 0.5):.5f}")
        0.00406
    """
    keywords = dict(locals())
    probes = checked_rows("probe", probe, 2, "points of two finite numbers each")
    forces = checked_rows("point-load", point_load, 3, "three finite numbers each: x, y and the force")
    edges = checked_edges(edge)
    if len(forces) and not callable(load):
        load = 0.0 if load is _UNIT_LOAD else checked_number("load", load)
        keywords["load"] = f"{load:.15g}"  # as text, the recorded command keeps a load of 1 too
    keywords |= {"probe": probes.tolist(), "point_load": forces.tolist(), "edge": edges}
    output_plan = OutputPlan.planned("plate", keywords, [domain])
    degree, support = parse_degree(degree), checked_word("support", support, SUPPORTS)
    thickness = checked_number("thickness", thickness, 1e-30, 1e30)
    poisson = checked_number("poisson", poisson, -1, 1)
    rigidity = checked_number("modulus", modulus, 1e-30, 1e30) * thickness**3 / (12 * (1 - poisson**2))
    pressure, height = checked_field("load", load, 1 / rigidity), checked_field("boundary_height", boundary_height)
    slope = checked_field("boundary_slope", 0.0 if boundary_slope is None else boundary_slope)

    mesh, is_own, declared, read = domain_mesh(domain, patches, smooth_boundary, layer, gap)
    units, units_source = choose_units(units, declared)
    held, sides, warnings = held_sides(mesh, support, edges)
    if boundary_slope is not None and CLAMPED not in held:
        raise InputError("boundary_slope needs a clamped side: other supports leave the slope free.")

    even = len(mesh.faces)
    # On a very slender plate, rounding swamps the smallest rings; the even mesh may still be solved.
    trials = [(mesh, held)] if is_own else [graded(mesh, held), (mesh, held)]
    for mesh, held in trials:
        place = located(mesh, probes, "--probe {} is not on the plate")
        loaded = *located(mesh, forces[:, :2], "--point-load {} is not on the plate"), forces[:, 2] / rigidity
        with suppress(SingularSystem):
            solution = deflection(mesh, degree, poisson, pressure, loaded, held, height, slope)
            break
    else:
        raise InputError(
            "The plate is too slender or too weakly held to be solved. Use fewer patches, or hold another side."
        )
    result = lifted(mesh, solution.space.degrees, solution.values, units)
    readings = np.column_stack([probes, result.at(*place)[:, 2], moments(result, rigidity, poisson, *place)])
    peak, point_loads = _peak(result), [dict(zip(("x", "y", "force"), row)) for row in forces.tolist()]
    notes = ["Moments are unbounded at a point load; close to one they depend on the mesh."] * bool(point_loads)
    if added := len(mesh.faces) - even:
        notes.append(f"Moments are unbounded at some corners; {added:,} of the patches form ever smaller rings there.")
    if abs(peak[2]) > thickness:
        notes.append("The deflection exceeds the thickness; a real plate stiffens there, which this theory omits.")
    report = {
        "units_source": units_source,
        "plate": {
            "support": support,
            "load": None if callable(load) else float(load),
            "thickness": thickness,
            "modulus": float(modulus),
            "poisson": poisson,
            **({"edges": sides} if sides else {}),
            **({"point_loads": point_loads} if point_loads else {}),
        },
        "max_deflection": dict(zip(("x", "y", "deflection"), peak.tolist())),
        "probes": [dict(zip(("x", "y", "deflection", "mx", "my", "mxy"), row)) for row in readings.tolist()],
        "boundary_deviation": max((conflict.size for conflict in solution.conflicts), default=None),
        "notes": notes,
        "warnings": warnings or corner_warnings(mesh, held, is_own),
    }
    report = completed("plate", read, report, solution_report(solution, degree))
    return output_plan.finish(result, report, plate=PlateMaterial(rigidity, poisson))


def _peak(patches: PatchSet) -> Floats:
    """The point of largest deflection, by ever finer grids in the most deflected patches."""
    u, v = np.indices((9, 9)).reshape(2, -1) / 8
    patch = np.argsort(-np.abs(patches.sample(u, v)[..., 2]).max(axis=1), kind="stable")[:16, None]
    best_u = best_v = np.full(patch.shape, 0.5)
    for width in 0.25 ** np.arange(8):
        trial_u, trial_v = np.clip(best_u + (u - 0.5) * width, 0, 1), np.clip(best_v + (v - 0.5) * width, 0, 1)
        best = np.abs(patches.at(patch, trial_u, trial_v)[..., 2]).argmax(axis=1, keepdims=True)
        best_u, best_v = np.take_along_axis(trial_u, best, axis=1), np.take_along_axis(trial_v, best, axis=1)
    points = patches.at(patch, best_u, best_v)[:, 0]
    return points[np.abs(points[:, 2]).argmax()]
