"""Patch sets whose shape is known in closed form, built without the solver."""

import numpy as np

from g1fit.arrays import unit
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.patches import PatchGroup, PatchSet


def square_mesh(count, jitter=0.0, without=()):
    """count x count faces over [-1, 1]², inner vertices moved by `jitter` cells, less the faces `without`."""
    line = np.linspace(-1, 1, count + 1)
    vertices = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1)
    vertices[1:-1, 1:-1] += np.random.default_rng(0).uniform(-1, 1, (count - 1, count - 1, 2)) * jitter / count
    index = np.arange((count + 1) ** 2).reshape(count + 1, count + 1)
    faces = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1).reshape(-1, 4)
    used, faces = np.unique(np.delete(faces, list(without), axis=0), return_inverse=True)
    return PlanarMesh(vertices.reshape(-1, 2)[used], faces.reshape(-1, 4))


def _nodes(degree):
    return (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2


def _through(points, topology, **fields):
    degree = points.shape[1] - 1
    inverse = np.linalg.inv(bernstein(degree, _nodes(degree)))
    nets = np.einsum("ai,bj,fijk->fabk", inverse, inverse, points - points[:, :1, :1], optimize=True)
    return PatchSet((PatchGroup(np.arange(len(nets)), nets + points[:, :1, :1]),), topology, **fields)


def graph(mesh, height, degree=5, origin=(0, 0, 0), frame=None, units="mm"):
    """The graph of height(x, y); exact for a polynomial that the patches' degree can carry."""
    frame = np.eye(3) if frame is None else frame
    nodes = _nodes(degree)
    plan = mesh.at(np.arange(len(mesh.faces))[:, None, None], nodes[:, None], nodes[None, :])
    points = np.concatenate([plan, height(plan[..., 0], plan[..., 1])[..., None]], axis=-1)
    return _through((points + origin) @ frame, mesh.topology, frame=frame, units=units)


def ellipsoid(radii=(1, 1, 1), degree=9):
    """Six patches close to an ellipsoid, facing outwards."""
    corners = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
    faces = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
    u, v = np.meshgrid(_nodes(degree), _nodes(degree), indexing="ij")
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)
    return _through(unit(np.einsum("ijc,fck->fijk", weights, corners[faces])) * radii, Topology(faces))
