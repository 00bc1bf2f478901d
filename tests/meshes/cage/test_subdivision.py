import cages
import numpy as np
import pytest
from scipy.interpolate import BSpline

from g1fit.meshes.cage.limit import limit_at
from g1fit.meshes.cage.subdivision import bicubic_nets, limit_points, regular_faces, split, subdivided
from g1fit.spaces.bernstein import bernstein


def everywhere(cage):
    return np.ones(cage.face_count, bool)


def limit_grids(cage, faces, steps):
    places = np.moveaxis(np.indices((2**steps + 1,) * 2), 0, -1) / 2**steps
    return limit_at(cage, np.flatnonzero(faces)[:, None, None], np.tile(places, (faces.sum(), 1, 1, 1)))


def creased_box():
    """A closed crease, a crease with two darts, and an irregular vertex on a crease."""
    mesh = cages.cube(5)
    x, y, z = mesh.vertices.T
    chains = [np.isclose(z, -1) & (np.maximum(abs(x), abs(y)) == 1), np.isclose(y, 0.2) & (z == 1)]
    cage = cages.plain_cage(mesh)
    creases = [(a, b) for a, b in zip(cage.tails, cage.heads) if any(on[a] and on[b] for on in chains)]
    return cages.plain_cage(cages.jittered(mesh, 0.1), creases)


def test_one_step_of_a_cube_has_the_textbook_vertices():
    cage = cages.plain_cage(cages.cube())
    fine = subdivided(cage)
    assert np.allclose(fine.vertices[:8], cage.vertices * 5 / 9)
    assert np.allclose(np.sort(np.abs(fine.vertices[8:20])), [0, 0.75, 0.75])
    assert np.allclose(np.sort(np.abs(fine.vertices[20:])), [0, 0, 1])
    assert np.allclose(limit_points(cage), cage.vertices / 2)


def test_polygons_split_into_one_quad_per_corner():
    cage = cages.plain_cage(cages.revolved([(1, 0), (1, 1)], 5, "polygon"))
    fine = split(cage)
    assert fine.face_count == 30 and (fine.twins >= 0).all()
    assert np.allclose(fine.area_vectors[20:25].sum(axis=0), cage.area_vectors[5])


def test_the_limit_of_a_torus_is_its_periodic_b_spline():
    mesh = cages.jittered(cages.torus(5, 4), 0.1)
    cage = cages.plain_cage(mesh)
    weights = BSpline(np.arange(-3, 5), np.eye(4), 3)(np.linspace(0, 1, 5))
    window = np.roll(mesh.vertices.reshape(5, 4, 3), (1, 1), axis=(0, 1))[:4]
    expected = np.einsum("ui,vj,ijk->uvk", weights, weights, window)
    assert np.allclose(limit_grids(cage, everywhere(cage), 2)[0], expected, atol=1e-14)


CAGES = {
    "tripod": lambda: subdivided(subdivided(cages.plain_cage(cages.jittered(cages.tripod(), 0.2)))),
    "creases": creased_box,
    "open": lambda: cages.plain_cage(cages.jittered(cages.star(5, 3), 0.1), pinned=[15]),
}


@pytest.mark.parametrize("name", CAGES)
def test_bicubic_nets_are_the_limit_on_regular_faces_only(name):
    cage = CAGES[name]()
    weights = bernstein(3, np.linspace(0, 1, 5))
    values = np.einsum("ui,vj,fijk->fuvk", weights, weights, bicubic_nets(cage))
    exact = np.abs(values - limit_grids(cage, everywhere(cage), 2)).max(axis=(1, 2, 3)) < 1e-13
    assert np.array_equal(exact, regular_faces(cage))
    assert exact.any() and not exact.all()


@pytest.mark.parametrize("name", CAGES)
def test_limit_points_are_where_repeated_steps_lead(name):
    cage = CAGES[name]()
    chosen = ~regular_faces(cage)
    corners = limit_grids(cage, chosen, 1)[:, [0, 2, 2, 0], [0, 0, 2, 2]]
    fine = subdivided(subdivided(subdivided(cage)))
    assert np.allclose(corners, limit_points(fine)[cage.topology.faces[chosen]], atol=2e-4)
    assert np.allclose(corners, fine.vertices[cage.topology.faces[chosen]], atol=2e-2)


def test_a_crease_depends_on_its_own_vertices_alone():
    mesh = cages.revolved([(1, 0), (2, 1), (1, 3)], 6, caps=None)
    cage = cages.plain_cage(mesh, [(6 + k, 6 + (k + 1) % 6) for k in range(6)])
    assert np.allclose(limit_grids(cage, everywhere(cage), 2)[:6, :, -1, 2], 1)
