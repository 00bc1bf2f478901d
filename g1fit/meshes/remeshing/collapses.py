"""Removing vertices, many at a time, without a change of topology.

A collapse moves the tail of a half-edge onto its head, so the vertices that remain are the scan's own. Collapses
whose tails are not neighbours alter different faces, and make one batch.
"""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.meshes.polygons import pair_keys
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.triangles import Triangles, lengths, next_halves, previous_halves, sums

_TRIES = 3  # a vertex's cheapest collapses that one batch examines


def collapsed(
    mesh: Triangles, wanted: Booleans, depth: float, most: int | None = None, slight: float = tuning.SLIGHT_MOVE
) -> Triangles:
    """After one batch among the `wanted` half-edges, or `mesh` itself if none can go. Vertices keep their numbers.

    No collapse leaves the surface by more than `depth` times the size there. `most` bounds their count. Edges shorter
    than `slight` times the size go without regard to the faces around them.
    """
    halves = np.flatnonzero(wanted)
    if depth > tuning.FINE_DEPTH and len(mesh.segments):
        halves = halves[~_hairpins(mesh)[mesh.tails[halves]] | (mesh.lengths < slight * mesh.edge_sizes)[halves]]
    if not len(halves := halves[_keeps_lines(mesh, halves)]):
        return mesh
    depths, sizes = _depths(mesh, halves), mesh.edge_sizes[halves]
    costs = (mesh.lengths[halves] + tuning.DEPTH_COST * depths) / sizes
    halves = halves[depths <= depth * sizes][np.argsort(costs[depths <= depth * sizes])]

    choices = np.full(mesh.vertex_count, -1)
    untried = halves
    for _ in range(_TRIES):
        proposals = np.full(mesh.vertex_count, -1)
        proposals[mesh.tails[untried[::-1]]] = untried[::-1]
        choices = np.where(_sound(mesh, proposals, slight, depth > tuning.FINE_DEPTH), proposals, choices)
        untried = untried[(choices[mesh.tails[untried]] < 0) & (proposals[mesh.tails[untried]] != untried)]
    chosen = _independent(mesh, mesh.tails[halves[choices[mesh.tails[halves]] == halves]], strict=most is not None)
    chosen = _without_clashes(mesh, choices, chosen)[:most]
    if not len(chosen):
        return mesh
    numbers = np.arange(mesh.vertex_count)
    numbers[chosen] = mesh.heads[choices[chosen]]
    faces, ends = numbers[mesh.faces], numbers[mesh.segments[:, :2]]
    whole = (faces[:, 0] != faces[:, 1]) & (faces[:, 1] != faces[:, 2]) & (faces[:, 2] != faces[:, 0])
    segments = np.column_stack([ends, mesh.segments[:, 2]])[ends[:, 0] != ends[:, 1]]
    return replace(mesh, faces=faces[whole], segments=segments)


def uncrumpled(mesh: Triangles, depth: float) -> Triangles:
    """Without the short edges that no careful collapse removes, as where a scan's faces are in a tangle."""
    while True:
        fewer = collapsed(mesh, mesh.lengths < tuning.FORCED_MOVE * mesh.edge_sizes, depth, slight=tuning.FORCED_MOVE)
        if fewer is mesh:
            return mesh
        mesh = fewer


def _keeps_lines(mesh: Triangles, halves: Integers) -> Booleans:
    """A line's vertices move along it only, two lines never become one, and no vertex is left with two edges."""
    tails, heads = mesh.tails[halves], mesh.heads[halves]
    allowed = ~(mesh.ghosts | mesh.pinned)[tails] & ~mesh.ghosts[heads]
    allowed &= (mesh.lines[halves] > 0) | ~mesh.on_lines[tails]
    for side in (halves, mesh.twins[halves]):
        allowed &= mesh.valences[mesh.apexes[side]] > 3
        allowed &= (mesh.lines[next_halves(side)] == 0) | (mesh.lines[previous_halves(side)] == 0)
    return allowed


def _hairpins(mesh: Triangles) -> Booleans:
    """The vertices where a crease turns too far for one chord to stand for both of its edges."""
    sharp = np.flatnonzero(mesh.lines)
    # Two unit vectors along a line add up to twice the sine of half its turn.
    bends = lengths(sums(mesh.tails[sharp], unit(mesh.sides[sharp]), mesh.vertex_count))
    return mesh.on_creases & (bends > 2 * np.sin(tuning.GREATEST_CREASE_TURN / 2))


def _depths(mesh: Triangles, halves: Integers) -> Floats:
    """The RMS distance of each head from the planes and the line at its tail."""
    first, second = np.triu_indices(3)
    planes = mesh.normals[:, first] * mesh.area_vectors[:, second]
    quadrics = sum(sums(corners, planes, mesh.vertex_count) for corners in mesh.faces.T)
    quadrics = quadrics / np.maximum(3 * mesh.vertex_areas, np.finfo(float).tiny)[:, None]
    # A tip lies in all its own planes, and only its mean normal shows what is lost with it.
    upward = unit(sums(mesh.tails, mesh.normals.repeat(3, axis=0), mesh.vertex_count))
    quadrics = (quadrics + upward[:, first] * upward[:, second]) / 2
    sharp = np.flatnonzero(mesh.lines)
    along = unit(mesh.sides[sharp])
    quadrics += sums(mesh.tails[sharp], (first == second) - along[:, first] * along[:, second], len(quadrics)) / 2
    sides = mesh.sides[halves]
    squares = (quadrics[mesh.tails[halves]] * sides[:, first] * sides[:, second]) @ (2.0 - (first == second))
    return np.sqrt(np.maximum(squares, 0))


