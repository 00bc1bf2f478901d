import numpy as np
from functions import franke, scattered
from planar_meshes import grid

from g1fit.fitting.height.marks import Marks
from g1fit.fitting.height.problem import Energy, Problem
from g1fit.fitting.height.tightening import tightened
from g1fit.fitting.settings import Settings


def test_tightening_brings_in_what_least_squares_just_misses_but_not_the_impossible():
    xyz, problem, energy = scattered(franke, 5000), Problem(grid(3, 0.1), Settings(5)), Energy(1e-8)
    located = problem.located(xyz[:, :2])
    sums = located.sums(5, xyz[:, 2], np.ones(5000))
    values = problem.solve(sums, energy)
    marks = Marks(located.patch, located.u, located.v, xyz[:, 2], *np.zeros((3, 5000)), 9)
    for share, possible in ((0.8, True), (0.1, False)):
        tolerance = share * marks.distances(values).max()
        moved = tightened(problem, sums, energy, values, marks, np.full(5000, tolerance))
        assert (np.abs(xyz[:, 2] - located.heights(moved)).max() <= tolerance) == possible
