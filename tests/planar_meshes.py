"""Planar meshes chosen for their topology and for how close they come to the degenerate cases."""

import numpy as np
from scipy.spatial import Delaunay

from g1fit.meshes.planar.mesh import PlanarMesh


def grid(cells, moved=0.0, seed=0, side=1.0):
    """A square of cells x cells, each inner vertex moved by up to `moved` of a cell in x and in y."""
    index = np.arange((cells + 1) ** 2).reshape(cells + 1, -1)
    vertices = np.indices(index.shape).reshape(2, -1).T.astype(float)
    inner = index[1:-1, 1:-1].ravel()
    vertices[inner] += moved * np.random.default_rng(seed).uniform(-1, 1, (len(inner), 2))
    faces = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1)
    return PlanarMesh(vertices * side / cells, faces.reshape(-1, 4))


def without(mesh, faces):
    used, kept = np.unique(np.delete(mesh.faces, faces, axis=0), return_inverse=True)
    return PlanarMesh(mesh.vertices[used], kept.reshape(-1, 4))


def shaken(mesh, share, seed=0):
    """Inner vertices moved by up to a share of their shortest edge."""
    topology = mesh.topology
    shortest = np.full(topology.vertex_count, np.inf)
    lengths = np.linalg.norm(mesh.vertices[topology.heads] - mesh.vertices[topology.tails], axis=1)
    np.minimum.at(shortest, topology.tails, lengths)
    steps = np.random.default_rng(seed).uniform(-1, 1, mesh.vertices.shape) * share * shortest[:, None]
    return PlanarMesh(mesh.vertices + steps * ~topology.boundary_vertices[:, None], mesh.faces, mesh.bends)


def split_triangles(seed, sides=6, inner=2):
    """Three quads per triangle of a random triangulation: inner valences 3 to 6, boundary valences above 3."""
    random = np.random.default_rng(seed)
    angles = (np.arange(sides) + random.uniform(-0.15, 0.15, sides)) * 2 * np.pi / sides
    turns = random.uniform(0, 7) + np.arange(inner) * 2 * np.pi / inner
    radii = np.r_[np.ones(sides), random.uniform(0.3, 0.4, inner) * (inner > 1)]
    points = radii[:, None] * np.column_stack([np.cos(np.r_[angles, turns]), np.sin(np.r_[angles, turns])])
    triangles = Delaunay(points).simplices
    pairs = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1), axis=-1)
    edges, middle = np.unique(pairs.reshape(-1, 2), axis=0, return_inverse=True)
    middle = len(points) + middle.reshape(-1, 3)
    centre = len(points) + len(edges) + np.repeat(np.arange(len(triangles)), 3).reshape(-1, 3)
    faces = np.stack([triangles, middle, centre, np.roll(middle, 1, axis=1)], axis=-1).reshape(-1, 4)
    return PlanarMesh(np.vstack([points, points[edges].mean(axis=1), points[triangles].mean(axis=1)]), faces)


def necklaced(core, radius, curved, seed=None):
    """A ring of faces from a core about the origin out to a circle: the paper's kind of mesh."""
    topology = core.topology
    tails, heads = topology.tails[topology.boundary_halves], topology.heads[topology.boundary_halves]
    outer = np.zeros(topology.vertex_count, int)
    outer[tails] = topology.vertex_count + np.arange(len(tails))
    angles = np.arctan2(*core.vertices[tails].T[::-1])
    if seed is not None:
        angles += np.random.default_rng(seed).uniform(-0.5, 0.5, len(tails)) / len(tails)
    vertices = np.vstack([core.vertices, radius * np.column_stack([np.cos(angles), np.sin(angles)])])
    faces = np.vstack([core.faces, np.column_stack([heads, tails, outer[tails], outer[heads]])])
    return on_circle(PlanarMesh(vertices, faces)) if curved else PlanarMesh(vertices, faces)


def on_circle(mesh):
    """Boundary edges as the usual cubic arcs about the origin."""
    halves = mesh.topology.boundary_halves
    start, end = (mesh.vertices[ends[halves]] @ [1, 1j] for ends in (mesh.topology.tails, mesh.topology.heads))
    handle = 4j / 3 * np.tan(np.angle(end / start) / 4)
    offsets = np.column_stack([start * handle - (end - start) / 3, -end * handle + (end - start) / 3])
    bends = np.zeros((4 * len(mesh.faces), 2, 2))
    bends[halves] = np.stack([offsets.real, offsets.imag], axis=-1)
    return PlanarMesh(mesh.vertices, mesh.faces, bends.reshape(-1, 4, 2, 2))


def disc(cells=3, moved=0.15, seed=0, curved=True):
    """The unit disc: a core of cells x cells and one ring."""
    core = grid(cells).moved(np.array([-0.5, -0.5]))
    return shaken(necklaced(core, 1.0, curved), moved, seed)
