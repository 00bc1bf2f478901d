"""What a fit covers: the points' own footprint, a drawn outline, or the user's mesh."""

from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.layers import UnknownLayer
from g1fit.io.points.coordinates import Conversion
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.source import PointSource
from g1fit.meshes.frames import axis_frame
from g1fit.meshes.outline.footprint.kinds import FOOTPRINTS
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.polygons import PolygonMesh
from g1fit.pipelines.checks import refuse_given


@dataclass(frozen=True, eq=False)
class Domain:
    """`shape` is a kind of footprint, an outline or a mesh; `units` are those that its file declares.

    `unknown_layer` is raised unless --layer turns out to be meant for the points.
    """

    shape: str | Outline | PolygonMesh
    name: str = "the outline"
    units: DeclaredUnits = field(default_factory=DeclaredUnits)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_cage: bool = False
    smooth_boundary: bool = False
    uses_layer: bool = False
    is_default: bool = False
    unknown_layer: UnknownLayer | None = None

    def bounds(self, frame: Floats) -> Floats:
        """(2, 2): the lowest and the highest corner in plan."""
        if isinstance(self.shape, Outline):
            return self.shape.bounds
        assert isinstance(self.shape, PolygonMesh)
        plan = self.shape.vertices[self.shape.corners] @ frame[:2].T
        return np.array([plan.min(axis=0), plan.max(axis=0)])

    @property
    def is_finite(self) -> bool:
        if isinstance(self.shape, Outline):
            return all(np.isfinite(side).all() for part in self.shape.parts for loop in part for side in loop)
        assert isinstance(self.shape, PolygonMesh)
        # Faulty vertices are for the repairs to name.
        return bool(np.isfinite(self.shape.vertices).all(axis=1).any())

    def converted(self, conversion: Conversion) -> "Domain":
        if isinstance(self.shape, PolygonMesh):
            # A mesh has heights where the points have depths, and their unit is that of its plan.
            factor = conversion.scaling.horizontal
            convert = replace(conversion, scaling=replace(conversion.scaling, vertical=factor))
            midpoints = None if self.shape.midpoints is None else convert(self.shape.midpoints)
            return replace(self, shape=replace(self.shape, vertices=convert(self.shape.vertices), midpoints=midpoints))
        from g1fit.io.outlines import mapped_outline

        assert isinstance(self.shape, Outline)
        return replace(self, shape=mapped_outline(self.shape, conversion.of_plan))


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
        return Domain(outline or "hull", is_default=outline is None)
    from g1fit.io.outlines import has_layers, read_outline

    is_path = isinstance(outline, str | PathLike)
    if is_path and not Path(outline).suffix and not Path(outline).exists():
        raise InputError(f"--outline {outline} is unknown; choose {', '.join(FOOTPRINTS)} or a drawing's file.")
    if up == "best":
        raise InputError("A drawn outline needs known axes, so it cannot go with --up best; use --up x, y or z.")
    name = Path(outline).name if is_path else "the outline"
    try:
        shape, units, notes = read_outline(outline, layer, gap)
    except UnknownLayer as unknown:
        try:
            shape, units, notes = read_outline(outline, None, gap)
        except InputError:
            raise unknown from None
        return Domain(shape, name, units, tuple(notes), unknown_layer=unknown)
    return Domain(shape, name, units, tuple(notes), uses_layer=has_layers(outline))


def in_units_of(domain: Domain, source: PointSource, frame: Floats, hull: Floats) -> tuple[Domain, str, str]:
    """The domain as the points settle it, in their coordinates; their units; and where those came from."""
    if domain.unknown_layer and not source.uses_layer:
        raise domain.unknown_layer
    if isinstance(domain.shape, str):
        shape = "tight" if domain.is_default and source.bounded else domain.shape
        return replace(domain, shape=shape), source.units, source.units_source
    if source.units_source == "assumed" and domain.units.name:
        note = f"The points name no unit, and were taken to be in {domain.units.name} like {domain.name}."
        return replace(domain, notes=(*domain.notes, note)), domain.units.name, "declared"
    ways = [(domain.converted(way.conversion), way) for way in source.coordinates.readings(domain.units, domain.name)]
    ways = [(moved, way) for moved, way in ways if moved.is_finite]
    if not ways:
        raise InputError(f"{domain.name} lies at no place of the points' coordinate system. Export it in that system.")
    domain, way = max(ways, key=lambda entry: _overlap(entry[0].bounds(frame), hull))
    if domain.units.distorted and not source.coordinates.system and not _overlap(domain.bounds(frame), hull):
        raise InputError(f"{domain.name} is in degrees or Web Mercator. Name the points' own system with --crs.")
    notes, warnings = (*domain.notes, *filter(None, [way.note])), tuple(filter(None, [way.warning]))
    return replace(domain, notes=notes, warnings=warnings), source.units, source.units_source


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
    return Domain(
        polygons,
        name,
        DeclaredUnits.named(polygons.units),
        (),
        (),
        method == "freeform",
        smooth_boundary,
        _is_dxf(mesh),
    )


def _is_dxf(source: object) -> bool:
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".dxf"


def _overlap(bounds: Floats, points: Floats) -> float:
    """The area that a box shares with the points' box, as a share of the area that either covers."""
    low, high = points.min(axis=0), points.max(axis=0)
    common = np.prod(np.maximum(np.minimum(high, bounds[1]) - np.maximum(low, bounds[0]), 0))
    return float(common / (np.prod(high - low) + np.prod(bounds[1] - bounds[0]) - common + np.finfo(float).tiny))
