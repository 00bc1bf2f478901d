"""Time and peak memory for 5 and 50 million LAS points, beside laspy merely loading the file. Needs 1 GB of disk."""

import json
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
from functions import franke, scattered
from measure import G1FIT, run, table

COUNTS = (5_000_000, 50_000_000)
TOLERANCE = 0.05
CHUNK = 1_000_000
LOAD = "import sys, laspy; laspy.read(sys.argv[1]).xyz"


def write_terrain(path: Path, count: int) -> None:
    """A square kilometre with hills of 100 m and 5 mm of noise, at survey coordinates, in no spatial order."""
    header = laspy.LasHeader(point_format=0)
    header.scales, header.offsets = np.full(3, 0.001), np.array([400_000.0, 3_700_000.0, 0.0])
    with laspy.open(path, "w", header=header) as writer:
        for seed in range(count // CHUNK):
            record = laspy.ScaleAwarePointRecord.zeros(CHUNK, header=header)
            points = scattered(franke, CHUNK, noise=5e-5, seed=seed) * [1000, 1000, 100] + header.offsets
            record.x, record.y, record.z = points.T
            writer.write_points(record)


def row(count: int) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "terrain.las"
        write_terrain(path, count)
        options = ["--units", "m", "--tolerance", str(TOLERANCE), "--json", "-o", path.with_suffix(".step")]
        ours, peer = run([G1FIT, "fit", path, *options]), run([sys.executable, "-c", LOAD, path])
    report = json.loads(ours.output)
    figures = [f"{report['points_used']:,}", report["patches"], report["max_deviation"], ours.seconds]
    return [f"{count:,}", *figures, ours.peak_bytes >> 20, peer.seconds, peer.peak_bytes >> 20]


def main() -> None:
    header = ["points", "used", "patches", f"largest deviation (of {TOLERANCE} m)", "seconds", "peak MB"]
    table([*header, "laspy.read seconds", "laspy.read peak MB"], map(row, COUNTS))


if __name__ == "__main__":
    main()
