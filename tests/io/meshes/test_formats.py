import struct

import numpy as np
import pytest
from mesh_files import FACES, STL_WRITERS, TEXT_WRITERS, VERTICES, WRITERS, written
from polygon_meshes import faces_of, shape, shape_of

from g1fit.errors import InputError
from g1fit.io.meshes import rows
from g1fit.io.meshes.source import is_mesh_file, open_mesh
from g1fit.meshes.repair import repaired

SQUARE = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n"
OBJ_SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"
PLY_HEAD = "ply\nformat {} 1.0\nelement vertex {}\nproperty float x\nproperty float y\nproperty float z\n"


@pytest.fixture
def read(tmp_path):
    def reader(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_mesh(tmp_path / name)

    return reader


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_mesh_whatever_its_suffix(tmp_path, name):
    path = written(tmp_path, name)
    assert is_mesh_file(path)
    assert shape_of(repaired(open_mesh(path))) == shape(VERTICES, FACES)
    for suffix in (".txt", ".OBJ"):
        path = path.rename(path.with_suffix(suffix))
        assert shape_of(repaired(open_mesh(path))) == shape(VERTICES, FACES)


@pytest.mark.parametrize("name", TEXT_WRITERS)
def test_encodings_and_line_ends_change_nothing(tmp_path, read, name):
    text = written(tmp_path, name).read_text()
    for encoding, line_end in [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")]:
        mesh = read(name, text.rstrip().replace("\n", " " + line_end).encode(encoding))
        assert shape_of(repaired(mesh)) == shape(VERTICES, FACES), encoding


@pytest.mark.parametrize("name", STL_WRITERS)
def test_stl_shares_its_corners(tmp_path, name):
    mesh = open_mesh(written(tmp_path, name))
    assert shape_of(mesh) == shape(VERTICES, [face[:3] for face in FACES])
    assert len(mesh.vertices) == len({vertex for face in FACES for vertex in face[:3]})


def test_a_binary_stl_may_begin_with_solid(tmp_path, read):
    assert len(read("a.stl", b"solid" + written(tmp_path, "binary.stl").read_bytes()[5:]).sizes) == 7


def test_long_texts_are_read_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK", 25)
    assert shape_of(open_mesh(written(tmp_path, "text.ply"))) == shape(VERTICES, FACES)


def test_obj_counts_back_from_each_face(read):
    mesh = read(
        "a.obj", OBJ_SQUARE + "f -4 -3 \\\n-2 -1 # first\nv 2 0 0 1 1 1\nv 2,5 1 0\n\tf 2/1 -2/1 -1/1 3/1\nl 1 2\n"
    )
    assert faces_of(mesh) == [[0, 1, 2, 3], [1, 4, 5, 2]]
    assert mesh.vertices[5].tolist() == [2.5, 1, 0]
    assert mesh.repairs == ("Dropped 1 line element.",)


def test_obj_normals_follow_their_own_numbers(read):
    mesh = read("a.obj", OBJ_SQUARE + "vn 0 0 2\nvn 1 0 0\nf 1//2 2//1 3//1\nf 1/5/1 3/5/1 4/5/-1\n")
    assert np.allclose(mesh.normals, [[0.5**0.5, 0, 0.5**0.5], [0, 0, 1], [0, 0, 1], [1, 0, 0]])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.off", "NOFF 4 1 4\n" + SQUARE.replace("\n", " 0 0.6 0.8\n") + "4 0 1 2 3 255 0 0\n"),
        ("a.obj", OBJ_SQUARE + "vn 0 0.6 0.8\n" * 4 + "f 1 2 3 4\n"),
        (
            "a.ply",
            PLY_HEAD.format("ascii", 4)
            + "property float nz\nproperty float ny\nproperty float nx\nelement face 1\nproperty uchar red\n"
            + "property list uchar int vertex_index\nend_header\n"
            + SQUARE.replace("\n", " 0.8 0.6 0\n")
            + "255 4 0 1 2 3\n",
        ),
        (
            "a.vtk",
            f"# vtk DataFile Version 2.0\nPOINTS 9 float\nASCII\nDATASET POLYDATA\nPOINTS 4 float\n{SQUARE}"
            + "LINES 1 3\n2 0 1\nPOLYGONS 1 5\n4 0 1 2 3\nPOINT_DATA 4\nNORMALS n float\n"
            + "0 0.6 0.8\n" * 4,
        ),
    ],
)
def test_vertex_normals(read, name, text):
    mesh = read(name, text)
    assert faces_of(mesh) == [[0, 1, 2, 3]]
    assert np.allclose(mesh.normals, [0, 0.6, 0.8])


