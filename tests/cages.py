"""Free-form meshes chosen for their topology."""

import numpy as np

from g1fit.arrays import unit
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.polygons import PolygonMesh


def polygons(vertices, faces, **extras):
    corners = np.concatenate([np.asarray(face) for face in faces])
    return PolygonMesh(np.asarray(vertices, float), corners, np.array([len(face) for face in faces]), **extras)


def faces_of(mesh):
    return [face.tolist() for face in np.split(mesh.corners, np.cumsum(mesh.sizes)[:-1])]


def plain_cage(mesh, creases=(), pinned=()):
    """The mesh as it is, with the given vertex pairs creased."""
    marked = {frozenset(pair) for pair in creases}
    sides = [frozenset(pair) for face in faces_of(mesh) for pair in zip(face, face[1:] + face[:1])]
    creased = np.array([side in marked for side in sides])
    return Cage(mesh.vertices, mesh.corners, mesh.sizes, creased, np.isin(range(len(mesh.vertices)), pinned))


def polycube(cells):
    """The outside of a set of unit cubes."""
    cells = set(map(tuple, cells))
    numbers, faces = {}, []
    for cell in sorted(cells):
        for axis in range(3):
            normal, first, second = np.roll(np.eye(3, dtype=int), -axis, axis=0)
            for side in (0, 1):
                if tuple(cell + (2 * side - 1) * normal) not in cells:
                    ring = np.array([0 * first, first, first + second, second]) + cell + side * normal
                    faces.append([numbers.setdefault(tuple(p), len(numbers)) for p in ring[:: 2 * side - 1]])
    return polygons(list(numbers), faces)


def cube(divisions=1):
    """From -1 to 1."""
    mesh = polycube(np.ndindex(divisions, divisions, divisions))
    return polygons(mesh.vertices * 2 / divisions - 1, faces_of(mesh))


def cube_sphere(divisions):
    mesh = cube(divisions)
    return polygons(mesh.vertices / np.linalg.norm(mesh.vertices, axis=1, keepdims=True), faces_of(mesh))


def tripod():
    """Valences 3, 5 and 6, side by side."""
    return polycube([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)])


def torus(around=8, across=6, major=1.0, minor=0.4):
    a, b = (2 * np.pi * np.array(list(np.ndindex(around, across))) / (around, across)).T
    radius = major + minor * np.cos(b)
    faces = [
        [(i + di) % around * across + (j + dj) % across for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))]
        for i, j in np.ndindex(around, across)
    ]
    return polygons(np.column_stack([radius * np.cos(a), radius * np.sin(a), minor * np.sin(b)]), faces)


def sheet(xs, ys, height=lambda x, y: 0 * x):
    x, y = (values.ravel() for values in np.meshgrid(xs, ys, indexing="ij"))
    first = [i * len(ys) + j for i, j in np.ndindex(len(xs) - 1, len(ys) - 1)]
    faces = [[k, k + len(ys), k + len(ys) + 1, k + 1] for k in first]
    return polygons(np.column_stack([x, y, height(x, y)]), faces)


def star(valence, rings=1, height=lambda x, y: 0 * x, sectors=None):
    """Square blocks around vertex 0, of radius about one. With fewer sectors than the valence it is a fan."""
    numbers, faces = {}, []
    for sector in range(sectors or valence):
        first, second = np.exp(2j * np.pi * np.array([sector, sector + 1]) / valence) / rings
        for i, j in np.ndindex(rings, rings):
            ring = [(i + di) * first + (j + dj) * second for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))]
            faces.append([numbers.setdefault(np.round(point, 9), len(numbers)) for point in ring])
    points = np.array(list(numbers))
    return polygons(np.column_stack([points.real, points.imag, height(points.real, points.imag)]), faces)


def revolved(profile, sides, caps="fan"):
    """Rings (radius, z) from the bottom up. Caps are n-gons, or fans to the first and last entry's z."""
    angles = 2 * np.pi * np.arange(sides) / sides
    rings = profile[1:-1] if caps == "fan" else profile
    vertices = [(radius * np.cos(angle), radius * np.sin(angle), z) for radius, z in rings for angle in angles]
    pairs = [(k, (k + 1) % sides) for k in range(sides)]
    top = len(vertices) - sides
    faces = [[r + a, r + b, r + sides + b, r + sides + a] for r in range(0, top, sides) for a, b in pairs]
    if caps == "fan":
        south = len(vertices)
        vertices += [(0, 0, profile[0][1]), (0, 0, profile[-1][1])]
        faces += [[south, b, a] for a, b in pairs] + [[south + 1, top + a, top + b] for a, b in pairs]
    elif caps == "polygon":
        faces += [list(range(sides))[::-1], list(range(top, top + sides))]
    return polygons(vertices, faces)


def uv_sphere(sides, rings):
    latitudes = np.linspace(0, np.pi, rings + 1)
    return revolved(list(zip(np.sin(latitudes), -np.cos(latitudes))), sides)


def jittered(mesh, amount, seed=0):
    shifts = np.random.default_rng(seed).uniform(-amount, amount, mesh.vertices.shape)
    return polygons(mesh.vertices + shifts, faces_of(mesh))


def bevelled_box(radius=2.0, segments=2, half=20.0, divisions=1):
    """Edges and corners are rounded in twice `segments // 2` steps; each flat has `divisions` squared faces."""
    steps = segments // 2
    inner = np.linspace(radius - half, half - radius, divisions + 1)
    outer = half - radius + radius * np.tan(np.linspace(0, np.pi / 4, steps + 1)[1:])
    levels = np.r_[-outer[::-1], inner, outer]
    mesh = polycube(np.ndindex(*[len(levels) - 1] * 3))
    points = levels[mesh.vertices.astype(int)]
    core = np.clip(points, radius - half, half - radius)
    return polygons(core + radius * unit(points - core), faces_of(mesh))


def slab(length=80.0, width=50.0, height=10.0, radius=6.0, segments=4):
    """Upright walls with rounded corners, between two n-gons."""
    turns = np.exp(0.5j * np.pi * (np.arange(4)[:, None] + np.linspace(0, 1, segments + 1)))
    centres = (length / 2 - radius) * np.array([1, -1, -1, 1]) + (width / 2 - radius) * np.array([1j, 1j, -1j, -1j])
    outline = (centres[:, None] + radius * turns).ravel()
    prism = revolved([(1, 0), (1, height)], len(outline), "polygon")
    return polygons([(p.real, p.imag, z) for z in (0, height) for p in outline], faces_of(prism))


def cone(sides=32, radius=10.0, height=20.0):
    angles = 2 * np.pi * np.arange(sides) / sides
    rim = np.column_stack([radius * np.cos(angles), radius * np.sin(angles), 0 * angles])
    faces = [[k, (k + 1) % sides, sides] for k in range(sides)]
    return polygons([*rim, (0, 0, height)], [*faces, list(range(sides))[::-1]])


def tagged_file(folder, mesh, *tags):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in mesh.vertices.tolist()]
    lines += ["f " + " ".join(str(vertex + 1) for vertex in face) for face in faces_of(mesh)]
    (folder / "a.obj").write_text("\n".join(lines + [f"t {tag}" for tag in tags]) + "\n")
    return folder / "a.obj"
