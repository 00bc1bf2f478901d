"""The plane that a cloud's points form around some places."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Floats, Integers
from g1fit.meshes.remeshing import tuning


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """members:   (places, k) the nearest points, nearest first
    radii:     the distance of the last of them
    normals:   of their plane, with either sign
    thickness: their scatter across that plane, as a share of the lesser scatter within it
    """

    members: Integers
    radii: Floats
    normals: Floats
    thickness: Floats

    @classmethod
    def of(cls, tree: KDTree, places: Floats) -> "Neighbourhoods":
        gaps, members = tree.query(places, np.arange(min(tuning.NEIGHBOURS, tree.n)) + 1)
        spokes = tree.data[members]
        spokes -= spokes.mean(axis=1, keepdims=True)
        squares, axes = np.linalg.eigh(spokes.mT @ spokes)
        thickness = np.sqrt((np.abs(squares[:, 0]) + 1e-300) / (np.abs(squares[:, 1]) + 1e-300))
        return cls(members, gaps[:, -1], axes[..., 0], thickness)
