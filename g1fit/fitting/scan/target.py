"""What a free-form fit aims at and is measured against: the points of a cloud, or the whole of some triangles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.edits import shortened
from g1fit.meshes.remeshing.features import bends
from g1fit.meshes.remeshing.nearest import Facets
from g1fit.meshes.remeshing.neighbourhoods import Neighbourhoods
from g1fit.meshes.remeshing.triangles import Triangles, area_vectors, lengths, next_halves, sums
from g1fit.meshes.welding import linked_groups

PART_SPACING = 4.0  # twice the size of any scan in its box
_NORMAL_MEDIAN = 0.6745  # half of all normal errors are smaller than so many standard deviations


@dataclass(frozen=True, eq=False)
class Samples:
    """Points (n, 3) in about the unit box, and their positive weights.

    normals: zero where the scan does not tell
    lifts:   how far along its normal each point lies under the smooth shape that the scan's facets are chords of
    """

    xyz: Floats
    weights: Floats
    normals: Floats
    lifts: Floats

    def __len__(self) -> int:
        return len(self.xyz)

    def __getitem__(self, rows: Integers | Booleans) -> "Samples":
        return Samples(self.xyz[rows], self.weights[rows], self.normals[rows], self.lifts[rows])


@dataclass(frozen=True, eq=False)
class Scan:
    """samples: the input's own points, and after them those that were spread over its triangles
    given:   how many of them are the input's own
    mesh:    the input's triangles; None for a cloud
    shape:   triangles that the surface is to stay near: `mesh`, with its holes filled, or those made from a cloud
    """

    samples: Samples
    given: int
    mesh: Triangles | None = None
    shape: Triangles | None = None

    @classmethod
    def of_cloud(cls, xyz: Floats, weights: Floats, shape: Triangles | None = None) -> "Scan":
        normals = np.zeros_like(xyz)
        if shape is not None:
            normals = shape.vertex_normals[KDTree(shape.vertices, balanced_tree=False).query(xyz)[1]]
        return cls(Samples(xyz, weights, normals, np.zeros(len(xyz))), len(xyz), None, shape)

    @classmethod
    def of_mesh(cls, mesh: Triangles, shape: Triangles, greatest_lift: float) -> "Scan":
        given = np.flatnonzero(~mesh.ghosts)
        count = int(np.clip(len(given), *tuning.SPREAD_POINTS))
        totals = np.cumsum(mesh.areas)
        faces = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
        shares = np.random.default_rng(0).dirichlet(np.ones(3), count)
        spread = np.einsum("pc,pck->pk", shares, mesh.vertices[mesh.faces[faces]])
        sags, levels, smooth = _sags(mesh)
        lifts = np.sum(4 * shares * np.roll(shares, -1, axis=1) * sags[faces] - shares * levels[faces], axis=1)
        own_lifts = np.zeros(mesh.vertex_count)
        own_lifts[mesh.faces[mesh.real]] = -levels[mesh.real]
        if lifts.std() < tuning.FINE_CHORDS * np.sqrt(totals[-1]):
            greatest_lift = 0.0
        samples = Samples(
            np.vstack([mesh.vertices[given], spread]),
            np.ones(len(given) + count),
            np.vstack([(mesh.vertex_normals * smooth[:, None])[given], mesh.normals[faces]]),
            np.clip(np.r_[(own_lifts * smooth)[given], lifts], -greatest_lift, greatest_lift),
        )
        return cls(samples, len(given), mesh, shape)

    def parted(self) -> "Scan":
        """With its parts moved apart by multiples of `PART_SPACING`, so that none can draw another's patches to it."""
        if self.mesh is None or self.shape is None:
            return self
        parts = linked_groups(self.shape.vertex_count, self.shape.tails, self.shape.heads)
        if not parts.any():
            return self
        shifts = PART_SPACING * np.column_stack(np.unravel_index(parts, (int(np.cbrt(parts.max())) + 2,) * 3))
        shape = replace(self.shape, vertices=self.shape.vertices + shifts)
        mesh = replace(self.mesh, vertices=shape.vertices[: self.mesh.vertex_count])
        return Scan.of_mesh(shape if self.mesh is self.shape else mesh, shape, float(np.abs(self.samples.lifts).max()))

    @cached_property
    def diagonal(self) -> float:
        share = 0.0 if self.mesh is not None else 0.02
        return float(lengths(np.ptp(np.quantile(self.samples.xyz[self.pool], [share, 1 - share], axis=0), axis=0)))

    @cached_property
    def ripple(self) -> float:
        """The usual scatter of the facets about their smooth shape, where they are chords of one."""
        lifts = self.samples.lifts[self.given :]
        return float(np.median(np.abs(lifts[lifts != 0]))) / _NORMAL_MEDIAN if lifts.any() else 0.0

    @cached_property
    def pool(self) -> Integers:
        """The samples that trial surfaces are judged by."""
        return np.sort(np.random.default_rng(0).permutation(len(self.samples))[: tuning.POOL_POINTS])

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.samples.xyz[: self.given], balanced_tree=False, compact_nodes=False)

    @cached_property
    def shape_facets(self) -> Facets:
        assert self.shape is not None
        return _facets(self.shape)

    @cached_property
    def _mesh_facets(self) -> Facets:
        assert self.mesh is not None
        return self.shape_facets if self.mesh is self.shape else _facets(self.mesh)

    def distances(self, points: Floats) -> tuple[Floats, Booleans]:
        """From points of a surface to the scan, and whether each lies over it rather than over a gap.

        A cloud counts as discs, one on each of its points, that reach to the point's neighbours.
        """
        if self.mesh is None:
            nearest = self.samples.xyz[self.tree.query(points)[1]]
            around, offsets = Neighbourhoods.of(self.tree, nearest), points - nearest
            heights = np.vecdot(offsets, around.normals)
            beyond = np.maximum(lengths(offsets - heights[:, None] * around.normals) - around.radii, 0)
            return np.hypot(heights, beyond), beyond == 0
        facets = self._mesh_facets
        feet = facets.closest(points)
        distances = lengths(points - feet.places)
        if not self.mesh.ghosts.any():
            return distances, np.ones(len(points), bool)
        return distances, np.abs(np.vecdot(points - feet.places, facets.normals[feet.faces])) >= 0.7 * distances


