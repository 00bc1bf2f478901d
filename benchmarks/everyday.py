"""The jobs that people run all day, as whole processes, beside release 1 and beside GMT's raster."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from functions import fractal, franke, scattered
from held_out import FILES
from measure import DATA, G1FIT, in_turn, release_1, run, table

from g1fit.io.points.source import open_points

REPEATS, SLOW_SECONDS = 7, 8
SPOT, KOALA, CAR = DATA / "cages/spot.obj", DATA / "scans/koala.obj", DATA / "cages/car_side.off"
CAGED = ["fit", KOALA, "--mesh", DATA / "cages/koala_quadriflow.obj"]


def rough(count: int) -> np.ndarray:
    """A made-up square kilometre: hills, bumps from 200 m down to 25 m long, and 5 cm of noise."""
    points, random = scattered(franke, count, noise=5e-4) * [1000, 1000, 100], np.random.default_rng(1)
    for length in np.geomspace(200, 25, 24):
        angle, phase = random.uniform(0, 2 * np.pi, 2)
        points[:, 2] += (
            length / 400 * np.sin(2 * np.pi / length * points[:, :2] @ [np.cos(angle), np.sin(angle)] + phase)
        )
    return points


def craggy(count: int) -> np.ndarray:
    """The same with bumps down to 2.5 m long, for which the default limit of patches is too few."""
    parts = [scattered(fractal(1.6), count // 100, noise=5e-5, seed=seed) for seed in range(100)]
    return 1000 * np.vstack(parts)


def gmt(points: np.ndarray, path: Path) -> str | None:
    """Write the points, and return the line that makes a raster of them at their own spacing."""
    np.savetxt(path, points, "%.3f")
    low, sides = points[:, :2].min(axis=0), np.ptp(points[:, :2], axis=0)
    covered = len(np.unique(np.floor((points[:, :2] - low) / sides * 50), axis=0)) / 2500
    step = np.sqrt(covered * sides.prod() / len(points))
    (west, south), (east, north) = low, low + np.ceil(sides / step) * step
    grid = f"-R{west}/{east}/{south}/{north} -I{step}"
    line = f"cd {path.parent} && gmt blockmean {path.name} {grid} | gmt surface {grid} -Vq -Ggrid.nc"
    return line if shutil.which("gmt") else None


def jobs(folder: Path, old: list[str] | None):
    """Name, arguments, release 1's arguments, and GMT's line."""
    step = ["-o", folder / "out.step"]
    if DATA.exists():
        hillside = ["fit", DATA / "points/utm_hillside.las", "--class", "2", *step]
        yield (
            "utm_hillside, untuned",
            hillside,
            hillside,
            gmt(open_points(hillside[1], classes=2).read(), folder / "a.xyz"),
        )
        for name, options in FILES.items():
            path = DATA.parent / name
            if path.suffix == ".xml":  # release 1 reads no LandXML
                np.savetxt(folder / f"{path.stem}.xyz", open_points(path).read(), "%.4f")
                path = folder / f"{path.stem}.xyz"
            if path != hillside[1]:
                words = ["fit", path, *(f"--{key}={value}" for key, value in options.items()), *step]
                yield f"{path.stem}, untuned", words, words, None
        for name, words in {
            "spot through its vertices": ["convert", SPOT, *step],
            "spot, --subd": ["convert", SPOT, "--subd", *step],
            "koala on its cage": [*CAGED, *step],
            "car_side through its vertices": ["convert", CAR, *step],
        }.items():
            yield name, words, words, None
        yield "koala with no cage, 400 patches", ["fit", KOALA, "--patches", "400", *step], [*CAGED, *step], None
    run(
        [*(old or [G1FIT]), "fit", Path(__file__).parents[1] / "samples/terrain.xyz", "-q", "-o", folder / "model.json"]
    )
    picture = ["export", folder / "model.json", "-o", folder / "model.png"]
    yield "a terrain's PNG", picture, picture, None
    million = ["fit", folder / "rough.xyz", *step]
    yield "a million rough, noisy points", million, million, gmt(rough(1_000_000), million[1])
    yield "a million at the patch limit", million, million, gmt(craggy(1_000_000), million[1])


def rows(folder: Path, old: list[str] | None):
    for name, words, old_words, line in jobs(folder, old):
        peers = line, old and [*old, *old_words, "-q"]
        ours, *others = in_turn([[G1FIT, *words, "-q"], *filter(None, peers)], REPEATS, SLOW_SECONDS)
        yield name, ours.seconds, ours.peak_bytes >> 20, *(others.pop(0).seconds if peer else "" for peer in peers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, release_1() as old:
        table(["job", "seconds", "peak MB", "GMT, seconds", "release 1, seconds"], rows(Path(name), old))
