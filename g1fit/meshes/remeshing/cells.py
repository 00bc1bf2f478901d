"""From coarse triangles to a cage of cells: quads where pairs make good ones, and a few triangles and pentagons."""

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.repairs import dissolved
from g1fit.meshes.meshing.pairing import matching
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.triangles import Triangles, next_halves, previous_halves


def cells(mesh: Triangles, directions: Floats) -> tuple[Cage, Integers]:
    """The cage, and the line of each of its half-edges. `directions` are those of a `Lattice` at the vertices."""
    halves = mesh.real_edges[mesh.lines[mesh.real_edges] == 0]
    merits = _merits(mesh, halves, directions)
    halves, merits = halves[merits > 0], merits[merits > 0]
    left, right = halves // 3, mesh.twins[halves] // 3
    ends, regular = np.column_stack([mesh.tails[halves], mesh.heads[halves]]), _regular_counts(mesh)
    # Each round makes it pay more to remove the edges of the vertices that kept too many, and less for the others.
    prices, rounds = np.zeros(mesh.vertex_count), []
    for _ in range(tuning.PAIRING_ROUNDS):
        chosen = matching(len(mesh.faces), left, right, np.maximum(merits + prices[ends].sum(axis=1), 0.01))
        surplus = np.bincount(mesh.tails, mesh.real.repeat(3), mesh.vertex_count) - regular
        surplus -= np.bincount(ends[chosen].ravel(), minlength=mesh.vertex_count)
        rounds.append((np.abs(surplus).sum() - (2 + merits[chosen]).sum(), chosen))
        prices += tuning.VALENCE_PRICE * surplus
    chosen = min(rounds, key=lambda entry: entry[0])[1]
    # A vertex with two cells is dissolved below. At a tip that would eat up the limb, ring by ring.
    left_over = mesh.valences - np.bincount(ends[chosen].ravel(), minlength=mesh.vertex_count)
    tips = (left_over < 3) & ~mesh.on_lines & (_angle_sums(mesh) < tuning.FLAT_VERTEX)
    for tip in np.flatnonzero(tips & (mesh.valences > 0) & ~mesh.ghosts):
        at_tip = np.flatnonzero((ends[chosen] == tip).any(axis=1))
        missing = max(3 - mesh.valences[tip] + len(at_tip), 0)
        chosen = np.delete(chosen, at_tip[np.argsort(merits[chosen[at_tip]])[:missing]])
    owners = np.arange(len(mesh.faces))
    owners[right[chosen]] = left[chosen]
    _join_pentagons(mesh, owners, halves[np.argsort(-merits)])

    kept = np.flatnonzero(mesh.real.repeat(3) & (owners.repeat(3) != owners[mesh.twins // 3]))
    _, firsts, sizes = np.unique(owners[kept // 3], return_index=True, return_counts=True)
    rings = [kept[firsts]]
    for _ in range(4):
        following = next_halves(rings[-1])
        while (inner := owners[following // 3] == owners[mesh.twins[following] // 3]).any():
            following[inner] = next_halves(mesh.twins[following[inner]])
        rings.append(following)
    sides = np.array(rings).T[np.arange(5) < sizes[:, None]]
    creased = (mesh.lines[sides] > 0) & mesh.real[mesh.twins[sides] // 3]
    cage = dissolved(Cage(mesh.vertices, mesh.tails[sides], sizes, creased, mesh.pinned))
    lines = mesh.lines[mesh.edge_halves[mesh.edges_between(cage.tails, cage.heads), 0]] * cage.sharp
    return cage.part(np.ones(cage.face_count, bool)), lines


def _regular_counts(mesh: Triangles) -> Floats:
    """How many cells each vertex should have."""
    return np.where(mesh.on_lines, np.round(_angle_sums(mesh) / (np.pi / 2)), 4 * ((mesh.valences > 0) & ~mesh.ghosts))


def _angle_sums(mesh: Triangles) -> Floats:
    return np.bincount(mesh.tails, mesh.angles * mesh.real.repeat(3), mesh.vertex_count)


def _merits(mesh: Triangles, halves: Integers, directions: Floats) -> Floats:
    """What the quad round each edge is worth: most if it is square and lies along the lattice, 0 if it is unusable."""
    twins = mesh.twins[halves]
    angles = [mesh.angles[previous_halves(side)] for side in (halves, twins)]
    barred = np.vecdot(mesh.normals[halves // 3], mesh.normals[twins // 3]) < np.cos(tuning.GREATEST_CELL_BEND)
    diagonal = np.zeros(len(halves))
    for own, other in ((halves, twins), (twins, halves)):
        ends = mesh.tails[own]
        angles.append(mesh.angles[own] + mesh.angles[next_halves(other)])
        # A quad must not have a smooth line, or all but one edge of a smooth vertex, to itself.
        alone = (mesh.lines[previous_halves(own)] > 0) & (mesh.lines[next_halves(other)] > 0)
        barred |= (
            (angles[-1] > tuning.WIDEST_CELL_ANGLE)
            | (alone & ~mesh.pinned[ends])
            | (mesh.valences[ends] == 3) & ~mesh.on_lines[ends]
        )
        diagonal += np.sin(2 * np.angle(np.einsum("hk,hk->h", directions[ends], unit(mesh.sides[own])))) ** 2 / 2
    squareness = np.maximum(1 - np.sqrt(np.mean((np.array(angles) / (np.pi / 2) - 1) ** 2, axis=0)), 0.01)
    return np.where(barred, 0, squareness + tuning.ALIGNMENT_MERIT * diagonal)


def _join_pentagons(mesh: Triangles, owners: Integers, halves: Integers) -> None:
    """A triangle between two crowded vertices makes three irregular ones, and a pentagon in its place only one."""
    sizes = np.bincount(owners, minlength=len(owners))
    walls = mesh.real.repeat(3) & (owners.repeat(3) != owners[mesh.twins // 3])
    surplus = np.bincount(mesh.tails, walls, mesh.vertex_count) * ~mesh.on_lines - 4
    for half in halves[sizes[owners[halves // 3]] + sizes[owners[mesh.twins[halves] // 3]] == 3]:
        pair, ends = owners[[half // 3, mesh.twins[half] // 3]], [mesh.tails[half], mesh.heads[half]]
        members = np.isin(owners, pair)
        if members.sum() == 3 and surplus[ends].min() > 0 and len(np.unique(mesh.faces[members])) == 5:
            owners[members] = pair[0]
            surplus[ends] -= 1
