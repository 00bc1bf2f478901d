"""Triangles for an oriented cloud, by screened Poisson reconstruction (Kazhdan and Hoppe, 2013) on an even grid."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.clouds import OrientedCloud
from g1fit.meshes.welding import linked_groups

_MARGIN = 6  # cells


def reconstructed(cloud: OrientedCloud, fill_holes: bool) -> Floats:
    """Triangles (n, 3, 3), facing as the normals do. They end where the points do, unless a hole is to be filled."""
    from scipy.fft import next_fast_len
    from skimage.measure import marching_cubes

    extent, cell = np.ptp(cloud.xyz, axis=0), tuning.GRID_CELL * float(np.median(cloud.radii))
    cell = min(cell, extent.max() / tuning.LEAST_GRID_SIDE)
    margin = tuning.GRID_MARGIN * extent.max()
    while np.prod((extent + 2 * margin) / cell + 2 * _MARGIN) > tuning.GRID_CELLS:
        cell *= 1.05
    shape = tuple(next_fast_len(int(side), real=True) for side in (extent + 2 * margin) / cell + 2 * _MARGIN)
    origin = cloud.xyz.min(axis=0) - (cell * (np.array(shape) - 1) - extent) / 2
    areas = np.pi * (cloud.radii / cell) ** 2 / tuning.NEIGHBOURS
    levels = _levels((cloud.xyz - origin) / cell, cloud.normals, areas, shape)
    if not levels.min() < 0 < levels.max():
        return np.empty((0, 3, 3))
    vertices, faces = marching_cubes(levels, 0.0)[:2]
    at_walls = ((vertices < 0.5) | (vertices > np.array(shape) - 1.5)).any(axis=1)
    vertices = origin + cell * vertices.astype(float)
    return vertices[faces[~_bare(cloud, vertices, faces, at_walls, cell, fill_holes)[faces].any(axis=1)]]


def _levels(places: Floats, normals: Floats, areas: Floats, shape: tuple[int, ...]) -> Floats:
    """The function that rises by 1 across the surface, and is 0 at its points. All lengths are in cells."""
    from scipy.fft import dctn, idctn

    corners, offsets = np.floor(places).astype(np.int64), np.indices((2, 2, 2)).reshape(3, -1).T
    shares = np.prod(1 - np.abs(places[:, None] - corners[:, None] - offsets), axis=2).astype(np.float32)
    nodes = np.ravel_multi_index(tuple(np.moveaxis(corners[:, None] + offsets, -1, 0)), shape)
    sample = csr_array((shares.ravel(), nodes.ravel(), np.arange(len(places) + 1) * 8), (len(places), np.prod(shape)))

    waves = sum(np.ix_(*((2 - 2 * np.cos(np.pi * np.arange(side) / side)).astype(np.float32) for side in shape)))
    response = np.exp(-(tuning.GRID_BLUR**2) / 2 * waves) / (waves + np.float32(max(shape) ** -2.0))

    def spread(amounts: Floats) -> Floats:
        return (sample.T @ amounts.astype(np.float32)).reshape(shape)

    def potential(sources: Floats) -> Floats:
        return idctn(dctn(sources, overwrite_x=True) * response, overwrite_x=True)

    def at_points(pulls: Floats) -> Floats:
        return sample @ potential(spread(pulls)).ravel() + pulls / (tuning.SCREENING * areas)

    along_x, along_y, along_z = (np.gradient(spread(areas * normals[:, axis]), axis=axis) for axis in range(3))
    free = -potential(along_x + along_y + along_z)
    free -= areas @ (sample @ free.ravel()) / areas.sum()
    matrix = LinearOperator((len(places),) * 2, at_points, dtype=float)
    scaling = LinearOperator(matrix.shape, lambda misses: areas * misses, dtype=float)
    pulls = cg(matrix, sample @ free.ravel().astype(float), maxiter=tuning.SCREENING_STEPS, M=scaling)[0]
    return free - potential(spread(pulls))


def _bare(
    cloud: OrientedCloud, vertices: Floats, faces: Integers, at_walls: Booleans, cell: float, fill_holes: bool
) -> Booleans:
    """The vertices in gaps that are wider than chance leaves between scattered points."""
    gaps, nearest = KDTree(cloud.xyz).query(vertices, distance_upper_bound=3 * max(cloud.radii.max(), cell))
    gaps /= np.maximum(cloud.radii.take(nearest, mode="clip"), 2 * cell)
    tails, heads = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    away = gaps > tuning.HOLE_RIM
    regions = linked_groups(len(vertices), *(ends[away[tails] & away[heads]] for ends in (tails, heads)))
    bare = away & (np.bincount(regions, gaps > tuning.HOLE_CORE) > 0)[regions]
    if fill_holes:
        sizes = np.bincount(regions)
        bare &= ((np.bincount(regions, at_walls) > 0) | (sizes > tuning.GREATEST_HOLE * (~bare).sum()))[regions]
    return bare
