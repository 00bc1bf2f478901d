"""`convert --subd`: patches along the Catmull-Clark limit of the cage as it was given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from g1fit.arrays import Floats
from g1fit.fairing.limit import LimitFit, limit_fit
from g1fit.fitting.refinement import FaceErrors, Goal, Stop, refined
from g1fit.io.model import Deviations
from g1fit.meshes.cage.given import GivenCage
from g1fit.meshes.cage.layout import Grading, Layout
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.preparation import refuse_above
from g1fit.meshes.polygons import PolygonMesh, counted
from g1fit.meshes.welding import diagonal
from g1fit.pipelines.convert.names import named
from g1fit.pipelines.convert.unit_box import PICTURED_POINTS, Outcome, UnitBox
from g1fit.surface.patches import PatchSet
from g1fit.surface.quality import folded_patches

# Where --max-patches is not given, refinement stops before it passes this many.
REFINEMENT_LIMIT = 50_000
# Without --tolerance, the faces that one patch cannot follow come within this share of the cage's diagonal.
DEMANDED = 1e-3
# The share of --tolerance by which a tight crease may be rounder than its designer's; without one, of the above.
SOFTENING, UNASKED_SOFTENING = 0.7, 0.3


@dataclass(frozen=True, eq=False)
class _Attempt:
    grading: Grading
    layout: Layout
    fit: LimitFit
    errors: FaceErrors


def along_limit(
    mesh: PolygonMesh, cage: Cage, degree: int, tolerance: float | None, max_patches: int | None, units: str
) -> Outcome:
    """For a repaired mesh and its `tagged_cage`."""
    box = UnitBox.around(mesh.vertices)
    given = GivenCage.of(mesh, box.holding(cage))
    bound = DEMANDED * diagonal(mesh.vertices) if tolerance is None else tolerance
    watched = given.demanding | (tolerance is not None)
    aim = given.softened((UNASKED_SOFTENING if tolerance is None else SOFTENING) * bound / box.scale)
    grading = Grading.none(aim.base)
    layout = aim.layout(grading)
    refuse_above(mesh, layout.cage.face_count, max_patches)
    limit = max_patches or max(REFINEMENT_LIMIT, 4 * layout.cage.face_count)

    reach = 1

    def approximate(plan: tuple[Grading, Layout]) -> _Attempt:
        counts = watched[plan[1].roots]
        fit = limit_fit(given, aim, plan[1], degree, np.where(counts, bound / box.scale, np.inf))
        largest = np.zeros(len(counts))
        largest[fit.faces] = box.scale * np.abs(fit.distances).max(axis=1)
        folded = folded_patches(fit.surfaces.patches(fit.points)) & counts if counts.any() else None
        return _Attempt(*plan, fit, FaceErrors(largest * counts, 0 * largest, np.ones(len(counts)), folded))

    def remesh(attempt: _Attempt, ratios: Floats, most: int) -> tuple[Grading, Layout] | None:
        nonlocal reach
        layout, wanting = attempt.layout, ratios < 1
        # A face that joins two sizes would be as far off one row further out, so such faces are moved far, and
        # further each time.
        if (joining := (attempt.errors.largest > bound) & ~layout.squares).any():
            reach, level = 2 * reach, layout.levels[joining].min()
            for _ in range(min(reach, round(len(ratios) ** 0.5))):
                joining = layout.cage.grown(joining)
            wanting = wanting | (joining & (layout.levels <= level))
        wanting = np.flatnonzero(wanting)[np.argsort(ratios[wanting], kind="stable")]
        while len(wanting):
            finer = attempt.grading.finer(attempt.layout, wanting)
            if (cut := aim.layout(finer)).cage.face_count <= most:
                return finer, cut
            wanting = wanting[: len(wanting) // 2]
        return None

    best, stop = refined((grading, layout), approximate, remesh, Goal(limit, bound))
    fit, layout = best.fit, best.layout
    patches = named(fit.surfaces.patches(box.outward(fit.points), units), mesh, given.sources[layout.roots, None])
    distances, shares = box.scale * fit.distances, layout.areas[fit.faces] / layout.areas.sum()
    largest = float(np.abs(distances).max(initial=0.0))
    report: dict[str, Any] = {
        "dimension": fit.surfaces.space.dimension,
        "free_unknowns": fit.surfaces.space.dimension,
        "rms_deviation": float(np.sqrt(shares @ np.mean(distances[:, :-1] ** 2, axis=1))),
        "max_deviation": largest,
        "repairs": list(given.repairs),
        "notes": ["Deviations are distances from the Catmull-Clark limit surface."],
    }
    if added := len(patches) - given.base.face_count:
        places = counted(int((np.bincount(layout.roots) > 1).sum()), "quad")
        report["notes"].append(f"Cut {places} into smaller patches to follow the limit, which adds {added:,}.")
    reason = f"The largest deviation is {largest:.3g} {units}, not {bound:.3g} {units}. " + (
        f"Refining further needs more than {limit:,} patches; raise --max-patches to go on."
        if stop is Stop.PATCH_LIMIT
        else "More patches no longer lessened it."
    )
    if tolerance is not None:
        report |= {"tolerance_met": largest <= tolerance, "stop_reason": reason if largest > tolerance else None}
    elif best.errors.largest.max() > bound:
        report["warnings"] = [reason]
    return patches, report, _deviations(patches, fit, box)


def _deviations(patches: PatchSet, fit: LimitFit, box: UnitBox) -> Deviations:
    """An even share of the measured samples, the worst among them, and as dense a grid on the exact patches."""
    across = max(1, min(round(fit.distances.shape[1] ** 0.5), int((PICTURED_POINTS / len(patches)) ** 0.5)))
    u, v = (np.indices((across, across)).reshape(2, -1) + 0.5) / across
    exact = np.delete(patches.sample(u, v), fit.faces, axis=0).reshape(-1, 3)
    samples, distances = box.outward(fit.samples.reshape(-1, 3)), box.scale * fit.distances.ravel()
    shown = np.arange(len(distances)) % (len(distances) // PICTURED_POINTS + 1) == 0
    shown |= np.abs(distances) == np.abs(distances).max(initial=0.0)
    return Deviations(np.vstack([samples[shown], exact]), np.pad(distances[shown], (0, len(exact))))
