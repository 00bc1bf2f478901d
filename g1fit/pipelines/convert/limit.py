"""`convert --subd`: patches along the Catmull-Clark limit of the cage as it was given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from g1fit.arrays import Booleans, Floats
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
REACH_GROWTH = (1.5, 3.0)


@dataclass(frozen=True, eq=False)
class _Attempt:
    grading: Grading
    layout: Layout
    fit: LimitFit
    errors: FaceErrors


@dataclass(eq=False)
class _Search:
    """The two steps of the refinement loop. Only the `watched` faces of the base have to meet the `bound`."""

    given: GivenCage
    aim: GivenCage
    box: UnitBox
    degree: int
    bound: float
    watched: Booleans
    reach: float = 1.0

    def approximate(self, plan: tuple[Grading, Layout]) -> _Attempt:
        watched = self.watched[plan[1].roots]
        tolerances = np.where(watched, self.bound / self.box.scale, np.inf)
        fit = limit_fit(self.given, self.aim, plan[1], self.degree, tolerances)
        largest = np.zeros(len(watched))
        largest[fit.faces] = self.box.scale * np.abs(fit.distances).max(axis=1)
        folded = folded_patches(fit.surfaces.patches(fit.points)) & watched if watched.any() else None
        return _Attempt(*plan, fit, FaceErrors(largest * watched, 0 * largest, np.ones(len(watched)), folded))

    def remesh(self, attempt: _Attempt, ratios: Floats, most: int) -> tuple[Grading, Layout] | None:
        layout, wanting = attempt.layout, ratios < 1
        # The faces that join two sizes are the least accurate, so they keep a row's distance.
        wanting = wanting | (
            layout.cage.grown(wanting) & (layout.levels <= layout.levels[wanting].min(initial=layout.levels.max()))
        )
        # One of them that fails would be about as far off one row further out. So such faces are moved by
        # more rows each time, and the more so the further off they are.
        excess = attempt.errors.largest / self.bound * ~layout.squares
        if (joining := excess > 1).any():
            self.reach, level = self.reach * float(np.clip(excess.max(), *REACH_GROWTH)), layout.levels[joining].min()
            for _ in range(int(min(self.reach, len(ratios) ** 0.5))):
                joining = layout.cage.grown(joining)
            wanting = wanting | (joining & (layout.levels <= level))
        faces = np.flatnonzero(wanting)[np.argsort(ratios[wanting], kind="stable")]
        while len(faces):
            finer = attempt.grading.finer(layout, faces)
            if (cut := self.aim.layout(finer)).cage.face_count <= most:
                return finer, cut
            faces = faces[: len(faces) // 2]
        return None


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

    search = _Search(given, aim, box, degree, bound, watched)
    best, stop = refined((grading, layout), search.approximate, search.remesh, Goal(limit, bound))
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
