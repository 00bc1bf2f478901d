"""What a fit covers: the points' own footprint, a drawn outline, or the user's mesh."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.source import PointSource
from g1fit.meshes.outline.footprint.kinds import FOOTPRINTS
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.polygons import PolygonMesh
from g1fit.pipelines.checks import refuse_given
from g1fit.pipelines.fit.points import axis_frame
from g1fit.units import MILLIMETRES


@dataclass(frozen=True, eq=False)
class Domain:
    """`shape` is a kind of footprint, an outline or a mesh; `units` are those that its file declares."""

    shape: str | Outline | PolygonMesh
    name: str = "the outline"
    units: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_cage: bool = False
    smooth_boundary: bool = False
    uses_layer: bool = False

    def bounds(self, frame: Floats) -> Floats:
        """(2, 2): the lowest and the highest corner in plan."""
        if isinstance(self.shape, Outline):
            return self.shape.bounds
        assert isinstance(self.shape, PolygonMesh)
        plan = self.shape.vertices[self.shape.corners] @ frame[:2].T
        return np.array([plan.min(axis=0), plan.max(axis=0)])

    def scaled(self, factor: float) -> "Domain":
        if isinstance(self.shape, PolygonMesh):
            midpoints = None if self.shape.midpoints is None else self.shape.midpoints * factor
            return replace(self, shape=replace(self.shape, vertices=self.shape.vertices * factor, midpoints=midpoints))
        assert isinstance(self.shape, Outline)
        return replace(self, shape=self.shape.moved(np.zeros(2), factor))


def open_domain(
    mesh: Any,
    outline: Any,
    method: str,
    up: str,
    smooth_boundary: bool,
    crease_angle: float | None,
    layer: str | None,
    gap: float | None,
) -> Domain:
    if mesh is not None:
        refuse_given("is for outline drawings, and cannot go with --mesh.", gap=gap)
        return _mesh_domain(mesh, method, up, smooth_boundary, crease_angle, layer)
    if outline is None or (isinstance(outline, str) and outline in FOOTPRINTS):
        refuse_given("is for outline drawings; give one with --outline FILE.", gap=gap)
        return Domain(outline or "hull")
    is_path = isinstance(outline, str | PathLike)
    if is_path and not Path(outline).suffix and not Path(outline).exists():
        raise InputError(f"--outline {outline} is unknown; choose {', '.join(FOOTPRINTS)} or a drawing's file.")
    if up == "best":
        raise InputError("A drawn outline needs known axes, so it cannot go with --up best; use --up x, y or z.")
    from g1fit.io.outlines import open_outline

    shape, units, notes = open_outline(outline, layer=layer, gap=gap)
    name = Path(outline).name if is_path else "the outline"
    return Domain(shape, name, units, tuple(notes), uses_layer=_is_dxf(outline))


def in_units_of(domain: Domain, source: PointSource, frame: Floats, hull: Floats) -> tuple[Domain, str, str]:
    """The domain in the points' units, those units, and where they came from.

    Drawings often declare a unit that nobody chose, so a conversion must also fit the points better.
    """
    if domain.units in (None, source.units) and (source.units_source != "assumed" or domain.units is None):
        return domain, source.units, source.units_source
    assert domain.units is not None
    if source.units_source == "assumed":
        note = f"The points name no unit, and were taken to be in {domain.units} like {domain.name}."
        return replace(domain, notes=(*domain.notes, note)), domain.units, "declared"
    factor, bounds = MILLIMETRES[domain.units] / MILLIMETRES[source.units], domain.bounds(frame)
    if _overlap(bounds * factor, hull) >= _overlap(bounds, hull):
        note = f"Converted {domain.name} from {domain.units} to {source.units}."
        domain = replace(domain.scaled(factor), notes=(*domain.notes, note))
    else:
        warning = (
            f"{domain.name} declares {domain.units}, but it matches the points only if its numbers are "
            f"{source.units}, and was used so."
        )
        domain = replace(domain, warnings=(warning,))
    return domain, source.units, source.units_source


def _mesh_domain(
    mesh: Any, method: str, up: str, smooth_boundary: bool, crease_angle: float | None, layer: str | None
) -> Domain:
    from g1fit.io.meshes.source import open_mesh
    from g1fit.pipelines.method import chosen_method

    polygons = open_mesh(mesh, layer=layer)
    if method == "auto":
        # Only the mesh's plan is used, so its steepness says nothing about the fit.
        upright, creased = smooth_boundary or up != "z", crease_angle is not None
        method = chosen_method(polygons, axis_frame(up), needs_height=upright, needs_cage=creased, however_steep=True)
    if method == "height":
        reason = "is for free-form cages; leave out --up, --smooth-boundary and --method height."
        refuse_given(reason, crease_angle=crease_angle)
    else:
        refuse_given(
            "is for height fields; leave out --method freeform.", smooth_boundary=smooth_boundary, up=up != "z"
        )
    name = Path(polygons.name).name
    return Domain(polygons, name, polygons.units, (), (), method == "freeform", smooth_boundary, _is_dxf(mesh))


def _is_dxf(source: object) -> bool:
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".dxf"


def _overlap(bounds: Floats, points: Floats) -> float:
    """The area that a box shares with the points' box, as a share of the area that either covers."""
    low, high = points.min(axis=0), points.max(axis=0)
    common = np.prod(np.maximum(np.minimum(high, bounds[1]) - np.maximum(low, bounds[0]), 0))
    return float(common / (np.prod(high - low) + np.prod(bounds[1] - bounds[0]) - common + np.finfo(float).tiny))
