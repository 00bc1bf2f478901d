"""Patch sets with known answers, built without the solver."""

from dataclasses import replace

import numpy as np

from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import bernstein
from g1fit.surface.patches import PatchGroup, PatchSet


def interpolated(faces, position, degrees, **fields):
    """Patches through `position(face, u, v)`; exact where that is a polynomial of their degree."""
    degrees = np.broadcast_to(degrees, len(faces))
    groups = []
    for degree in np.unique(degrees).tolist():
        chosen = np.flatnonzero(degrees == degree)
        nodes = np.linspace(0, 1, degree + 1)
        values = position(chosen[:, None, None], nodes[:, None], nodes[None, :])
        inverse = np.linalg.inv(bernstein(degree, nodes))
        nets = np.einsum("ia,jb,fabk->fijk", inverse, inverse, values - values[:, :1, :1], optimize=True)
        groups.append(PatchGroup(chosen, nets + values[:, :1, :1]))
    return PatchSet(tuple(groups), Topology(np.asarray(faces)), **fields)


def grid_mesh(count, jitter=0.0, without=(), seed=0):
    """The unit square in count x count faces, less the cells `without`."""
    x, y = np.meshgrid(*[np.linspace(0, 1, count + 1)] * 2, indexing="ij")
    vertices = np.stack([x, y], axis=-1)
    vertices[1:-1, 1:-1] += np.random.default_rng(seed).uniform(-1, 1, (count - 1, count - 1, 2)) * jitter / count
    first = np.array([i * (count + 1) + j for i in range(count) for j in range(count) if (i, j) not in without])
    used, faces = np.unique(first[:, None] + [0, count + 1, count + 2, 1], return_inverse=True)
    return PlanarMesh(vertices.reshape(-1, 2)[used], faces.reshape(-1, 4))


def ring_mesh(count=8, inner=0.5):
    """An annulus of outer radius 1 with cubic arcs as its boundaries."""
    turn = np.exp(2j * np.pi / count)
    spokes = turn ** np.arange(count)
    here, ahead = np.arange(count), (np.arange(count) + 1) % count
    handle = 4 / 3 * np.tan(np.pi / (2 * count))
    arc = np.array([1 + 1j * handle - (2 + turn) / 3, turn * (1 - 1j * handle) - (1 + 2 * turn) / 3])
    bends = np.zeros((count, 4, 2), complex)
    bends[:, 1], bends[:, 3] = spokes[:, None] * arc, inner * spokes[:, None] * arc[::-1]
    vertices = np.concatenate([inner * spokes, spokes])
    faces = np.column_stack([here, here + count, ahead + count, ahead])
    return PlanarMesh(np.column_stack([vertices.real, vertices.imag]), faces, np.stack([bends.real, bends.imag], -1))


def bowl(x, y):
    """Its least value is -0.5, at (0.3, 0.6)."""
    return (x - 0.3) ** 2 + 1.5 * (y - 0.6) ** 2 - 0.5


def bowl_volume(base):
    """Of the solid under `bowl` over the unit square."""
    return (0.7**3 + 0.3**3) / 3 + 1.5 * (0.4**3 + 0.6**3) / 3 + base


def height_field(mesh, height=bowl, degrees=5, origin=(0, 0, 0), frame=None, scale=1.0, units="mm"):
    frame = np.eye(3) if frame is None else frame

    def position(face, u, v):
        plan = mesh.at(*np.broadcast_arrays(face, u, v))
        return scale * np.concatenate([plan, height(plan[..., :1], plan[..., 1:])], axis=-1)

    local = interpolated(mesh.faces, position, degrees)
    groups = tuple(PatchGroup(group.faces, (group.nets + origin) @ frame) for group in local.groups)
    return PatchSet(groups, local.topology, units, frame)


