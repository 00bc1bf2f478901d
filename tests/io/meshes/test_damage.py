"""A damaged file ends in a result or an InputError: no other exception, and no warning."""

import contextlib
import random
import re

import ezdxf
import pytest
from mesh_files import STL_WRITERS, WRITERS, written

from g1fit.errors import InputError
from g1fit.io.dxf.curves import read_dxf_curves
from g1fit.io.dxf.points import read_dxf_points
from g1fit.io.meshes.source import open_mesh
from g1fit.meshes.planar.flatten import flattened

ODD_NUMBERS = [b"-1", b"0", b"3", b"2000000000", b"9" * 25, b"1e308", b"1e-300", b"nan", b"inf", b"0.5", b"", b"x"]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def damaged_copies(data, seed, count):
    chance = random.Random(seed)
    # Most of a DXF file is tables that nothing reads.
    first = max(data.find(b"ENTITIES"), 0)
    last = data.find(b"ENDSEC", first) + 6 if first else len(data)
    numbers = list(re.compile(rb"-?\d[\d.]*").finditer(data, first, last))
    for trial in range(count):
        place = chance.randrange(first, last)
        match trial % 5:
            case 0:
                yield data[:place]
            case 1:
                yield data[:place] + bytes([chance.randrange(256)]) + data[place + 1 :]
            case 2:
                yield data[:place] + data[max(place + chance.randrange(-40, 40), 0) :]
            case _:
                start, end = chance.choice(numbers).span() if numbers else (place, place)
                yield data[:start] + chance.choice(ODD_NUMBERS) + data[end:]


def refusals(path, read, count=40):
    accepted = 0
    for data in damaged_copies(path.read_bytes(), path.name, count):
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            read(path)
            accepted += 1
    return count - accepted


@pytest.mark.parametrize("name", WRITERS | STL_WRITERS)
def test_damaged_meshes(tmp_path, name):
    assert refusals(written(tmp_path, name), lambda path: flattened(open_mesh(path), smooth_boundary=True)) > 0


@pytest.mark.parametrize("read", [read_dxf_curves, read_dxf_points])
def test_damaged_drawings(tmp_path, read):
    document = ezdxf.new("R2000")
    document.blocks.new("hole").add_circle((0, 0), 1)
    space = document.modelspace()
    space.add_blockref("hole", (1, 2)).grid((2, 2), (3, 3))
    space.add_point((1, 2, 3))
    space.add_arc((0, 0), 2, 10, 80)
    space.add_ellipse((0, 0), (2, 1), 0.5)
    space.add_lwpolyline([(0, 0, 0.5), (4, 0, 0), (4, 4, -1)], "xyb", close=True)
    space.add_spline([(0, 0), (1, 1), (2, 0)])
    space.add_rational_spline([(0, 0), (1, 1), (2, 0), (3, 3)], [1, 2, 1, 1])
    document.saveas(tmp_path / "a.dxf")
    assert refusals(tmp_path / "a.dxf", read, 100) > 0
