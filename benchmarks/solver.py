"""The multifrontal factorisation beside scipy's SuperLU, on the same form and in the same order of unknowns."""

import time

import numpy as np
from measure import table
from planar_meshes import grid
from scipy.sparse import bsr_array
from scipy.sparse.linalg import splu

from g1fit.solve.energy import bending_blocks
from g1fit.solve.fronts import analysed
from g1fit.solve.system import System
from g1fit.spaces.height import height_space


def timed(work, *arguments, **options):
    """The result, and the least processor time of three runs in milliseconds."""
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work(*arguments, **options)
        times.append(time.process_time() - start)
    return result, round(1000 * min(times))


def row(cells):
    mesh = grid(cells, 0.15)
    space, count = height_space(mesh, 5), cells**2
    blocks = 1e-3 / count * bending_blocks(mesh, 5) + np.eye(36)
    loads = np.random.default_rng(0).normal(size=(count, 36))
    system, analysis = timed(System, space)
    factor, factoring = timed(system.factor, blocks)
    values, solving = timed(factor.solve, loads)

    basis = analysed(space.topology, space.matrix)[0]
    matrix = (basis.T @ bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr() @ basis).tocsc()
    peer, peer_factoring = timed(splu, matrix, "NATURAL", 0.0, options={"SymmetricMode": True})
    unknowns, peer_solving = timed(peer.solve, basis.T @ loads.ravel())
    difference = float(np.abs(basis @ unknowns - values.ravel()).max() / np.abs(values).max())
    return f"{count:,}", f"{space.dimension:,}", analysis, factoring, solving, peer_factoring, peer_solving, difference


if __name__ == "__main__":
    header = ["faces", "unknowns", "analyse (ms)", "assemble and factor", "solve", "SuperLU: factor", "solve"]
    table([*header, "relative difference"], map(row, (18, 32, 55)))
