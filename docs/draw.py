"""Redraw the README's pictures: the shaded view from the PNG that each of its three commands writes."""

from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageOps

import g1fit

DOCS = Path(__file__).resolve().parent
SAMPLES = DOCS.parent / "samples"
_SHADED_VIEW = (40, 180, 1020, 1012)  # on the sheet, below the panel's heading
_SIZE = (480, 360)


def draw(name: str, surface: g1fit.Surface) -> None:
    with TemporaryDirectory() as folder:
        sheet = Path(folder) / "sheet.png"
        surface.save(sheet)
        view = Image.open(sheet).convert("RGB").crop(_SHADED_VIEW)
    view = ImageOps.pad(view, _SIZE, Image.Resampling.LANCZOS, color="white")
    view.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(DOCS / f"{name}.png", optimize=True)


if __name__ == "__main__":
    draw("survey", g1fit.fit(SAMPLES / "site.csv", breaklines=SAMPLES / "site_breaklines.dxf"))
    draw("cage", g1fit.convert(SAMPLES / "cage.obj", subd=True))
    draw("scan", g1fit.fit(SAMPLES / "kettlebell.ply"))
