import ezdxf
import numpy as np
import pytest
from planar_meshes import disc, grid
from reference import check_patches

import g1fit
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.plate_corners import graded
from g1fit.solve.supports import CLAMPED, SIMPLE, boundary_points

UNIT_RIGIDITY = {"modulus": 12 * (1 - 0.3**2)}
SKEW = np.array([[1, 0], [np.cos(np.pi / 6), 0.5]])
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
ELL = [np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2.0]])]


@pytest.mark.parametrize(("patches", "degree"), [(1, 5), (30, 4), (30, "4/5"), (100, 5)])
def test_morleys_skew_plate(patches, degree):
    plate = g1fit.plate([SQUARE @ SKEW], patches=patches, degree=degree, **UNIT_RIGIDITY)
    centre = SKEW.sum(axis=0) / 2
    mx, my, mxy = np.ravel(plate.moments(*centre))
    assert plate(*centre) == pytest.approx(0.000408, rel=3e-3)
    assert np.linalg.eigvalsh([[mx, mxy], [mxy, my]]) == pytest.approx([0.0108, 0.0191], rel=0.02)
    assert not plate.report["warnings"] and "rings" in plate.report["notes"][0]


@pytest.mark.parametrize(
    "supports", [{}, {"support": "clamped"}, {"edge": [(1.5, 1, "free")]}, {"edge": [(1.5, 1, "clamped")]}]
)
def test_a_reentrant_corner_does_not_make_the_deflection_depend_on_the_mesh(supports):
    coarse, fine = (g1fit.plate(ELL, patches=count, **supports)(0.5, 0.5) for count in (12, 200))
    assert coarse == pytest.approx(fine, rel=2e-3)


def test_rings_follow_a_curved_side_and_stay_smooth(tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_lwpolyline([(0, 0, 0.6), (2, 0, 0.6)], format="xyb", close=True)
    drawing.saveas(tmp_path / "lens.dxf")
    coarse = g1fit.plate(tmp_path / "lens.dxf", patches=20, output=tmp_path / "lens.json")
    assert coarse(1, 0) == pytest.approx(g1fit.plate(tmp_path / "lens.dxf", patches=150)(1, 0), rel=1e-3)
    checked = check_patches(tmp_path / "lens.json")
    assert checked["max_angle_rad"] < 1e-8 and checked["folded_patches"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_rings_keep_the_area_and_each_sides_support(seed):
    polygon, bends = disc(), np.zeros((len(disc().faces) * 4, 2, 2))
    halves = polygon.topology.boundary_halves
    bends[halves] = np.random.default_rng(seed).uniform(-0.01, 0.01, (len(halves), 2, 2))
    mesh = PlanarMesh(polygon.vertices, polygon.faces, bends.reshape(-1, 4, 2, 2))
    held = np.random.default_rng(seed).choice([SIMPLE, CLAMPED], len(halves))
    finer, handed = graded(mesh, held)
    assert len(finer.faces) > 2 * len(mesh.faces) and finer.areas.min() > 0
    assert finer.areas.sum() == pytest.approx(mesh.areas.sum(), rel=1e-12)
    lengths = [np.linalg.norm(np.diff(boundary_points(own, 99), axis=1), axis=2).sum(axis=1) for own in (mesh, finer)]
    assert np.bincount(handed, lengths[1]) == pytest.approx(np.bincount(held, lengths[0]), rel=1e-5)


def test_a_users_mesh_is_kept_and_gets_a_warning_where_it_is_too_stiff():
    mesh = grid(8)
    skew = g1fit.plate((mesh.vertices @ SKEW, mesh.faces))
    assert skew.report["patches"] == 64 and "too small" in skew.report["warnings"][0]
    assert not g1fit.plate((mesh.vertices, mesh.faces), edge=[(0.5, 0, "free")]).report["warnings"]


def test_right_angles_get_no_rings():
    assert g1fit.plate([SQUARE], patches=16, edge=[(0.5, 0, "free"), (0, 0.5, "clamped")]).report["patches"] == 16


def test_a_plate_too_slender_for_rings_is_still_solved():
    strip = [np.array([[0, 0], [500, 0], [500, 2], [499, 2], [499, 1], [0, 1.0]])]
    plate = g1fit.plate(strip, support="free", edge=[(0, 0.5, "clamped")], modulus=12, poisson=0)
    assert plate(500, 0.5) == pytest.approx(500**4 / 8 + 500**3 / 3, rel=1e-3)
