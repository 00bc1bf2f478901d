from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from brute_force import c1_conditions, nullity
from hypothesis import given
from hypothesis import strategies as st
from planar_meshes import disc, grid, necklaced, on_circle, shaken, split_triangles, without

from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.planar.splitting import quartered
from g1fit.spaces.degrees import face_degrees
from g1fit.spaces.dimension import formula_dimension, unmet_assumption
from g1fit.spaces.height import height_space

DEGREES = [4, "4/5", 5, 6]


def two_pieces():
    first, second = grid(2, 0.2), grid(1)
    vertices = np.vstack([first.vertices, second.vertices + 3])
    return PlanarMesh(vertices, np.vstack([first.faces, second.faces + len(first.vertices)]))


def half_disc():
    """Corners on a curved boundary."""
    whole = necklaced(grid(2).moved(np.array([-0.5, -0.5])), 1.0, curved=True)
    upper = whole.vertices[whole.faces].mean(axis=1)[:, 1] > 0
    half = without(whole, np.flatnonzero(~upper))
    return shaken(PlanarMesh(half.vertices, half.faces, whole.bends[upper]), 0.1)


def curved_strip():
    """Every inner edge has both ends on a curve."""
    x = np.array([-0.7, -0.2, 0.3, 0.75])
    vertices = np.vstack(
        [np.column_stack([x, -np.sqrt(1 - x**2)]), np.column_stack([x + 0.05, np.sqrt(1 - (x + 0.05) ** 2)])]
    )
    strip = on_circle(PlanarMesh(vertices, np.array([[k, k + 1, k + 5, k + 4] for k in range(3)])))
    strip.bends[:, [1, 3]] = 0
    return strip


BEYOND_THE_PAPER = {
    "one face": grid(1),
    "hole": without(grid(3, 0.2), [4]),
    "reflex corner": without(grid(3, 0.2), [0]),
    "strip": without(grid(3, 0.2), [3, 4, 5, 6, 7, 8]),
    "two pieces": two_pieces(),
    "boundary fans": shaken(split_triangles(3, sides=5), 0.1),
    "half disc": half_disc(),
    "curved strip": curved_strip(),
}


def assert_is_the_whole_space(mesh, degree):
    space = height_space(mesh, degree)
    conditions, matrix = c1_conditions(mesh, space.degrees), space.matrix.toarray()
    assert np.abs(conditions @ matrix).max(initial=0) < 1e-11
    np.testing.assert_allclose(matrix[space.basic], np.eye(space.dimension), atol=1e-11)
    assert space.dimension == nullity(conditions)
    return space


@pytest.mark.parametrize(
    ("mesh", "degree", "dimension"),
    [
        (grid(4), 4, 196),
        (grid(4), 5, 324),
        (grid(4, 0.2), 4, 163),
        (grid(4, 0.2), 5, 291),
        (disc(), 5, 312),
        (disc(), "4/5", 237),
    ],
)
def test_reference_dimensions(mesh, degree, dimension):
    assert assert_is_the_whole_space(mesh, degree).dimension == formula_dimension(mesh, degree) == dimension


@pytest.mark.parametrize(("left_height", "dimension"), [(1.2, 60), (1.1, 59)])
def test_the_papers_four_element_example(left_height, dimension):
    vertices = np.array([[0, 0], [0, left_height], [0, 2], [0.9, 0], [1.15, 1.2], [1.3, 2], [2, 0], [2, 0.8], [2, 2]])
    assert assert_is_the_whole_space(PlanarMesh(vertices, grid(2).faces), 4).dimension == dimension


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize(("seed", "sides"), [(0, 5), (1, 6)])
def test_random_meshes_match_brute_force_and_the_formula(seed, sides, degree, curved):
    mesh = shaken(necklaced(split_triangles(seed, sides, inner=1), 1.4, curved, seed), 0.12, seed)
    assert set(mesh.topology.face_counts[~mesh.topology.boundary_vertices]) == {3, 4, sides}
    assert unmet_assumption(mesh) is None
    assert assert_is_the_whole_space(mesh, degree).dimension == formula_dimension(mesh, degree)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("moved", [0.0, 1e-3])
def test_projections_relation_exact_and_near(moved, degree, curved):
    mesh = disc(2, moved, curved=curved)
    dimension = assert_is_the_whole_space(mesh, degree).dimension
    assert dimension == formula_dimension(mesh, degree)
    assert (dimension > height_space(disc(2, 0.1, curved=curved), degree).dimension) == (moved == 0)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("name", BEYOND_THE_PAPER)
def test_meshes_that_the_paper_excludes(name, degree):
    assert_is_the_whole_space(BEYOND_THE_PAPER[name], degree)


