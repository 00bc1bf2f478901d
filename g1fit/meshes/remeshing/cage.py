"""A quad cage with the topology, the lines and the directions of a triangle mesh."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.repairs import inset, singular_faces
from g1fit.meshes.cage.subdivision import split
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.cells import cells
from g1fit.meshes.remeshing.collapses import collapsed, uncrumpled
from g1fit.meshes.remeshing.edits import flipped, resampled
from g1fit.meshes.remeshing.lattice import Lattice
from g1fit.meshes.remeshing.nearest import Facets, Lines
from g1fit.meshes.remeshing.sizing import budgeted, natural_sizes
from g1fit.meshes.remeshing.triangles import Triangles, lengths, sums


@dataclass(frozen=True, eq=False)
class ScanCage:
    """A quad cage whose vertices lie on a scan. `lines` holds each half-edge's line of the scan, or 0."""

    cage: Cage
    lines: Integers


@dataclass(frozen=True, eq=False)
class Remesher:
    """`guide` is the scan in even triangles, fine enough for any of its cages and coarse enough to be quick."""

    guide: Triangles

    @classmethod
    def of(cls, scan: Triangles) -> "Remesher":
        edge = np.sqrt(scan.areas.sum() / tuning.GUIDE_VERTICES)
        return cls(resampled(scan.sized(np.full(scan.vertex_count, edge))))

    @cached_property
    def natural_sizes(self) -> Floats:
        return natural_sizes(self.guide)

    @cached_property
    def facets(self) -> Facets:
        return Facets(self.guide.vertices[self.guide.faces[self.guide.real]])

    @cached_property
    def lines(self) -> Lines | None:
        return Lines.of(self.guide)

    def cages(self, sizes: Floats, patches: int, draw: int = 0) -> list[ScanCage]:
        """With at most and nearly `patches` faces if the shape allows, graded like `sizes` at the guide's vertices.

        The most promising comes first. Each `draw` gives other cages.
        """
        sizes = budgeted(self.guide, sizes, patches)
        base = resampled(self.guide.sized(sizes / tuning.EDGES_PER_CELL))
        lattice, scale = Lattice(base.sized(base.sizes * tuning.EDGES_PER_CELL)), 1.0
        tried = []
        for seed in range(draw * tuning.LATTICE_TRIES, (draw + 1) * tuning.LATTICE_TRIES):
            # Between lines the lattice has no freedom but its scale.
            scale *= 1 + tuning.SCALE_JITTER * np.random.default_rng(seed).uniform(-1, 1)
            coarse = _coarsened(lattice.mesh, lattice.sites(scale, seed), scale)
            made, count = _within(coarse, lattice.directions, patches)
            tried.append(self._relaxed(made.cage, made.lines, lattice.mesh))
            scale *= float(np.clip(np.sqrt(count / patches), 0.8, 1.25))
        allowed = max(patches, min(made.cage.face_count for made in tried))
        within = [made for made in tried if made.cage.face_count <= allowed]
        return sorted(within, key=lambda made: _faults(made.cage, lattice.mesh, patches))

    def _relaxed(self, cage: Cage, lines: Integers, base: Triangles) -> ScanCage:
        """With each vertex drawn to the middle of its neighbours, but kept on the scan and on its own line."""
        count, edges = cage.vertex_count, cage.first_halves
        tails, heads = np.r_[cage.tails[edges], cage.heads[edges]], np.r_[cage.heads[edges], cage.tails[edges]]
        own_lines = np.zeros(count, np.int64)
        np.maximum.at(own_lines, tails, np.tile(lines[edges], 2))
        free, sliding = own_lines == 0, (own_lines > 0) & ~cage.pinned
        pulling = np.where(free[tails], True, np.tile(lines[edges] > 0, 2) & sliding[tails])
        tails, heads, tree = tails[pulling], heads[pulling], KDTree(base.vertices)
        vertices = cage.vertices.copy()
        for step in range(tuning.RELAXING_ROUNDS + 1):
            cage = replace(cage, vertices=vertices)
            normals = unit(sums(cage.tails, cage.area_vectors[cage.face_of], count))
            if step:
                sines = _least_sines(cage)
                spokes = vertices[heads] - vertices[tails]
                weights = 1 / base.sizes[tree.query(vertices)[1]][heads]
                moves = sums(tails, spokes * weights[:, None], count)
                moves /= np.maximum(np.bincount(tails, weights, count), np.finfo(float).tiny)[:, None]
                # Alone, that would draw the cage back from the tips of limbs.
                gaps, owners = _owners(cage, base)
                claims = base.vertex_areas * (gaps / base.sizes) ** 2 / base.sizes**2
                if cage.creased.any():
                    claims *= np.vecdot(base.vertex_normals, normals[owners]) > tuning.LEAST_AGREEMENT[True]
                reaches = sums(owners, claims[:, None] * (base.vertices - vertices[owners]), count)
                totals = np.bincount(owners, claims, count)
                usual = tuning.NEIGHBOURS_CLAIM * np.median(totals)
                moves = ~cage.pinned[:, None] * (usual * moves + reaches) / (usual + totals + 1e-300)[:, None]
                moves -= normals * (np.vecdot(moves, normals) * free)[:, None]
                vertices = vertices + tuning.RELAXING_STEP * moves
            reach = float(np.median(lengths(cage.sides)))
            vertices[free] = self.facets.facing(vertices[free], normals[free], reach, bool(cage.creased.any())).places
            if self.lines is not None:
                vertices[sliding] = self.lines.closest(vertices[sliding], own_lines[sliding])
            # Beside a reflex corner, the middle of the neighbours can lie outside their faces.
            for _ in range(2 * bool(step)):
                worse = _least_sines(replace(cage, vertices=vertices)) < np.minimum(sines, tuning.LEAST_CORNER_SINE)
                vertices[cage.topology.faces[worse]] = cage.vertices[cage.topology.faces[worse]]
        return ScanCage(replace(cage, vertices=vertices), lines)


