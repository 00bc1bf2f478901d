"""Patches needed for a tolerance, against an even mesh; and recovery from blunders, against keeping them."""

import time
from collections.abc import Callable

import numpy as np
from functions import dented, franke, scattered
from measure import table

import g1fit

TOLERANCE = 1e-4


def even_patches(points: np.ndarray) -> int:
    """The first square grid whose least-squares fit meets the tolerance."""
    for side in (*range(4, 12), *range(12, 65, 4)):
        report = g1fit.fit(points, patches=side**2, smoothing=0, keep_outliers=True).report
        if report["max_deviation"] <= TOLERANCE:
            break
    return report["patches"]


def tolerance_row(name: str, function: Callable, with_even: bool) -> list[object]:
    points = scattered(function, 200_000)
    start = time.perf_counter()
    surface = g1fit.fit(points, tolerance=TOLERANCE)
    seconds = time.perf_counter() - start
    largest = float(np.abs(surface(*points[:, :2].T) - points[:, 2]).max())
    return [name, len(surface), even_patches(points) if with_even else "", largest, seconds]


def blunder_row(keep: bool) -> list[object]:
    points, random = scattered(franke, 20_000, noise=0.002), np.random.default_rng(1)
    points[:200, 2] += random.uniform(0.02, 0.5, 200) * random.choice([-1, 1], 200)
    surface = g1fit.fit(points, keep_outliers=keep)
    listed = np.array([point["number"] for point in surface.report["outlier_points"]])
    x, y = random.uniform(0.01, 0.99, (2, 50_000))
    error = float(np.sqrt(np.mean((surface(x, y) - franke(x, y)) ** 2)))
    return ["--keep-outliers" if keep else "default", error, int((listed < 200).sum()), int((listed >= 200).sum())]


def main() -> None:
    places = [(0.5, 0.5), (0.02, 0.97), *np.random.default_rng(0).random((6, 2)).round(2).tolist()]
    rows = [tolerance_row("Franke", franke, True)]
    rows += [tolerance_row(f"dent at {x}, {y}", dented(x, y), (x, y) == places[0]) for x, y in places]
    table([f"200,000 points to {TOLERANCE:g}", "patches", "even mesh", "largest deviation", "seconds"], rows)
    header = ["Franke, noise 0.002, 200 blunders", "RMS from the truth", "blunders found", "good points lost"]
    table(header, [blunder_row(False), blunder_row(True)])


if __name__ == "__main__":
    main()
