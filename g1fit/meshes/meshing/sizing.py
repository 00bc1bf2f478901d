"""The edge length wanted at each place: what was asked for, made smaller near small features."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.plane import as_pairs

MAX_FACES = 2_000_000

# Edges grow by at most this much per unit of distance.
GRADING = 0.55
_FIRST_PROBES = 24
# Sizes are tilted and probes shifted by this share, in no special direction. That settles ties, not rounding.
_TILT = 1e-3 * np.exp(0.37j)
_QUARTERS = np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]) / 4


@dataclass(frozen=True, eq=False)
class Sizing:
    """A size at any point. `hollows` are the bottoms of its dips, which a march from outside would step over."""

    at: Callable[[Floats], Floats]
    hollows: Floats

    def __call__(self, points: Floats) -> Floats:
        return self.at(points)

    def limited(self, places: Floats, limits: Floats, grading: float = GRADING) -> "Sizing":
        """At most `limits` at `places`, and growing gradually away from them."""
        if len(places) == 0:
            return self
        # With each place lifted by its limit, the least hypot(limit, grading * distance) is a nearest neighbour.
        tree = cKDTree(np.column_stack([as_pairs(places), limits / grading]))

        def at(points: Floats) -> Floats:
            distances = tree.query(np.column_stack([as_pairs(points), np.zeros(len(points))]))[0]
            return np.minimum(self(points), grading * distances)

        return Sizing(at, self.hollows)

    def scaled(self, factor: float) -> "Sizing":
        return Sizing(lambda points: factor * self(points), self.hollows)


def constant(size: float) -> Sizing:
    return Sizing(lambda points: np.full(len(points), size), np.empty(0, complex))


def probed(boundary: Boundary, asked: Callable[[Floats], Floats]) -> tuple[Sizing, float]:
    """A size field with its steep rises eased, and the number of faces that it asks for."""

    def wanted(points: Floats) -> Floats:
        return asked(points) * (1 + (_TILT * points).real / boundary.diagonal)

    low, high = boundary.outline.bounds
    width = (high - low).max() / _FIRST_PROBES
    columns, rows = np.ceil((high - low) / width - 1e-6)
    x, y = np.meshgrid(np.arange(columns) - (columns - 1) / 2, np.arange(rows) - (rows - 1) / 2)
    cells = complex(*(low + high) / 2) + width * (x + 1j * y + _TILT).ravel()
    leaves: list[tuple[Floats, Floats, Floats]] = []
    while len(cells):
        if len(cells) > 8 * MAX_FACES:
            raise InputError(f"The mesh would need more than {MAX_FACES:,} faces; ask for larger patches.")
        inside = boundary.contains(cells)
        near = inside.copy()
        near[~inside] = boundary.within(cells[~inside], np.full((~inside).sum(), 0.71 * width))
        cells, inside = cells[near], inside[near]
        sizes = wanted(cells)
        fine = width <= np.minimum(sizes, boundary.area / boundary.length)
        fine |= width <= sizes / 32
        leaves.append((cells[fine & inside], sizes[fine & inside], np.full((fine & inside).sum(), width**2)))
        cells, width = (cells[~fine, None] + width * _QUARTERS).ravel(), width / 2
    places, sizes, areas = map(np.concatenate, zip(*leaves))
    if len(places) == 0:
        places = boundary.at(boundary.starts)
        sizes, areas = wanted(places), np.ones(len(places))
    sizing = Sizing(wanted, _hollows(wanted, places, sizes)).limited(places, sizes)
    return sizing, boundary.area * float(np.average(sizing(places) ** -2.0, weights=areas))


def _hollows(wanted: Callable[[Floats], Floats], places: Floats, sizes: Floats) -> Floats:
    distances, nearest = cKDTree(as_pairs(places)).query(as_pairs(places), range(1, 15))
    # Probes lie on a lattice, and rounding must not choose among those that are as far off as the last.
    nearer = distances < (1 - 1e-6) * distances[:, -1:]
    lowest = np.flatnonzero(sizes <= np.where(nearer, np.append(sizes, np.inf)[nearest], np.inf).min(axis=1))
    around = wanted((places[lowest, None] + 6 * sizes[lowest, None] * 1j ** np.arange(4)).ravel()).reshape(-1, 4)
    return places[lowest[around.min(axis=1) > 1.3 * sizes[lowest]]]
