"""CPU time to read large clouds and meshes, beside trimesh.

python benchmarks/mesh_reading.py [POINTS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import trimesh

from g1fit.io.meshes.source import open_mesh


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
    cloud = trimesh.PointCloud(np.random.default_rng(0).random((count, 3)))
    sphere = trimesh.creation.icosphere(7)
    cases = [
        ("cloud.ply", cloud, {}),
        ("text-cloud.ply", cloud, {"encoding": "ascii"}),
        *((f"sphere.{suffix}", sphere, {}) for suffix in ("ply", "stl", "obj", "off")),
    ]
    print(f"{'file':16}{'vertices':>11}{'faces':>9}{'g1fit s':>9}{'trimesh s':>11}")
    with tempfile.TemporaryDirectory() as folder:
        for name, shape, options in cases:
            path = Path(folder) / name
            shape.export(str(path), **options)
            start = time.process_time()
            mesh = open_mesh(path)
            middle = time.process_time()
            # An STL file's corners are merged by both.
            trimesh.load(path, process=path.suffix == ".stl")
            ours, theirs = middle - start, time.process_time() - middle
            print(f"{name:16}{len(mesh.vertices):11,}{len(mesh.sizes):9,}{ours:9.2f}{theirs:11.2f}")


if __name__ == "__main__":
    main()