def test_big_endian_ply_cloud_keeps_missing_values(read):
    head = PLY_HEAD.format("binary_big_endian", 2) + "property uchar red\nend_header\n"
    mesh = read("a.ply", head.encode() + struct.pack(">3fB3fB", 1, 2, 3, 10, 4, np.nan, 6, 10))
    assert np.array_equal(mesh.vertices, [[1, 2, 3], [4, np.nan, 6]], equal_nan=True)
    assert len(mesh.sizes) == 0


def test_vtk_structured_grid_pixels_and_strips(read):
    head = "# vtk DataFile Version 2.0\n\nASCII\nDATASET "
    points = "POINTS 6 float\n0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0\n"
    assert faces_of(read("a.vtk", f"{head}STRUCTURED_GRID\nDIMENSIONS 3 2 1\n{points}")) == [[0, 1, 4, 3], [1, 2, 5, 4]]
    mesh = read("a.vtk", f"{head}UNSTRUCTURED_GRID\n{points}CELLS 2 10\n4 0 1 3 4\n4 1 2 4 5\nCELL_TYPES 2\n8\n6\n")
    assert shape_of(mesh) == shape(mesh.vertices, [[0, 1, 4, 3], [1, 2, 4], [2, 5, 4]])


def test_abaqus_places_instances(read):
    mesh = read(
        "a.inp",
        "*Part, name=Tile\n*Node\n10, 0., 0.\n20, 1., 0.\n30, 1., 1.\n40, 0., 1.\n"
        "*Element,\n type=CPS4R\n7, 10, 20,\n30, 40\n*Element, type=B21\n8, 10, 20\n*End Part\n*Assembly\n"
        "*Instance, name=A, part=Tile\n*End Instance\n"
        "*Instance, name=B, part=tile\n5., 0., 0.\n5., 0., 0., 5., 0., 1., 90.\n*End Instance\n"
        "*Node\n1, 9., 9., 9.\n*End Assembly\n*Node Output\nU\n",
    )
    assert np.allclose(mesh.vertices[4:, :2], [[5, 0], [5, 1], [4, 1], [4, 0]])
    assert mesh.describe_face(1) == "element 7 around (4.5, 0.5, 0)"
    assert mesh.describe_vertex(1) == "node 20 at (1, 0, 0)"
    assert mesh.repairs == ("Dropped 1 line or point element.",)


def test_nastran_fields_exponents_and_coordinate_systems(read):
    mesh = read(
        "a.bdf",
        "BEGIN BULK\n"
        "GRID           1        -1.500-31.0000+1\n"
        "grid,2,,1.D0,,2.5E-1 $ comment, with a comma\n"
        "GRID\t3\t5\t2.\t90.\t1.\n"
        "GRID*                  4                              3.              4.*A\n*A                    5.\n"
        "CORD2C,5,,10.,0.,0.,10.,0.,1.,+C\n+C,11.,0.,0.\n"
        "CQUAD8         9       1       1       2       3       4                +\n+\n"
        "CBAR,3,1,1,2\nENDDATA\nGRID,1,,7.\n",
    )
    assert np.allclose(mesh.vertices, [[-1.5e-3, 10, 0], [1, 0, 0.25], [10, 2, 1], [3, 4, 5]])
    assert faces_of(mesh) == [[0, 1, 2, 3]]
    assert mesh.repairs == ("Dropped 1 line element.",)


