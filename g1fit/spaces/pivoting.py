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
    # Edges and vertices of one valence pattern, or of a grid, have the very same matrices.
    kinds: dict[bytes, int] = {}
    firsts = [kinds.setdefault(matrix.tobytes(), number) for number, matrix in enumerate(modes)]
    distinct, copies = np.unique(np.array(firsts, np.int64), return_inverse=True)
    modes = modes[distinct]
    batch, count = modes.shape[:2]
    members = np.arange(batch)
    pivots = np.full((batch, count), -1)
    candidates = int(np.flatnonzero(preference).max(initial=-1)) + 1
    for step in range(min(count, candidates)):
        scores = np.abs(modes[:, step:, :candidates])
        scores *= preference[:candidates]
        scores = scores.reshape(batch, -1)
        best = scores.argmax(axis=1)
        found = scores[members, best] > tolerance
        mode, entry = np.divmod(best, candidates)
        mode += step
        chosen = modes[members, mode]
        modes[members, mode] = modes[:, step]
        chosen /= np.where(found, chosen[members, entry], 1.0)[:, None]
        modes -= (modes[members, :, entry] * found[:, None])[:, :, None] * chosen[:, None, :]
        modes[:, step] = chosen
        pivots[found, step] = entry[found]
    return modes[copies], pivots[copies]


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
