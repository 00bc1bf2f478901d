"""One point set, saved in every format that is read. Nothing here uses g1fit's own writers."""

import io
import json
import struct
import tempfile
from pathlib import Path

import numpy as np
import pytest

# A grid, so that rasters can hold it, with values that float32 and three decimals both keep exactly.
SPACING = 2.5
COLUMN, ROW = np.meshgrid(np.arange(12), np.arange(9))
X, Y = COLUMN * SPACING, (8 - ROW) * SPACING
Z = np.round(8 * (100 + 5 * np.sin(X / 7) * np.cos(Y / 9) + Y / 10)) / 8
POINTS = np.column_stack([X.ravel(), Y.ravel(), Z.ravel()])
_CORNERS = (ROW * 12 + COLUMN)[:-1, :-1].ravel()
TRIANGLES = np.concatenate([_CORNERS[:, None] + [0, 12, 13], _CORNERS[:, None] + [0, 13, 1]])


def in_order(points):
    return points[np.lexsort(np.round(points, 6).T)]


def rows(template, points=POINTS):
    """A line a point, from a template with the fields x, y, z and n (from 1)."""
    return "".join(template.format(x=x, y=y, z=z, n=n) + "\n" for n, (x, y, z) in enumerate(points.tolist(), 1))


def matrix(separator=" ", heights=Z):
    return "".join(separator.join(map(str, row)) + "\n" for row in heights.tolist())


def las(points=POINTS, compress=False, version="1.2", point_format=1, records=(), extended=(), **fields):
    import laspy

    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales, header.offsets = [0.001] * 3, np.floor(points.min(axis=0))
    header.vlrs.extend(records)
    data = laspy.LasData(header)
    data.x, data.y, data.z = points.T
    for name, values in fields.items():
        data[name] = values
    if extended:
        data.evlrs = laspy.vlrs.vlrlist.VLRList(extended)
    return _saved(lambda stream: data.write(stream, do_compress=compress))


def key_directory(keys):
    return [1, 1, 0, len(keys), *(number for key, value in sorted(keys.items()) for number in (key, 0, 1, value))]


def geotiff(heights=Z, keys=None, no_data=None, tags=None, **options):
    tifffile = pytest.importorskip("tifffile")
    top = (len(heights) - 0.5) * SPACING
    placed = {33550: ("d", (SPACING, SPACING, 0)), 33922: ("d", (0, 0, 0, -SPACING / 2, top, 0))}
    tags = placed if tags is None else tags
    tags |= {34735: ("H", key_directory(keys))} if keys else {}
    tags |= {} if no_data is None else {42113: ("s", str(no_data))}
    extra = [(code, kind, len(value), value, True) for code, (kind, value) in tags.items()]
    return _saved(lambda stream: tifffile.imwrite(stream, heights, extratags=extra, **options))


def xlsx(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    return _saved(book.save)


def npy(array):
    return _saved(lambda stream: np.save(stream, array))


def esri(heights=Z, header="xllcorner -1.25\nyllcorner -1.25\ncellsize 2.5\nNODATA_value -9999\n"):
    return f"ncols {heights.shape[1]}\nnrows {len(heights)}\n{header}{matrix(' ', heights)}"


def _saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def _ply(form, body):
    properties = "".join(f"property float {axis}\n" for axis in "xyz")
    return f"ply\nformat {form} 1.0\nelement vertex {len(POINTS)}\n{properties}end_header\n".encode() + body


def _binary_stl():
    facets = (struct.pack("<12fH", 0, 0, 1, *corners.ravel(), 0) for corners in POINTS[TRIANGLES])
    return b"solid, as some binary files begin".ljust(80) + struct.pack("<I", len(TRIANGLES)) + b"".join(facets)


def _text_stl():
    loops = (rows("vertex {x} {y} {z}", corners) for corners in POINTS[TRIANGLES])
    facets = "".join(f"facet normal 0 0 1\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
    return f"solid hill\n{facets}endsolid hill\n"


def _dxf():
    entities = rows("0\nPOINT\n8\nspot\n10\n{x}\n20\n{y}\n30\n{z}")
    return f"0\nSECTION\n2\nENTITIES\n{entities}0\nENDSEC\n0\nEOF\n"


def landxml(body, units='<Metric linearUnit="meter"/>'):
    space = "http://www.landxml.org/schema/LandXML-1.2"
    return f'<?xml version="1.0"?>\n<LandXML xmlns="{space}"><Units>{units}</Units>\n{body}</LandXML>\n'


def tin(name="hill", points=POINTS, hidden=(), lines=()):
    faces = "".join(f'<F i="{int(k in hidden)}">{a} {b} {c}</F>\n' for k, (a, b, c) in enumerate(TRIANGLES + 1))
    corners = rows('<P id="{n}">{y} {x} {z}</P>', points)
    breaks = "".join(f"<Breakline><PntList3D>{rows('{y} {x} {z}', line)}</PntList3D></Breakline>" for line in lines)
    return (
        f'<Surfaces><Surface name="{name}"><SourceData><Breaklines>{breaks}</Breaklines></SourceData>'
        f'<Definition surfType="TIN"><Pnts>{corners}</Pnts><Faces>{faces}</Faces></Definition></Surface></Surfaces>'
    )


def geojson(kind, shapes, crs=None, **fields):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": np.asarray(shape).tolist()},
            "properties": {name: values[row] for name, values in fields.items()},
        }
        for row, shape in enumerate(shapes)
    ]
    system = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **system, "features": features}, indent=1)


