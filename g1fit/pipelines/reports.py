"""The parts of a report that all commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from g1fit.meshes.polygons import PolygonMesh, counted, describe_point
from g1fit.spaces.degrees import Degree
from g1fit.surface.intersections import self_intersections
from g1fit.surface.patches import PatchSet
from g1fit.surface.quality import quality

if TYPE_CHECKING:
    from g1fit.solve.interpolation import Solution

MIXED_NOTE = "Degree 4 cannot carry these constraints, so the mixed space 4/5 was used."
_LISTS = ("repairs", "notes", "warnings", "files")
_RIDGE_ADVICE = "For a kerb or a wall, use --breaklines; for heights in a smaller unit than x and y, --z-scale."


def completed(command: str, *parts: dict[str, Any]) -> dict[str, Any]:
    """The parts as one report: lists of sentences are joined, and keys without a value are left out."""
    report: dict[str, Any] = {"command": command}
    for part in parts:
        report |= {key: value for key, value in part.items() if key not in _LISTS and value is not None}
    for key in _LISTS:
        report[key] = list(dict.fromkeys(sentence for part in parts for sentence in part.get(key, ())))
    return report


def quality_report(patches: PatchSet) -> dict[str, Any]:
    measured = quality(patches)
    folds, warnings = np.setdiff1d(measured.folds, measured.ridges), []
    for found, sentence in (
        (folds, "The surface folds in {} of its patches, first near {}."),
        (measured.ridges, "The surface has knife-edge ridges in {} of its patches, first near {}. " + _RIDGE_ADVICE),
    ):
        if len(found):
            warnings.append(
                sentence.format(f"{len(found):,}", describe_point(patches.nets[found[0]].mean(axis=(0, 1))))
            )
    if measured.faults:
        warnings.append(f"The surface gapes or kinks at {measured.faults:,} of the edges that should be smooth.")
    crossings = self_intersections(patches) if patches.frame is None else None
    if crossings is not None:
        own = np.equal(*patches.topology.components[crossings.pairs].T)
        for places, fault, remedy in (
            (crossings.places[own], "The surface passes through itself", "Move the mesh apart there."),
            (crossings.places[~own], "Separate parts cut into each other", "A CAD program can unite or trim them."),
        ):
            if len(places):
                pairs = counted(len(places), "pair")
                warnings.append(f"{fault} in {pairs} of patches, first near {describe_point(places[0])}. {remedy}")
    return {
        "patches": len(patches),
        "degrees": sorted(group.degree for group in patches.groups),
        "units": patches.units,
        "max_gap": measured.max_gap,
        "max_angle_rad": measured.max_angle,
        "folds": len(folds),
        **({} if crossings is None else {"self_intersections": len(crossings.pairs)}),
        "faults": measured.faults,
        "creases": measured.creases,
        "open_edges": measured.open_edges,
        "warnings": warnings,
    }


def mesh_description(mesh: PolygonMesh) -> str:
    """What was read, as a report's first line."""
    extent = " x ".join(f"{side:.6g}" for side in np.ptp(mesh.vertices, axis=0))
    quads = int((mesh.sizes == 4).sum())
    faces = counted(quads, "quad") + (
        f", {counted(len(mesh.sizes) - quads, 'other face')}" if quads < len(mesh.sizes) else ""
    )
    return f"{Path(mesh.name).name}: {counted(len(mesh.vertices), 'vertex')}, {faces}, extent {extent}"


def solution_report(solution: "Solution", degree: Degree) -> dict[str, Any]:
    """The size of the space that was used, which may not be the one asked for."""
    raised = degree == 4 and solution.space.degree == 5
    return {
        "dimension": solution.space.dimension,
        "free_unknowns": solution.free_unknowns,
        "notes": [MIXED_NOTE] * raised,
    }


def surplus_notes(asked: int | None, made: int) -> list[str]:
    if asked is None or made <= 1.25 * asked:
        return []
    return [f"The outline's corners, curves, holes and breaklines need more patches than the {asked:,} asked for."]
