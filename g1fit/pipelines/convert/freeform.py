"""`convert` for meshes that are no height fields: through the vertices, or along the Catmull-Clark limit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from g1fit.arrays import Booleans, Floats, unit
from g1fit.errors import InputError
from g1fit.fairing.interpolation import STEEPEST_NORMAL, interpolated
from g1fit.fairing.limit import LimitFit, limit_fit
from g1fit.fairing.region import CageSpace
from g1fit.io.model import Deviations
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.preparation import PreparedCage, prepared_cage
from g1fit.meshes.cage.subdivision import subdivided
from g1fit.meshes.polygons import PolygonMesh, counted, describe_point
from g1fit.pipelines.checks import checked_number
from g1fit.spaces.degrees import Degree
from g1fit.surface.closest import Projector
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import square_grid

Outcome = tuple[PatchSet, dict[str, Any], Deviations | None]

# Where --max-patches is not given, refinement stops before it passes this many.
REFINEMENT_LIMIT = 50_000
PICTURED_POINTS = 100_000
# A warning takes a face that leans this far from its corner's mean normal, and a gap of this share of the diagonal.
_POINTED, _FAR_FROM_FACES = np.radians(40), 0.02


@dataclass(frozen=True, eq=False)
class UnitBox:
    """The move and the scale that bring a cage to about unit size. The scale is a power of two, so it is exact."""

    centre: Floats
    scale: float

    @classmethod
    def around(cls, vertices: Floats) -> "UnitBox":
        centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        return cls(centre, float(2 ** np.round(np.log2(np.ptp(vertices, axis=0).max()))))

    def inward(self, points: Floats) -> Floats:
        return (points - self.centre) / self.scale

    def outward(self, points: Floats) -> Floats:
        return points * self.scale + self.centre

    def holding(self, cage: Cage) -> Cage:
        return replace(cage, vertices=self.inward(cage.vertices))


def convert_freeform(
    mesh: PolygonMesh,
    *,
    degree: Degree = 5,
    normals: Floats | bool | None = None,
    subd: bool = False,
    crease_angle: float | None = None,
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
    prepared = prepared_cage(mesh, crease_angle=crease_angle, subd=subd, max_patches=max_patches)
    box = UnitBox.around(prepared.mesh.vertices)
    surfaces = CageSpace(box.holding(prepared.control), whole_degree)
    if subd:
        patches, report, deviations = _along_limit(surfaces, box, tolerance, max_patches or REFINEMENT_LIMIT, units)
    else:
        patches, report, deviations = _through_vertices(surfaces, box, prepared, tolerance, units)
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


def _along_limit(surfaces: CageSpace, box: UnitBox, tolerance: float | None, limit: int, units: str) -> Outcome:
    steps = 0
    while True:
        fit = limit_fit(surfaces, (tolerance or np.inf) / box.scale)
        distances = fit.distances * box.scale
        largest, count = float(np.abs(distances).max(initial=0.0)), surfaces.cage.face_count
        if tolerance is None or largest <= tolerance or 4 * count > limit:
            break
        surfaces, steps = CageSpace(subdivided(surfaces.cage), surfaces.degree), steps + 1

    report: dict[str, Any] = {
        "dimension": surfaces.space.dimension,
        "free_unknowns": surfaces.space.dimension,
        "rms_deviation": float(np.sqrt(np.sum(distances**2) / (count * distances.shape[1]))),
        "max_deviation": largest,
        "notes": ["Deviations are distances from the Catmull-Clark limit surface."],
    }
    if steps:
        report["notes"].append(f"Took {counted(steps, 'Catmull-Clark step')} for --tolerance.")
    if tolerance is not None:
        report["tolerance_met"] = largest <= tolerance
        if largest > tolerance:
            report["stop_reason"] = (
                f"The largest deviation is {largest:.3g} {units}, not {tolerance:.3g} {units}. The next step needs "
                f"{4 * count:,} patches, and the limit is {limit:,}; raise --max-patches to go on."
            )
    patches = surfaces.patches(box.outward(fit.points), units)
    return patches, report, _limit_deviations(patches, fit, box)


def _limit_deviations(patches: PatchSet, fit: LimitFit, box: UnitBox) -> Deviations:
    """An even share of the measured samples, the worst among them, and as dense a grid on the exact patches."""
    across = max(1, min(round(fit.distances.shape[1] ** 0.5), int((PICTURED_POINTS / len(patches)) ** 0.5)))
    u, v = (np.indices((across, across)).reshape(2, -1) + 0.5) / across
    exact = np.delete(patches.sample(u, v), fit.faces, axis=0).reshape(-1, 3)
    samples, distances = box.outward(fit.samples.reshape(-1, 3)), box.scale * fit.distances.ravel()
    shown = np.arange(len(distances)) % (len(distances) // PICTURED_POINTS + 1) == 0
    shown |= np.abs(distances) == np.abs(distances).max(initial=0.0)
    return Deviations(np.vstack([samples[shown], exact]), np.pad(distances[shown], (0, len(exact))))


def _through_vertices(
    surfaces: CageSpace, box: UnitBox, prepared: PreparedCage, tolerance: float | None, units: str
) -> Outcome:
    mesh, given = prepared.mesh, prepared.sources >= 0
    targets = np.where(given[:, None], box.inward(mesh.vertices)[prepared.sources], np.nan)
    normals = None if mesh.normals is None else np.nan_to_num(mesh.normals)[prepared.sources] * given[:, None]
    dissolved = np.delete(mesh.vertices, prepared.sources[given], axis=0)
    points, met = interpolated(surfaces, targets, normals, box.inward(dissolved))
    patches = surfaces.patches(box.outward(points), units)

    reached = np.empty_like(targets)
    reached[surfaces.cage.topology.faces] = box.outward(points[:, surfaces.corners])
    misses = np.linalg.norm(reached[given] - mesh.vertices[prepared.sources[given]], axis=1)
    if len(dissolved):
        misses = np.r_[misses, np.abs(Projector(patches).project(dissolved).distance)]
    report: dict[str, Any] = {
        "dimension": surfaces.space.dimension,
        "free_unknowns": int(surfaces.space.dimension - given.sum() - 2 * met.sum()),
        "points_used": len(misses),
        "rms_deviation": float(np.sqrt(np.mean(misses**2))),
        "max_deviation": float(misses.max()),
    }
    report["warnings"] = _straying(prepared.faceted, patches)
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


def _straying(faceted: Cage, patches: PatchSet) -> list[str]:
    """A warning where the vertices are no samples of a smooth shape, and passing through them distorts it."""
    normals = unit(faceted.area_vectors)
    pointed = np.vecdot(faceted.sector_normals, normals[faceted.face_of]) < np.cos(_POINTED)
    near = faceted.grown(faceted.grown(pointed.reshape(-1, 4).any(axis=1)))
    places = patches.sample(*square_grid(3))
    heights = np.abs(np.vecdot(places - faceted.centres[:, None], normals[:, None])).max(axis=1) * near
    if heights.max() <= _FAR_FROM_FACES * np.linalg.norm(np.ptp(faceted.vertices, axis=0)):
        return []
    return [
        f"The mesh has sharp corners, so a smooth surface through its vertices lies up to {heights.max():.2g} "
        f"{patches.units} from its faces, near {describe_point(faceted.centres[heights.argmax()])}. "
        "For a subdivision cage use --subd; --crease-angle keeps edges sharp, though not a cone's tip."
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