def _facets(mesh: Triangles) -> Facets:
    even = shortened(mesh.sized(np.full(mesh.vertex_count, np.sqrt(mesh.areas.sum() / tuning.GUIDE_VERTICES))), 3.0)
    corners = even.vertices[even.faces[even.real]]
    return Facets(corners[lengths(area_vectors(corners)) > 0])


def _sags(mesh: Triangles) -> tuple[Floats, Floats, Booleans]:
    """How the facets depart from a smooth shape that runs through their middles.

    Per half-edge (faces, 3): how far the shape through the vertices rises over its middle, and how far it does so
    on average around its tail. Per vertex: whether the facets round it are chords of one shape.
    """
    chords = np.flatnonzero((np.abs(bends(mesh)) < tuning.GREATEST_CHORD_BEND) & (mesh.lines == 0))
    sectors = linked_groups(len(mesh.tails), chords, next_halves(mesh.twins[chords]))
    # By area, so that a large flat face stays flat beside the narrow strips of a fillet.
    weights = mesh.angles * mesh.areas.repeat(3)
    normals = unit(sums(sectors, mesh.normals.repeat(3, axis=0) * weights[:, None], 0))[sectors].reshape(-1, 3, 3)
    sides = mesh.sides.reshape(-1, 3, 3)
    start, end = -np.vecdot(normals, sides) / 4, np.vecdot(np.roll(normals, -1, axis=1), sides) / 4
    # The harmonic mean: an edge that is flat at one end runs into a kink, and is no chord.
    sags = 2 * np.maximum(start * end, 0) / np.where(start * end > 0, start + end, 1)
    totals = np.bincount(sectors, weights)
    levels = sags
    for _ in range(tuning.CURVATURE_ROUNDS):
        levels = np.bincount(sectors, weights * levels.mean(axis=1).repeat(3)) / np.maximum(totals, 1e-300)
        levels = levels[sectors].reshape(-1, 3)
    firsts = np.unique(sectors, return_index=True)[1][totals > 0]
    return sags, levels, np.bincount(mesh.tails[firsts], minlength=mesh.vertex_count) == 1
