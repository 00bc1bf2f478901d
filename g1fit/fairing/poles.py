"""Poles: vertices of high valence, around which subdivision ripples and crowds its parameter lines."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from g1fit.arrays import Floats, Integers
from g1fit.meshes.cage.mesh import Cage

# Weights beside a vertex of each valence; a pole is above the first. The slimmer its faces, the more they need.
VALENCES = (6, 7, 10, 32, 256)
EVENNESS = (2e-5, 1e-4, 1e-3, 0.1, 1.0)
FAIRNESS = (1e-6, 3e-3, 0.05, 0.5, 30.0)
# How far fairing may take a surface from the limit, as a share of the cage's diagonal.
ALLOWANCES = (1.5e-3, 1.5e-3, 4e-3, 4e-3, 4e-3)
# The share of a pole's fairness in each ring of faces around it. Its ripples die away likewise.
RING_SHARES = (1.0, 1.0, 0.3, 0.1)


@dataclass(frozen=True, eq=False)
class Poles:
    """Per face, the weights of evenness and of bending, the allowance, and its zone.

    A zone is the faces around a pole, or around several that are close. Other faces have zone -1.
    """

    evenness: Floats
    fairness: Floats
    allowances: Floats
    zones: Integers

    @classmethod
    def of(cls, cage: Cage, base: Cage | None = None) -> "Poles":
        """In a layout over a `base`, only that one's vertices can be poles."""
        sectors = cage.sectors.reshape(-1, 4)
        counts = (base or cage).face_counts
        own = np.pad(counts, (0, cage.vertex_count - len(counts)), constant_values=4)[cage.tails]
        valences = np.minimum(cage.sector_sizes, own).reshape(-1, 4).max(axis=1)
        fairness = _weights(valences, FAIRNESS)
        for share in RING_SHARES[1:]:
            at_sectors = np.zeros(sectors.max() + 1, np.int64)
            np.maximum.at(at_sectors, sectors, valences[:, None])
            valences = at_sectors[sectors].max(axis=1)
            fairness = np.maximum(fairness, share * _weights(valences, FAIRNESS))

        near = valences > VALENCES[0]
        halves = np.flatnonzero(~cage.sharp & near[cage.face_of] & near[cage.face_of[cage.twins]])
        links = csr_array((np.ones(len(halves)), (halves >> 2, cage.twins[halves] >> 2)), shape=(len(near),) * 2)
        zones = np.where(near, connected_components(links)[1], -1)
        return cls(_weights(valences, EVENNESS), fairness, _weights(valences, ALLOWANCES), zones)


def _weights(valences: Integers, table: tuple[float, ...]) -> Floats:
    return np.exp(np.interp(np.log(valences), np.log(VALENCES), np.log(table)))
