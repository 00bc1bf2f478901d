"""Reading points, beside numpy.loadtxt and laspy.read. Imports that a fit needs anyway are not timed."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import laspy
import numpy as np
from measure import run, table

LINES = 1_000_000
TILES, TILE_POINTS = 10, int(sys.argv[1]) // 10 if sys.argv[1:] else 5_000_000
TIMED = """
import sys, time, numpy, scipy.sparse
start, files = time.perf_counter(), sys.argv[1:]
{}
print(time.perf_counter() - start)
"""
OURS = "from g1fit.io.points.source import open_points; source = open_points(files); source.count"
PASS = "; start = time.perf_counter(); sum(len(chunk.xyz) for chunk in source.chunks())"


def measured(code: str, files: list[Path], repeats: int) -> tuple[float, int]:
    runs = [run([sys.executable, "-c", TIMED.format(code), *files]) for _ in range(repeats)]
    return min(float(result.output) for result in runs), runs[0].peak_bytes // 10**6


def text_rows(folder: Path) -> Iterator[list[object]]:
    generator = np.random.default_rng(0)
    points = generator.random((LINES, 3)) - [0, 0, 0.5]
    for form in ("%.6f %.6f %.6f", "%.9g %.9g %.9g", "%.18e %.18e %.18e"):
        np.savetxt(path := folder / "points.xyz", points, fmt=form)
        ours, peer = (measured(code, [path], 5)[0] for code in (OURS, "numpy.loadtxt(files[0])"))
        yield [form.split()[0], ours, peer, ours / peer]


def tile_rows(folder: Path) -> Iterator[list[object]]:
    for suffix in ("las", "laz"):
        paths = [folder / f"{tile}.{suffix}" for tile in range(TILES)]
        for path in paths:
            run([sys.executable, __file__, str(TILES * TILE_POINTS), path])
        first, memory = measured(OURS, paths, 1)
        later = measured(OURS + PASS, paths, 1)[0]
        peer, peer_memory = measured("import laspy; xyz = [laspy.read(file).xyz for file in files]", paths, 1)
        yield [suffix.upper(), first, later, memory, peer, peer_memory]
        for path in paths:
            path.unlink()


def write_tile(path: Path) -> None:
    """In a process of its own: a child's peak memory starts from its parent's."""
    tile = int(path.stem)
    noise = np.random.default_rng(tile).random((3, TILE_POINTS))
    cloud = laspy.create(point_format=1, file_version="1.2")
    cloud.x, cloud.y = 1000 * (noise[0] + tile), 1000 * np.sort(noise[1])
    cloud.z = 20 * np.sin(np.asarray(cloud.x) / 90) + noise[2] / 10
    cloud.write(path)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table([f"{LINES:,} lines of", "g1fit, s", "numpy.loadtxt, s", "Ratio"], text_rows(Path(folder)))
        title = f"{TILES * TILE_POINTS:,} points in {TILES} tiles"
        table([title, "First pass, s", "Later pass, s", "MB", "laspy.read, s", "MB"], tile_rows(Path(folder)))


if __name__ == "__main__":
    write_tile(Path(sys.argv[2])) if sys.argv[2:] else main()
