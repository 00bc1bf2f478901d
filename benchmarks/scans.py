"""Scans to smooth surfaces without a cage, measured both ways and read by Open CASCADE; and one with a cage."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import DATA, G1FIT, run, table

from g1fit.io.points.source import open_points

VALID = (
    "import sys; from OCP.STEPControl import STEPControl_Reader; from OCP.BRepCheck import BRepCheck_Analyzer; "
    "reader = STEPControl_Reader(); reader.ReadFile(sys.argv[1]); reader.TransferRoots(); "
    "print('yes' if BRepCheck_Analyzer(reader.OneShape()).IsValid() else 'no')"
)
JOBS = (
    ("scans/spot.obj", "--patches", "350"),
    ("scans/koala.obj", "--patches", "400"),
    ("scans/koala.obj", "--patches", "1000"),
    ("scans/koala.obj", "--mesh", str(DATA / "cages" / "koala_quadriflow.obj")),
    ("scans/mountain.obj", "--patches", "900"),
    ("scans/distcap.xyz", "--patches", "1000"),
    ("cages/fandisk_quads.off", "--patches", "300", "--crease-angle", "30"),
    ("scans/wingnut.obj",),
    ("scans/teapot.stl",),
)


def row(path: Path, options: list[str]) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        step = Path(folder, "scan.step")
        ours = run([G1FIT, "fit", path, *options, "-o", step, "--json"])
        valid = run([sys.executable, "-c", VALID, step]).output.split()[-1]
    report, percent = json.loads(ours.output), float(np.linalg.norm(np.ptp(open_points(path).extent, axis=0))) / 100
    keys = [f"{side}_{kind}_deviation" for side in ("input", "surface") for kind in ("rms", "max")]
    return [
        " ".join([path.name, *(Path(option).name for option in options)]),
        report["patches"],
        *(report[key] / percent for key in keys),
        100 * report["irregular_vertices"] / report["vertices"],
        report["folds"],
        report["self_intersections"],
        valid,
        ours.seconds,
    ]


def main() -> None:
    header = ["Scan", "Patches", "RMS, % of diagonal", "Largest", "From the surface: RMS", "Largest", "Irregular, %"]
    rows = [row(DATA / name, options) for name, *options in JOBS if (DATA / name).exists()]
    table([*header, "Folds", "Self-intersections", "Valid", "Seconds"], rows)


if __name__ == "__main__":
    main()
