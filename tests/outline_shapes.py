"""Outlines to mesh, and what must hold for a mesh of any of them."""

import numpy as np
import shapely

from g1fit.errors import InputError
from g1fit.meshes.outline.assembly import assembled
from g1fit.meshes.outline.region import straight_sides
from g1fit.meshes.planar.mesh import cross
from g1fit.meshes.planar.validity import irregular_faces
from g1fit.meshes.topology import side_parameters


def lines(*corners):
    return list(straight_sides(np.array([*corners, corners[0]], float)))


def box(left, bottom, right, top):
    return lines((left, bottom), (right, bottom), (right, top), (left, top))


def arc(centre, radius, start=0.0, end=360.0):
    angles = np.radians(np.linspace(start, end, 801))
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def outline_of(*curves):
    return assembled(list(curves), "drawing")[0]


def bulged(start, end, half_angle):
    fractions = np.linspace(0, 1, 201)
    offsets = np.sin(half_angle * fractions) / np.sin(half_angle) * np.exp(1j * half_angle * (fractions - 1))
    offsets *= complex(*(end - start))
    return start + np.column_stack([offsets.real, offsets.imag])


def random_loop(random, centre, radius, curved):
    """A star with sharp corners; with `curved`, some of its sides are arcs, or it is one smooth blob."""
    if curved and random.random() < 0.3:
        angles = np.linspace(0, 2 * np.pi, 1201)
        waves = sum(random.uniform(0, 0.5 / k) * np.cos(k * angles + random.uniform(0, 7)) for k in range(2, 6))
        return [centre + (radius * (0.7 + 0.7 * waves))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])]
    count = random.integers(3, 14)
    angles = (np.arange(count) + random.uniform(0, 0.95, count)) * 2 * np.pi / count
    radii = radius * random.uniform(random.choice([0.05, 0.7]), 1, count)
    sides = lines(*(centre + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])))
    return [bulged(*side, random.uniform(-0.6, 0.9)) if curved and random.random() < 0.5 else side for side in sides]


def random_outline(seed):
    """A part with holes, some of them a hair from their neighbours; stretched, and sometimes far from the origin."""
    random = np.random.default_rng(seed)
    curved = seed % 2 == 1
    loops = []
    while not loops or not _ring(loops[0]).is_simple:
        loops = [random_loop(random, np.zeros(2), 1, curved)]
    for _ in range(random.integers(0, 14)):
        hole = random_loop(random, random.uniform(-0.6, 0.6, 2), 10 ** random.uniform(-1.8, -0.4), curved)
        others = shapely.MultiLineString([_ring(loop).coords for loop in loops])
        start, end = shapely.get_coordinates(shapely.shortest_line(_ring(hole), others))
        neck = np.hypot(*(end - start))
        if neck > 1e-3 and random.random() < 0.5:
            hole = [side + (end - start) * (1 - 10 ** random.uniform(-3.7, -3) / neck) for side in hole]
        if _ring(hole).is_simple and _ring(hole).distance(others) > 1e-4:
            loops.append(hole)
    stretch = random.choice([1, 1, 0.4, 0.1])
    scale, offset = [(1, 0), (1e-3, 0), (300, 4e6)][seed % 3]
    try:
        return outline_of(*(side * [scale, scale * stretch] + offset for loop in loops for side in loop))
    except InputError:
        return random_outline(seed + 6_000_000)


def _ring(loop):
    return shapely.LinearRing(np.concatenate([side[:-1] for side in loop]))


def assert_meshes(mesh, outline):
    """Regular faces that tile the outline, follow it closely, keep its corners and add none."""
    topology, size = mesh.topology, np.hypot(*np.ptp(outline.bounds, axis=0))
    corners = mesh.vertices[mesh.faces]
    assert (cross(np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners) > 0).all()
    assert not irregular_faces(mesh).any()
    assert abs(mesh.areas.sum() / outline.area - 1) < (3e-4 if mesh.curved.any() else 1e-8)
    assert len(np.unique(np.column_stack([topology.tails, topology.heads]), axis=0)) == mesh.faces.size
    assert len(mesh.vertices) - len(topology.edges) + len(mesh.faces) == len(outline.parts) - outline.hole_count
    assert not mesh.curved.ravel()[topology.twins >= 0].any()

    rim = mesh.at(*side_parameters(topology.boundary_halves[:, None], np.linspace(0, 1, 6)[1:-1]))
    walls = outline.shape.boundary
    shapely.prepare(walls)
    assert shapely.dwithin(walls, shapely.points(rim.reshape(-1, 2)), 1.5e-4 * size).all()
    joints = {tuple(side[0]) for part in outline.parts for loop in part for side in loop}
    assert joints <= set(map(tuple, mesh.vertices))

    ends = topology.heads[topology.boundary_halves]
    between = np.array([tuple(point) not in joints for point in mesh.vertices[ends]])
    assert (topology.face_counts[ends[between]] >= 2).all()
    assert (kinks(mesh)[between] < 1e-9 + 1e3 * np.spacing(np.abs(mesh.vertices).max()) / _shortest(mesh)).all()


def kinks(mesh):
    """The turn of the boundary at the head of each boundary half-edge."""
    topology = mesh.topology
    chords = mesh.vertices[topology.heads] - mesh.vertices[topology.tails]
    bends = np.zeros((len(chords), 2, 2)) if mesh.bends is None else mesh.bends.reshape(-1, 2, 2)
    arriving = (chords - 3 * bends[:, 1])[topology.boundary_halves]
    leaving = (chords + 3 * bends[:, 0])[topology.boundary_successors]
    return np.abs(np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=1)))


def _shortest(mesh):
    return np.hypot(*np.diff(mesh.vertices[mesh.topology.edges], axis=1)[:, 0].T).min()
