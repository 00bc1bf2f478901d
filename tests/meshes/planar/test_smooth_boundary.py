from dataclasses import replace

import numpy as np
import pytest
from polygon_meshes import sheet

from g1fit.io.meshes.source import open_mesh
from g1fit.meshes.planar.flatten import flattened
from g1fit.meshes.planar.smooth_boundary import signed_angles, smooth_bends
from g1fit.meshes.planar.validity import irregular_faces
from g1fit.meshes.topology import side_parameters


def on_circle(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


def arc(centre, start, end, sides):
    return centre + on_circle(np.radians(np.linspace(start, end, sides, endpoint=False)))


def line(start, end, sides):
    return np.linspace(start, end, sides, endpoint=False)


def polygon(corners, sides):
    return np.vstack([line(start, end, sides) for start, end in zip(corners, np.roll(corners, -1, axis=0))])


def drawn(points):
    """The bends, points along the curve, and the angle between the two tangents at each vertex."""
    bends = smooth_bends(points, np.roll(np.arange(len(points)), -1))
    chords, t = np.roll(points, -1, axis=0) - points, np.linspace(0, 1, 21)[:, None, None]
    curve = points + t * chords + 3 * t * (1 - t) * ((1 - t) * bends[:, 0] + t * bends[:, 1])
    kinks = signed_angles(np.roll(chords / 3 - bends[:, 1], 1, axis=0), chords / 3 + bends[:, 0])
    return bends, curve.reshape(-1, 2), np.abs(kinks)


def cubic_arc_error(angle):
    """Of the usual cubic for an arc of the unit circle."""
    return 2 / 27 * np.sin(angle / 4) ** 6 / np.cos(angle / 4) ** 2


@pytest.mark.parametrize("seed", range(40))
def test_vertices_on_a_circle_give_the_circle(seed):
    chance = np.random.default_rng(seed)
    gaps = np.exp(chance.uniform(0, seed % 8, chance.integers(5, 40)))
    gaps *= 2 * np.pi / gaps.sum()
    _, curve, kinks = drawn(on_circle(np.cumsum(gaps))[:: chance.choice([-1, 1])])
    assert np.abs(np.linalg.norm(curve, axis=1) - 1).max() <= 1.01 * cubic_arc_error(gaps.max()) + 1e-12
    assert kinks.max() < 1e-11


@pytest.mark.parametrize(("count", "decimals"), [(8, 3), (60, 3), (200, 4), (2000, 6)])
def test_a_circle_saved_with_few_digits(count, decimals):
    _, curve, kinks = drawn(arc(0, 1, 361, count).round(decimals))
    assert np.abs(np.linalg.norm(curve, axis=1) - 1).max() < 10.0**-decimals
    assert kinks.max() < 1e-11


SHAPES = {
    "rectangle": [(0, 0), (5, 0), (5, 1), (0, 1)],
    "trapezoid": [(0, 0), (4, 0), (3, 1), (1, 1)],
    "L": [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)],
    "star": arc(0, 0, 360, 10) * np.tile([1, 0.6], 5)[:, None],
}


@pytest.mark.parametrize("sides", [1, 2, 3, 10])
@pytest.mark.parametrize("name", SHAPES)
def test_polygons_stay_polygons(name, sides):
    turned = polygon(SHAPES[name], sides) @ [[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]]
    assert not drawn(turned)[0].any()
    assert not drawn(turned.round(5))[0].any()


def test_blunt_corners_and_chamfers_between_lines_stay():
    assert not drawn(polygon(arc(0, 0, 360, 24), 2))[0].any()
    assert not drawn(np.delete(polygon([(0, 0), (3, 0), (4, 1), (4, 3), (0, 3)], 2), 3, axis=0))[0].any()


@pytest.mark.parametrize("straight", [1, 3])
@pytest.mark.parametrize("round_", [3, 4, 9])
def test_a_slot_has_exact_lines_and_tangent_arcs(straight, round_):
    points = np.vstack([line((0, -1), (4, -1), straight), arc((4, 0), -90, 90, round_)])
    bends, curve, kinks = drawn(np.vstack([points, (4, 0) - points]))
    assert bends.any(axis=(1, 2)).tolist() == ([False] * straight + [True] * round_) * 2
    radii = np.hypot(curve[:, 0] - curve[:, 0].clip(0, 4), curve[:, 1])
    assert np.abs(radii - 1).max() <= 1.01 * cubic_arc_error(np.pi / round_)
    assert kinks.max() < 1e-12


