"""`convert` for meshes that are no height fields: through the vertices, or along the Catmull-Clark limit."""

from dataclasses import replace
from typing import Any

import numpy as np

from g1fit.arrays import Booleans, Floats, unit
from g1fit.errors import InputError
from g1fit.fairing.distances import cage_distance
from g1fit.fairing.interpolation import interpolated
from g1fit.fairing.normals import STEEPEST_NORMAL
from g1fit.fairing.region import CageSpace
from g1fit.meshes.cage.flatness import Flats
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.preparation import COUNTS_AS_SHARP, PreparedCage, prepared_cage, tagged_cage
from g1fit.meshes.cage.subdivision import split
from g1fit.meshes.polygons import INFINITELY_SHARP, PolygonMesh, counted, describe_point
from g1fit.meshes.welding import diagonal
from g1fit.pipelines.checks import checked_number
from g1fit.pipelines.convert.names import named_by_vertices
from g1fit.pipelines.convert.unit_box import PICTURED_POINTS, Outcome, UnitBox
from g1fit.solve.factorisation import on_one_thread
from g1fit.spaces.degrees import Degree
from g1fit.surface.closest import Projector

__all__ = ["PICTURED_POINTS", "Outcome", "UnitBox", "checked_options", "convert_freeform"]

# A warning takes a face that leans this far from its corner's mean normal, and a gap of this share of the diagonal.
_POINTED, _FAR_FROM_FACES = np.radians(40), 0.02


@on_one_thread()
def convert_freeform(
    mesh: PolygonMesh,
    *,
    degree: Degree = 5,
    normals: Floats | bool | None = None,
    subd: bool = False,
    crease_angle: float | None = None,
    corners: str | None = None,
    tolerance: float | None = None,
    max_patches: int | None = None,
    units: str = "mm",
) -> Outcome:
    """The patches, their report, and where they differ from the limit surface. `normals=True` takes the mesh's."""
    whole_degree = checked_options(degree, crease_angle)
    if normals is not True:
        mesh = replace(mesh, normals=normals if isinstance(normals, np.ndarray) else None)
    if subd and mesh.normals is not None:
        raise InputError(
            "--normals cannot go with --subd, whose surface the cage alone decides; leave out one of them."
        )
    if subd:
        from g1fit.pipelines.convert.limit import along_limit

        mesh, cage = tagged_cage(mesh, crease_angle=crease_angle, subd=True, max_patches=max_patches, corners=corners)
        return along_limit(mesh, cage, whole_degree, tolerance, max_patches, units)
    prepared = prepared_cage(
        mesh, crease_angle=crease_angle, subd=False, max_patches=max_patches, corners=corners, tips=True
    )
    box = UnitBox.around(prepared.mesh.vertices)
    surfaces = CageSpace(box.holding(prepared.control), whole_degree)
    patches, report, deviations = _through_vertices(surfaces, box, prepared, tolerance, units)
    report["warnings"] += _unmet_tags(mesh)
    patches = named_by_vertices(patches, prepared.mesh, prepared.sources)
    return patches, report | {"repairs": list(prepared.repairs)}, deviations


def checked_options(degree: Degree, crease_angle: float | None) -> int:
    """The degree, if it and the crease angle suit a free-form cage."""
    if crease_angle is not None and not 0 <= checked_number("crease-angle", crease_angle) <= 180:
        raise InputError(f"--crease-angle must be from 0 to 180 degrees, not {crease_angle}.")
    if not isinstance(degree, int) or degree < 5:
        raise InputError(
            f"--degree {degree} is for height fields. A free-form mesh needs 5 or more, to keep the edges at its "
            "extraordinary vertices independent of each other; leave out --degree."
        )
    return degree


def _unmet_tags(mesh: PolygonMesh) -> list[str]:
    values = np.concatenate([tags for tags in (np.empty(0), mesh.sharpness, mesh.tips) if tags is not None])
    if not (count := int(((values > 0) & (values < INFINITELY_SHARP)).sum())):
        return []
    return [
        f"Only --subd can follow the file's {counted(count, 'semi-sharp tag')}. Through the vertices, a sharpness of "
        f"{COUNTS_AS_SHARP:g} or more is fully sharp, and a lower one smooth."
    ]