@pytest.mark.parametrize("name", ["one face", "reflex corner", "strip", "boundary fans", "half disc"])
def test_the_formula_is_withheld_beyond_its_assumptions(name):
    assert unmet_assumption(BEYOND_THE_PAPER[name])


@given(exponent=st.floats(-16, -1), seed=st.integers(0, 1000), degree=st.sampled_from(DEGREES), round=st.booleans())
def test_the_basis_is_bounded_and_smooth_at_any_distance_from_degeneracy(exponent, seed, degree, round):
    mesh = disc(2, 10**exponent, seed) if round else grid(3, 10**exponent, seed)
    space = height_space(mesh, degree)
    assert np.abs(space.matrix).max() < 100
    assert np.abs(c1_conditions(mesh, space.degrees) @ space.matrix).max() < 1e-9


@given(seed=st.integers(0, 1000), stretch=st.floats(-3, 3), degree=st.sampled_from(DEGREES))
def test_the_space_does_not_depend_on_units_or_aspect(seed, stretch, degree):
    mesh = shaken(split_triangles(seed), 0.1, seed)
    stretched = PlanarMesh(mesh.vertices * [10**stretch, 1e3], mesh.faces)
    space = height_space(stretched, degree)
    assert space.dimension == height_space(mesh, degree).dimension
    assert np.abs(c1_conditions(mesh, space.degrees) @ space.matrix).max() < 1e-10


def creased(mesh, *paths):
    pairs = [sorted(pair) for path in paths for pair in pairwise(path)]
    creases = np.array([sorted(edge) in pairs for edge in mesh.topology.edges.tolist()])
    assert creases.sum() == len(pairs)
    return replace(mesh, creases=creases)


# On a grid of 3 x 3 faces, whose inner vertices are 5, 6, 9 and 10.
CREASES = {
    "through": [(4, 5, 6, 7)],
    "both ends inside": [(5, 6)],
    "bend": [(4, 5, 9)],
    "ring": [(5, 6, 10, 9, 5)],
    "junction": [(4, 5, 6), (5, 9)],
    "crossing": [(4, 5, 6, 7), (1, 5, 9, 13)],
}


@pytest.mark.parametrize(("degree", "moved"), [(4, 0.0), (4, 0.2), (5, 0.0), (5, 0.2), ("4/5", 1e-3)])
@pytest.mark.parametrize("name", CREASES)
def test_creases_free_their_own_edges_and_no_others(name, degree, moved):
    mesh = creased(grid(3, moved), *CREASES[name])
    assert assert_is_the_whole_space(mesh, degree).dimension > height_space(grid(3, moved), degree).dimension
    assert unmet_assumption(mesh)


@pytest.mark.parametrize("degree", [4, 5])
@pytest.mark.parametrize("seed", range(3))
def test_random_creases_at_odd_vertices_and_curves(seed, degree):
    mesh = shaken(necklaced(split_triangles(seed, 5, inner=1), 1.4, True, seed), 0.12, seed)
    chosen = np.random.default_rng(seed).random(len(mesh.topology.edges)) < 0.3
    assert_is_the_whole_space(replace(mesh, creases=chosen & mesh.topology.inner_edges), degree)


@given(exponent=st.floats(-16, -1), name=st.sampled_from(list(CREASES)), degree=st.sampled_from(DEGREES))
def test_the_basis_is_bounded_however_nearly_straight_a_crease_is(exponent, name, degree):
    mesh = creased(grid(3, 10**exponent), *CREASES[name])
    space = height_space(mesh, degree)
    assert np.abs(space.matrix).max() < 100
    assert np.abs(c1_conditions(mesh, space.degrees) @ space.matrix).max() < 1e-9


def test_creases_stay_in_place_when_the_mesh_is_moved_and_quartered():
    mesh = quartered(creased(grid(3), *CREASES["through"]).moved(np.zeros(2), 3))
    ends = mesh.vertices[mesh.topology.edges]
    assert np.array_equal(mesh.creases, np.isclose(ends[..., 0], 1).all(axis=1))


def test_the_brute_force_conditions_notice_a_kink():
    mesh = grid(2, 0.2)
    values = np.zeros(4 * 36)
    values[4 * 6 + 2] = 1e-6
    assert np.abs(c1_conditions(mesh, face_degrees(mesh.topology, 5)) @ values).max() > 1e-8


@pytest.mark.parametrize("degree", [4, 5])
def test_the_basis_grows_linearly(degree):
    small, large = (height_space(grid(cells, 0.25), degree).matrix.nnz / cells**2 for cells in (20, 40))
    assert large < 1.1 * small
