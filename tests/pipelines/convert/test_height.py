import ezdxf
import numpy as np
import pytest
from functions import franke
from planar_meshes import disc, grid, shaken, split_triangles
from reference import ROOT, check_patches, check_step, shared

import g1fit

DEGREES = [4, "4/5", 5]


def saddle(x, y):
    return 0.3 * (x * x - y * y) + 0.1 * x


def draped(mesh, function):
    return np.column_stack([mesh.vertices, function(*mesh.vertices.T)]), mesh.faces


def normals_of(function, mesh):
    x, y = mesh.vertices.T
    normals = np.column_stack([-function(x + 1e-20j, y).imag, -function(x, y + 1e-20j).imag, np.full(len(x), 1e-20)])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def rim(function=saddle, count=240):
    angles = np.arange(count) * 2 * np.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles), function(np.cos(angles), np.sin(angles))])


@pytest.mark.parametrize("with_normals", [False, True])
@pytest.mark.parametrize("degree", DEGREES)
def test_franke_on_a_moved_grid(degree, with_normals):
    mesh = grid(30, 0.25)
    normals = normals_of(franke, mesh)
    surface = g1fit.convert(draped(mesh, franke), degree=degree, normals=normals if with_normals else False)
    assert surface.report["method"] == "height"
    assert surface.report["degrees"] == {4: [4], "4/5": [4, 5], 5: [5]}[degree]
    assert surface.report["max_angle_rad"] < 1e-8
    np.testing.assert_allclose(surface(*mesh.vertices.T), franke(*mesh.vertices.T), rtol=0, atol=1e-9)
    x, y = np.random.default_rng(0).random((2, 20_000))
    assert np.abs(surface(x, y) - franke(x, y)).max() < 5e-3
    if with_normals:
        np.testing.assert_allclose(surface.normal(*mesh.vertices.T), normals, rtol=0, atol=1e-8)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize(
    ("mesh", "smooth"),
    [
        (grid(6, 1e-9), False),
        (grid(6, 1e-5), False),
        (shaken(split_triangles(4), 0.1), False),
        (disc(), True),
        (disc(moved=0), True),
    ],
)
def test_any_tangent_planes_are_met(mesh, smooth, degree):
    random = np.random.default_rng(0)
    vertices = np.column_stack([mesh.vertices, 0.05 * random.normal(size=len(mesh.vertices))])
    normals = np.column_stack([0.3 * random.normal(size=mesh.vertices.shape), np.ones(len(vertices))])
    surface = g1fit.convert((vertices, mesh.faces), normals=-normals, degree=degree, smooth_boundary=smooth)
    np.testing.assert_allclose(surface(*mesh.vertices.T), vertices[:, 2], rtol=0, atol=1e-9)
    np.testing.assert_allclose(surface(*mesh.vertices.T, dx=1), -normals[:, 0], rtol=0, atol=1e-8)
    assert surface.report["max_angle_rad"] < 1e-8
    assert surface.report["warnings"] == []
    assert np.abs(np.concatenate([net[..., 2].ravel() for net in surface.control_points])).max() < 3


def test_normals_from_the_file():
    surface = g1fit.convert(ROOT / "samples/dome.obj", normals=True, smooth_boundary=True)
    assert surface(24, 8, dx=1) == pytest.approx(-24 / 50, abs=1e-8)
    with pytest.raises(g1fit.InputError, match="no vertex normals"):
        g1fit.convert(ROOT / "samples/cage.obj", normals=True)


def test_a_horizontal_normal_is_named():
    mesh = grid(2)
    normals = np.tile([0.0, 0, 1], (9, 1))
    normals[4] = [1, 0, 0]
    with pytest.raises(g1fit.InputError, match=r"normal at \(0.5, 0.5, 0.05\) is horizontal"):
        g1fit.convert(draped(mesh, saddle), normals=normals)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("form", ["array", "text", "dxf"])
def test_the_edge_follows_a_curve(form, degree, tmp_path):
    curve = rim()
    if form == "text":
        np.savetxt(curve := tmp_path / "rim.xyz", rim())
    elif form == "dxf":
        drawing = ezdxf.new()
        drawing.modelspace().add_polyline3d(rim(count=2000), close=True)
        drawing.saveas(curve := tmp_path / "rim.dxf")
    surface = g1fit.convert(draped(disc(), saddle), boundary=curve, degree=degree)
    x, y, _ = (0.9999 * rim(count=77)).T
    assert np.abs(surface(x, y) - saddle(x, y)).max() < 3e-4
    assert surface.report["boundary_deviation"] < 3e-4
    assert surface.report["max_deviation"] < 1e-9
    assert surface.report["warnings"] == []


def test_a_curve_along_one_side_leaves_the_others_free():
    def wave(x, y):
        return 0.05 * np.sin(4 * np.pi * x)

    x = np.linspace(0, 1, 101)
    surface = g1fit.convert(draped(grid(4, 0.1), lambda x, y: 0 * x), boundary=np.column_stack([x, 0 * x, wave(x, 0)]))
    np.testing.assert_allclose(surface(x, 0), wave(x, 0), atol=2e-4)
    assert np.abs(surface(x, 1)).max() < 5e-3
    assert "12 boundary edges free" in surface.report["notes"][0]


def test_a_vertex_off_the_curve_is_a_conflict():
    vertices, faces = draped(disc(), saddle)
    vertices[16, 2] += 0.25
    with pytest.raises(g1fit.InputError, match=r"misses 1 boundary vertex, the one at \(-0.707.* by 0.25 mm"):
        g1fit.convert((vertices, faces), boundary=rim())
    assert g1fit.convert((vertices, faces), boundary=rim(), tolerance=0.3).report["max_deviation"] < 1e-9


def test_a_normal_across_the_curve_is_a_conflict():
    mesh = disc()
    normals = normals_of(lambda x, y: 0 * x + 0 * y, mesh)
    normals[16] = [0.1 / np.sqrt(2), -0.1 / np.sqrt(2), 1]
    surface = g1fit.convert(draped(mesh, lambda x, y: 0 * x), normals=normals, boundary=rim(lambda x, y: 0 * x))
    assert "at 1 vertex, by up to 5.71° at (-0.707" in surface.report["warnings"][0]


def test_mixed_degrees_make_one_solid(tmp_path):
    outputs = [tmp_path / "dome.step", tmp_path / "dome.json"]
    g1fit.convert(ROOT / "samples/dome.obj", smooth_boundary=True, degree="4/5", base=3, output=outputs)
    solid = check_step(outputs[0])
    assert (solid["valid"], solid["solids"], solid["free_edges"], solid["file_edges_misdirected"]) == (True, 1, 0, 0)
    assert check_patches(outputs[1])["degrees"] == [4, 5]


@pytest.mark.parametrize("degree", DEGREES)
def test_tent(degree, tmp_path):
    g1fit.convert(shared("data/cages/tent.obj"), degree=degree, output=tmp_path / "tent.json")
    checked = check_patches(tmp_path / "tent.json")
    assert (checked["patches"], checked["folded_patches"]) == (36, 0)
    assert checked["max_angle_rad"] < 1e-8


def test_max_patches_says_that_it_does_not_apply():
    square = [[0, 0, 0], [2, 0, 0], [2, 2, 1], [0, 2, 1]], [[0, 1, 2, 3]]
    assert g1fit.convert(square).report["warnings"] == []
    assert "--max-patches does not apply" in g1fit.convert(square, max_patches=5).report["warnings"][0]
