"""Which place of a surface belongs to which place of a scan, from either side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.fairing.region import CageSpace
from g1fit.fitting.scan.sliding import Pulls
from g1fit.fitting.scan.target import Samples
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.nearest import Facets, FacingTree, Lines, apart
from g1fit.meshes.remeshing.triangles import lengths
from g1fit.meshes.topology import side_parameters
from g1fit.solve.sums import PatchPoints
from g1fit.spaces.bernstein import bernstein, differentiation, elevation
from g1fit.surface.closest import Projection, descended
from g1fit.surface.patches import PatchSet
from g1fit.surface.sides import side_curves

_SEEDS, _LINE_SEEDS, _LINE_PULLS = 5, 24, 6  # along a side


def centred_grid(count: int) -> tuple[Floats, Floats]:
    """u and v at the middles of count x count equal squares."""
    u, v = (np.indices((count, count)).reshape(2, -1) + 0.5) / count
    return u, v


@dataclass(frozen=True, eq=False)
class Trial:
    """A surface on its way to a scan.

    signs:    -1 for the patches that face the other way than the scan does
    openings: on a grid over each patch, the widest that its parametrisation has been; see `pinches`
    """

    surfaces: CageSpace
    points: Floats
    signs: Floats | float = 1.0
    openings: Floats | float = 0.0

    @cached_property
    def patches(self) -> PatchSet:
        return self.surfaces.patches(self.points)

    @cached_property
    def seeds(self) -> tuple[Floats, Floats]:
        """Places (patches, samples, 3) on an even grid, and their normals times the area that each stands for."""
        normals = np.cross(*self._seed_tangents) / _SEEDS**2
        return self.patches.sample(*centred_grid(_SEEDS)), normals * np.reshape(self.signs, (-1, 1, 1))

    @cached_property
    def _seed_tangents(self) -> tuple[Floats, Floats]:
        return self.patches.sample(*centred_grid(_SEEDS), 1, 0), self.patches.sample(*centred_grid(_SEEDS), 0, 1)

    @cached_property
    def _seed_gradients(self) -> Floats:
        """(seeds, 2, 3): how u and v change with a move in the tangent plane."""
        along_u, along_v = self._seed_tangents
        normals = np.cross(along_u, along_v)
        normals /= np.vecdot(normals, normals)[..., None] + 1e-150
        return np.stack([np.cross(along_v, normals), np.cross(normals, along_u)], axis=2).reshape(-1, 2, 3)

    @cached_property
    def areas(self) -> Floats:
        return lengths(self.seeds[1]).sum(axis=1)

    @cached_property
    def widths(self) -> Floats:
        return np.sqrt(self.areas)

    @cached_property
    def _seed_tree(self) -> KDTree:
        return KDTree(self.seeds[0].reshape(-1, 3), balanced_tree=False, compact_nodes=False)

    def nearest_seeds(self, xyz: Floats) -> Projection:
        """Rough feet, each within the square of the nearest seed, and the distances to those seeds."""
        distances, seeds = self._seed_tree.query(xyz)
        (patch, u, v), offsets = self._seed_feet(seeds), xyz - self._seed_tree.data.take(seeds, axis=0)
        steps = np.einsum("pak,pk->ap", self._seed_gradients.take(seeds, axis=0), offsets)
        u, v = np.clip(np.stack([u, v]) + steps.clip(-0.5 / _SEEDS, 0.5 / _SEEDS), 0, 1)
        return Projection(patch, u, v, distances)

    def geometry(self, feet: Projection) -> tuple[Floats, Floats]:
        """The places and the unit normals at the feet."""
        degree, nets = self.patches.degree, self.patches.nets
        slope, located = elevation(degree - 1, degree) @ differentiation(degree), PatchPoints(*feet[:3], len(nets))
        slopes = np.einsum("ai,fijk->fajk", slope, nets), np.einsum("bj,fijk->fibk", slope, nets)
        places, along_u, along_v = (located.positions(part.reshape(self.points.shape)) for part in (nets, *slopes))
        signs = np.broadcast_to(self.signs, len(nets))[feet.patch, None]
        return places, unit(np.cross(along_u, along_v)) * signs

    def outside(self, feet: Projection, offsets: Floats, normals: Floats) -> Booleans:
        """The points beyond an open boundary, where the scan goes on. Where it ends nearby, the surface follows it."""
        cage = self.surfaces.cage
        sides = np.column_stack([feet.v == 0, feet.u == 1, feet.v == 1, feet.u == 0])
        beyond = (sides & (cage.twins < 0).reshape(-1, 4)[feet.patch]).any(axis=1)
        far = beyond & (lengths(np.cross(offsets, normals)) > tuning.BOUNDARY_REACH * self.widths[feet.patch])
        counts = np.bincount(feet.patch, minlength=cage.face_count)
        going_on = cage.grown(np.bincount(feet.patch, far, cage.face_count) > tuning.ONWARD_SHARE * counts)
        return far | (beyond & going_on[feet.patch])

    def from_scan(self, samples: Samples, last: Projection) -> tuple[Pulls, Projection]:
        """Each sample pulls at its foot, which is sought from the `last` one."""
        aims = samples.xyz + samples.lifts[:, None] * samples.normals
        feet = descended(self.patches, aims, *last[:3], 2, tuning.ROUGH_STEP)
        (places, normals), least = self.geometry(feet), tuning.LEAST_AGREEMENT[self._creased]
        if len(rows := np.flatnonzero((np.vecdot(normals, samples.normals) < least) & samples.normals.any(axis=1))):
            seeds, seed_normals = (part.reshape(-1, 3) for part in self.seeds)
            tree = FacingTree(seeds, unit(seed_normals), float(np.median(self.widths[feet.patch[rows]])))
            seeded = self._seed_feet(tree.nearest(aims[rows], samples.normals[rows]))
            patch, u, v, _ = found = descended(self.patches, aims[rows], *seeded, 0, tuning.ROUGH_STEP)
            feet.patch[rows], feet.u[rows], feet.v[rows] = patch, u, v
            places[rows], normals[rows] = self.geometry(found)
        offsets = aims - places
        # Beyond a crease, a boundary or a tight bend, the way to a point is not along the normal.
        askew = lengths(np.cross(offsets, normals)) > 0.5 * lengths(offsets) + 1e-3 * self.widths[feet.patch]
        ways = np.where(askew[:, None], unit(offsets), normals)
        return Pulls(*feet[:3], offsets, ways, samples.weights, np.zeros(len(aims), bool)), feet

    def to_scan(self, facets: Facets, has_gaps: bool) -> Pulls:
        """The surface's own samples are drawn to the triangles that they lie over. The weights add up to 1 at most."""
        places, vectors = (part.reshape(-1, 3) for part in self.seeds)
        feet = facets.facing(places, unit(vectors), float(np.median(self.widths)), self._creased)
        ways, offsets = facets.normals[feet.faces], feet.places - places
        heights = np.vecdot(offsets, ways)
        over = lengths(offsets - heights[:, None] * ways) < 0.5 * np.abs(heights) + 0.25 * facets.sizes[feet.faces]
        weights = (over | (not has_gaps)) * lengths(vectors) / self.areas.sum()
        offsets = np.where(over[:, None], heights[:, None] * ways, offsets)
        ways = np.where(over[:, None], ways, unit(offsets))
        return Pulls(*self._seed_feet(np.arange(len(places))), offsets, ways, weights, np.zeros(len(places), bool))

    def along_lines(self, lines: Lines, numbers: Integers, reach: float) -> Pulls:
        """Between the scan's lines and the half-edges with the same `numbers`, within `reach` patch widths."""
        halves = self.surfaces.cage.first_halves
        halves = halves[np.isin(numbers[halves], lines.lines)]
        curves, degree = side_curves(self.patches.nets, halves), self.patches.degree
        steps = (np.arange(_LINE_SEEDS) + 0.5) / _LINE_SEEDS
        seeds = apart((bernstein(degree, steps) @ curves).reshape(-1, 3), numbers[halves].repeat(_LINE_SEEDS))
        ends = lines.ends[np.isin(lines.lines, numbers[halves])]
        found = KDTree(seeds).query(apart(ends.mean(axis=1), lines.lines[np.isin(lines.lines, numbers[halves])]))[1]

        own = np.arange(0, len(seeds), _LINE_SEEDS // _LINE_PULLS) + 1
        curve, step = np.divmod(np.r_[found, own], _LINE_SEEDS)
        aims = np.vstack([ends.mean(axis=1), lines.closest(seeds[own, :3], numbers[halves[own // _LINE_SEEDS]])])
        fractions = steps[step]
        for shift in (1, 0):
            places, slopes = (np.einsum("pi,pik->pk", bernstein(degree, fractions, n), curves[curve]) for n in (0, 1))
            slide = np.vecdot(aims - places, slopes) / np.maximum(np.vecdot(slopes, slopes), np.finfo(float).tiny)
            fractions = np.clip(fractions + shift * np.clip(slide, -1 / _LINE_SEEDS, 1 / _LINE_SEEDS), 0, 1)
        spans = np.r_[lengths(ends[:, 1] - ends[:, 0]), lengths(slopes[len(ends) :]) / _LINE_PULLS]
        widths = self.widths[halves[curve] >> 2]
        weights = tuning.LINE_WIDTH * widths * spans * (lengths(aims - places) < reach * widths) / self.areas.sum()
        located = side_parameters(halves[curve], fractions)
        return Pulls(*located, aims - places, unit(slopes), weights, np.ones(len(aims), bool))

    @property
    def _creased(self) -> bool:
        return bool(self.surfaces.cage.creased.any())

    def at_corners(self) -> Pulls:
        """Holds the pinned vertices where the cage has them. Along its lines, a sharp corner would slide back."""
        cage = self.surfaces.cage
        halves = np.flatnonzero(cage.pinned[cage.tails])
        offsets = cage.vertices[cage.tails[halves]] - self.patches.vertices[cage.tails[halves]]
        weights = tuning.CORNER_SHARE * self.areas[halves >> 2] / self.areas.sum()
        return Pulls(*side_parameters(halves, np.zeros(1)), offsets, 0 * offsets, weights, np.ones(len(halves), bool))

    def _seed_feet(self, seeds: Integers) -> tuple[Integers, Floats, Floats]:
        (patch, place), (u, v) = np.divmod(seeds, _SEEDS**2), centred_grid(_SEEDS)
        return patch, u[place], v[place]
