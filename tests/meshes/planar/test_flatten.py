from dataclasses import replace

import numpy as np
import pytest
from polygon_meshes import CUBE, hill, sheet, together
from reference import shared

from g1fit.errors import InputError
from g1fit.io.meshes.source import open_mesh
from g1fit.meshes.planar.flatten import flattened, is_height_field
from g1fit.meshes.planar.mesh import PlanarMesh, cross
from g1fit.meshes.planar.validity import irregular_faces


def test_clockwise_parts_are_turned_one_by_one():
    vertices, faces = sheet(2, 1)
    result = flattened(open_mesh(together((vertices, faces), (vertices * [-1, 1, 1] - 1, faces))))
    assert np.allclose(result.plan.areas, np.ones(4))
    assert result.plan.bends is None
    assert result.repairs == ("Turned 2 clockwise faces.",)


def test_triangles_cause_one_split():
    vertices, faces = hill()
    vertices[:, 2] = vertices[:, :2] @ [2, -1]
    result = flattened(open_mesh((vertices, faces)))
    assert len(result.plan.faces) == 26
    assert result.plan.areas.sum() == pytest.approx(6)
    assert len(result.plan.topology.boundary_halves) == 20
    assert np.array_equal(result.plan.vertices[result.given], vertices[:, :2])
    assert np.allclose(result.heights, result.plan.vertices @ [2, -1])
    assert "because of 2 triangles" in result.repairs[0]


def test_a_wall_needs_its_frame():
    vertices, faces = sheet(2, 1)
    wall = replace(open_mesh((vertices[:, [0, 2, 1]] + [0, 5, 0], faces)), normals=np.tile([0.0, 1, 0], (6, 1)))
    assert not is_height_field(wall)
    with pytest.raises(InputError, match=r"drawn in the xz plane.*--up y"):
        flattened(wall)
    result = flattened(wall, frame=np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]]))
    assert np.allclose(result.heights, 5)
    assert np.allclose(result.normals, [0, 0, 1])


def moved_centre(point):
    vertices, faces = sheet(2, 2)
    vertices[4] = point
    return vertices, faces


def beside(scale, shift):
    vertices, faces = sheet(1, 2)
    return together(sheet(3, 3), (vertices * scale + shift, faces))


def spiral():
    vertices, faces = sheet(14, 1)
    angle, radius = vertices[:, 0] / 2, 2 - vertices[:, 1]
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), angle]), faces


@pytest.mark.parametrize(
    ("mesh", "message", "height_field"),
    [
        (moved_centre((0.2, 0.2, 0)), r"face 0 .* is not convex at vertex 4 at \(0.2, 0.2, 0\)", True),
        (moved_centre((0.2, 0.2, 1)), "is not convex", False),
        (moved_centre((0.5, 0.5, 0)), "face 0 .* in line at vertex 4", True),
        (beside(0.5, (3, 1, 0)), r"at \(3, 1.5, 0\) is a hanging vertex: it lies on a side of face 5", True),
        (beside(0.5, (3, 1, 1e-3)), "hanging vertex", True),
        (beside(0.2, (1.4, 1.3, 1)), "face 4 .* and face 9 .* overlap", False),
        (beside(1, (2.5, 0.3, 0)), "overlap", True),
        (spiral(), "face 0 .* and face 1[23] .* overlap", False),
        (CUBE, "closed", False),
        ((CUBE[0], CUBE[1][:4] + CUBE[1][5:]), "no area when seen from above", False),
    ],
)
def test_faults_are_named(mesh, message, height_field):
    with pytest.raises(InputError, match=message):
        flattened(open_mesh(mesh))
    assert is_height_field(open_mesh(mesh)) == height_field


def test_holes_islands_and_touching_corners_are_fine():
    vertices, faces = sheet(5, 5)
    kept = [face for number, face in enumerate(faces) if number not in (0, 6, 7, 8, 11, 13, 16, 17, 18)]
    assert flattened(open_mesh((vertices + np.array([5e5, 4e6, 0]), kept))).plan.areas.sum() == pytest.approx(16)


def test_irregular_faces_agree_with_sampling():
    chance, count = np.random.default_rng(0), 300
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + chance.normal(0, 0.1, (count, 4, 2))
    bends = chance.normal(0, 0.3, (count, 4, 2, 2)) * (chance.random((count, 4, 1, 1)) < 0.4)
    mesh = PlanarMesh(corners.reshape(-1, 2), np.arange(4 * count).reshape(-1, 4), bends)
    u, v = np.mgrid[0:1:31j, 0:1:31j].reshape(2, -1)
    face = np.arange(count)[:, None]
    least = cross(mesh.at(face, u, v, du=1), mesh.at(face, u, v, dv=1)).min(axis=1)
    clear = np.abs(least) > 0.01
    assert 50 < (least < 0).sum() < 250
    assert np.array_equal(irregular_faces(mesh)[clear], least[clear] < 0)


@pytest.mark.parametrize(
    ("name", "quads", "smooth_area"),
    [
        ("cubit_pave.inp", 145, 100),
        ("disc_quad9.msh", 237, np.pi / 4),
        ("disc_v22.msh", 36, np.pi),
        ("mixed_v41.msh", 192, np.pi / 8),
        ("nastran_plate.dat", 200, 2),
        ("star.vtk", 20, 5 * np.sin(2 * np.pi / 5)),
        ("two_holes_v41.msh", 744, 42.7265),
    ],
)
def test_real_plates(name, quads, smooth_area):
    mesh = open_mesh(shared(f"data/planar/{name}"))
    straight, smooth = flattened(mesh).plan, flattened(mesh, smooth_boundary=True).plan
    assert len(straight.faces) == len(smooth.faces) == quads
    assert not irregular_faces(smooth).any()
    assert smooth.areas.sum() == pytest.approx(smooth_area, rel=1e-4)
