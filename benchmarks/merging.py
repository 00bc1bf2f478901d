"""`--merge` and `--wall` on real cages, as Open CASCADE finds the STEP files. Times are CPU seconds."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from cad_readers import StepText, curved_face_points, drilled, measured, read_shape
from measure import DATA, table
from OCP.Message import Message

import g1fit
from g1fit.surface.closest import Projector

# Per cage, a wall that its curvature allows.
CAGES = {"tent.obj": 0.05, "polycube.off": 0.1, "spot.obj": None, "fandisk_quads.off": None, "car_side.off": 1.0}


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def merging(surface: g1fit.Surface, folder: Path) -> list[object]:
    plain, merged = folder / "plain.step", folder / "merged.step"
    surface.save(plain)
    surface.save(merged, merge=True)
    (_, before), (shape, after) = (timed(partial(read_shape, path)) for path in (plain, merged))
    found, size = measured(shape), float(np.linalg.norm(np.ptp(surface.vertices, axis=0)))
    distance = np.abs(Projector(surface._patches).project(curved_face_points(shape)).distance).max() / size
    normal = surface.patch_normal(0, 0.5, 0.5)
    cut = measured(drilled(shape, surface.patch_point(0, 0.5, 0.5) + size * normal, -normal, size / 50, 2 * size))
    sound = found.valid and not StepText(merged.read_text()).faults
    return [f"{len(surface):,}", found.faces, sound, distance, before, after, before / after, cut.valid]


def walling(surface: g1fit.Surface, thickness: float, folder: Path) -> list[object]:
    step, stl = folder / "wall.step", folder / "wall.stl"
    _, seconds = timed(partial(surface.save, step, wall=thickness, merge=True))
    shape = read_shape(step)
    found = measured(shape)
    surface.save(stl, wall=thickness, chord=thickness / 10)
    # Faces whose points all lie at one depth are the front's or the back's; the others are the rim's.
    depths = np.abs(Projector(surface._patches).project(curved_face_points(shape, 50)).distance).reshape(-1, 50)
    backs = depths[depths.min(axis=1) > 0.9 * thickness]
    error = 100 * np.abs(backs / thickness - 1).max()
    return [thickness, seconds, found.faces, found.valid and len(found.solids), trimesh.load(stl).is_volume, error]


def main() -> None:
    Message.DefaultMessenger_s().ChangePrinters().Clear()
    merges, walls = [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, thickness in CAGES.items():
            if (path := DATA / "cages" / name).exists():
                surface = g1fit.convert(path, subd=True)
                merges.append([name, *merging(surface, Path(folder))])
                if thickness:
                    walls.append([name, *walling(surface, thickness, Path(folder))])
    times = ["Reading, s", "Reading merged, s", "Ratio"]
    table(["Cage", "Patches", "Faces", "Valid", "Distance / diagonal", *times, "Valid with a hole"], merges)
    table(["Cage", "Wall", "Seconds", "Faces", "Valid solids", "Watertight STL", "Largest error, %"], walls)


if __name__ == "__main__":
    main()
