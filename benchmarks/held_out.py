"""Default fits against scipy's thin-plate RBFInterpolator at its best smoothing, on a held-out tenth of real files.

The peer's smoothing is picked on the held-out points themselves, which g1fit never sees. A tenth of a small file is
a few dozen points, so the errors of several splits are pooled.
"""

import time

import numpy as np
from measure import DATA, table
from scipy.interpolate import RBFInterpolator

import g1fit
from g1fit.arrays import Floats
from g1fit.io.points.source import open_points
from g1fit.meshes.outline.footprint.kinds import footprint
from g1fit.meshes.outline.region import loop_points

# File, how to read it, and the number of splits.
FILES = (
    ("utm_hillside.las", {"classes": 2}, 1),
    ("hugo_site.asc", {}, 5),
    ("volcano.csv", {"spacing": 10}, 5),
    ("cnc_probe.xyz", {}, 10),
    ("park_pnezd.asc", {}, 10),
)
SMOOTHINGS = 10.0 ** np.arange(-3, 1.6, 0.5)
PARK_BLUNDER_BELOW = 600


def peer_errors(known: Floats, held: Floats) -> Floats:
    """Mean squared errors, one per smoothing. Above 3,000 points the dense system gives way to 60 neighbours."""
    centre, spacing = known[:, :2].mean(axis=0), np.sqrt(np.ptp(known[:, :2], axis=0).prod() / len(known))
    xy, neighbours = (known[:, :2] - centre) / spacing, 60 if len(known) > 3000 else None
    peers = (RBFInterpolator(xy, known[:, 2], neighbors=neighbours, smoothing=value) for value in SMOOTHINGS)
    return np.array([np.mean((peer((held[:, :2] - centre) / spacing) - held[:, 2]) ** 2) for peer in peers])


def row(name: str, options: dict, splits: int) -> list[object]:
    points = open_points(DATA / "points" / name, **options).read()
    # The park's one blunder is never held out. g1fit has to find it; the peer is spared it.
    good = points[:, 2] > (PARK_BLUNDER_BELOW if name.startswith("park") else -np.inf)
    outline = loop_points(footprint(points[:, :2], "hull").parts[0][0])[:-1]
    tenths = np.random.default_rng(0).permutation(len(points)) % 10
    ours, theirs, patches, seconds = [], [], [], []
    for split in range(splits):
        held = (tenths == split) & good
        start = time.perf_counter()
        surface = g1fit.fit(points[~held], outline=outline)
        seconds.append(time.perf_counter() - start)
        patches.append(len(surface))
        ours.append(np.mean((surface(*points[held, :2].T) - points[held, 2]) ** 2))
        theirs.append(peer_errors(points[~held & good], points[held]))
    error, peer = np.sqrt(np.mean(ours)), np.sqrt(np.mean(theirs, axis=0).min())
    worst = np.sqrt(np.array(ours) / np.min(theirs, axis=1)).max()
    ratios = f"{error / peer:.3f}", f"{worst:.3f}"
    return [name, len(points), splits, error, peer, *ratios, round(np.median(patches)), np.median(seconds)]


def main() -> None:
    header = ["file", "points", "splits", "g1fit RMS", "RBF RMS", "ratio", "worst split", "patches", "seconds"]
    table(header, (row(*case) for case in FILES if (DATA / "points" / case[0]).exists()))


if __name__ == "__main__":
    main()
