"""Points to STEP on a given mesh, beside a bare SuperLU factorisation of the same system."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
from functions import franke
from measure import G1FIT, run, table
from planar_meshes import grid
from scipy.sparse import bsr_array
from scipy.sparse.linalg import splu

from g1fit.solve.energy import bending_blocks
from g1fit.spaces.height import height_space


def bare_superlu(cells: int) -> tuple[int, float]:
    """Unknowns and seconds, with the inner control points condensed beforehand."""
    mesh = grid(cells, 0.25)
    space, count = height_space(mesh, 5), cells**2
    blocks = bending_blocks(mesh, 5) + count * np.eye(36)
    matrix = (space.matrix.T @ (bsr_array((blocks, np.arange(count), np.arange(count + 1))) @ space.matrix)).tocsc()
    # Condensing changes the remaining entries but not their pattern, and the time depends on the pattern alone.
    outer = space.dimension - 4 * count
    matrix = matrix[:outer, :outer]
    start = time.perf_counter()
    splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return outer, time.perf_counter() - start


def fit_arguments(folder: Path, cells: int) -> list[str | Path]:
    mesh = grid(cells, 0.25)
    with (folder / "mesh.obj").open("w") as file:
        np.savetxt(file, mesh.vertices, "v %.9f %.9f 0")
        np.savetxt(file, mesh.faces + 1, "f %d %d %d %d")
    x, y = np.random.default_rng(0).random((2, 30 * cells**2))
    np.savetxt(folder / "points.xyz", np.column_stack([x, y, franke(x, y)]), "%.8f")
    return ["fit", folder / "points.xyz", "--mesh", folder / "mesh.obj", "-o", folder / "out.step", "--json"]


def main() -> None:
    # A child starts with its parent's peak memory, so the peer runs last.
    results = []
    for cells in (100, 317):
        with tempfile.TemporaryDirectory() as folder:
            results.append((cells, run([G1FIT, *fit_arguments(Path(folder), cells)])))
    unknowns, peer = bare_superlu(100)
    rows: list[list[object]] = [[f"Bare SuperLU, {unknowns:,} unknowns", "10,000", peer, 1.0, "", ""]]
    for cells, result in results:
        ratio = result.seconds / peer if cells == 100 else ""
        rms = json.loads(result.output)["rms_deviation"]
        rows.append(["g1fit", f"{cells**2:,}", result.seconds, ratio, result.peak_bytes / 1e9, rms])
    table(["Job", "Faces", "Seconds", "Ratio", "Peak GB", "RMS deviation"], rows)


if __name__ == "__main__":
    main()