def _coarsened(mesh: Triangles, sites: Booleans, scale: float) -> Triangles:
    """Down to the sites, and to whatever other vertices the shape cannot do without."""
    mesh = mesh.sized(scale * mesh.sizes)
    for shortest in (0.0, tuning.SHORTEST_CELL_EDGE):
        while True:
            wanted = ~sites[mesh.tails] | (mesh.lengths < shortest * mesh.edge_sizes)
            count = len(mesh.faces)
            mesh = flipped(collapsed(mesh, wanted, tuning.COARSE_DEPTH), tuning.COARSE_DEPTH, batches=2)
            if len(mesh.faces) == count:
                break
    return flipped(uncrumpled(mesh, tuning.COARSE_DEPTH), tuning.COARSE_DEPTH)


def _within(mesh: Triangles, directions: Floats, patches: int) -> tuple[ScanCage, int]:
    """The cage after the further collapses that bring it within the count, and its count before them."""
    made = _quads(*cells(mesh, directions))
    count = made.cage.face_count
    while (surplus := made.cage.face_count - patches) > 0:
        fewer = collapsed(mesh, np.ones(len(mesh.tails), bool), tuning.LAST_DEPTH, most=surplus // 5 + 1)
        if fewer is mesh:
            break
        mesh = flipped(fewer, tuning.COARSE_DEPTH)
        made = _quads(*cells(mesh, directions))
    return made, count


def _faults(cage: Cage, base: Triangles, patches: int) -> float:
    """How far the shape is from the cage, and how irregular or crumpled that is."""
    gaps = _owners(cage, base)[0][~base.ghosts] / base.sizes[~base.ghosts]
    irregular = np.mean(np.abs(cage.face_counts - 4) * (cage.sharp_counts == 0))
    bent = np.maximum(1 - _least_sines(cage) / tuning.LEAST_CORNER_SINE, 0).sum()
    normals = unit(cage.area_vectors)[cage.face_of]
    bent += np.sum((np.vecdot(normals, normals[cage.twins]) < np.cos(tuning.GREATEST_BEND)) & ~cage.sharp) / 2
    nearest = KDTree(base.vertices).query(cage.centres)[1]
    bent += np.sum((np.vecdot(normals[::4], base.vertex_normals[nearest]) < 0) & ~base.on_creases[nearest])
    score = np.log(np.mean(gaps**6)) / 6 + tuning.IRREGULAR_COST * irregular + tuning.BENT_COST * bent
    score += np.log(patches / cage.face_count)
    return float(score)


def _owners(cage: Cage, base: Triangles) -> tuple[Floats, Integers]:
    """For each vertex of the base, how far the cage's nearest one on its side of a thin wall is, and which that is."""
    normals = unit(sums(cage.tails, cage.area_vectors[cage.face_of], cage.vertex_count))
    reach = tuning.OWN_SIDE * np.median(base.sizes)
    return KDTree(np.hstack([cage.vertices, reach * normals])).query(
        np.hstack([base.vertices, reach * base.vertex_normals])
    )


def _least_sines(cage: Cage) -> Floats:
    """Per quad, the sine of its worst corner: negative if that is reflex."""
    ways, normals = unit(cage.sides), unit(cage.area_vectors)[cage.face_of]
    return np.vecdot(np.cross(ways[cage.preceding], ways), normals).reshape(-1, 4).min(axis=1)


def _quads(polygons: Cage, lines: Integers) -> ScanCage:
    cage, none = split(polygons), np.zeros_like(lines)
    lines = np.column_stack([lines, none, none, lines[polygons.preceding]]).ravel()
    if (singular := singular_faces(cage)).any():
        whole = inset(cage, singular)
        before = cage.half_edges_between(whole.tails, whole.heads)
        return ScanCage(whole, np.where(before < 0, 0, lines[before]))
    return ScanCage(cage, lines)
