"""Default fits against a thin-plate spline at its best smoothing and a TIN, on a held-out tenth of real surveys.

The spline's smoothing is picked on the held-out points themselves, which g1fit never sees.
"""

import time

import numpy as np
from measure import DATA, table
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator

import g1fit
from g1fit.arrays import Floats
from g1fit.io.points.source import open_points

FILES = {
    "data/surveys/road_m3.csv": {},
    "data/surveys/junction_y10.xml": {},
    "data/surveys/partridge_pnezd.csv": {},
    "cases/surveys/road_bend.csv": {},
    "data/points/park_pnezd.asc": {},
    "data/points/volcano.csv": {"spacing": 10},
    "data/points/cnc_probe.xyz": {},
    "data/points/utm_hillside.las": {"classes": 2},
}
SMOOTHINGS = 10.0 ** np.arange(-4, 1.6, 0.5)
PARK_BLUNDER_BELOW = 600


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def spline_error(known: Floats, held: Floats) -> float:
    """Above 5,000 points the dense system gives way to 60 neighbours."""
    spacing = np.sqrt(np.ptp(known[:, :2], axis=0).prod() / len(known))
    xy, neighbours = known[:, :2] / spacing, 60 if len(known) > 5000 else None
    peers = (RBFInterpolator(xy, known[:, 2], neighbors=neighbours, smoothing=value) for value in SMOOTHINGS)
    return min(rms(peer(held[:, :2] / spacing) - held[:, 2]) for peer in peers)


def row(name: str, options: dict) -> list:
    points = open_points(DATA.parent / name, **options).read()
    points = points[points[:, 2] > PARK_BLUNDER_BELOW] if "park" in name else points
    points = points - [*points[:, :2].mean(axis=0), 0]
    chosen = np.random.default_rng(7).permutation(len(points))[: len(points) // 10]
    known, held = np.delete(points, chosen, axis=0), points[chosen]
    tin = LinearNDInterpolator(known[:, :2], known[:, 2])(held[:, :2]) - held[:, 2]
    held, tin = held[np.isfinite(tin)], rms(tin[np.isfinite(tin)])
    start = time.perf_counter()
    surface = g1fit.fit(known)
    seconds = time.perf_counter() - start
    error, spline = rms(surface(*held[:, :2].T) - held[:, 2]), spline_error(known, held)
    figures = error, spline, tin, error / min(spline, tin), surface.report["prediction_error"] / error
    return [name.split("/")[-1], f"{len(points):,}", *figures, f"{len(surface):,}", seconds]


def between_sections() -> str:
    """road_bend is exact, in sections of nine points, and straight from point to point. Its chords sag by 4 mm."""
    points = open_points(DATA.parent / "cases/surveys/road_bend.csv").read()
    sections = points.reshape(-1, 9, 3)
    middles = (sections[1:] + sections[:-1]) / 2
    across = np.linspace(0, 1, 8, endpoint=False)[:, None, None, None]
    truth = (1 - across) * middles[:, :-1] + across * middles[:, 1:]
    errors = g1fit.fit(points)(truth[..., 0], truth[..., 1]) - truth[..., 2]
    return (
        f"Midway between road_bend's sections the RMS error is {rms(errors):.3f} m, "
        f"and the largest along the ditches {np.abs(errors[0][:, [1, 7]]).max():.3f} m."
    )


def main() -> None:
    rows = [row(name, options) for name, options in FILES.items() if (DATA.parent / name).exists()]
    header = ["file", "points", "g1fit", "spline", "TIN", "ratio to the better", "expected / held out", "patches"]
    table([*header, "seconds"], rows)
    if rows:
        print(f"Geometric mean of the ratios: {np.exp(np.mean(np.log([row[5] for row in rows]))):.3f}\n")
        print(between_sections(), end="\n\n")


if __name__ == "__main__":
    main()
