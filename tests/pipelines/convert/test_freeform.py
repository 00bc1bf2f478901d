import cages
import numpy as np
import pytest
import trimesh
from brute_force import gluing_conditions, nullity
from reference import check_patches, check_step, shared

import g1fit
from g1fit.fairing.region import CageSpace
from g1fit.io.meshes.source import open_mesh
from g1fit.meshes.cage.preparation import prepared_cage
from g1fit.meshes.cage.subdivision import limit_points, subdivided
from g1fit.spaces.valence import valence_gluing

PARAMETERS = np.indices((9, 9)).reshape(2, -1) / 8


def arrays(mesh):
    return mesh.vertices, cages.faces_of(mesh)


def samples(surface):
    return surface.patch_point(np.arange(len(surface))[:, None], *PARAMETERS).reshape(-1, 3)


def assert_sound(surface):
    assert (surface.report["folds"], surface.report["faults"]) == (0, 0)
    assert surface.report["max_angle_rad"] < 1e-8


def assert_one_solid(path):
    solid = check_step(path)
    assert (solid["valid"], solid["solids"], solid["free_edges"], solid["file_edges_misdirected"]) == (True, 1, 0, 0)
    assert solid["volume"] > 0
    return solid


def counted_dimension(topology):
    """4 per face and regular vertex, N + 3 per extraordinary vertex, 2 per edge at one, and 4 per other edge."""
    valences = topology.face_counts
    extraordinary = (valences != 4) & ~topology.boundary_vertices
    edges = np.where(extraordinary[topology.edges].any(axis=1), 2, 4)
    return 4 * topology.face_count + np.where(extraordinary, valences + 3, 4).sum() + edges.sum()


@pytest.mark.parametrize("mesh", [cages.cube(), cages.cube(2), cages.tripod(), cages.torus(4, 3), cages.star(5)])
def test_the_dimension_is_the_formula_and_the_rank(mesh):
    cage = prepared_cage(mesh, crease_angle=None, subd=True, max_patches=None).control
    space = CageSpace(cage, 5).space
    conditions = gluing_conditions(cage.topology, valence_gluing(cage), space.degrees)
    assert np.abs(conditions @ space.matrix).max() < 1e-10
    assert space.dimension == nullity(conditions) == counted_dimension(cage.topology)


def test_a_cube_sphere_is_round():
    mesh = cages.cube_sphere(4)
    surface = g1fit.convert(arrays(mesh))
    assert (surface.report["method"], len(surface)) == ("freeform", 96)
    assert np.abs(np.linalg.norm(samples(surface), axis=1) - 1).max() < 1e-3
    corners = surface.patch_point(np.arange(96)[:, None], [0, 1, 1, 0], [0, 0, 1, 1])
    np.testing.assert_allclose(corners, mesh.vertices[cages.faces_of(mesh)], rtol=0, atol=1e-9)
    assert_sound(surface)


@pytest.mark.parametrize("seed", range(6))
def test_random_cages_keep_every_vertex_and_tangent_plane_free(seed):
    steps = np.eye(3, dtype=int)[np.random.default_rng(seed).integers(3, size=7)]
    mesh = cages.jittered(cages.polycube(np.cumsum(steps, axis=0)), 0.05, seed)
    cage = prepared_cage(mesh, crease_angle=None, subd=False, max_patches=None).control
    places = CageSpace(cage, 5).space.basic % 36
    assert np.isin(places, [0, 5, 30, 35]).sum() == len(mesh.vertices)
    assert np.isin(places, [1, 4, 6, 11, 24, 29, 31, 34]).sum() == 2 * len(mesh.vertices)
    surface = g1fit.convert(arrays(mesh))
    assert surface.report["max_deviation"] < 1e-9
    assert_sound(surface)


