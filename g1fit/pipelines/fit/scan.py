"""From what `fit` read to the scan that a free-form surface is fitted to."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.fitting.scan.target import Scan
from g1fit.io.meshes.source import open_mesh
from g1fit.io.points.source import PointSource
from g1fit.meshes.polygons import PolygonMesh
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.clouds import OrientedCloud
from g1fit.meshes.remeshing.features import with_features
from g1fit.meshes.remeshing.holes import calmed, filled
from g1fit.meshes.remeshing.mending import mended
from g1fit.meshes.remeshing.poisson import reconstructed
from g1fit.meshes.remeshing.triangles import Triangles
from g1fit.meshes.welding import identical_rows
from g1fit.pipelines.convert.freeform import UnitBox

MAX_POINTS, MAX_TRIANGLES = 50_000_000, 20_000_000
LEAST_POINTS = 10  # over a drawn cage


@dataclass(frozen=True, eq=False)
class ReadScan:
    """The scan within `box`.

    rows:     for a cloud, where each of its samples stands among the points that were read
    left_out: (n, 3) within the box, the vertices of triangles that the repairs dropped
    """

    scan: Scan
    box: UnitBox
    rows: Integers
    left_out: Floats
    repairs: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_scan(
    source: PointSource,
    weights: Floats | None,
    cage: PolygonMesh | None,
    crease_angle: float | None,
    fill_holes: bool,
    target: float | None,
) -> ReadScan:
    """Triangles count with their whole area, unless their vertices have weights."""
    name, facets = ", ".join(path.name for path in source.paths) or "the array", source.linework.facets
    if not len(facets):
        facets = source.linework.triangles
    if source.count_hint > MAX_POINTS or len(facets) > MAX_TRIANGLES:
        raise InputError(
            f"{name} is too large for a free-form fit, which holds up to {MAX_POINTS:,} points or {MAX_TRIANGLES:,} "
            "triangles in memory. Thin it, or use --method height if it is a height field."
        )
    points = source.read()
    rows = np.arange(len(points)) if weights is None else np.flatnonzero(weights > 0)
    shares = np.ones(len(rows)) if weights is None else weights[rows]
    if len(facets):
        mesh = mended(facets, name)
        unused, dropped = _left_out(points, facets, mesh)
        # Points that outnumber the vertices are no leftovers, but a cloud that came with some triangles.
        if unused <= len(mesh.vertices):
            box = UnitBox.around(mesh.vertices)
            triangles = Triangles.closed(box.inward(mesh.vertices), mesh.corners.reshape(-1, 3))
            shape, holes = filled(triangles) if fill_holes else (triangles, 0)
            repairs = mesh.noting(unused, "Dropped {}.", "unused vertex").noting(holes, "Filled {}.", "hole").repairs
            shape = with_features(shape, crease_angle)
            if weights is not None:
                return ReadScan(Scan.of_cloud(box.inward(points[rows]), shares, shape), box, rows, dropped[:0], repairs)
            lift = np.inf if target is None else tuning.LIFT_SHARE * target / box.scale
            scan = Scan.of_mesh(triangles if holes else shape, shape, lift)
            note = f"Spread {len(scan.samples) - scan.given:,} more points over the scan's faces."
            return ReadScan(scan, box, rows[:0], box.inward(dropped), repairs, (note,))

    xyz, least = points[rows], tuning.LEAST_CLOUD if cage is None else LEAST_POINTS
    if len(xyz) < least or not np.ptp(bulk := np.quantile(xyz, [0.02, 0.98], axis=0), axis=0).any():
        remedy = " For fewer, draw a cage and give it with --mesh." * (cage is None)
        raise InputError(f"A free-form fit takes at least {least} different points, and {name} has fewer.{remedy}")
    box = UnitBox.around(bulk if cage is None else cage.vertices)
    xyz = box.inward(xyz)
    if cage is not None:
        return ReadScan(Scan.of_cloud(xyz, shares), box, rows, xyz[:0])
    normals = _normals(source.paths, len(points))
    shape = _reconstruction(xyz, None if normals is None else normals[rows], name, fill_holes)
    warning = "--crease-angle finds edges between triangles, and a cloud has none. Draw them into a cage for --mesh."
    warnings = () if crease_angle is None else (warning,)
    return ReadScan(Scan.of_cloud(xyz, shares, shape), box, rows, xyz[:0], warnings=warnings)


def _left_out(points: Floats, facets: Floats, mesh: PolygonMesh) -> tuple[int, Floats]:
    """How many of the points no triangle uses, and those whose triangles the repairs dropped."""
    if not mesh.repairs and len(points) == len(mesh.vertices):
        return 0, points[:0]
    groups = identical_rows(np.vstack([mesh.vertices, facets.reshape(-1, 3), points]))
    kept, corners, read = np.split(groups, np.cumsum([len(mesh.vertices), 3 * len(facets)]))
    return int(np.sum(read > corners.max())), points[(read > kept.max()) & (read <= corners.max())]


def _reconstruction(xyz: Floats, normals: Floats | None, name: str, fill_holes: bool) -> Triangles:
    cloud = OrientedCloud.of(xyz, normals)
    if np.median(cloud.thickness) > 2 * tuning.CLEAR_THICKNESS or not len(facets := reconstructed(cloud, fill_holes)):
        raise InputError(
            f"The points of {name} lie on no surface, but fill a volume or a line. Scan more densely, use "
            "--method height for land with vegetation, or give a cage with --mesh."
        )
    mesh = mended(facets, name, tuning.CLOUD_SPECK_AREA)
    return with_features(calmed(Triangles.closed(mesh.vertices, mesh.corners.reshape(-1, 3))), None)


def _normals(paths: list[Path], count: int) -> Floats | None:
    """Those of a cloud that is one PLY or OBJ file."""
    if len(paths) != 1 or paths[0].suffix.lower() not in (".ply", ".obj"):
        return None
    normals = open_mesh(paths[0]).normals
    return np.nan_to_num(normals) if normals is not None and len(normals) == count else None