def _fans(mesh: Triangles, proposals: Integers) -> tuple[Integers, Integers, Booleans]:
    """The half-edges out of moving vertices whose faces remain, where they go, and whether the edge is a new one."""
    spokes = np.flatnonzero(proposals[mesh.tails] >= 0)
    moves = proposals[mesh.tails[spokes]]
    targets = mesh.heads[moves]
    stays = (spokes != moves) & (mesh.apexes[spokes] != targets)
    return spokes[stays], targets[stays], (mesh.heads[spokes] != mesh.apexes[moves])[stays]


def _sound(mesh: Triangles, proposals: Integers, slight: float, is_coarse: bool) -> Booleans:
    """Per vertex, whether its collapse doubles no edge (the link condition), and turns over or flattens no face."""
    spokes, targets, fresh = _fans(mesh, proposals)
    doubled = fresh & (mesh.edges_between(targets, mesh.heads[spokes]) >= 0)
    ahead, behind = (mesh.vertices[ends[spokes]] - mesh.vertices[targets] for ends in (mesh.heads, mesh.apexes))
    normals, faces = np.cross(ahead, behind), spokes // 3
    upright = np.einsum("hk,hk->h", normals, mesh.normals[faces])
    # A face that is crumpled already is no measure, and may as well turn towards those around it.
    around = unit(sums(mesh.tails[spokes], mesh.area_vectors[faces], mesh.vertex_count))[mesh.tails[spokes]]
    crumpled = (np.einsum("hk,hk->h", around, mesh.normals[faces]) < 0.5) & ~mesh.on_creases[mesh.tails[spokes]]
    upright = np.where(crumpled, np.maximum(upright, np.einsum("hk,hk->h", normals, around)), upright)
    spans = np.maximum(np.maximum(lengths(ahead), lengths(behind)), mesh.lengths[next_halves(spokes)])
    old_spans = mesh.lengths.reshape(-1, 3)[faces].max(axis=1)
    turned = upright < np.cos(tuning.GREATEST_TURN) * lengths(normals)
    thin = (upright < tuning.LEAST_SHAPE * spans**2) & (upright * old_spans**2 < mesh.areas[faces] * spans**2)
    moves = proposals[mesh.tails[spokes]]
    matters = mesh.real[faces] & (mesh.lengths[moves] > slight * mesh.edge_sizes[moves])
    spoilt = doubled | ((turned | thin | (is_coarse and _pinched(mesh, spokes, unit(normals)))) & matters)
    return (proposals >= 0) & (np.bincount(mesh.tails[spokes], spoilt, mesh.vertex_count) == 0)


def _pinched(mesh: Triangles, spokes: Integers, normals: Floats) -> Booleans:
    """Whether each spoke's face, with its new normal, doubles back on a neighbour. That would press a limb flat."""
    # A face that vanishes gives way to the one beyond it.
    after = mesh.normals[mesh.twins[next_halves(np.arange(len(mesh.tails)))] // 3]
    beyond = after[spokes]
    after[spokes] = normals
    pinched = np.zeros(len(spokes), bool)
    for side, others in (
        (next_halves(spokes), beyond),
        (spokes, after[next_halves(mesh.twins[spokes])]),
        (previous_halves(spokes), after[mesh.twins[previous_halves(spokes)]]),
    ):
        before = np.einsum("hk,hk->h", mesh.normals[side // 3], mesh.normals[mesh.twins[side] // 3])
        least = np.minimum(np.cos(tuning.GREATEST_BEND), before)
        pinched |= (np.einsum("hk,hk->h", normals, others) < least) & (mesh.lines[side] == 0)
    return pinched


def _independent(mesh: Triangles, candidates: Integers, strict: bool) -> Integers:
    """Of vertices in order of preference, some of which no two are neighbours."""
    count = len(candidates)
    ranks = np.full(mesh.vertex_count, count)
    # On an even mesh the order runs in long chains, of which only the ends would be taken.
    shuffle = np.random.default_rng(0).random(count) * (0 if strict else count / 4)
    ranks[candidates[np.argsort(np.arange(count) + shuffle)]] = np.arange(count)
    tails, heads, taken = mesh.tails, mesh.heads, np.zeros(mesh.vertex_count, bool)
    for _ in range(3):
        rivals = (ranks[tails] < count) & (ranks[heads] < count)
        tails, heads = tails[rivals], heads[rivals]
        winners = ranks < count
        winners[tails[ranks[heads] < ranks[tails]]] = False
        taken |= winners
        ranks[winners] = ranks[heads[winners[tails]]] = count
    return candidates[taken[candidates]]


def _without_clashes(mesh: Triangles, choices: Integers, chosen: Integers) -> Integers:
    """Two collapses may each make the same new edge; the later one waits."""
    proposals = np.full(mesh.vertex_count, -1)
    proposals[chosen] = choices[chosen]
    spokes, targets, fresh = _fans(mesh, proposals)
    spokes, targets = spokes[fresh], targets[fresh]
    firsts = np.unique(pair_keys(targets, mesh.heads[spokes]), return_index=True)[1]
    proposals[mesh.tails[np.delete(spokes, firsts)]] = -1
    return chosen[proposals[chosen] >= 0]