def pillow_cubes(*cubes, bulge=0.9, without=0):
    """Cubes (centre, side) with bulging faces and twelve creases each, less the last `without` faces.

    The volume of one is side³ (1 + bulge / 6).
    """
    cubes = cubes or (((0, 0, 0), 1.0),)
    corners = np.array([[x, y, z] for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
    sides = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
    vertices = np.concatenate([corners * side + centre for centre, side in cubes])
    faces = np.concatenate([sides + 8 * number for number in range(len(cubes))])[: 6 * len(cubes) - without]

    def position(face, u, v):
        start, along_u, along_v = (vertices[faces[face, corner]] for corner in (0, 1, 3))
        along_u, along_v, u, v = along_u - start, along_v - start, u[..., None], v[..., None]
        outwards = np.cross(along_u, along_v) / np.linalg.norm(along_u, axis=-1, keepdims=True)
        return start + u * along_u + v * along_v + bulge * u * (1 - u) * v * (1 - v) * outwards

    return interpolated(faces, position, 3, creases=Topology(faces).inner_edges)


def tube(around=8, along=2, bulge=0.0, closed=False):
    """A uniform cubic B-spline round the z axis, facing outwards: an open tube, or `closed` a torus."""
    turns = 2 * np.pi * np.arange(around)[:, None] / around
    steps = np.arange(along if closed else along + 3)
    if closed:
        radii, heights = 3 + np.cos(2 * np.pi * steps / along), np.sin(2 * np.pi * steps / along)
    else:
        radii, heights = 3 + bulge * (steps % 2), steps * 1.0
    controls = np.stack(np.broadcast_arrays(radii * np.cos(turns), radii * np.sin(turns), heights), axis=-1)
    i, j = np.indices((around, along)).reshape(2, -1, 1)
    rows = along if closed else along + 1
    faces = np.add(i, [0, 1, 1, 0]) % around * rows + np.add(j, [0, 0, 1, 1]) % rows
    windows = controls[((i + range(4)) % around)[:, :, None], ((j + range(4)) % len(steps))[:, None]]
    to_bezier = np.array([[1, 4, 1, 0], [0, 4, 2, 0], [0, 2, 4, 0], [0, 1, 4, 1]]) / 6
    nets = np.einsum("ai,bj,pijk->pabk", to_bezier, to_bezier, windows)
    return PatchSet((PatchGroup(np.arange(len(nets)), nets),), Topology(faces))


def roof(count=4, sag=0.0, **fields):
    """A height field with a crease along x = 0.5, at the height 1; the slopes are planes unless they `sag`."""
    mesh = grid_mesh(count)
    patches = height_field(mesh, lambda x, y: 1 - np.abs(x - 0.5) + sag * (x - 0.5) ** 2 * (1 + y), **fields)
    return replace(patches, creases=(mesh.vertices[mesh.topology.edges, 0] == 0.5).all(axis=1))


def solids():
    """Name: (patches, export options, solids, volume in the model's units)."""
    tilt = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    tilt *= np.linalg.det(tilt)
    survey = {"origin": (393_000.3, 3_689_000.7, 3100), "scale": 100.0, "units": "m"}
    mixed = height_field(grid_mesh(4, 0.25), degrees=np.arange(16) % 3 // 2 + 4, **survey)
    # Two parts, of which the larger has a hole.
    holed = grid_mesh(5, without=[(1, 1), *((3, column) for column in range(5))])
    ring = ring_mesh()
    hollow = pillow_cubes(((0, 0, 0), 1.0), ((0, 0.1, 0), 0.5), ((0, 0.1, 0), 0.25), ((2, 0, 0), 1.0))
    return {
        "survey": (mixed, {"base": 5}, 1, 1e6 * bowl_volume(0.05)),
        "tilted": (height_field(grid_mesh(3, 0.2), frame=tilt, units="cm"), {"base": 0.1}, 1, bowl_volume(0.1)),
        "parts": (height_field(holed, lambda x, y: 0 * x + 7, units="ft"), {"base": 0.5}, 2, 0.5 * 19 / 25),
        "ring": (height_field(ring, lambda x, y: x, [4, 5] * 4, units="in"), {"base": 0.2}, 1, 1.2 * ring.areas.sum()),
        "cube": (pillow_cubes(), {}, 1, 1.15),
        "hollow": (replace(hollow, units="us-ft"), {}, 3, 1.15 * (2 - 0.5**3 + 0.25**3)),
    }
