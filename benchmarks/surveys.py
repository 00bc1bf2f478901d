"""On every real point file: how far the whole surface leaves the heights, and what noise of 1e-9 does to the fit."""

import numpy as np
from measure import DATA, table

import g1fit
from g1fit.io.points.source import open_points

FOLDERS = ("data/points", "data/surveys", "cases/surveys")
READING = {"volcano.csv": {"spacing": 10}, "utm_hillside.las": {"classes": 2}}
NO_POINTS = {"site.geojson"}
CAP = 1000  # patches: on the files that would take more, a cap is the harder test


def overshoot(surface: g1fit.Surface, heights: np.ndarray) -> float:
    steps = np.linspace(0, 1, 21)
    reached = surface.patch_point(np.arange(len(surface))[:, None, None], steps[:, None], steps)[..., 2]
    return float(max(reached.max() - heights.max(), heights.min() - reached.min(), 0) / np.ptp(heights))


def row(path) -> list[object]:
    reading = READING.get(path.name, {}) | {"method": "height"}
    points = open_points(path, **READING.get(path.name, {})).read()
    default = g1fit.fit(path, **reading)
    error = default.report.get("prediction_error", 0) or np.ptp(points[:, 2]) / 100
    others = {"patches": 30}, {"rms": error / 2, "max_patches": CAP}, {"tolerance": error, "max_patches": CAP}
    shares = [overshoot(default, points[:, 2])]
    if len(default) < CAP or path.suffix != ".xml":
        shares += [overshoot(g1fit.fit(path, **reading, **options), points[:, 2]) for options in others]
    if len(points) > 10_000 or len(points) < 20:
        return [path.name, len(default), shares[0], max(shares), "", ""]
    noise = np.random.default_rng(0).normal(0, 1e-9, points.shape)
    first, second = (g1fit.fit(each, method="height") for each in (points, points + noise))
    change = np.nanstd(first(*points[:, :2].T) - second(*points[:, :2].T)) / error
    return [path.name, len(default), shares[0], max(shares), len(second) / len(first) - 1, float(change)]


if __name__ == "__main__":
    paths = [path for folder in FOLDERS for path in sorted((DATA.parent / folder).glob("*"))]
    header = [
        "file",
        "patches",
        "overshoot / range",
        "with --patches, --rms or --tolerance",
        "noise: change in patches",
    ]
    table([*header, "change in the surface / its error"], (row(path) for path in paths if path.name not in NO_POINTS))
