"""How far a surface and a scan are from each other, both ways, and where the surface is unsound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fitting.blunders import isolated
from g1fit.fitting.refinement import FaceErrors
from g1fit.fitting.scan.matching import Trial
from g1fit.fitting.scan.target import Scan
from g1fit.fitting.threads import in_batches
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.triangles import lengths
from g1fit.surface.closest import PATCH_CROSSINGS, Projection, Projector, descended
from g1fit.surface.intersections import self_intersections
from g1fit.surface.quality import folded_patches
from g1fit.surface.sampling import square_grid


@dataclass(frozen=True, eq=False)
class Deviation:
    """Of a surface from the scan's samples at `rows`.

    outside:  the samples beyond the boundary of a cage that covers only a part of the scan
    blunders: those of a cloud that neither the surface nor their neighbours agree with
    """

    trial: Trial
    scan: Scan
    rough: bool
    rows: Integers
    feet: Projection
    outside: Booleans
    blunders: Booleans

    @classmethod
    def of(cls, trial: Trial, scan: Scan, rough: bool, partial: bool, keep_outliers: bool) -> "Deviation":
        rows = scan.pool if rough else np.arange(len(scan.samples))
        xyz = scan.samples.xyz[rows]
        feet = _feet(trial, xyz, rough)
        outside = blunders = np.zeros(len(rows), bool)
        if partial and (trial.surfaces.cage.twins < 0).any():
            places, normals = trial.geometry(feet)
            outside = trial.outside(feet, xyz - places, normals)
        if scan.mesh is None and not keep_outliers and np.count_nonzero(~outside) > tuning.NEIGHBOURS:
            blunders = outside.copy()
            blunders[~outside] = _blunders(trial, xyz[~outside], Projection(*(part[~outside] for part in feet)))
            blunders &= ~outside
        return cls(trial, scan, rough, rows, feet, outside, blunders)

    @cached_property
    def used(self) -> Booleans:
        return ~self.outside & ~self.blunders

    @cached_property
    def backward(self) -> tuple[Floats, Floats, Booleans]:
        """On a grid over each patch: the distance to the scan, the area stood for, and whether the scan is there."""
        patches = self.trial.patches
        budget = 0 if self.rough else tuning.SURFACE_POINTS
        across = int(np.clip(np.sqrt(budget / len(patches)), 5, 33))
        u, v = square_grid(across)
        distances, covered = self.scan.distances(patches.sample(u, v).reshape(-1, 3))
        areas = lengths(np.cross(patches.sample(u, v, 1, 0), patches.sample(u, v, 0, 1)))
        areas *= np.where(u % 1, 1, 0.5) * np.where(v % 1, 1, 0.5)
        return distances.reshape(areas.shape), areas, covered.reshape(areas.shape)

    @cached_property
    def folded(self) -> Booleans:
        return folded_patches(self.trial.patches)

    @cached_property
    def crossings(self) -> tuple[Integers, Floats]:
        """Pairs of patches of one part that pass through each other, and where. A scan's own parts may overlap."""
        pairs, places = self.trial.patches.topology.components, self_intersections(self.trial.patches)
        own = np.equal(*pairs[places.pairs].T)
        return places.pairs[own], places.places[own]

    @cached_property
    def faulty(self) -> Booleans:
        return self.folded | np.isin(np.arange(len(self.folded)), self.crossings[0])

    @cached_property
    def gaps(self) -> Floats:
        """Per patch, its largest distance from a triangle scan. A cloud's gaps say nothing about the surface."""
        if self.scan.mesh is None:
            return np.zeros(len(self.trial.points))
        distances, _, covered = self.backward
        return (distances * covered).max(axis=1)

    @cached_property
    def astray(self) -> Booleans:
        """The patches that lie far from the scan both for their size and for this fit, as a roof over a bore does."""
        # The RMS would grow with the very patches that are sought.
        usual = max(float(np.quantile(np.abs(self.misses[self.used]), tuning.USUAL_SHARE)), self.scan.ripple)
        least = np.maximum(tuning.ASTRAY_WIDTH * self.trial.widths, tuning.ASTRAY_RATIO * usual)
        astray = self.gaps > least
        if astray.any() and self.scan.mesh is not self.scan.shape:
            # The cap of a filled hole is meant to be there.
            places = self.trial.seeds[0][astray].reshape(-1, 3)
            gaps = lengths(places - self.scan.shape_facets.closest(places).places)
            astray[astray] = gaps.reshape(astray.sum(), -1).max(axis=1) > least[astray]
        return astray

    @cached_property
    def flawed(self) -> Booleans:
        """The patches for which a cage is given up or split."""
        return self.faulty | self.astray

    @cached_property
    def misses(self) -> Floats:
        """Signed distances from the smooth shape that the samples stand for."""
        signs = np.broadcast_to(self.trial.signs, len(self.trial.points))[self.feet.patch]
        return self.feet.distance * signs + self.scan.samples.lifts[self.rows]

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.misses[self.used] ** 2)))

    @cached_property
    def noise(self) -> float:
        """The scatter of the input's points, from how much the distances of close neighbours differ."""
        own = np.flatnonzero(self.used & (self.rows < self.scan.given))
        if len(own) < 2:
            return 0.0

        def places(part: slice) -> Floats:
            return self.trial.geometry(Projection(*(column[own[part]] for column in self.feet)))[0]

        if self.scan.mesh is None:
            # The nearest in space are those with like errors, which would hide noise. So the feet are compared.
            xyz = np.concatenate(list(in_batches(places, len(own), tuning.FEET_BATCH)))
        else:
            # Vertices lie much farther apart than they scatter, or their triangles would be a tangle.
            xyz = self.scan.samples.xyz[self.rows[own]]
        some = slice(None, None, len(own) // 5000 + 1)
        partners = own[_tree(xyz).query(xyz[some], [2, 3, 4])[1].clip(max=len(own) - 1)]
        return float(np.median(np.abs(self.misses[own[some], None] - self.misses[partners]))) / 0.954

    def errors(self, exact: bool) -> FaceErrors:
        """From the input as it is, or, unless `exact`, from its shape without the facets and the noise."""
        count, patch = len(self.trial.points), self.feet.patch[self.used]
        distances = np.abs(self.feet.distance if exact else self.misses)[self.used]
        noise = 0.0 if exact else self.noise
        largest = np.zeros(count)
        np.maximum.at(largest, patch, distances - tuning.NOISE_REACH * noise)
        if self.scan.mesh is None and noise > tuning.NOISY * self.rms:
            # One point of a noisy cloud shows no detail: it may be a stray too near the surface to be told as one.
            others = distances - tuning.NOISE_REACH * noise < largest[patch]
            largest = np.zeros(count)
            np.maximum.at(largest, patch[others], distances[others] - tuning.NOISE_REACH * noise)
        if self.scan.mesh is not None:
            slack = 0.0 if exact else tuning.NOISE_REACH * noise + np.abs(self.scan.samples.lifts).max()
            largest = np.maximum(largest, self.gaps - slack)
        counts = np.bincount(patch, minlength=count).astype(float)
        squares = np.bincount(patch, distances**2, count) - noise**2 * (counts + np.sqrt(2 * counts))
        return FaceErrors(largest, np.maximum(squares, 0), counts, self.flawed)


def _feet(trial: Trial, xyz: Floats, rough: bool) -> Projection:
    """Beside a crease or in a thin wall the nearest seed may be on the wrong side, and the point then seems far off.

    So the farthest are sought again with care, and ever more of them while that finds them much closer.
    """
    patches, reach = trial.patches, (2, tuning.ROUGH_STEP) if rough else (PATCH_CROSSINGS, tuning.FINE_STEP)

    def found(part: slice) -> Projection:
        return descended(patches, xyz[part], *trial.nearest_seeds(xyz[part])[:3], *reach)

    feet = Projection(*map(np.concatenate, zip(*in_batches(found, len(xyz), tuning.FEET_BATCH))))
    projector, order = Projector(patches), np.argsort(-np.abs(feet.distance))
    start, stop = 0, int(tuning.DOUBTED_SHARE * len(xyz)) + tuning.LEAST_DOUBTED
    while len(rows := order[start:stop]):
        before = np.abs(feet.distance[rows])
        feet.keep_closer(rows, projector.project(xyz[rows]))
        mended = (np.abs(feet.distance[rows]) < tuning.MENDED_DISTANCE * before)[len(rows) // 2 :]
        if rough or (mended.mean() < tuning.FEW_MENDED and np.abs(feet.distance[order[:stop]]).max() >= before[-1]):
            break
        start, stop = stop, 3 * stop
    return feet


def _tree(xyz: Floats) -> KDTree:
    return KDTree(xyz, balanced_tree=False, compact_nodes=False)


def _blunders(trial: Trial, xyz: Floats, feet: Projection) -> Booleans:
    """Neighbours are sought in space, so the points of a fin that the surface misses back each other.

    Strays do not, since they lie farther apart than the points at their feet.
    """
    floor = max(2 * float(np.quantile(np.abs(feet.distance), 0.8)), 1e-9)
    suspects, tree = np.flatnonzero(np.abs(feet.distance) > floor), _tree(xyz)
    if not len(suspects):
        return np.zeros(len(xyz), bool)
    gaps, near = tree.query(xyz[suspects], np.arange(tuning.NEIGHBOURS) + 2)
    reach = tree.query(trial.geometry(Projection(*(part[suspects] for part in feet)))[0], [tuning.NEIGHBOURS])[0]
    neighbours = np.full((len(xyz) + 1, tuning.NEIGHBOURS), len(xyz), np.int32)
    neighbours[suspects] = np.where(gaps <= 2 * reach, near, len(xyz))
    verdicts = isolated(np.append(feet.distance, 0.0), neighbours, floor)[:-1]
    # Within the points' own neighbourhood, nothing tells a stray from a detail.
    verdicts[suspects] &= np.abs(feet.distance[suspects]) > reach[:, 0]
    return verdicts
