"""Writing STEP and tessellating, beside Open CASCADE doing the same to the same solid. Times are CPU seconds."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from measure import table
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.Message import Message
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Reader, STEPControl_Writer
from OCP.StlAPI import StlAPI_Writer
from surface_shapes import grid_mesh, height_field

from g1fit.io.model import Model
from g1fit.pipelines.outputs import ExportOptions, save

CHORD = 1e-5


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(cells: int, folder: Path) -> list[list[object]]:
    model, options = Model(height_field(grid_mesh(cells, 0.25))), ExportOptions(base=0.1, chord=CHORD)
    ours = [seconds(lambda name=name: save(model, [folder / name], options)) for name in ("ours.step", "ours.stl")]
    reader = STEPControl_Reader()
    reader.ReadFile(str(folder / "ours.step"))
    reader.TransferRoots()
    shape = reader.OneShape()

    def step() -> None:
        writer = STEPControl_Writer()
        writer.Transfer(shape, STEPControl_AsIs)
        writer.Write(str(folder / "theirs.step"))

    def stl() -> None:
        BRepMesh_IncrementalMesh(shape, CHORD)
        writer = StlAPI_Writer()
        writer.ASCIIMode = False
        writer.Write(shape, str(folder / "theirs.stl"))

    rows = []
    for suffix, own, peer in zip(("step", "stl"), ours, (seconds(step), seconds(stl))):
        sizes = ((folder / f"{stem}.{suffix}").stat().st_size / 1e6 for stem in ("ours", "theirs"))
        rows.append([suffix.upper(), f"{cells**2:,}", own, peer, own / peer, *sizes])
    return rows


def main() -> None:
    Message.DefaultMessenger_s().ChangePrinters().Clear()
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for cells in (30, 100) for row in compare(cells, Path(folder))]
    table(["Format", "Patches", "g1fit, s", "Open CASCADE, s", "Ratio", "g1fit, MB", "Open CASCADE, MB"], rows)


if __name__ == "__main__":
    main()
