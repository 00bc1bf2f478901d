"""`convert --subd` of real cages to STEP, beside the time that Open CASCADE takes to read the result."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import DATA, G1FIT, run, table

from g1fit.io.meshes.source import open_mesh

READ = (
    "import sys; from OCP.STEPControl import STEPControl_Reader; reader = STEPControl_Reader(); "
    "reader.ReadFile(sys.argv[1]); sys.exit(not reader.TransferRoots())"
)


def main() -> None:
    rows = []
    for name in ("polycube.off", "spot.obj", "fandisk_quads.off", "car_side.off"):
        if (path := DATA / "cages" / name).exists():
            with tempfile.TemporaryDirectory() as folder:
                step = Path(folder, "cage.step")
                ours = run([G1FIT, "convert", path, "--subd", "-o", step, "--json"])
                peer = run([sys.executable, "-c", READ, step])
                through = run([G1FIT, "convert", path, "-o", step, "--quiet"])
            report = json.loads(ours.output)
            deviation = report["max_deviation"] / float(np.linalg.norm(np.ptp(open_mesh(path).vertices, axis=0)))
            times = ours.seconds, peer.seconds, ours.seconds / peer.seconds, through.seconds
            rows.append([name, f"{report['patches']:,}", deviation, report["max_angle_rad"], *times])
    header = ["Cage", "Patches", "Deviation / diagonal", "Worst angle, rad", "Seconds", "Reading, s", "Ratio"]
    table([*header, "Through the vertices, s"], rows)


if __name__ == "__main__":
    main()
