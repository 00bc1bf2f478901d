"""CPU seconds and file sizes of the PNG and the HTML page for stored models, beside writing each as STL.

python benchmarks/pictures.py model.json ...
"""

import sys
import tempfile
import time
from pathlib import Path

import g1fit

for name in sys.argv[1:]:
    surface = g1fit.load(name)
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".png", ".html", ".stl"):
            path = Path(folder, "model" + suffix)
            start = time.process_time()
            surface.save(path)
            print(f"{name} {suffix:5} {time.process_time() - start:5.1f} s {path.stat().st_size / 1e6:6.1f} MB")
