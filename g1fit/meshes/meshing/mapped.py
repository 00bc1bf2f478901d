"""One grid of rows and columns over an outline with four main corners."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.layout import Layout
from g1fit.meshes.meshing.sizing import Sizing
from g1fit.meshes.topology import Topology

# A corner of the grid has one face, and any other corner of the outline two.
_WIDEST_CORNER, _OTHER_CORNERS = np.radians(155), np.radians([115, 245])
_PROBES = 32


@dataclass(frozen=True, eq=False)
class FourSides:
    """The boundary as four flanks, each a run of its sides. Flanks 0 and 2 are crossed by the columns."""

    boundary: Boundary
    flanks: list[Integers]

    @classmethod
    def of(cls, boundary: Boundary) -> "FourSides | None":
        if boundary.loop_count > 1 or boundary.creased or len(boundary.angles) < 4:
            return None
        order = np.argsort(boundary.angles, kind="stable")
        corners, others = np.sort(order[:4]), boundary.angles[order[4:]]
        if boundary.angles[order[3]] > _WIDEST_CORNER or (others != others.clip(*_OTHER_CORNERS)).any():
            return None
        # Rows run as nearly along x as they can.
        points = boundary.at(boundary.starts[corners])
        corners = np.roll(corners, -np.argmin(np.abs(np.angle(np.roll(points, -1) - points))))
        sides = np.roll(np.arange(len(order)), -corners[0])
        return cls(boundary, np.split(sides, (corners[1:] - corners[0]) % len(order)))

    @cached_property
    def _reached(self) -> list[Floats]:
        """Per flank, the distance along it to each joint of its sides."""
        return [np.r_[0, np.cumsum((self.boundary.ends - self.boundary.starts)[flank])] for flank in self.flanks]

    @property
    def aspect(self) -> float:
        bottom, right, top, left = (reached[-1] for reached in self._reached)
        return (bottom + top) / (right + left)

    def fits(self, columns: int, rows: int) -> bool:
        return all(len(flank) <= count for flank, count in zip(self.flanks, (columns, rows, columns, rows)))

    def grid(self, u: Floats, v: Floats) -> Layout:
        """Columns at the fractions u and rows at v, both rising from 0 to 1, blended between the flanks."""
        numbers = np.arange(len(u) * len(v)).reshape(len(u), len(v))
        rim = [numbers[:-1, 0], numbers[-1, :-1], numbers[:0:-1, -1], numbers[0, :0:-1]]
        stations, points = np.full(numbers.size, np.nan), np.zeros(numbers.size, complex)
        for flank, fractions in enumerate([u, v, 1 - u[::-1], 1 - v[::-1]]):
            stations[rim[flank]] = self._stations(flank, fractions)
        outer = np.concatenate(rim)
        points[outer] = self.boundary.at(stations[outer])
        net, s, t = points.reshape(numbers.shape), u[:, None], v[None, :]
        between_rows = (1 - t) * net[:, :1] + t * net[:, -1:]
        blend = between_rows + (1 - s) * (net - between_rows)[:1] + s * (net - between_rows)[-1:]
        net[1:-1, 1:-1] = blend[1:-1, 1:-1]
        faces = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], axis=-1)
        return Layout(self.boundary, points, stations, Topology(faces.reshape(-1, 4)))

    def _stations(self, flank: int, fractions: Floats) -> Floats:
        """Stations for all fractions but the last, drawn aside so that every joint gets the nearest."""
        reached, count = self._reached[flank], len(fractions) - 1
        joints = np.arange(len(reached))
        nearest = np.round(np.interp(reached / reached[-1], fractions, np.arange(count + 1))).astype(int)
        nodes = np.maximum.accumulate((nearest - joints).clip(0, count - joints[-1])) + joints
        side = np.repeat(joints[:-1], np.diff(nodes))
        shares = (fractions[:-1] - fractions[nodes[side]]) / np.diff(fractions[nodes])[side]
        return self.boundary.starts[self.flanks[flank][side]] + shares * np.diff(reached)[side]


def even_grids(four_sides: FourSides, patches: int) -> Iterator[Layout]:
    """The two grids that best combine square faces with about so many of them."""
    ideal = np.sqrt(patches * np.array([four_sides.aspect, 1 / four_sides.aspect]))
    for columns, rows in _shapes(ideal, four_sides)[: 2 if patches < 200 else 1]:
        yield four_sides.grid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1))


def graded_grids(four_sides: FourSides, sizing: Sizing, patches: float) -> Iterator[Layout]:
    """A grid of about so many faces, whose columns and rows crowd where the sizing is small."""
    if not four_sides.fits(_PROBES, _PROBES):
        return
    even = np.linspace(0, 1, _PROBES + 1)
    probes = four_sides.grid(even, even).points
    density = (1 / sizing(probes)).reshape(len(even), -1)
    needs = []
    for net, field in ((probes.reshape(density.shape), density), (probes.reshape(density.shape).T, density.T)):
        shares = np.abs(np.diff(net, axis=0)) * (field[1:] + field[:-1]) / 2
        needs.append(np.r_[0, np.cumsum(np.cbrt((shares**3).mean(axis=1)))])
    ideal = np.array([need[-1] for need in needs])
    for shape in _shapes(ideal * np.sqrt(patches / ideal.prod()), four_sides)[:1]:
        yield four_sides.grid(
            *(np.interp(np.linspace(0, need[-1], n + 1), need, even) for need, n in zip(needs, shape))
        )


def _shapes(ideal: Floats, four_sides: FourSides) -> list[tuple[int, int]]:
    """Counts of columns and rows near the ideal ones and their product, the best first."""
    patches, narrow = ideal.prod(), int(np.argmin(ideal))
    shapes = set()
    for few in range(max(1, round(ideal[narrow]) - 2), round(ideal[narrow]) + 3):
        for many in (max(1, int(patches / few)), int(patches / few) + 1):
            shapes.add((many, few) if narrow else (few, many))

    def cost(shape: tuple[int, int]) -> float:
        stretch = np.log(shape[0] / shape[1] * ideal[1] / ideal[0])
        return float(40 * np.log(shape[0] * shape[1] / patches) ** 2 + stretch**2)

    return sorted(sorted((shape for shape in shapes if four_sides.fits(*shape)), reverse=True), key=cost)
