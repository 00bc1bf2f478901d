"""The size of the basis on grids whose vertices are moved by a quarter cell, with and without fixed tangent planes."""

import time

import numpy as np
from measure import table
from planar_meshes import grid

import g1fit
from g1fit.solve.constraints import constrained
from g1fit.solve.interpolation import gradient_constraints, height_constraints
from g1fit.spaces.height import height_space


def main() -> None:
    rows = []
    for degree in (4, 5):
        for cells in (25, 50, 100, 200):
            mesh = grid(cells, 0.25)
            start = time.perf_counter()
            space = height_space(mesh, degree)
            seconds = time.perf_counter() - start
            x, y = mesh.vertices.T
            heights, gradients = np.sin(5 * x) * y, np.column_stack([5 * np.cos(5 * x) * y, np.sin(5 * x)])
            fixed = constrained(space.raised, 0.0, height_constraints(mesh, degree, heights))[0]
            fixed = constrained(fixed, 0.0, gradient_constraints(mesh, degree, gradients))[0]
            normals = np.column_stack([-gradients, np.ones(len(x))])
            surface = g1fit.convert(
                (np.column_stack([x, y, heights]), mesh.faces), method="height", normals=normals, degree=degree
            )
            sizes = (matrix.nnz / cells**2 for matrix in (space.matrix, fixed))
            rows.append([degree, f"{cells**2:,}", *sizes, 1e6 * seconds / cells**2, surface.report["max_angle_rad"]])
    header = ["Degree", "Faces", "Entries per face", "With tangent planes fixed", "µs per face", "Worst angle, rad"]
    table(header, rows)


if __name__ == "__main__":
    main()
