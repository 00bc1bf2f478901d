"""A PNG of a stored terrain, cage and plate, as whole processes.

python benchmarks/pictures.py [FOLDER]

With the folder of another checkout, that one makes the models, and both draw them.
"""

import sys
import tempfile
from pathlib import Path

from measure import DATA, run, table

ROOT = Path(__file__).resolve().parents[1]
SPOT = DATA / "cages/spot.obj"
MODELS = {
    "terrain": ["fit", ROOT / "samples/terrain.xyz"],
    "cage": ["convert", SPOT if SPOT.exists() else ROOT / "samples/cage.obj", "--subd"],
    "plate": ["plate", ROOT / "samples/bracket.dxf", "--support", "clamped", "--load", "0.1"],
}


def seconds(checkout, *words):
    script = f"import sys; sys.path.insert(0, {str(checkout)!r}); from g1fit.cli.main import start; start()"
    return run([sys.executable, "-c", script, *words, "--quiet"]).seconds


def rows(checkouts, folder):
    model, picture = folder / "model.json", folder / "model.png"
    for name, words in MODELS.items():
        seconds(checkouts[-1], *words, "-o", model)
        yield (
            name,
            *(min(seconds(checkout, "export", model, "-o", picture) for _ in range(3)) for checkout in checkouts),
        )


if __name__ == "__main__":
    checkouts = [ROOT, *sys.argv[1:2]]
    with tempfile.TemporaryDirectory() as folder:
        table(["model", "PNG (s)", "other checkout (s)"][: len(checkouts) + 1], rows(checkouts, Path(folder)))
