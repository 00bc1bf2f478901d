"""Gauss-Jordan elimination on many small matrices at once."""

import numpy as np

from g1fit.arrays import Floats, Integers

# An equation this close to dependent counts as dependent. That admits one more mode, which then misses G1 by as much.
DEGENERATE = 1e-11


def reduced(modes: Floats, preference: Floats, tolerance: float = 0.0) -> tuple[Floats, Integers]:
    """Recombine modes (batch, modes, entries) so that each is 1 at its own entry and 0 at the others' entries.

    Those pivot entries are returned too (batch, modes). Each step takes the largest entry times its
    `preference`; a mode with nothing above `tolerance` is left over and has pivot -1.
    """
    distinct, copies = _kinds(modes)
    # With the batch last, every operation runs along long rows.
    modes = np.ascontiguousarray(modes[distinct].transpose(1, 2, 0))
    count, entries, batch = modes.shape
    members, pivots = np.arange(batch), np.full((count, batch), -1)
    candidates = int(np.flatnonzero(preference).max(initial=-1)) + 1
    countdown = np.arange(count * candidates, 0, -1, dtype=np.min_scalar_type(count * candidates))[:, None]
    work, rows = np.empty_like(modes), np.arange(entries * batch).reshape(entries, batch)
    weights, flat = preference[:candidates, None].repeat(batch, axis=1), modes.reshape(-1)
    spare = np.empty((count, candidates, batch))
    for step in range(min(count, candidates)):
        scores = np.abs(modes[step:, :candidates], out=spare[step:])
        scores *= weights
        scores = scores.reshape(-1, batch)
        highest = scores.max(axis=0)
        best = count * candidates - ((scores == highest) * countdown[: len(scores)]).max(axis=0).astype(np.intp)
        (mode, entry), found = np.divmod(best, candidates), highest > tolerance
        places = rows + (mode + step) * rows.size
        chosen = flat.take(places)
        flat[places] = modes[step]
        chosen /= np.where(found, chosen[entry, members], 1.0)
        column = modes.reshape(count, -1).take(entry * batch + members, axis=1) * found
        modes -= np.multiply(column[:, None], chosen, out=work)
        modes[step], pivots[step] = chosen, np.where(found, entry, -1)
    return modes.transpose(2, 0, 1)[copies], pivots.T[copies]


def _kinds(matrices: Floats) -> tuple[Integers, Integers]:
    """One of each kind of matrix, and each one's kind. Those of one valence pattern, or of a grid, are the same."""
    flat = matrices.reshape(len(matrices), -1)
    sums = np.einsum("ij,j->i", flat, np.sqrt(np.arange(2, flat.shape[1] + 2) + np.pi))
    _, distinct, copies = np.unique(sums, return_index=True, return_inverse=True)
    if len(distinct) < len(flat):
        unlike = np.flatnonzero((flat != flat[distinct[copies]]).any(axis=1))
        copies[unlike], distinct = len(distinct) + np.arange(len(unlike)), np.r_[distinct, unlike]
    return distinct, copies


def solution_spaces(equations: Floats, known: Floats) -> list[tuple[Integers, Floats]]:
    """Bases of the solutions of `equations` (batch, equations, unknowns), as (members, modes) per dimension.

    The `known` solutions (batch, modes, unknowns) are kept as they are and only the rest is searched for.
    Near a degenerate mesh that rest is ill-determined, but it still solves the equations to rounding,
    and the known modes, which carry the polynomials, never depend on it.
    """
    batch, rows, unknowns = equations.shape
    known, pivots = reduced(known, np.ones(unknowns))
    others = np.ones((batch, unknowns), bool)
    np.put_along_axis(others, pivots, False, axis=1)
    others = np.nonzero(others)[1].reshape(batch, -1)
    residuals = np.take_along_axis(equations.transpose(0, 2, 1), others[:, :, None], axis=1)
    candidates = np.concatenate([residuals, np.eye(unknowns)[others]], axis=2)
    candidates, pivots = reduced(candidates, np.r_[np.ones(rows), np.zeros(unknowns)], DEGENERATE)
    ranks = (pivots >= 0).sum(axis=1)
    spaces = []
    for rank in np.unique(ranks):
        members = np.flatnonzero(ranks == rank)
        spaces.append((members, np.concatenate([known[members], candidates[members, rank:, rows:]], axis=1)))
    return spaces
