import json

import numpy as np
import pytest
from planar_meshes import disc, grid
from reference import ROOT

import g1fit
from g1fit.pipelines.output_plan import OutputPlan


def cubic(x, y):
    return x**3 - 2 * x * y**2 + y + 4


@pytest.fixture(scope="module")
def surface():
    mesh = grid(3, 0.2)
    x, y = np.random.default_rng(0).random((2, 2000))
    return g1fit.fit(np.column_stack([x, y, cubic(x, y)]), mesh=(mesh.vertices, mesh.faces), smoothing=0, units="m")


@pytest.fixture
def stored(surface, tmp_path):
    surface.save(tmp_path / "model.json")
    return tmp_path / "model.json"


def test_heights_derivatives_and_normals(surface):
    x, y = np.linspace(0, 1, 7)[:, None], np.linspace(0, 1, 5)
    zero = 0 * x * y
    exact = {
        (0, 0): cubic(x, y),
        (1, 0): 3 * x**2 - 2 * y**2,
        (0, 1): 1 - 4 * x * y,
        (2, 0): 6 * x,
        (1, 1): -4 * y,
        (0, 2): -4 * x,
    }
    for order, values in exact.items():
        np.testing.assert_allclose(surface(x, y, *order), values + zero, atol=1e-6)
    normals = surface.normal(x, y)
    np.testing.assert_allclose(normals / normals[..., 2:], np.dstack([-exact[1, 0], -exact[0, 1], zero + 1]), atol=1e-7)
    assert isinstance(surface(0.5, 0.5), float)
    assert np.isnan([surface(2, 0.5), surface(2, 0.5, dx=1), surface(np.nan, 0), *surface.normal(2, 0.5)]).all()


def test_patches_agree_with_geomdl(surface):
    for number, patch in enumerate(surface.to_geomdl()):
        expected = np.array(patch.derivatives(0.3, 0.6, order=1))
        for du, dv in ((0, 0), (1, 0), (0, 1)):
            np.testing.assert_allclose(surface.patch_point(number, 0.3, 0.6, du, dv), expected[du, dv], atol=1e-12)
        np.testing.assert_allclose(surface.control_points[number].reshape(-1, 3), patch.ctrlpts)


def test_to_trimesh_has_the_exact_volume(surface):
    solid = surface.to_trimesh(base=1, chord=1e-4)
    assert solid.is_volume
    assert solid.volume == pytest.approx(1 / 4 - 1 / 3 + 1 / 2 + 4 - solid.bounds[0, 2], rel=1e-4)


def test_misuse_is_explained(surface):
    for call, message in (
        (lambda: surface(0, 0, dx=3), "up to the second"),
        (lambda: surface.patch_point(9, 0, 0), "from 0 to 8"),
        (lambda: surface.moments(0, 0), "plate"),
        (lambda: g1fit.convert(ROOT / "samples/cage.obj")(0, 0), "free-form"),
    ):
        with pytest.raises(g1fit.InputError, match=message):
            call()


def test_a_surface_shows_itself(surface):
    assert repr(surface) == "<g1fit.Surface: height field, 9 patches of degree 5, in m>"
    assert "<iframe" in surface._repr_html_()


def test_export_writes_what_the_surface_would(surface, stored, tmp_path):
    (tmp_path / "direct").mkdir()
    surface.save(tmp_path / "direct/a.step", base=1)
    g1fit.export(stored, output=[tmp_path / "a.step", tmp_path / "again.json"], base=1)
    assert (tmp_path / "a.step").read_bytes() == (tmp_path / "direct/a.step").read_bytes()
    assert g1fit.load(tmp_path / "again.json").report == g1fit.load(stored).report
    with pytest.raises(g1fit.InputError, match="overwrite the input"):
        g1fit.export(stored, output=stored)


def test_check_measures_points(stored):
    points = [[0.2, 0.3, cubic(0.2, 0.3) + 0.3], [0.7, 0.1, cubic(0.7, 0.1) - 0.4], [5, 5, 0]]
    report = g1fit.check(stored, points=np.array(points))
    assert (report["points_used"], report["points_outside"], report["faults"]) == (2, 1, 0)
    assert (report["max_deviation"], report["rms_deviation"]) == pytest.approx((0.4, 0.125**0.5))


