import numpy as np
import pytest
import shapely
from outline_shapes import arc, assert_meshes, box, kinks, lines, outline_of, random_outline

from g1fit.errors import InputError
from g1fit.meshes.meshing.generate import graded_mesh, uniform_mesh
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.planar.validity import corner_sines

SQUARE = outline_of(*box(0, 0, 1, 1))
DISC = outline_of(arc((0, 0), 1))
PLAIN = {
    "square": SQUARE,
    "disc": DISC,
    "triangle": outline_of(*lines((0, 0), (3, 0), (1, 2))),
    "hexagon": outline_of(*lines((0, 0), (3, -0.3), (4, 1), (3.6, 2.5), (1, 3), (-0.5, 1.6))),
    "ell": outline_of(*lines((0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2))),
}


def irregular_vertices(mesh):
    return (mesh.topology.face_counts[~mesh.topology.boundary_vertices] != 4).sum()


def dent(centre, scale=1.0):
    return lambda xy: scale * np.minimum(0.4, 0.015 + 0.5 * np.maximum(0, np.hypot(*(xy - centre).T) - 0.04))


@pytest.mark.parametrize("seed", range(24))
def test_random_outlines_with_holes_sharp_corners_and_necks(seed):
    outline = random_outline(seed)
    patches = [1, 30, 300][seed // 4 % 3]
    size, corner = np.sqrt(outline.area / patches), outline.parts[0][0][0][0]
    if seed % 4 == 3:
        mesh = graded_mesh(outline, lambda xy: np.minimum(size, size / 10 + 0.4 * np.hypot(*(xy - corner).T)))
    else:
        mesh = uniform_mesh(outline, patches)
    assert_meshes(mesh, outline)


def test_the_check_sees_a_dented_and_a_missing_face():
    mesh = uniform_mesh(SQUARE, 4)
    dented = np.where(mesh.topology.boundary_vertices[:, None], mesh.vertices, 0.1)
    for broken in (PlanarMesh(dented, mesh.faces), PlanarMesh(mesh.vertices, mesh.faces[1:])):
        with pytest.raises(AssertionError):
            assert_meshes(broken, SQUARE)


@pytest.mark.parametrize("side", [1, 2, 4, 9])
def test_a_square_gets_its_exact_grid(side):
    mesh = uniform_mesh(SQUARE, side**2)
    nodes = mesh.vertices * side
    assert np.abs(nodes - nodes.round()).max() < 1e-13
    assert len(np.unique(nodes.round(), axis=0)) == len(nodes) == (side + 1) ** 2


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("patches", [48, 630])
def test_plain_outlines_get_about_the_count_in_good_faces(name, patches):
    mesh = uniform_mesh(PLAIN[name], patches)
    assert_meshes(mesh, PLAIN[name])
    assert abs(len(mesh.faces) / patches - 1) <= 0.1
    assert corner_sines(mesh.vertices[mesh.faces]).min() > np.sin(np.radians(35))
    assert irregular_vertices(mesh) <= 10


def test_a_circle_is_followed_smoothly():
    mesh = uniform_mesh(DISC, 20)
    assert mesh.areas.sum() == pytest.approx(np.pi, rel=1e-5)
    assert kinks(mesh).max() < 1e-13


def test_a_slot_has_straight_flanks_tangent_to_its_ends():
    flanks = np.array([[(0, -1), (4, -1)], [(4, 1), (0, 1)]], float)
    slot = outline_of(*flanks, arc((4, 0), 1, -90, 90), arc((0, 0), 1, 90, 270))
    mesh = uniform_mesh(slot, 40)
    assert_meshes(mesh, slot)
    assert kinks(mesh).max() < 1e-13
    halves = mesh.topology.boundary_halves
    middles = (mesh.vertices[mesh.topology.tails[halves], 0] + mesh.vertices[mesh.topology.heads[halves], 0]) / 2
    assert (mesh.curved.ravel()[halves] == (np.abs(middles - 2) > 2)).all()


@pytest.mark.parametrize(
    "curves",
    [
        [arc((0, 0), 1), arc((0, 0), 0.98)],
        [arc((0, 1), 1, -90, 0), *lines((1, 1), (1, 0), (0, 0))[:2]],
        [arc((0, 0), 1, 0, 180), np.array([(-1.0, 0), (1, 0)])],
        lines((0, 0), (5, 0), (5, 1), (4.001, 1), (4.001, 0.1), (4, 0.1), (4, 0.93), (0, 1)),
        box(0, 0, 1000, 1),
    ],
    ids=["washer", "cusp", "half disc", "slit", "strip"],
)
def test_awkward_outlines(curves):
    outline = outline_of(*curves)
    assert_meshes(uniform_mesh(outline, 30), outline)


@pytest.mark.parametrize("centre", [(0.4, 0.55), (0.93, 0.3), (0, 0), (0.17, 0.81)])
def test_a_dent_is_resolved_with_few_faces(centre):
    size = dent(np.array(centre))
    mesh = graded_mesh(SQUARE, size)
    assert_meshes(mesh, SQUARE)
    assert len(mesh.faces) <= 200
    assert (np.sqrt(mesh.areas) / size(mesh.vertices[mesh.faces].mean(axis=1))).max() < 2


def test_the_count_follows_the_scale_of_the_sizes():
    scales = np.linspace(0.4, 0.7, 6)
    counts = np.array([len(graded_mesh(SQUARE, dent(np.array([0.4, 0.55]), scale)).faces) for scale in scales])
    assert (np.diff(counts) < 0).all()
    assert counts * scales**2 == pytest.approx(np.mean(counts * scales**2), rel=0.12)


def test_the_same_outline_gives_the_same_mesh():
    first, second = (uniform_mesh(random_outline(5), 150) for _ in range(2))
    assert first.vertices.tobytes() == second.vertices.tobytes()
    assert first.faces.tobytes() == second.faces.tobytes()


@pytest.mark.parametrize("patches", [0, -3, 2.5, True, 10**9])
def test_bad_counts_are_refused(patches):
    with pytest.raises(InputError, match="--patches"):
        uniform_mesh(SQUARE, patches)


@pytest.mark.parametrize(("name", "least"), [("triangle", 3), ("hexagon", 2), ("ell", 2)])
def test_asking_for_one_face_gives_the_fewest(name, least):
    assert len(uniform_mesh(PLAIN[name], 1).faces) == least


@pytest.mark.parametrize("name", ["square", "triangle", "ell"])
@pytest.mark.parametrize("size", [dent(np.array([0.5, 0.5]), 0.7), lambda xy: np.full(len(xy), 0.1)])
def test_noise_on_the_outline_and_the_sizes_hardly_changes_the_count(name, size):
    def count(seed):
        def shaken(xy):
            return 1e-9 * seed * np.sin(1e3 * seed * xy + 77 * xy[:, ::-1] + seed)

        outline = Outline.of_polygons(shapely.transform(PLAIN[name].shape, lambda xy: xy + shaken(xy)))
        return len(graded_mesh(outline, lambda xy: size(xy) * (1 + shaken(xy)[:, 0])).faces)

    assert [count(seed) for seed in (1, 2, 3)] == pytest.approx([count(0)] * 3, rel=0.03)


@pytest.mark.parametrize("seed", [2, 6])
def test_rounding_in_the_outline_does_not_change_a_graded_mesh(seed):
    random = np.random.default_rng(seed)
    dips, depths = random.random((150, 2)) * [1, 0.2] + [0, 0.4], random.uniform(0.008, 0.03, 150)

    def size(xy):
        return np.hypot(depths, 0.55 * np.linalg.norm(xy[:, None] - dips, axis=2)).min(axis=1)

    corners = np.array([(0, 0), (1, 0.1), (1.1, 0.6), (0.9, 1), (-0.1, 0.8)])
    first, *others = (
        graded_mesh(outline_of(*lines(*corners + random.normal(0, 1e-13, corners.shape))), size) for _ in range(4)
    )
    for other in others:
        assert np.array_equal(other.faces, first.faces)
        assert other.vertices == pytest.approx(first.vertices, abs=1e-6)
