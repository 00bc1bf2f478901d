"""Run the benchmarks named on the command line, or all of them, each in a process of its own."""

import compileall
import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
NAMES = (
    *("held_out", "surveys", "adaptive", "breaklines", "tagged_cages", "real_cages", "scans", "merging"),
    *("everyday", "scaling", "million", "streaming", "cluster", "large_mesh", "basis_growth", "start_up"),
)
STAGES = ("reading", "mesh_reading", "meshing", "solver", "writers")

if __name__ == "__main__":
    # An installed package has its bytecode; a checkout may not.
    compileall.compile_dir(FOLDER.parent / "g1fit", quiet=1)
    # The benchmarks build their meshes and functions with the tests' modules.
    environment = os.environ | {"PYTHONPATH": str(FOLDER.parent / "tests")}
    for name in sys.argv[1:] or NAMES + STAGES:
        print(f"## {name}\n", flush=True)
        subprocess.run([sys.executable, FOLDER / f"{name}.py"], check=True, env=environment)
