import cages
import numpy as np
import pytest

import g1fit
from g1fit.fairing.distances import settle_furthest
from g1fit.surface.closest import Projector, descended


def test_the_furthest_point_is_found_from_stuck_feet():
    torus = cages.torus(12, 8)
    patches = g1fit.convert((torus.vertices, cages.faces_of(torus)), subd=True)._patches
    xyz = torus.vertices.repeat(4, axis=0) + np.random.default_rng(0).normal(0, 0.02, (4 * len(torus.vertices), 3))
    start = np.zeros(len(xyz))
    feet = descended(patches, xyz, start.astype(int), start, start, crossings=0)
    settle_furthest(patches, xyz, feet)
    assert np.abs(feet.distance).max() == pytest.approx(np.abs(Projector(patches).project(xyz).distance).max())
