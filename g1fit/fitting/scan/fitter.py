"""Fitting a surface over a cage to points in space.

Each round finds every point's foot on the surface, and then minimises

    mean squared distance from the tangent planes there + smoothing · area · bending.

The surface starts stiff, so that it moves onto the scan as a whole, and softens round by round.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.fairing.bending import RegionBending
from g1fit.fairing.curves import add_curve_bending
from g1fit.fairing.folds import safe_change
from g1fit.fairing.region import CageSpace, Region, as_nets, parametric_form
from g1fit.fitting.blunders import BACKING, DISTANCE, NEIGHBOURS, typical_scatter
from g1fit.fitting.scan.sliding import sliding_change
from g1fit.progress import task
from g1fit.solve.sums import PatchPoints
from g1fit.spaces.bernstein import elevation
from g1fit.surface.closest import Projection, Projector

STIFFEST = 1e-3
SOFTENING = 0.2
LEAST_SMOOTHING = 1e-14
# The approach and the choice of smoothing work on a sample of this many points per patch, or in all.
SAMPLE_PER_PATCH, LEAST_SAMPLE = 60, 15_000
VALIDATION_FOLDS = 5
FINAL_ROUNDS = 8
SETTLED_GAIN = 0.01
# Sharp edges follow the scan too, and are only a little stiffer than the patches beside them.
CURVE_WEIGHT = 0.3
# A point further than this many patch widths beyond an open boundary belongs to something else.
BOUNDARY_REACH = 1.0


@dataclass(frozen=True, eq=False)
class Scan:
    """Points (n, 3) in about the unit box, and their positive weights."""

    xyz: Floats
    weights: Floats

    def __getitem__(self, rows: Integers | Booleans) -> "Scan":
        return Scan(self.xyz[rows], self.weights[rows])

    def sample(self, patch_count: int) -> "Scan":
        count = max(LEAST_SAMPLE, SAMPLE_PER_PATCH * patch_count)
        return self[np.random.default_rng(0).permutation(len(self.xyz))[:count]]


@dataclass(frozen=True, eq=False)
class Match:
    """A surface, and where the scan's points lie on it.

    offsets, normals: (n, 3) from each foot to its point, and the surface's normal there
    outside:          the points that lie well beyond an open boundary
    blunders:         the points that neither the surface nor their neighbours agree with
    """

    points: Floats
    feet: Projection
    offsets: Floats
    normals: Floats
    outside: Booleans
    blunders: Booleans

    @property
    def used(self) -> Booleans:
        return ~self.outside & ~self.blunders

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.feet.distance[self.used] ** 2)))


@dataclass(frozen=True, eq=False)
class ScanFit:
    match: Match
    smoothing: float
    prediction_error: float | None


@dataclass(frozen=True, eq=False)
class ScanFitter:
    """`smoothing` is None where cross-validation is to choose it."""

    surfaces: CageSpace
    scan: Scan
    smoothing: float | None
    keep_outliers: bool

    def fitted(self, points: Floats, stiffest: float = STIFFEST) -> ScanFit:
        """The fit that is reached from a start, whose first round has the smoothing `stiffest`."""
        count = self.surfaces.cage.face_count
        region, sample = self.surfaces.region(np.ones(count, bool)), self.scan.sample(count)
        with task("Fitting the scan"):
            weight = stiffest
            while weight > max(patch_smoothing(count), self.smoothing or 0.0):
                points = _Round.of(self, region, sample, self.matched(points, sample), approach=True).result(weight)
                weight *= SOFTENING

            smoothing, error = self.smoothing, None
            if smoothing is None:
                # The best weight is judged better from a surface that is near the best already.
                for _ in range(2):
                    trial = _Round.of(self, region, sample, self.matched(points, sample))
                    weight, error = trial.validated(weight)
                    points = trial.result(weight)
                smoothing = weight * len(sample.xyz) / len(self.scan.xyz)

            match = self.matched(points, self.scan)
            for _ in range(FINAL_ROUNDS):
                points = _Round.of(self, region, self.scan, match).result(max(smoothing, LEAST_SMOOTHING))
                before, match = match.rms, self.matched(points, self.scan)
                if abs(match.rms - before) <= SETTLED_GAIN * before:
                    break
        return ScanFit(match, smoothing, error)

    def matched(self, points: Floats, scan: Scan) -> Match:
        cage, patches = self.surfaces.cage, self.surfaces.patches(points)
        feet = Projector(patches).project(scan.xyz)
        located = PatchPoints(feet.patch, feet.u, feet.v, cage.face_count)
        places, along_u, along_v = map(located.positions, _with_derivatives(points))
        offsets, normals = scan.xyz - places, unit(np.cross(along_u, along_v))

        sides = np.column_stack([feet.v == 0, feet.u == 1, feet.v == 1, feet.u == 0])
        on_boundary = (sides & (cage.twins < 0).reshape(-1, 4)[feet.patch]).any(axis=1)
        widths = np.linalg.norm(cage.sides, axis=1).reshape(-1, 4).mean(axis=1)[feet.patch]
        outside = on_boundary & (np.linalg.norm(np.cross(offsets, normals), axis=1) > BOUNDARY_REACH * widths)
        blunders = np.zeros(len(outside), bool)
        if not self.keep_outliers and np.count_nonzero(~outside) > NEIGHBOURS:
            blunders[~outside] = _blunders(scan.xyz[~outside], places[~outside], feet.distance[~outside])
        return Match(points, feet, offsets, normals, outside, blunders)


def patch_smoothing(patch_count: int) -> float:
    """The smoothing that halves a wave as long as a patch is wide."""
    return 1 / ((2 * np.pi) ** 4 * patch_count**2)


@dataclass(frozen=True, eq=False)
class _Round:
    """The forms of one round, for a change of the matched surface."""

    region: Region
    match: Match
    located: PatchPoints
    weights: Floats
    blocks: Floats
    loads: Floats

    @classmethod
    def of(cls, fitter: ScanFitter, region: Region, scan: Scan, match: Match, approach: bool = False) -> "_Round":
        cage = fitter.surfaces.cage
        bending = RegionBending.of(cage, match.points, region.faces)
        blocks, loads = bending.blocks, bending.loads
        add_curve_bending(cage, match.points, region.faces, blocks, loads, CURVE_WEIGHT)
        area = bending.areas.sum()
        # Bending does not hold a part in place that no point reaches.
        blocks = area * blocks + 1e-2 / cage.face_count * parametric_form(fitter.surfaces.degree, 0, 0)
        weights = scan.weights * match.used
        if approach:
            weights = weights / np.maximum(np.abs(match.feet.distance) / (3 * match.rms + 1e-15), 1)
        located = PatchPoints(*match.feet[:3], cage.face_count)
        return cls(region, match, located, weights / weights.sum(), blocks, area * loads)

    def result(self, smoothing: float) -> Floats:
        match, energy = self.match, (smoothing * self.blocks, smoothing * self.loads)
        # Beyond a crease or boundary, the way to a point is not along the normal.
        on_edge = ((match.feet.u % 1 == 0) | (match.feet.v % 1 == 0)) & (match.feet.distance != 0)
        ways = np.where(on_edge[:, None], unit(match.offsets), match.normals)
        change = sliding_change(self.region, self.located, match.offsets, ways, self.weights, energy)
        return match.points + safe_change(self.region, match.points, change)

    def validated(self, smoothing: float) -> tuple[float, float]:
        """The smoothing, searched from the given one, that best predicts left-out points; and by what RMS."""
        lots = np.arange(len(self.weights)) % VALIDATION_FOLDS
        folds = [lots == fold for fold in range(int(np.clip(LEAST_SAMPLE // len(lots), 1, VALIDATION_FOLDS)))]
        degree = self.region.space.degree
        terms = [self.located.spatial_form(degree, self.match.offsets, self.weights * ~fold) for fold in folds]

        def error(weight: float) -> float:
            squares = np.zeros(len(lots))
            for fold, (blocks, loads) in zip(folds, terms):
                change = self.region.system.factor(blocks + weight * self.blocks).solve(loads + weight * self.loads)
                misses = self.match.offsets - self.located.positions(change)
                squares[fold] = np.vecdot(misses, self.match.normals)[fold] ** 2
            return float(np.sqrt(squares @ self.weights / max(sum(folds) @ self.weights, 1e-300)))

        least = error(smoothing)
        # More smoothing is taken unless it is clearly worse; less only if it is clearly better.
        for factor, margin in ((1 / SOFTENING, 1.002), (SOFTENING, 0.995)):
            start = smoothing
            while (
                LEAST_SMOOTHING <= smoothing * factor <= STIFFEST
                and (tried := error(smoothing * factor)) < margin * least
            ):
                smoothing, least = smoothing * factor, min(tried, least)
            if smoothing != start:
                break
        return smoothing, least


def _with_derivatives(points: Floats) -> list[Floats]:
    nets = as_nets(points)
    slopes = [np.diff(nets, axis=axis) for axis in (1, 2)]
    raising = elevation(nets.shape[1] - 2, nets.shape[1] - 1)
    along_u, along_v = np.einsum("ai,fijk->fajk", raising, slopes[0]), np.einsum("bj,fijk->fibk", raising, slopes[1])
    return [points, along_u.reshape(points.shape), along_v.reshape(points.shape)]


def _blunders(xyz: Floats, places: Floats, distances: Floats) -> Booleans:
    """Points far from the surface, whose neighbours on it are not off to the same side and close by in space."""
    blunders = np.abs(distances) > DISTANCE * typical_scatter(distances) + 1e-9
    if blunders.any():
        reach, neighbours = KDTree(places, balanced_tree=False).query(places[blunders], NEIGHBOURS + 1)
        # Stray points from a wide region all have their feet on the same convex tip, but are no neighbours.
        close = np.linalg.norm(xyz[neighbours] - xyz[blunders, None], axis=2) <= 3 * reach[:, -1:]
        backers = np.sum(close & (distances[neighbours] / distances[blunders, None] >= BACKING), axis=1) - 1
        blunders[blunders] = backers < NEIGHBOURS // 4
    return blunders
