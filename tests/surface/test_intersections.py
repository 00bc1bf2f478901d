import cages
import numpy as np
import pytest

import g1fit
from g1fit.meshes.topology import Topology
from g1fit.spaces.bernstein import elevated_nets
from g1fit.surface.closest import Projector
from g1fit.surface.intersections import self_intersections
from g1fit.surface.patches import PatchGroup, PatchSet

SQUARE = np.array([[[0.0, 0, 0], [0, 1, 0]], [[1, 0, 0], [1, 1, 0]]])


def loose(*nets):
    nets = np.array([elevated_nets(np.array(net, float)[None], 3)[0] for net in nets])
    return PatchSet((PatchGroup(np.arange(len(nets)), nets),), Topology(np.arange(4 * len(nets)).reshape(-1, 4)))


def trough(lowest):
    """z = lowest + (2 x - 1)² over the unit square."""
    return [[(i / 2, j / 2, lowest + (1, -1, 1)[i]) for j in range(3)] for i in range(3)]


@pytest.mark.parametrize(("lowest", "count"), [(-0.1, 1), (-1e-4, 1), (1e-6, 0), (0.1, 0)])
def test_a_dip_through_a_plane_is_told_from_a_near_miss(lowest, count):
    found = self_intersections(loose(SQUARE, trough(lowest)))
    assert len(found.pairs) == count
    for x, _, z in found.places:
        assert (z, (2 * x - 1) ** 2) == pytest.approx((0, -lowest), abs=1e-8)


def test_parts_that_touch_do_not_cross_but_copies_do():
    wall = SQUARE[..., [2, 0, 1]] + [0.5, 0, 0]
    assert not len(self_intersections(loose(SQUARE, wall)).pairs)
    assert not len(self_intersections(loose(SQUARE, SQUARE[::-1])).pairs)
    assert len(self_intersections(loose(SQUARE, wall - [0, 0, 0.5])).pairs) == 1
    assert len(self_intersections(loose(SQUARE, SQUARE)).pairs) == 1


def test_one_patch_can_loop():
    loop = [[(x, j / 3, z) for j in range(4)] for x, z in ((-1, 0), (3, 2), (-3, 2), (1, 0))]
    assert self_intersections(loose(loop)).pairs.tolist() == [[0, 0]]


@pytest.mark.parametrize("seed", range(4))
def test_two_balls_cross_where_their_distance_says(seed):
    ball = cages.cube_sphere(2)
    direction = np.random.default_rng(seed).normal(size=3)
    for distance in (1.97, 2.03):
        shift = distance * direction / np.linalg.norm(direction)
        faces = np.array(cages.faces_of(ball))
        both = np.vstack([ball.vertices, ball.vertices + shift]), np.vstack([faces, faces + len(ball.vertices)])
        report = g1fit.convert(both).report
        assert (report["self_intersections"] > 0) == (distance < 2)
        assert any("Separate parts cut into each other" in warning for warning in report["warnings"]) == (distance < 2)


def test_the_places_lie_on_both_patches():
    random = np.random.default_rng(0)
    nets = elevated_nets(SQUARE[None], 3) + random.normal(scale=0.08, size=(6, 4, 4, 3)) * [0, 0, 1]
    found = self_intersections(loose(*nets))
    assert len(found.pairs) == 15
    for pair, place in zip(*found):
        assert all(abs(Projector(loose(nets[patch])).project(place[None]).distance[0]) < 1e-7 for patch in pair)
