"""Connected classes, and the paths through a table of successors."""

import numpy as np

from g1fit.arrays import Booleans, Integers
from g1fit.meshes.topology import Topology, following


def classes(count: int, first: Integers, second: Integers) -> Integers:
    """Per item, the number of its class under the given links. Classes are in the order of their first items."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def regions(topology: Topology, joined: Booleans) -> Integers:
    """Per face, its class across the `joined` edges, which are inner ones."""
    return classes(topology.face_count, *(topology.edge_halves[joined] >> 2).T)


def sectors(topology: Topology, joined: Booleans) -> Integers:
    """Per corner, its class among the corners at the same vertex, across the `joined` edges."""
    halves = np.flatnonzero(joined[topology.edge_of])
    return classes(len(topology.twins), halves, following(topology.twins[halves]))


def members(labels: Integers) -> list[Integers]:
    """Per class, its items."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def paths(items: Integers, successors: Integers) -> list[Integers]:
    """The items in order: open paths, which end where the successor is -1, and then cycles."""
    ahead = dict(zip(items.tolist(), successors.tolist()))
    found = []
    for item in [*np.setdiff1d(items, successors).tolist(), *items.tolist()]:
        path = []
        while item in ahead:
            path.append(item)
            item = ahead.pop(item)
        if path:
            found.append(np.array(path))
    return found
