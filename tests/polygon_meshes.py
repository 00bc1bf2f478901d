"""Small meshes as (vertices, faces), and ways to spoil and to compare them."""

import numpy as np

CUBE = (
    np.array([[x, y, z] for x in (0.0, 1.0) for y in (0.0, 1.0) for z in (0.0, 1.0)]),
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]],
)


def sheet(columns, rows):
    """Unit squares, counter-clockwise, at z = 0."""
    vertices = np.array([[x, y, 0.0] for y in range(rows + 1) for x in range(columns + 1)])
    firsts = [y * (columns + 1) + x for y in range(rows) for x in range(columns)]
    return vertices, [[k, k + 1, k + columns + 2, k + columns + 1] for k in firsts]


def hill():
    """Five quads and two triangles, with coordinates that every format holds exactly."""
    vertices, faces = sheet(3, 2)
    vertices[:, 2] = np.arange(12) % 5 / 8
    vertices[5, :2] += 0.125
    a, b, c, d = faces.pop()
    return vertices - [1.5, 0, 0.25], [*faces, [a, b, c], [a, c, d]]


def unwelded(vertices, faces):
    places = iter(range(sum(map(len, faces))))
    return vertices[np.concatenate(faces)], [[next(places) for _ in face] for face in faces]


def together(first, second):
    return np.vstack([first[0], second[0]]), first[1] + [[k + len(first[0]) for k in face] for face in second[1]]


def faces_of(mesh):
    return [face.tolist() for face in np.split(mesh.corners, mesh.starts[1:])]


def shape(vertices, faces):
    """The oriented polygons by their coordinates, whatever their numbering and first corners."""
    polygons = [[tuple(point) for point in np.round(vertices[face], 9).tolist()] for face in faces]
    return sorted(min(points[k:] + points[:k] for k in range(len(points))) for points in polygons)


def shape_of(mesh):
    return shape(mesh.vertices, faces_of(mesh))
