"""Each everyday job at its usual size and at about ten times it, beside how much its sparse solve must grow.

For n patches, that solve takes n^1.5 in time and n log n in memory. Reading more input takes as much more of both.
"""

import json
import multiprocessing
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import DATA, G1FIT, run, table

SPOT, KOALA, KOALA_CAGE = DATA / "cages/spot.obj", DATA / "scans/koala.obj", DATA / "cages/koala_quadriflow.obj"
PARTS = 3  # along each side of a face, which makes nine of it
POINTS, SIDE = 35_000, 200.0  # as many and as dense as utm_hillside's ground points


def write_mesh(path: Path, corners: np.ndarray) -> None:
    """From faces (n, k, 3), whose shared corners are equal but for rounding."""
    from g1fit.meshes.welding import diagonal, first_members, places

    points = corners.reshape(-1, 3)
    numbers = places(points, 1e-10 * diagonal(points))
    with path.open("w") as stream:
        np.savetxt(stream, points[first_members(numbers)], "v %.9g %.9g %.9g")
        np.savetxt(stream, numbers.reshape(len(corners), -1) + 1, "f" + " %d" * corners.shape[1])


def finer_cage(cage: Path, subd: bool) -> np.ndarray:
    import g1fit

    surface = g1fit.convert(cage, subd=subd)
    cells = np.indices((PARTS, PARTS)).reshape(2, -1, 1) + np.array([[0, 1, 1, 0], [0, 0, 1, 1]])[:, None]
    return surface.patch_point(np.arange(len(surface))[:, None, None], *cells / PARTS).reshape(-1, 4, 3)


def finer_scan(scan: Path) -> np.ndarray:
    from g1fit.io.points.source import open_points

    cells = np.indices((PARTS, PARTS)).reshape(2, -1).T[:, None]
    steps = np.vstack([cells + np.array(corners) for corners in ([[0, 0], [1, 0], [0, 1]], [[1, 0], [1, 1], [0, 1]])])
    steps = steps[steps.sum(axis=2).max(axis=1) <= PARTS]
    shares = np.dstack([PARTS - steps.sum(axis=2), steps]) / PARTS
    return (shares @ open_points(scan).linework.facets[:, None]).reshape(-1, 3, 3)


def ground(count: int, side: float) -> np.ndarray:
    """Made up: bumps from 200 m down to 10 m long, and 5 cm of noise."""
    random = np.random.default_rng(0)
    lengths, (angles, phases) = np.geomspace(200, 10, 24), random.uniform(0, 2 * np.pi, (2, 24))
    xy = random.uniform(0, side, (count, 2))
    waves = np.sin(2 * np.pi / lengths * (xy @ [np.cos(angles), np.sin(angles)]) + phases)
    return np.column_stack([xy, waves @ lengths / 200 + random.normal(0, 0.05, count)])


def write_inputs(folder: Path) -> None:
    for name, count, side in (("usual", 1, 1), ("dense", 10, 1), ("wide", 10, 10**0.5)):
        np.savetxt(folder / f"{name}.xyz", ground(count * POINTS, side * SIDE), "%.3f")
    if DATA.exists():
        write_mesh(folder / "spot.obj", finer_cage(SPOT, subd=True))
        write_mesh(folder / "cage.obj", finer_cage(KOALA_CAGE, subd=False))
        write_mesh(folder / "koala.obj", finer_scan(KOALA))
        for cage, name in ((SPOT, "usual.json"), (folder / "spot.obj", "large.json")):
            run([G1FIT, "convert", cage, "--subd", "-q", "-o", folder / name])


def jobs(folder: Path) -> Iterator[tuple[str, int, list, list]]:
    """Name, by how much the input grows, and the arguments at both sizes."""
    step, spot, koala = ["-o", folder / "out.step"], folder / "spot.obj", folder / "koala.obj"
    for name in ("dense", "wide"):
        yield f"untuned heights, {name}", 10, *(["fit", folder / f"{size}.xyz", *step] for size in ("usual", name))
    if not DATA.exists():
        return
    for name, options in (("spot through its vertices", []), ("spot, --subd", ["--subd"])):
        yield name, PARTS**2, *(["convert", cage, *options, *step] for cage in (SPOT, spot))
    yield (
        "spot's PNG",
        PARTS**2,
        *(["export", folder / f"{size}.json", "-o", folder / "out.png"] for size in ("usual", "large")),
    )
    for name, usual, large in (
        ("koala on its cage", ["--mesh", KOALA_CAGE], ["--mesh", folder / "cage.obj"]),
        ("koala with no cage, as many patches", ["--patches", "400"], ["--patches", "400"]),
        ("koala with no cage, more patches", ["--patches", "400"], ["--patches", "4000"]),
    ):
        yield name, PARTS**2, ["fit", KOALA, *usual, *step], ["fit", koala, *large, *step]


def row(name: str, growth: int, *sizes: list) -> list[object]:
    usual, large = runs = [run([G1FIT, *words, "-q", "--json"]) for words in sizes]
    few, many = (json.loads(each.output)["patches"] for each in runs)
    return [
        name,
        f"{few:,} to {many:,}",
        f"{usual.seconds:.1f} to {large.seconds:.1f}",
        large.seconds / usual.seconds,
        float(max(growth, (many / few) ** 1.5)),
        f"{usual.peak_bytes >> 20:,} to {large.peak_bytes >> 20:,}",
        large.peak_bytes / usual.peak_bytes,
        float(max(growth, many * np.log(many) / (few * np.log(few)))),
    ]


def main(words: list[str]) -> None:
    """Only the jobs whose names hold one of the `words`, if any are given."""
    with tempfile.TemporaryDirectory() as name:
        # In a process of its own, since a child's peak of memory starts from its parent's.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write_inputs, [Path(name)])
        rows = [row(*job) for job in jobs(Path(name)) if any(word in job[0] for word in words or [""])]
    table(["job", "patches", "seconds", "ratio", "must grow by", "peak MB", "ratio", "must grow by"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