def _through_vertices(
    surfaces: CageSpace, box: UnitBox, prepared: PreparedCage, tolerance: float | None, units: str
) -> Outcome:
    mesh, given = prepared.mesh, prepared.sources >= 0
    targets = np.where(prepared.placed[:, None], box.inward(prepared.faceted.vertices), np.nan)
    flats = Flats.of(box.holding(prepared.polygons), prepared.placed)
    normals = None if mesh.normals is None else np.nan_to_num(mesh.normals)[prepared.sources] * given[:, None]
    dissolved = np.delete(mesh.vertices, prepared.sources[given], axis=0)
    points, met = interpolated(surfaces, box.holding(prepared.faceted), targets, flats, normals, box.inward(dissolved))
    patches = surfaces.patches(box.outward(points), units)

    reached = np.empty_like(targets)
    reached[surfaces.cage.topology.faces] = box.outward(points[:, surfaces.corners])
    misses = np.linalg.norm(reached[given] - mesh.vertices[prepared.sources[given]], axis=1)
    if len(dissolved):
        misses = np.r_[misses, np.abs(Projector(patches).project(dissolved).distance)]
    report: dict[str, Any] = {
        "dimension": surfaces.space.dimension,
        "free_unknowns": int(surfaces.space.dimension - prepared.placed.sum() - 2 * met.sum()),
        "points_used": len(misses),
        "rms_deviation": float(np.sqrt(np.mean(misses**2))),
        "max_deviation": float(misses.max()),
    }
    faces = prepared.faceted
    if len(dissolved):
        faces = split(tagged_cage(mesh, crease_angle=None, subd=False, max_patches=len(mesh.corners))[1])
    report["cage_distance"], furthest = cage_distance(patches, faces, own=not len(dissolved))
    report["warnings"] = _straying(prepared.faceted, report["cage_distance"], furthest, units)
    if normals is not None:
        report["notes"], warnings = _unmet_normals(prepared, np.abs(normals).max(axis=1) > 0, met)
        report["warnings"] += warnings
    if tolerance is not None:
        report["tolerance_met"] = bool(misses.max() <= tolerance)
        if misses.max() > tolerance:
            report["stop_reason"] = (
                f"The surface misses a vertex by {misses.max():.3g} {units}, and more patches would not change that."
            )
    return patches, report, None


def _straying(faceted: Cage, distance: float, face: int, units: str) -> list[str]:
    """A warning where the vertices are no samples of a smooth shape, and passing through them distorts it."""
    pointed = np.vecdot(faceted.sector_normals, unit(faceted.area_vectors)[faceted.face_of]) < np.cos(_POINTED)
    near = faceted.grown(faceted.grown(pointed.reshape(-1, 4).any(axis=1)))
    if not near[face] or distance <= _FAR_FROM_FACES * diagonal(faceted.vertices):
        return []
    return [
        f"The mesh has sharp corners, so a smooth surface through its vertices lies up to {distance:.2g} {units} from "
        f"its faces, near {describe_point(faceted.centres[face])}. "
        "For a subdivision cage use --subd; --crease-angle keeps edges and tips sharp."
    ]


def _unmet_normals(prepared: PreparedCage, present: Booleans, met: Booleans) -> tuple[list[str], list[str]]:
    """Notes and warnings."""
    creased = prepared.control.on_creases
    notes, warnings = [], []
    if (missing := (prepared.sources >= 0) & ~present & ~creased).any():
        notes.append(f"No normal is given at {counted(missing.sum(), 'vertex')}; the tangent plane is left free there.")
    if (sharp := present & creased).any():
        notes.append(
            f"Left out the normals at {counted(sharp.sum(), 'vertex')} on creases, where each side has its own."
        )
    if (steep := present & ~met & ~creased).any():
        warnings.append(
            f"Left out the normals at {counted(steep.sum(), 'vertex')}, which lean more than "
            f"{np.degrees(STEEPEST_NORMAL):.0f} degrees from the surface; "
            f"the first is {prepared.mesh.describe_vertex(prepared.sources[steep][0])}."
        )
    return notes, warnings