GMSH = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n$EndNodes\n$Elements\n1\n{}\n$EndElements\n"
REFUSED = [
    ("a.obj", OBJ_SQUARE + "f 1 2 3\nf 1 3 5\n", "face 2 uses vertex 5, which is out of range"),
    ("a.obj", OBJ_SQUARE + "f 0 1 2\n", "face 1 uses vertex 0"),
    ("a.obj", OBJ_SQUARE + "f -5 1 2\n", "face 1 uses vertex -5"),
    ("a.obj", "v 1 2\n", "a vertex needs 3 numbers, but reads '1 2'"),
    ("a.off", f"OFF\n4 1 0\n{SQUARE}4 0 1 2 4\n", "face 0 uses vertex 4"),
    ("a.off", f"OFF\n2000000000 1 0\n{SQUARE}", "announces 2,000,000,000 vertices, but ends after 4"),
    ("a.off", f"OFF\n4 1 0\n{SQUARE}2000000000 0 1 2\n", "a face reads"),
    ("a.off", f"OFF\n4 1 0\n{SQUARE}3 0 1 2\n3 0 2 3\n", "1 row more"),
    ("a.off", "OFF\n", "no complete OFF header"),
    ("a.ply", PLY_HEAD.format("ascii", 4), "no line `end_header`"),
    ("a.ply", PLY_HEAD.format("binary_little_endian", 2 * 10**9) + "end_header\nabc", "2,000,000,000 vertices"),
    ("a.stl", bytes(80) + b"\xff" * 54, "4,294,967,295 triangles"),
    ("a.stl", "solid\nfacet\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendfacet\n", "cut short"),
    ("a.msh", GMSH.format("2000000000\n1 0 0 0", "1 2 0 1 1 1"), "announces 8,000,000,000"),
    ("a.msh", GMSH.format("1\n1 0 0 0", "17 2 0 1 1 9"), "element 17 uses node 9"),
    ("a.msh", GMSH.format("2\n1 0 0 0\n1 1 0 0", "17 2 0 1 1 1"), "defines node 1 twice"),
    ("a.msh", GMSH.format("1\n1 0 0 0", "1 4 0 1 1 1 1"), "no quads or triangles, only 1 solid element"),
    ("a.msh", "(0 Fluent)", "no Gmsh mesh"),
    ("a.inp", "*Heading\n*Include, input=Mesh.inp\n", "another file .'Mesh.inp'"),
    ("a.inp", "*Node\n1,0,0\n*Ngen\n1,5\n", r"\*NGEN"),
    ("a.bdf", "GRID,1,5\nCORD2R,5,5,0.,0.,0.,0.,0.,1.\n,1.\n", "in terms of itself"),
    ("a.vtu", '<!DOCTYPE a [<!ENTITY b "c">]><VTKFile/>', "XML entities"),
    ("a.step", "ISO-10303-21;", "no known mesh format"),
    ("a.dxf", b"AC1027\0\0\0", "DWG"),
    ("a.obj", "", "is empty"),
]


@pytest.mark.parametrize(("name", "content", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_faults_are_named(read, name, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(name, content)
    assert name in str(caught.value)


def test_compressed_arrays_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr("g1fit.io.meshes.vtk_xml.MAX_ARRAY_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more than"):
        open_mesh(written(tmp_path, "zlib.vtu"))


def test_arrays():
    mesh = open_mesh((VERTICES[:, :2], FACES))
    assert faces_of(mesh) == FACES
    assert not mesh.vertices[:, 2].any()
    for source in [5, (VERTICES,), (VERTICES[:, :1], FACES), (VERTICES, [[0, 1, 2.5]]), (VERTICES, [[0, 1, -1]])]:
        with pytest.raises(InputError):
            open_mesh(source)
