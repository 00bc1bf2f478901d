import struct

import numpy as np
import pytest
from point_files import POINTS, saved

from g1fit.errors import InputError
from g1fit.io.points.source import open_points

pytest.importorskip("python_calamine")
END, FREE, SECTOR = -2, -1, 512


def record(kind, body=b""):
    return struct.pack("<HH", kind, len(body)) + body


def xls(table):
    """Excel 97's records for one sheet, as the only stream of a compound file."""
    book, sheet = (record(0x809, struct.pack("<HH12x", 0x600, kind)) for kind in (5, 16))
    for (row, column), value in np.ndenumerate(np.array(table, object)):
        place = struct.pack("<3H", row, column, 0)
        if isinstance(value, str):
            sheet += record(0x204, place + struct.pack("<HB", len(value), 0) + value.encode())
        else:
            sheet += record(0x203, place + struct.pack("<d", value))
    book += record(0x85, struct.pack("<IHBB", len(book) + 20, 0, 4, 0) + b"site") + record(10)
    stream = book + sheet + record(10)
    sectors = -(-len(stream) // SECTOR)

    def entry(name, kind, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", title, len(title), kind, 1, FREE, FREE, child, start, size)

    fields = (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, END, 0, END, 0, 0)
    header = struct.pack("<8s16x5H10x9i", *fields).ljust(SECTOR, b"\xff")
    chain = np.array([-3, END, *range(3, sectors + 2), END], "<i4").tobytes().ljust(SECTOR, b"\xff")
    folder = entry("Root Entry", 5, 1, END, 0) + entry("Workbook", 2, FREE, 2, len(stream))
    return header + chain + folder.ljust(SECTOR, b"\0") + stream.ljust(sectors * SECTOR, b"\0")


def test_an_old_workbook_is_read_and_a_cut_one_refused(tmp_path):
    content = xls([["North (m)", "East (m)", "RL"], *POINTS[:, [1, 0, 2]].tolist()])
    source = open_points(saved(tmp_path, "a.xls", content))
    assert (source.units, source.read().tolist()) == ("m", POINTS.tolist())
    for size in (300, 3000, len(content) - 600):
        with pytest.raises(InputError, match="cut short"):
            open_points(saved(tmp_path, "b.xls", content[:size]))
