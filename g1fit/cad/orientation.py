"""Which way patches face, and which closed components lie inside others."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, dot
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import gauss_square
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.surface.sampling import cross, derivatives, length
from g1fit.surface.tessellation import tessellate

# An orthonormal frame with no simple relation to the axes, so that rays along it miss the edges of a tidy model.
_SKEW = np.linalg.qr(np.sqrt([[2, 3, 5], [29, 7, 11], [13, 37, 17]]))[0]


def transposed(groups: tuple[PatchGroup, ...], chosen: Booleans) -> tuple[PatchGroup, ...]:
    """The groups with u and v swapped on the chosen faces."""
    swap = chosen[:, None, None, None]
    return tuple(
        PatchGroup(group.faces, np.where(swap[group.faces], group.nets.swapaxes(1, 2), group.nets)) for group in groups
    )


def turned(patches: PatchSet, chosen: Booleans) -> PatchSet:
    """The chosen patches facing the other way. Choose whole components."""
    if not chosen.any():
        return patches
    old = patches.topology
    topology = Topology(np.where(chosen[:, None], old.faces[:, [0, 3, 2, 1]], old.faces))
    creases = patches.creases
    if creases is not None:
        sides = creases[old.edge_of].reshape(-1, 4)
        creases = np.where(chosen[:, None], sides[:, ::-1], sides).ravel()[topology.edge_halves[:, 0]]
    return replace(patches, groups=transposed(patches.groups, chosen), topology=topology, creases=creases)


def closed_components(topology: Topology) -> Booleans:
    count = topology.components.max() + 1
    return np.bincount(topology.components[topology.boundary_halves >> 2], minlength=count) == 0


def volumes_and_areas(patches: PatchSet) -> tuple[Floats, Floats]:
    """Per component, its area and, where it is closed, its volume: negative if it faces inwards."""
    u, v, weights = gauss_square(3 * patches.degree // 2 + 1)
    corners = patches.nets[:, 0, 0] - patches.nets[0, 0, 0]
    fluxes, areas = np.empty((2, len(patches)))
    for batch, (points, along_u, along_v) in derivatives(patches.nets, u, v, (0, 0), (1, 0), (0, 1)):
        normals = cross(along_u, along_v)
        fluxes[batch] = dot(points + corners[batch].T[..., None], normals) @ weights / 3
        areas[batch] = length(normals) @ weights
    return np.bincount(patches.topology.components, fluxes), np.bincount(patches.topology.components, areas)


def nesting(patches: PatchSet, volumes: Floats) -> tuple[Integers, Booleans]:
    """Per component, the smallest closed one that holds all of it, or -1; and whether it cuts into another.

    Open ones are never held, and cut into nothing.
    """
    components, closed = patches.topology.components, closed_components(patches.topology)
    parents, crossing = np.full(len(closed), -1), np.zeros(len(closed), bool)
    if closed.sum() < 2:
        return parents, crossing
    mesh = tessellate(patches)
    points, owners = (mesh.points - mesh.points[0]) @ _SKEW, components[mesh.patch]
    low, high = np.full((len(closed), 3), np.inf), np.full((len(closed), 3), -np.inf)
    np.minimum.at(low, owners, points)
    np.maximum.at(high, owners, points)
    counts = np.bincount(owners)
    for outer in np.flatnonzero(closed)[np.argsort(-volumes[closed], kind="stable")]:
        near = closed & (high > low[outer]).all(axis=1) & (low < high[outer]).all(axis=1)
        near[outer] = False
        if near.any():
            tried = np.flatnonzero(near[owners])
            inside = _enclosed(points[tried], points[mesh.triangles[components[mesh.triangle_patch] == outer]])
            held = np.bincount(owners[tried], inside, len(closed))
            parents[held == counts] = outer
            cutting = (held > 0) & (held < counts)
            crossing |= cutting
            crossing[outer] |= cutting.any()
    return parents, crossing


def _enclosed(points: Floats, triangles: Floats) -> Booleans:
    """Whether a ray up from each point crosses the closed triangles (n, 3, 3) an odd number of times."""
    import shapely

    tree = shapely.STRtree(shapely.polygons(triangles[..., :2]))
    point, triangle = tree.query(shapely.points(points[:, :2]), predicate="within")
    first, second, third = triangles[triangle].swapaxes(0, 1)
    normals = np.cross(second - first, third - first)
    above = ((first - points[point]) * normals).sum(axis=1) * normals[:, 2] > 0
    return np.bincount(point[above], minlength=len(points)) % 2 == 1