def pcd(form, points=POINTS):
    table = np.zeros(len(points), [("label", "<u2", 2), ("x", "<f4"), ("y", "<f4"), ("z", "<f8")])
    table["x"], table["y"], table["z"] = points.T
    header = (
        "# .PCD v0.7\nVERSION 0.7\nFIELDS label x y z\nSIZE 2 4 4 8\nTYPE U F F F\nCOUNT 2 1 1 1\n"
        f"WIDTH {len(points)}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {len(points)}\nDATA {form}\n"
    )
    if form == "ascii":
        return header + rows("0 0 {x} {y} {z}", points)
    if form == "binary":
        return header.encode() + table.tobytes()
    plain = b"".join(table[field].tobytes() for field in table.dtype.names)
    packed = pytest.importorskip("imagecodecs").lzf_encode(plain)
    return header.encode() + struct.pack("<II", len(packed), len(plain)) + packed


# Two scanners: one at the origin, and one moved and turned a quarter to the left.
_STATION = np.array([40.0, -10, 90])
_SCANS = [POINTS[:50], (POINTS[50:] - _STATION)[:, [1, 0, 2]] * [1, -1, 1]]


def _ptx():
    poses = [("0 0 0", "1 0 0", "0 1 0"), ("40 -10 90", "0 1 0", "-1 0 0")]
    return "".join(
        f"1\n{len(scan) + 1}\n{at}\n{x}\n{y}\n0 0 1\n{x} 0\n{y} 0\n0 0 1 0\n{at} 1\n0 0 0 0.5\n"
        + rows("{x} {y} {z} 0.5", scan)
        for scan, (at, x, y) in zip(_SCANS, poses)
    )


def e57():
    poses = [([1, 0, 0, 0], [0, 0, 0]), ([0.5**0.5, 0, 0, 0.5**0.5], _STATION)]
    with tempfile.TemporaryDirectory() as folder:
        with pytest.importorskip("pye57").E57(f"{folder}/a.e57", mode="w") as file:
            for scan, (turn, shift) in zip(_SCANS, poses):
                data = dict(zip(("cartesianX", "cartesianY", "cartesianZ"), np.r_[scan, [[1, 1, 1]]].T.copy()))
                data["cartesianInvalidState"] = np.r_[np.zeros(len(scan), "i1"), np.int8(2)]
                file.write_scan_raw(data, rotation=np.array(turn, float), translation=np.array(shift, float))
        return Path(folder, "a.e57").read_bytes()


IN_METRES = ("tin.xml", "spots.geojson", "scan.e57")
# File name: (content, options)
FORMATS = {
    "plain.xyz": (lambda: rows("{x} {y} {z}"), {}),
    "named.csv": (lambda: "Northing,Easting,Elevation,Code\n" + rows('{y},{x},{z},"tree, oak"'), {}),
    "german.csv": (lambda: ("x;y;z\n" + rows("{x};{y};{z}").replace(".", ",")).encode("utf-16"), {}),
    "survey.asc": (lambda: rows("{n},{y},{x},{z},TOP WALL"), {}),
    "scan.pts": (lambda: f"{len(POINTS)}\n" + rows("{x} {y} {z} -{n} 10 20 30"), {}),
    "matrix.csv": (lambda: matrix(","), {"spacing": SPACING}),
    "grid.asc": (esri, {}),
    "tile.las": (las, {}),
    "tile.laz": (lambda: las(compress=True), {}),
    "layered.laz": (lambda: las(compress=True, version="1.4", point_format=6), {}),
    "points.npy": (lambda: npy(POINTS), {}),
    "matrix.npy": (lambda: npy(Z.astype(">f4")), {"spacing": SPACING}),
    "book.xlsx": (lambda: xlsx(Points=[["X", "Y", "Z"], *POINTS.tolist()]), {}),
    "strips.tif": (lambda: geotiff(rowsperstrip=2, no_data=-9999), {}),
    "tiles.tif": (lambda: geotiff(Z.astype("f4"), tile=(16, 16), compression="lzw", predictor=3), {}),
    "text.ply": (lambda: _ply("ascii", rows("{x} {y} {z}").encode()), {}),
    "binary.ply": (lambda: _ply("binary_big_endian", POINTS.astype(">f4").tobytes()), {}),
    "mesh.obj": (lambda: "# hill\n" + rows("v {x} {y} {z}") + rows("f {x} {y} {z}", TRIANGLES + 1), {}),
    "mesh.off": (lambda: "OFF\n108 176 0\n" + rows("{x} {y} {z}") + rows("3 {x} {y} {z}", TRIANGLES), {}),
    "binary.stl": (_binary_stl, {}),
    "text.stl": (_text_stl, {}),
    "spots.dxf": (_dxf, {}),
    "labelled.txt": (lambda: rows("Pt {n} N={y} E={x} Z:{z}"), {}),
    "axes.csv": (lambda: "," + matrix(",", X[:1]) + matrix(",", np.c_[Y[:, 0], Z]), {}),
    "surfer.grd": (lambda: "DSAA\n12 9\n0 27.5\n0 20\n96.5 105\n" + matrix(" ", Z[::-1]), {}),
    "tin.xml": (lambda: landxml(tin()), {}),
    "spots.geojson": (lambda: geojson("Point", POINTS, "EPSG:32632"), {}),
    "text.pcd": (lambda: pcd("ascii"), {}),
    "binary.pcd": (lambda: pcd("binary"), {}),
    "packed.pcd": (lambda: pcd("binary_compressed"), {}),
    "scan.ptx": (_ptx, {}),
    "scan.e57": (e57, {}),
}


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(as_bytes(content))
    return path
