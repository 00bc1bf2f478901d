import numpy as np
import pytest
import shapely

from g1fit.meshes.planar.locate import Locator
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.spaces.bernstein import elevated_nets
from g1fit.surface.patches import PatchGroup, PatchSet
from g1fit.surface.plan import HeightField, plan_mesh


def grid(columns, rows, jitter=0.0, power=1.0):
    i, j = np.meshgrid(np.arange(columns + 1), np.arange(rows + 1), indexing="ij")
    vertices = np.column_stack([i.ravel(), j.ravel()]).astype(float)
    inner = ((i % columns > 0) & (j % rows > 0)).ravel()
    vertices[inner] += np.random.default_rng(0).uniform(-jitter, jitter, (inner.sum(), 2))
    first = (i * (rows + 1) + j)[:-1, :-1].ravel()
    return PlanarMesh((vertices / [columns, rows]) ** power, first[:, None] + [0, rows + 1, rows + 2, 1])


def bent(mesh, outwards):
    sides = np.roll(mesh.vertices[mesh.faces], -1, axis=1) - mesh.vertices[mesh.faces]
    normals = sides[..., ::-1] * [1, -1] * (mesh.topology.twins < 0).reshape(-1, 4, 1)
    return PlanarMesh(mesh.vertices, mesh.faces, normals[:, :, None] * np.array(outwards)[:, None])


def turned(mesh, stretch):
    return PlanarMesh(mesh.vertices * [stretch, 1] @ [[0.8, 0.6], [-0.6, 0.8]], mesh.faces)


MESHES = {
    "one face": grid(1, 1),
    "jittered": grid(9, 7, 0.24),
    "graded": grid(20, 20, power=4),
    "slivers": turned(grid(2, 300), 20),
    "survey": turned(grid(8, 8, 0.2), 1).moved(np.array([4e3, 3.7e4]), 100.0),
    "almost a triangle": PlanarMesh(np.array([[0, 0], [1, -1e-4], [2, 0], [1, 1.0]]), np.array([[0, 1, 2, 3]])),
    "bulging": bent(grid(3, 3, 0.1), [0.32, 0.32]),
    "hollow": bent(grid(3, 3, 0.1), [-0.15, -0.15]),
    "wavy": bent(grid(4, 2), [0.2, -0.1]),
}


@pytest.mark.parametrize("name", MESHES)
def test_points_of_the_map_are_found_again_even_on_edges_and_corners(name):
    mesh, random = MESHES[name], np.random.default_rng(1)
    face = random.integers(len(mesh.faces), size=40_000)
    u, v = random.uniform(-0.1, 1.1, (2, len(face))).clip(0, 1)
    points = mesh.at(face, u, v)
    found = Locator(mesh).locate(points)
    assert (found[0] >= 0).all()
    assert np.abs(mesh.at(*found) - points).max() < 1e-12 * np.abs(points).max()
    within = (np.minimum(u, v) > 1e-3) & (np.maximum(u, v) < 1 - 1e-3)
    assert np.array_equal(found[0][within], face[within])


@pytest.mark.parametrize("name", MESHES)
def test_inside_and_outside_agree_with_shapely(name):
    mesh = MESHES[name]
    t = np.linspace(0, 1, 200)[:-1]
    u, v = np.concatenate([t, 0 * t + 1, 1 - t, 0 * t]), np.concatenate([0 * t, t, 0 * t + 1, 1 - t])
    faces = shapely.polygons(mesh.at(np.arange(len(mesh.faces))[:, None], u, v))
    low, high = np.reshape(shapely.total_bounds(faces), (2, 2))
    points = np.random.default_rng(2).uniform(1.2 * low - 0.2 * high, 1.2 * high - 0.2 * low, (2000, 2))
    expected = np.full(len(points), -1)
    point, face = shapely.STRtree(faces).query(shapely.points(points), "within")
    expected[point] = face
    assert np.array_equal(Locator(mesh).locate(points)[0], expected)


def test_holes_and_meaningless_positions_are_outside():
    full = grid(3, 3)
    locator = Locator(PlanarMesh(full.vertices, np.delete(full.faces, 4, axis=0)))
    points = [[0.5, 0.5], [np.nan, 0.1], [np.inf, 0.1], [1e300, -1e300], [1 + 1e-9, 0.5], [0.1, 0.1]]
    assert locator.locate(points)[0].tolist() == [-1, -1, -1, -1, -1, 0]
    assert len(locator.locate(np.empty((0, 2)))[0]) == 0


@pytest.mark.parametrize("name", ["survey", "wavy"])
def test_a_height_field_gives_back_its_mesh_and_heights_in_its_frame(name):
    mesh, frame = MESHES[name], np.array([[0.6, 0.8, 0], [0, 0, 1], [0.8, -0.6, 0]])
    plan = mesh.local_nets + mesh.anchors[:, None, None]
    nets = elevated_nets(np.concatenate([plan, plan @ [[2.0], [-1.0]]], axis=3), 5) @ frame
    patches = PatchSet((PatchGroup(np.arange(len(nets)), nets),), mesh.topology, frame=frame)
    rounding = 1e-13 * np.abs(nets).max()
    assert np.array_equal(plan_mesh(patches).curved, mesh.curved)
    assert np.abs(plan_mesh(patches).local_nets - mesh.local_nets).max() < rounding
    points = mesh.at(np.arange(len(nets)), 0.3, 0.0)
    heights = HeightField(patches).heights(np.vstack([points, [-5.0, -5.0]]))
    assert np.abs(heights[:-1] - points @ [2.0, -1.0]).max() < rounding
    assert np.isnan(heights[-1])
