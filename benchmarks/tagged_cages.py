"""`convert --subd` of tagged cages against points on their limits that other code computed, and spheres with poles."""

import sys
import time
from pathlib import Path

import numpy as np
from measure import DATA, table

import g1fit
from g1fit.io.meshes.source import open_mesh
from g1fit.meshes.welding import diagonal

sys.path.append(str(Path(__file__).parents[1] / "tests"))

TOLERANCE = 2e-3  # of the diagonal


def limits() -> None:
    rows = []
    for points in sorted(DATA.parent.glob("cases/limits/*.xyz")):
        path = next(DATA.parent.glob(f"*/cages/{points.stem}.obj"))
        mesh = open_mesh(path)
        size = diagonal(mesh.vertices)
        surface = g1fit.convert(path, subd=True, tolerance=TOLERANCE * size)
        measured = g1fit.check(surface, points=np.loadtxt(points))["max_deviation"]
        rows.append([path.name, len(mesh.sizes), len(surface), surface.report["max_deviation"] / size, measured / size])
    table(["Cage", "Faces", "Patches", "Reported / diagonal", "Measured / diagonal"], rows)


def poles() -> None:
    import cages

    rows = []
    for valence in (24, 74, 100):
        mesh = cages.uv_sphere(valence, 8)
        for subd in (False, True):
            start = time.process_time()
            report = g1fit.convert((mesh.vertices, cages.faces_of(mesh)), subd=subd).report
            rows.append([valence, "--subd" if subd else "vertices", report["folds"], time.process_time() - start])
    table(["Valence", "Mode", "Folds", "CPU seconds"], rows)


if __name__ == "__main__":
    limits()
    poles()
