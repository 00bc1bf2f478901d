"""A million points of Franke's function from a text file, as whole processes: g1fit to STEP, GMT and scipy."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from functions import franke, scattered
from measure import G1FIT, in_turn, run, table

import g1fit

TOLERANCE = 1e-4
REPEATS = 7
GRID = "-R0/1/0/1 -I0.002"
# Bicubic, as scipy has it by default, on the coarsest even knots that meet the tolerance.
SPLINE = """
import sys, numpy as np
from scipy.interpolate import LSQBivariateSpline
x, y, z = np.loadtxt(sys.argv[1], unpack=True)
knots = np.linspace(0, 1, int(sys.argv[2]) + 1)[1:-1]
spline = LSQBivariateSpline(x, y, z, knots, knots, bbox=[0, 1, 0, 1])
print(np.abs(spline.ev(x, y) - z).max())
"""


def spline_spans(points: np.ndarray) -> int:
    from scipy.interpolate import LSQBivariateSpline

    for spans in range(20, 61, 2):
        knots = np.linspace(0, 1, spans + 1)[1:-1]
        spline = LSQBivariateSpline(*points.T, knots, knots, bbox=[0, 1, 0, 1])
        if np.abs(spline.ev(*points[:, :2].T) - points[:, 2]).max() <= TOLERANCE:
            break
    return spans


def main() -> None:
    points = scattered(franke, 1_000_000).round(8)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        text, model = folder / "points.xyz", folder / "model.json"
        np.savetxt(text, points, fmt="%.8f")
        np.savetxt(ragged := folder / "ragged.xyz", points, fmt="%.12g")
        fit, fit_ragged = (
            [G1FIT, "fit", path, "--tolerance", str(TOLERANCE), "--json", "-o"] for path in (text, ragged)
        )
        gmt = f"cd {folder} && gmt blockmean points.xyz {GRID} | gmt surface {GRID} -Ve -Ggrid.nc"
        commands = [[*words, folder / "model.step"] for words in (fit, fit_ragged)] + [gmt] * bool(shutil.which("gmt"))
        spans = spline_spans(points[:30_000])
        commands.append([sys.executable, "-c", SPLINE, text, str(spans)])
        ours, ours_ragged, *peers, spline = in_turn(commands, REPEATS)
        run([*fit, model])
        largest = float(np.abs(g1fit.load(model)(*points[:, :2].T) - points[:, 2]).max())
        results = [(f"g1fit, STEP of {json.loads(ours.output)['patches']} patches", ours, largest)]
        results.append(
            ("g1fit, from lines of uneven length", ours_ragged, json.loads(ours_ragged.output)["max_deviation"])
        )
        for peer in peers:
            sampled = np.loadtxt(run(f"cd {folder} && gmt grdtrack points.xyz -Ggrid.nc").output.splitlines())
            results.append(("GMT blockmean + surface, 501 x 501", peer, np.abs(sampled[:, 3] - sampled[:, 2]).max()))
        results.append((f"LSQBivariateSpline, {spans} x {spans} spans", spline, float(spline.output)))
    table(
        ["1,000,000 points", "seconds", "times g1fit's", "largest deviation", "peak MB"],
        [[job, each.seconds, each.seconds / ours.seconds, miss, each.peak_bytes >> 20] for job, each, miss in results],
    )


if __name__ == "__main__":
    main()
