"""The outline of a point cloud seen from above."""

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.meshes.outline.footprint.convex import enclosing_polygon
from g1fit.meshes.outline.footprint.tight import tight_polygons
from g1fit.meshes.outline.region import Outline

FOOTPRINTS = ("hull", "rectangle", "tight")


def footprint(xy: Floats, kind: str) -> Outline:
    """An outline with few sides that contains all the points (n, 2); `kind` is one of FOOTPRINTS."""
    if kind not in FOOTPRINTS:
        raise InputError(f"--outline {kind} is unknown; choose {', '.join(FOOTPRINTS)} or a drawing.")
    convex = enclosing_polygon(xy, rectangle=kind == "rectangle")
    return Outline.of_polygons(tight_polygons(xy, convex) if kind == "tight" else convex)
