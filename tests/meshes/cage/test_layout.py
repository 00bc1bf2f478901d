from dataclasses import replace

import cages
import numpy as np
import pytest

from g1fit.meshes.cage.layout import Grading, Layout
from g1fit.meshes.cage.templates import corner_weights

MESHES = [cages.torus(7, 5), cages.tripod(), cages.star(5, 3), cages.cube()]


def assert_conforming(layout, base):
    cage = layout.cage
    assert len(np.unique(cage.tails << 32 | cage.heads)) == len(cage.tails)
    euler = [part.vertex_count - len(part.first_halves) + part.face_count for part in (cage, base)]
    assert euler[0] == euler[1]
    assert np.allclose(np.bincount(layout.roots, layout.areas), 1)
    sides = np.roll(layout.corners, -1, axis=1) - layout.corners
    before = np.roll(sides, 1, axis=1)
    assert (before[..., 0] * sides[..., 1] - before[..., 1] * sides[..., 0] > 0).all()
    places = corner_weights(*np.moveaxis(layout.corners, -1, 0)) @ base.vertices[base.topology.faces[layout.roots]]
    vertices = np.empty_like(cage.vertices)
    vertices[cage.topology.faces] = places
    assert np.allclose(places, vertices[cage.topology.faces])
    lengths = [np.linalg.norm(part.sides[part.sharp], axis=1).sum() for part in (cage, base)]
    assert lengths[0] == pytest.approx(lengths[1])


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("seed", range(5))
def test_any_marks_give_a_conforming_layout(mesh, seed):
    random, base = np.random.default_rng(seed), cages.plain_cage(mesh)
    base = replace(base, creased=(random.random(len(base.first_halves)) < 0.1)[base.edge_of] & (base.twins >= 0))
    grading = Grading.none(base)
    layout = grading.layout()
    for _ in range(3):
        grading = grading.finer(layout, random.random(layout.cage.face_count) < 0.1)
        assert_conforming(layout := grading.layout(), base)
    edges = (random.random(len(base.first_halves)) < 0.08)[base.edge_of]
    assert_conforming(rows := Layout.whole(base).beside(edges, 1 / 3), base)
    assert_conforming(rows.inset(random.random(rows.cage.face_count) < 0.2), base)


def test_refining_at_a_vertex_adds_equally_many_faces_each_time():
    base = cages.plain_cage(cages.torus(16, 16))
    grading, counts = Grading.none(base), []
    for level in range(5):
        layout = grading.layout()
        at_vertex = (layout.cage.topology.faces == 0).any(axis=1)
        assert (layout.levels[at_vertex] == level).all()
        assert layout.cage.face_counts.max() <= 6
        grading, counts = grading.finer(layout, at_vertex), [*counts, layout.cage.face_count]
    assert len(set(np.diff(counts)[1:])) == 1
    assert counts[-1] < 3 * counts[0]
