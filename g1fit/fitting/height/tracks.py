"""Points along tracks or scan lines. Each is foretold by the next on its track, which says nothing of the gaps."""

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats

_FEWEST_POINTS = 500
_PROBES = 1000
# The eighth neighbour is 2 times as far as the second where points fill an area, and 4 times on a line.
_LINE_LIKE = 2.5
_HELD_OUT = 0.25


def track_stretches(xy: Floats, distinct: Floats) -> Booleans | None:
    """Stretches of track, about as long as the gaps are wide, to hold out. None unless the points form tracks.

    distinct: the positions, each once
    """
    if len(distinct) < _FEWEST_POINTS:
        return None
    random, tree = np.random.default_rng(0), KDTree(distinct, balanced_tree=False, compact_nodes=False)
    starts, ends = distinct[random.integers(len(distinct), size=(2, _PROBES))]
    second, eighth = tree.query(starts, [3, 9])[0].T
    voids = tree.query(starts + (ends - starts) * random.random((_PROBES, 1)))[0]
    if np.median(eighth / second) < _LINE_LIKE or np.median(voids) < 1.3 * np.median(second):
        return None
    # Far-flung clusters look like tracks, but their voids are no measure of a stretch.
    width = min(4 * np.quantile(voids, 0.75), 50 * np.median(second))
    cells = np.unique(np.floor(xy / width) @ [1, 1j], return_inverse=True)[1]
    return random.random(cells.max() + 1)[cells] < _HELD_OUT if cells.max() > 50 else None