def test_normals_are_met():
    mesh = cages.cube_sphere(2)
    normals = mesh.vertices + np.array([0.1, 0, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    surface = g1fit.convert(arrays(mesh), normals=normals)
    met = surface.patch_normal(np.arange(24)[:, None], [0, 1, 1, 0], [0, 0, 1, 1])
    np.testing.assert_allclose(met, normals[cages.faces_of(mesh)], rtol=0, atol=1e-8)


@pytest.mark.parametrize("subd", [False, True])
@pytest.mark.parametrize(
    "mesh",
    [cages.uv_sphere(24, 3), cages.revolved([(1, 0), (1.2, 1), (0.8, 2)], 7, "polygon"), cages.torus()],
    ids=["poles", "n-gons", "torus"],
)
def test_closed_cages_are_solids(mesh, subd):
    surface = g1fit.convert(arrays(mesh), subd=subd)
    assert_sound(surface)
    assert surface.to_trimesh(chord=0.01).is_volume


def test_an_inner_vertex_of_valence_2_is_dissolved():
    vertices, faces = arrays(cages.cube())
    a, b, c, d = faces.pop()
    surface = g1fit.convert(
        (np.vstack([vertices, vertices[[a, c]].mean(axis=0)]), [*faces, [a, b, c, 8], [c, d, a, 8]])
    )
    assert len(surface) == 6
    assert "valence 2" in surface.report["repairs"][0]


def test_a_tolerance_refines_or_says_why_not():
    met = g1fit.convert(arrays(cages.cube()), subd=True, tolerance=1e-4).report
    assert met["tolerance_met"]
    assert met["patches"] > 6
    assert met["max_deviation"] <= 1e-4
    missed = g1fit.convert(arrays(cages.cube()), subd=True, tolerance=1e-7, max_patches=30).report
    assert not missed["tolerance_met"]
    assert "--max-patches" in missed["stop_reason"]


def test_a_creased_cube_is_a_cube():
    surface = g1fit.convert(arrays(cages.cube(2)), crease_angle=30)
    assert surface.report["creases"] == 24
    np.testing.assert_allclose(np.abs(samples(surface)).max(axis=1), 1, atol=1e-8)
    assert_sound(surface)


def test_passing_through_a_box_s_vertices_gets_advice():
    box = cages.cube(3)
    box = np.sign(box.vertices) * np.maximum(np.abs(box.vertices), 0.9), cages.faces_of(box)
    assert "--subd" in g1fit.convert(box).report["warnings"][0]
    for mesh, options in ((box, {"subd": True}), (box, {"crease_angle": 30}), (arrays(cages.cube_sphere(2)), {})):
        assert g1fit.convert(mesh, **options).report["warnings"] == []


@pytest.mark.parametrize(("shift", "scale", "warned"), [(1.0, 1.0, True), (1.5, 1.0, False), (0.0, 0.5, False)])
def test_parts_that_cut_into_each_other_are_told(shift, scale, warned, tmp_path):
    vertices, faces = arrays(cages.cube())
    both = (
        np.vstack([vertices, scale * vertices + shift * np.array([0.9, 0.9, 0.3])]),
        np.vstack([faces, np.add(faces, 8)]),
    )
    warnings = g1fit.convert(both, subd=True, output=tmp_path / "a.step").report["warnings"]
    assert any("2 closed parts touch or cut" in warning for warning in warnings) == warned


def test_a_large_triangle_mesh_gets_advice():
    ball = trimesh.creation.icosphere(4)
    with pytest.raises(g1fit.InputError, match="Remesh it into quads"):
        g1fit.convert((ball.vertices, ball.faces))


@pytest.mark.parametrize(("name", "count"), [("spot.obj", 732), ("polycube.off", 72), ("fandisk_quads.off", 764)])
def test_real_cages_follow_their_limit(name, count, tmp_path):
    path = shared(f"data/cages/{name}")
    surface = g1fit.convert(path, subd=True, output=[tmp_path / f"a.{suffix}" for suffix in ("step", "stl", "json")])
    cage = prepared_cage(open_mesh(path), crease_angle=None, subd=True, max_patches=None).control
    limit = limit_points(subdivided(subdivided(cage)))
    measured = g1fit.check(tmp_path / "a.json", points=limit)["max_deviation"]
    assert measured <= 1.001 * surface.report["max_deviation"] < 2e-3 * np.linalg.norm(np.ptp(limit, axis=0))
    checked = check_patches(tmp_path / "a.json")
    assert (checked["patches"], checked["folded_patches"]) == (count, 0)
    assert checked["max_angle_rad"] < 1e-8
    assert_one_solid(tmp_path / "a.step")
    assert trimesh.load(tmp_path / "a.stl").is_volume


@pytest.mark.parametrize(
    "name", ["cages/suzanne_split.ply", "cages/fandisk_quads.off", "dxf/egg_3dface.dxf", "dxf/cube_mesh.dxf"]
)
def test_real_cages_are_interpolated(name, tmp_path):
    assert g1fit.convert(shared(f"data/{name}"), output=tmp_path / "a.json").report["max_deviation"] < 1e-9
    checked = check_patches(tmp_path / "a.json")
    assert checked["folded_patches"] == 0
    assert checked["max_angle_rad"] < 1e-8


def test_fandisk_keeps_its_sharp_edges(tmp_path):
    surface = g1fit.convert(shared("data/cages/fandisk_quads.off"), crease_angle=30, output=tmp_path / "a.step")
    assert_sound(surface)
    assert assert_one_solid(tmp_path / "a.step")["sharp_edges"] == surface.report["creases"] > 200


@pytest.mark.parametrize("name", ["cages/moebius.obj", "dxf/pyramid_polymesh.dxf"])
def test_impossible_cages_are_refused_with_the_edge(name):
    with pytest.raises(g1fit.InputError, match="edge from"):
        g1fit.convert(shared(f"data/{name}"))
