"""CPU time and quality of the mesher, beside scipy's Delaunay triangulation of the same vertices."""

import time
from functools import partial

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from g1fit.io.outlines import open_outline
from g1fit.meshes.meshing.generate import graded_mesh, uniform_mesh
from g1fit.meshes.outline.footprint.kinds import FOOTPRINTS, footprint
from g1fit.meshes.planar.validity import corner_sines


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def dent(outline, faces):
    """Sizes that grow tenfold away from one place, scaled to about so many faces."""
    low, high = outline.bounds

    def shape(xy):
        return np.minimum(1.0, 0.1 + 2 * np.hypot(*((xy - low) / (high - low) - [0.3, 0.6]).T))

    probes = np.random.default_rng(0).uniform(low, high, (20_000, 2))
    scale = np.sqrt(outline.area * np.mean(shape(probes[outline.contains(probes)]) ** -2) / faces)
    return lambda xy: scale * shape(xy)


def main():
    outlines = {
        "square": open_outline([(0, 0), (1, 0), (1, 1), (0, 1)])[0],
        "pentagon": open_outline([(0, 0), (3, 0), (4, 2), (1.5, 3.5), (-1, 2)])[0],
        "bracket": open_outline("samples/bracket.dxf")[0],
    }
    print("outline   sizes     asked    faces  irregular  worst skew  mesher s  Delaunay s")
    for name, outline in outlines.items():
        for faces in (100, 10_000, 100_000):
            even, graded = partial(uniform_mesh, outline, faces), partial(graded_mesh, outline, dent(outline, faces))
            for sizes, work in (("even", even), ("graded", graded)):
                mesh, seconds = timed(work)
                topology = mesh.topology
                irregular = (topology.face_counts[~topology.boundary_vertices] != 4).sum()
                skew = np.degrees(np.arccos(min(1.0, corner_sines(mesh.vertices[mesh.faces]).min())))
                shaken = mesh.vertices + np.random.default_rng(0).normal(0, 1e-6, mesh.vertices.shape)
                peer = timed(partial(Delaunay, shaken))[1]
                counts = f"{faces:8,} {len(mesh.faces):8,} {irregular:10,}"
                print(f"{name:9} {sizes:6} {counts} {skew:10.0f}° {seconds:9.3f} {peer:11.3f}")

    points = np.random.default_rng(0).random((1_340_000, 2))
    points = points[(points < 0.5).any(axis=1)][:1_000_000]
    print(f"\nA million points in an L; scipy's ConvexHull takes {timed(partial(ConvexHull, points))[1]:.2f} s")
    for kind in FOOTPRINTS:
        outline, seconds = timed(partial(footprint, points, kind))
        print(f"{kind:9} {len(outline.parts[0][0])} sides, area {outline.area:.3f}, {seconds:.2f} s")


if __name__ == "__main__":
    main()
