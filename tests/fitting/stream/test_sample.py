import numpy as np
import pytest

from g1fit.fitting.stream.sample import curve_order


@pytest.mark.parametrize(("side", "step"), [(256, 2**12), (64, 2**3), (32, 1)])
def test_the_curve_goes_through_a_grid_from_neighbour_to_neighbour(side, step):
    grid = np.random.default_rng(0).permutation(np.indices((side, side)).reshape(2, -1).T)
    # The two far corners give the curve's cells the width 1.
    order = curve_order(np.vstack([(grid + 0.5) * step, [[0, 0], [2**20 - 1] * 2]]))[0]
    assert (np.abs(np.diff(grid[order[order < len(grid)]], axis=0)).sum(axis=1) == 1).all()


def test_points_at_one_position_keep_their_order_and_share_a_site():
    order, sites = curve_order(np.tile(np.random.default_rng(0).random((50, 2)), (3, 1)))
    assert (np.diff(order.reshape(50, 3)) == 50).all()
    assert (sites == np.arange(150) // 3).all()
