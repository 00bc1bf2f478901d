from dataclasses import replace

import numpy as np
import pytest
from polygon_meshes import CUBE, faces_of, hill, shape, shape_of, sheet, together, unwelded
from reference import shared

from g1fit.errors import InputError
from g1fit.io.meshes.source import open_mesh
from g1fit.meshes.repair import repaired


def repair(vertices, faces):
    return repaired(open_mesh((vertices, faces)))


@pytest.mark.parametrize("shift", [(1, 0, 0), (1, 1, 0), (1, 1, 1)], ids=["face", "edge", "vertex"])
def test_sound_parts_that_touch_stay_as_they_are(shift):
    mesh = open_mesh(together(CUBE, (CUBE[0] + shift, CUBE[1])))
    assert repaired(mesh) is mesh


@pytest.mark.parametrize("seed", range(10))
def test_a_shuffled_soup_becomes_the_cube_again(seed):
    chance = np.random.default_rng(seed)
    faces = [CUBE[1][face][:: chance.choice([-1, 1])] for face in [*chance.permutation(6), 2]]
    vertices, faces = unwelded(CUBE[0], faces)
    offset = chance.choice([0, 4e6])
    mesh = repair(np.vstack([vertices + chance.normal(0, 1e-6, vertices.shape), [[np.nan] * 3]]) + offset, faces)
    assert shape((mesh.vertices - offset).round(4), faces_of(mesh)) == shape(*CUBE)
    assert len(mesh.vertices) == 8
    assert {"Dropped 1 unused vertex.", "Dropped 1 duplicate face."} < set(mesh.repairs)
    assert repaired(mesh) is mesh


def test_an_open_part_keeps_the_winding_of_most_faces():
    vertices, faces = hill()
    mesh = repair(vertices, [faces[0][::-1], *faces[1:]])
    assert shape_of(mesh) == shape(vertices, faces)
    assert mesh.repairs == ("Turned 1 face that faced the wrong way.",)


def test_thin_faces_are_not_welded_shut():
    vertices, faces = sheet(2, 3)
    vertices[:, 1] = np.repeat([0, 1e-7, 2e-7, 1], 3)
    mesh = repair(*unwelded(vertices, faces))
    assert len(mesh.vertices) == 12
    assert shape_of(mesh) == shape(vertices, faces)


def test_degenerate_faces_go_and_the_rest_keep_their_numbers():
    vertices, _ = sheet(2, 1)
    mesh = repair(vertices, [[0, 0, 1, 1], [0, 1, 0, 3], [0, 1, 4, 3], [1, 2, 5, 5], [1, 5, 4], [2]])
    assert faces_of(mesh) == [[0, 1, 4, 3], [1, 2, 5], [1, 5, 4]]
    assert mesh.describe_face(0) == "face 2 around (0.5, 0.5, 0)"
    assert mesh.repairs == ("Dropped 1 face with under three corners.", "Dropped 2 faces without area.")


def test_faces_that_touch_in_a_vertex_get_their_own():
    vertices, faces = sheet(2, 2)
    mesh = repair(vertices, [faces[0], faces[3]])
    assert sorted(mesh.corners) == list(range(8))
    assert shape_of(mesh) == shape(vertices, [faces[0], faces[3]])
    assert "own copies of 1 vertex" in mesh.repairs[-1]


def test_welded_normals_are_averaged():
    mesh = open_mesh(unwelded(*sheet(2, 1)))
    mesh = repaired(replace(mesh, normals=np.repeat([[-3.0, 0, 4], [0.6, 0, 0.8]], 4, axis=0)))
    assert np.allclose(mesh.normals[mesh.vertices[:, 0] == 1], [[0, 0, 1]] * 2)


@pytest.mark.parametrize("store", [lambda *mesh: mesh, unwelded])
def test_a_fin_is_refused(store):
    vertices, faces = sheet(2, 1)
    with pytest.raises(InputError, match=r"non-manifold: 3 faces meet .*\(1, 0, 0\) to .*\(1, 1, 0\)"):
        repair(*store(np.vstack([vertices, [1, 0, 1]]), [*faces, [1, 4, 6]]))


def test_a_moebius_strip_is_refused():
    angles = np.arange(8) * np.pi / 4
    rims = [(3 + side * np.cos(angles / 2), side * np.sin(angles / 2)) for side in (-1, 1)]
    vertices = np.vstack([np.column_stack([r * np.cos(angles), r * np.sin(angles), z]) for r, z in rims])
    with pytest.raises(InputError, match=r"non-orientable.*face \d.*the edge from vertex \d"):
        repair(vertices, [[k, k + 1, k + 9, k + 8] for k in range(7)] + [[7, 8, 0, 15]])


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        ([[0, 0, 0], [1, 0, 0], [1, np.inf, 0]], [[0, 1, 2]], "vertex 2 .* no usable position"),
        ([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[0, 1, 2]], "no face with an area"),
        ([[0, 0, 0]], [], "no face with an area"),
        (sheet(2, 2)[0], [[0, 1, 4, 5, 8, 4, 3]], "passes twice through vertex 4"),
    ],
)
def test_hopeless_meshes(vertices, faces, message):
    with pytest.raises(InputError, match=message):
        repair(vertices, faces)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("cages/suzanne.obj", (507, 500, 42)),
        ("cages/suzanne_split.ply", (507, 500, 42)),
        ("dxf/egg_3dface.dxf", (266, 288, 0)),
        ("dxf/cube_mesh.dxf", (8, 6, 0)),
    ],
)
def test_real_cages(name, counts):
    mesh = repaired(open_mesh(shared(f"data/{name}")))
    assert (len(mesh.vertices), len(mesh.sizes), (mesh.sharing == 1).sum()) == counts


@pytest.mark.parametrize(
    ("name", "message"), [("cages/moebius.obj", "non-orientable"), ("dxf/pyramid_polymesh.dxf", "non-manifold")]
)
def test_real_refusals(name, message):
    with pytest.raises(InputError, match=message):
        repaired(open_mesh(shared(f"data/{name}")))
