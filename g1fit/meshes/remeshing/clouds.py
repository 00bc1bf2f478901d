"""From a cloud to points with normals that agree on which side is outside."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.neighbourhoods import Neighbourhoods
from g1fit.meshes.remeshing.triangles import sums
from g1fit.meshes.welding import identical_rows, linked_groups


@dataclass(frozen=True, eq=False)
class OrientedCloud:
    """`radii` and `thickness` are those of the points' neighbourhoods."""

    xyz: Floats
    normals: Floats
    radii: Floats
    thickness: Floats

    @classmethod
    def of(cls, xyz: Floats, hints: Floats | None = None) -> "OrientedCloud":
        """Thinned, and without strays. `hints` are the normals that the file has, if any."""
        rows = np.random.default_rng(0).permutation(len(xyz))[: tuning.CLOUD_POINTS]
        cloud = np.hstack([xyz[rows], np.zeros((len(rows), 3)) if hints is None else unit(hints[rows])])
        cloud = _means(cloud, identical_rows(cloud[:, :3]))
        around = _neighbourhoods(cloud)
        cloud, cell = cloud[~_strays(around)], float(np.median(around.radii)) / 4
        # Where the noise is as wide as the points are apart, only means over several of them show a plane.
        while True:
            fewer = _means(cloud, identical_rows(np.floor(cloud[:, :3] / cell)))
            around, cell = _neighbourhoods(fewer), 1.5 * cell
            if np.median(around.thickness) < tuning.CLEAR_THICKNESS or len(fewer) < tuning.LEAST_THINNED:
                break
        xyz, agreement = fewer[:, :3], np.vecdot(fewer[:, 3:], around.normals)
        signs = np.sign(agreement) if np.mean(np.abs(agreement) > 0.5) > 0.8 else _signs(xyz, around)
        return cls(xyz, around.normals * signs[:, None], around.radii, around.thickness)


def _neighbourhoods(cloud: Floats) -> Neighbourhoods:
    return Neighbourhoods.of(KDTree(cloud[:, :3]), cloud[:, :3])


def _means(values: Floats, groups: Integers) -> Floats:
    return sums(groups, values, 0) / np.bincount(groups)[:, None]


def _strays(around: Neighbourhoods) -> Booleans:
    """Points that are much lonelier than their neighbours, or lonely and amid no surface."""
    radii = around.radii
    shapeless = np.median(around.thickness[around.members], axis=1) > tuning.CLEAR_THICKNESS
    lonely = radii > tuning.STRAY_RADIUS * np.quantile(radii[around.members], 0.25, axis=1)
    return lonely | (shapeless & (radii > tuning.STRAY_RADIUS * np.median(radii)))


def _signs(xyz: Floats, around: Neighbourhoods) -> Floats:
    """Carried along the tree of the surest links (Hoppe et al., 1992), then turned outwards part by part.

    On an arc between two points, each normal is the other's mirror image (Xie et al., 2003). That also holds round
    a sharp edge and through a thin wall.
    """
    count, normals = len(xyz), around.normals
    first, second = np.arange(count).repeat(around.members.shape[1] - 1), around.members[:, 1:].ravel()

    def agreements(first: Integers, second: Integers) -> tuple[Floats, Floats]:
        ways = unit(xyz[second] - xyz[first])
        own, other = np.vecdot(normals[first], ways), np.vecdot(normals[second], ways)
        return np.vecdot(normals[first], normals[second]) - 2 * own * other, own**2 + other**2

    agreement, steepness = agreements(first, second)
    doubts = 1.001 - np.abs(agreement) + steepness + (around.thickness[first] + around.thickness[second]) ** 2 / 4
    tree = minimum_spanning_tree(coo_array((doubts, (first, second)), shape=(count, count))).tocoo()
    clash = agreements(tree.row, tree.col)[0] < 0
    ends = np.r_[tree.col + count * clash, tree.col + count * ~clash]
    groups = linked_groups(2 * count, np.r_[tree.row, tree.row + count], ends).reshape(2, count)
    parts, signs = groups.min(axis=0), np.where(groups[0] < groups[1], 1.0, -1.0)
    for _ in range(tuning.VOTING_ROUNDS):
        signs = np.where(np.bincount(first, agreement * signs[second]) + signs < 0, -1.0, 1.0)
    parts = np.unique(parts, return_inverse=True)[1]
    outwards = signs * np.vecdot(normals, xyz - _means(xyz, parts)[parts]) * around.radii**2
    return signs * np.where(np.bincount(parts, outwards) < 0, -1, 1)[parts]