@pytest.mark.parametrize("sides", [2, 3, 4, 12])
def test_a_quarter_disc_keeps_three_corners(sides):
    _, curve, kinks = drawn(np.vstack([arc(0, 0, 90, sides), line((0, 1), (0, 0), 2), line((0, 0), (1, 0), 2)]))
    assert kinks[kinks > 1e-12] == pytest.approx([np.pi / 2] * 3)
    assert np.linalg.norm(curve, axis=1).max() <= 1 + 1.01 * cubic_arc_error(np.pi / 2 / sides)


def test_an_ellipse_converges_at_fourth_order():
    errors = []
    for count in (16, 32, 64):
        _, curve, kinks = drawn(arc(0, 0, 360, count) * [2, 1])
        assert kinks.max() < 1e-12
        errors.append(np.abs(np.linalg.norm(curve / [2, 1], axis=1) - 1).max())
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 2e-5


def test_a_wave_has_no_lines_at_its_inflections():
    x = np.linspace(4, 0, 24, endpoint=False)
    bends, _, kinks = drawn(np.vstack([np.column_stack([x, 2 + 0.3 * np.sin(np.pi * x)]), [(0, 2), (0, 0), (4, 0)]]))
    assert bends[:24].any(axis=(1, 2)).all()
    assert kinks[1:24].max() < 1e-12


def boundary_points(plan):
    return plan.at(*side_parameters(plan.topology.boundary_halves[:, None], np.linspace(0, 1, 9))).reshape(-1, 2)


@pytest.mark.parametrize("triangles", [False, True])
def test_a_grid_on_a_disc_loses_its_singular_corners(triangles):
    vertices, faces = sheet(4, 4)
    x, y = vertices[:, :2].T / 2 - 1
    if triangles:
        a, b, c, d = faces.pop()
        faces += [[a, b, c], [a, c, d]]
    points = np.column_stack([x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2)])
    result = flattened(open_mesh((points, faces)), smooth_boundary=True)
    assert np.abs(np.linalg.norm(boundary_points(result.plan), axis=1) - 1).max() < 1e-6
    assert result.plan.areas.sum() == pytest.approx(np.pi, rel=1e-6)
    assert result.plan.curved.sum(axis=1).max() == 1
    assert not irregular_faces(result.plan).any()
    assert result.given.sum() == 25
    assert f"Split {4 - triangles} quads in five" in result.repairs[-1]


def test_a_curve_that_would_fold_a_face_stays_straight():
    ring = np.vstack([arc(0, 0, 360, 6), 1.05 * arc(0, 0, 360, 6)])
    faces = [[k, k + 6, (k + 1) % 6 + 6, (k + 1) % 6] for k in range(6)]
    mesh = open_mesh((ring, faces))
    midpoints = (mesh.vertices[mesh.corners] + mesh.vertices[mesh.heads]) / 2
    midpoints[3] /= np.linalg.norm(midpoints[3])
    result = flattened(replace(mesh, midpoints=midpoints), smooth_boundary=True)
    assert not irregular_faces(result.plan).any()
    assert "Kept the boundary straight at 1 face" in result.repairs[-1]


@pytest.mark.parametrize("order", ["1 2 3 4 5 6 7 8", "1 4 3 2 8 7 6 5"], ids=["counter-clockwise", "clockwise"])
def test_mid_side_nodes_give_the_curve(tmp_path, order):
    rays = on_circle(np.radians([0, 0, 60, 60, 0, 30, 60, 30])) * np.array([1, 2, 2, 1, 1.5, 2, 1.5, 1])[:, None]
    nodes = "".join(f"{number} {x} {y} 0\n" for number, (x, y) in enumerate(rays, start=1))
    (tmp_path / "sector.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8\n{nodes}$EndNodes\n"
        f"$Elements\n1\n1 16 0 {order}\n$EndElements\n"
    )
    plan = flattened(open_mesh(tmp_path / "sector.msh"), smooth_boundary=True).plan
    assert plan.curved.tolist() == [[False, True, False, True]]
    assert plan.areas.sum() == pytest.approx(np.pi / 2, rel=1e-4)