def test_check_finds_a_kink(stored):
    model = json.loads(stored.read_text())
    model["shape"]["data"][4]["control_points"]["points"][8][2] += 0.01
    stored.write_text(json.dumps(model))
    report = g1fit.check(stored)
    assert (report["faults"], report["max_gap"]) == (1, pytest.approx(0, abs=1e-14))
    assert report["max_angle_rad"] > 1e-3
    assert "kinks" in report["warnings"][0]


def test_a_damaged_report_is_named(stored):
    model = json.loads(stored.read_text())
    model["g1fit"]["report"]["patches"] = "many"
    stored.write_text(json.dumps(model))
    with pytest.raises(g1fit.InputError, match="report"):
        g1fit.load(stored)


def test_the_command_line_of_a_call(monkeypatch):
    lines = []
    monkeypatch.setattr(OutputPlan, "write", lambda _, model: lines.append(model.command) or {})
    monkeypatch.chdir(ROOT)
    g1fit.plate("samples/dome.obj", load=2.5, probe=[(0.0, 1.5)], smooth_boundary=True, degree="5", origin=(1, 2, 3))
    assert lines == ["g1fit plate samples/dome.obj --load 2.5 --probe 0 1.5 --smooth-boundary --origin 1,2,3"]


@pytest.mark.parametrize("degree", [4, "4/5", 5])
def test_the_public_basis_holds_the_plane(degree, tmp_path):
    mesh = disc()
    basis = g1fit.basis((mesh.vertices, mesh.faces), degree=degree, smooth_boundary=True, output=tmp_path / "basis.png")
    assert basis.dimension == basis.report["formula_dimension"] == {4: 153, "4/5": 237, 5: 312}[degree]
    np.testing.assert_allclose(basis.matrix @ basis.points[basis.basic], basis.points, atol=1e-12)
    assert (tmp_path / "basis.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("order", [0.01, 1.0, -1, "1"])
def test_a_derivative_s_order_is_a_whole_number(surface, order):
    with pytest.raises(g1fit.InputError, match="dx is the order"):
        surface(0.5, 0.5, dx=order)
    with pytest.raises(g1fit.InputError, match="dv is the order"):
        surface.patch_point(0, 0.5, 0.5, dv=order)


def test_vertices_are_the_corners_that_faces_name(surface):
    corners = surface.patch_point(np.arange(len(surface))[:, None], [0, 1, 1, 0], [0, 0, 1, 1])
    np.testing.assert_allclose(surface.vertices[surface.faces], corners, rtol=0, atol=1e-12)


def test_a_surface_serves_wherever_its_file_does(surface, stored, tmp_path):
    points = np.array([[0.5, 0.5, cubic(0.5, 0.5) + 0.25]])
    assert g1fit.check(surface, points=points)["max_deviation"] == pytest.approx(0.25)
    for name, model in (("a", surface), ("b", stored)):
        g1fit.export(model, output=tmp_path / f"{name}.obj")
    assert (tmp_path / "a.obj").stat().st_size == (tmp_path / "b.obj").stat().st_size
    with pytest.raises(g1fit.InputError, match="not a ndarray"):
        g1fit.check(points)


def test_a_mesh_serves_as_a_pair_of_arrays():
    mesh = g1fit.mesh(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), patches=9)
    x, y = np.random.default_rng(0).random((2, 500))
    assert isinstance(mesh, g1fit.Mesh) and isinstance(g1fit.basis(mesh), g1fit.Basis)
    assert len(g1fit.fit(np.column_stack([x, y, x * y]), mesh=mesh)) == len(g1fit.plate(mesh)) == len(mesh.faces)


def test_a_move_to_the_origin_is_told_with_the_way_to_repeat_it(tmp_path):
    x, y = np.random.default_rng(0).random((2, 500))
    far = g1fit.fit(np.column_stack([50 * x + 455_000, 50 * y + 5_380_000, x * y]), patches=4)
    saved = far.save([tmp_path / "a.step", tmp_path / "a.obj"])
    offset = ",".join(f"{value:.0f}" for value in saved["offset"])
    assert len(saved["files"]) == 2 and saved["offset"][1] > 5e6
    assert any(f"--origin {offset};" in note for note in saved["notes"])
    assert far.save(tmp_path / "b.step", origin="keep")["notes"] == []
