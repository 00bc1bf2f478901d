from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies
from planar_meshes import disc, grid

from g1fit.fitting.height.sizing import split_within
from g1fit.fitting.height.splitting import split_faces
from g1fit.meshes.planar.validity import irregular_faces


def test_splitting_keeps_a_curved_mesh_s_area_and_respects_the_limit():
    mesh = disc()
    split = split_within(mesh, np.ones(21), 84)
    assert len(split.faces) == 84
    assert split.areas.sum() == pytest.approx(mesh.areas.sum(), rel=1e-13)
    assert split_within(mesh, np.ones(21), 83) is None


def lengths(mesh, edges):
    return np.linalg.norm(np.diff(mesh.vertices[mesh.topology.edges[edges]], axis=1), axis=2).sum()


@given(strategies.integers(0, 10**6), strategies.booleans())
def test_a_local_split_keeps_the_ground_its_rim_and_its_creases(seed, curved):
    random, mesh = np.random.default_rng(seed), disc() if curved else grid(7, 0.15)
    mesh = replace(mesh, creases=mesh.topology.inner_edges & (random.random(len(mesh.topology.edges)) < 0.2))
    marked = np.arange(len(mesh.faces)) == random.integers(len(mesh.faces))
    marked |= random.random(len(marked)) < 0.1
    split = split_faces(mesh, marked)
    assert split.areas.sum() == pytest.approx(mesh.areas.sum(), rel=1e-12)
    assert not irregular_faces(split).any()
    assert len(split.faces) >= len(mesh.faces) + 3 * marked.sum()
    # Euler's formula for a disc holds only if no vertex hangs on a neighbour's side.
    assert len(split.vertices) - len(split.topology.edges) + len(split.faces) == 1
    assert lengths(split, split.creases) == pytest.approx(lengths(mesh, mesh.creases))
