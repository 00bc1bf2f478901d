import numpy as np
import pytest
import shapely
from outline_shapes import assert_meshes

from g1fit.errors import InputError
from g1fit.meshes.meshing.generate import uniform_mesh
from g1fit.meshes.outline.footprint.faces import triangles_outline
from g1fit.meshes.outline.footprint.kinds import FOOTPRINTS, footprint

SCATTER = np.random.default_rng(0).random((4000, 2))
GRID = np.indices((41, 41)).reshape(2, -1).T / 40
TRACKS = np.column_stack([np.tile(np.linspace(0, 1, 800), 13), np.repeat(np.linspace(0, 1, 13), 800)])


def sides(outline):
    return [len(loop) for part in outline.parts for loop in part]


def random_cloud(seed):
    random = np.random.default_rng(seed)
    count = int(10 ** random.uniform(0.5, 3.4))
    blobs = [random.normal(random.random(2), random.uniform(0.02, 0.2, 2), (count, 2)) for _ in range(seed % 3 + 1)]
    points = np.concatenate(blobs) if seed % 4 else np.cumsum(random.normal(0, 0.02, (count, 2)), axis=0)
    return points * 300 + (4e6 if seed % 2 else 0)


@pytest.mark.parametrize("kind", FOOTPRINTS)
@pytest.mark.parametrize("seed", range(8))
def test_every_point_is_inside_an_outline_that_meshes(kind, seed):
    points = random_cloud(seed)
    outline = footprint(points, kind)
    assert outline.shape.is_valid
    assert outline.contains(points).all()
    assert_meshes(uniform_mesh(outline, 20), outline)


@pytest.mark.parametrize("kind", FOOTPRINTS)
@pytest.mark.parametrize("points", [SCATTER, SCATTER[:60], GRID, TRACKS], ids=["many", "few", "grid", "tracks"])
def test_points_that_fill_a_square_get_four_sides(kind, points):
    assert sides(footprint(points, kind)) == [4]


def test_a_large_cloud_keeps_its_outermost_points():
    points = np.random.default_rng(1).normal(size=(100_000, 2))
    assert footprint(points, "hull").contains(points).all()


def test_a_round_cloud_gets_few_sides_and_little_more_area():
    points = SCATTER[np.hypot(*(SCATTER - 0.5).T) < 0.5]
    outline = footprint(points, "hull")
    assert 5 <= sides(outline)[0] <= 8
    assert outline.area < 1.12 * np.pi / 4


def test_the_rectangle_is_the_smallest():
    points = SCATTER * [3, 1] @ [[0.8, 0.6], [-0.6, 0.8]]
    assert footprint(points, "rectangle").area == pytest.approx(
        shapely.oriented_envelope(shapely.MultiPoint(points)).area
    )


@pytest.mark.parametrize("points", [SCATTER, GRID, TRACKS], ids=["scatter", "grid", "tracks"])
def test_tight_follows_a_bay(points):
    outline = footprint(points[(points <= 0.5).any(axis=1)], "tight")
    assert outline.area == pytest.approx(0.75, abs=0.03)
    assert outline.hole_count == 0
    assert sides(outline)[0] <= 9


def test_tight_keeps_a_void_and_separate_parts():
    ring = SCATTER[np.hypot(*(SCATTER - 0.5).T) > 0.25]
    outline = footprint(np.r_[ring, SCATTER[:1000] / 2 + [2, 0]], "tight")
    assert (len(outline.parts), outline.hole_count) == (2, 1)
    assert not outline.contains(np.array([(0.5, 0.5), (1.5, 0.2)])).any()


@pytest.mark.parametrize("count", [1, 2, 50, 30_000])
def test_collinear_points_are_refused(count):
    with pytest.raises(InputError, match="collinear"):
        footprint(np.linspace((4e6, 1), (4e6 + 300, 700), count), "hull")


def ring_of_faces(count, wobble):
    """Triangles between a wobbly circle and a small hole."""
    turns = np.exp(2j * np.pi * np.arange(count) / count)
    outer = turns * (50 + np.random.default_rng(0).normal(0, wobble, count))
    inner, next_outer, next_inner = 2 * turns, np.roll(outer, -1), np.roll(2 * turns, -1)
    corners = np.r_[np.c_[inner, outer, next_outer], np.c_[inner, next_inner, next_outer]]
    return np.stack([corners.real, corners.imag], axis=-1)


def test_a_tin_keeps_its_parts_and_small_holes_with_few_sides():
    ring = ring_of_faces(300, 0.05)
    triangles = np.r_[ring, ring / 2 + 200, ring[:3]] + 4e6
    outline, faces = triangles_outline(triangles), shapely.polygons(triangles)
    assert (len(outline.parts), outline.hole_count) == (2, 2)
    assert outline.shape.covers(faces).all()
    assert outline.area < 1.01 * shapely.area(faces[:-3]).sum()
    assert shapely.get_num_coordinates(outline.shape) < 150


def test_faces_that_touch_in_a_point_get_one_loop():
    outline = triangles_outline(np.array([[[0, 0], [1, 0], [1, 1]], [[1, 1], [2, 1], [2, 2.0]]]))
    assert len(outline.parts) == 1
    assert outline.area == pytest.approx(1, rel=0.01)
