import ezdxf
import numpy as np
import pytest
from polygon_meshes import CUBE, shape, shape_of, sheet, unwelded

from g1fit.errors import InputError
from g1fit.io.meshes.source import is_mesh_file, open_mesh
from g1fit.meshes.planar.flatten import flattened
from g1fit.meshes.repair import repaired


@pytest.fixture
def space():
    return ezdxf.new("R2010", units=6).modelspace()


@pytest.fixture
def saved(space, tmp_path):
    def save():
        space.doc.saveas(tmp_path / "a.dxf")
        return tmp_path / "a.dxf"

    return save


def draw_sides(space, vertices, faces):
    for face in faces:
        for start, end in zip(face, np.roll(face, 1)):
            space.add_line(vertices[start].tolist(), vertices[end].tolist())


def test_creases_survive_welding(space, saved):
    vertices, faces = unwelded(*CUBE)
    with space.add_mesh().edit_data() as data:
        data.vertices, data.faces = vertices.tolist(), faces
        data.add_edge_crease(0, 1, -1)
        data.add_edge_crease(1, 2, 0)
        data.add_edge_crease(4, 5, 2)
    mesh = repaired(open_mesh(saved()))
    assert mesh.units == "m"
    assert mesh.vertices[mesh.creases].tolist() == vertices[[[0, 1], [4, 5]]].tolist()


def test_a_closed_polygon_mesh_with_poles_is_a_sphere(space, saved):
    entity = space.add_polymesh((6, 5))
    for row, column in np.ndindex(6, 5):
        around, down = row * np.pi / 3, column * np.pi / 4
        point = np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)
        entity.set_mesh_vertex((row, column), point)
    entity.close(m_close=True)
    mesh = repaired(open_mesh(saved()))
    assert (len(mesh.vertices), np.bincount(mesh.sizes)[3:].tolist()) == (20, [12, 12])
    assert (mesh.sharing == 2).all()


def test_faces_in_a_mirrored_block(space, saved):
    space.doc.blocks.new("tile").add_3dface([(0, 0), (1, 0), (1, 1), (0, 1)])
    space.add_blockref("tile", (1, 0))
    space.add_blockref("tile", (1, 0), {"xscale": -1})
    plan = flattened(open_mesh(saved())).plan
    assert shape(np.pad(plan.vertices, ((0, 0), (0, 1))), plan.faces) == shape(*sheet(2, 1))


def test_long_crossing_lines_make_a_grid(space, saved):
    for step in range(4):
        space.add_line((step, 0), (step, 3.5 if step == 1 else 3))
        space.add_line((1e-7, step), (3, step))
    space.add_text("grid")
    assert is_mesh_file(saved())
    mesh = open_mesh(saved())
    assert shape(mesh.vertices.round(5), mesh.corners.reshape(-1, 4)) == shape(*sheet(3, 3))
    assert mesh.repairs == ("Dropped 1 line outside the mesh's faces.",)


def test_a_large_cell_among_quads_is_a_hole(space, saved):
    vertices, faces = sheet(4, 3)
    del faces[5:7]
    draw_sides(space, vertices, faces)
    mesh = open_mesh(saved())
    assert shape_of(mesh) == shape(vertices, faces)
    assert "1 cell" in mesh.repairs[0]


def test_a_line_that_ends_within_a_side_is_a_hanging_vertex(space, saved):
    draw_sides(space, *sheet(3, 1))
    space.add_line((0, 0.5), (1, 0.5))
    with pytest.raises(InputError, match=r"hanging vertex.* at \(1, 0.5, 0\)"):
        flattened(open_mesh(saved()))


def test_a_wireframe_in_space_gets_advice(space, saved):
    draw_sides(space, *CUBE)
    with pytest.raises(InputError, match="pass over one another"):
        open_mesh(saved())


def test_an_outline_with_holes_and_centre_lines_is_no_mesh(space, saved):
    space.add_lwpolyline([(0, 0), (9, 0), (9, 9), (0, 9)], close=True)
    assert not is_mesh_file(saved())
    space.add_line((4, -1), (4, 10))
    space.add_line((-1, 4), (10, 4))
    assert not is_mesh_file(saved())
    for x in (1, 5, 7):
        space.add_lwpolyline([(x, 1), (x + 1, 1), (x + 1, 2), (x, 2)], close=True)
    assert not is_mesh_file(saved())


def test_layers_part_a_mesh_from_its_frame(space, saved):
    vertices, faces = sheet(2, 2)
    for face in faces:
        space.add_lwpolyline(vertices[[*face, face[0]], :2].tolist(), dxfattribs={"layer": "Mesh"})
    space.add_lwpolyline([(-1, -1), (9, -1), (9, 9), (-1, 9)], close=True)
    assert is_mesh_file(saved(), "mesh")
    assert shape_of(open_mesh(saved(), layer="mesh")) == shape(vertices, faces)
    with pytest.raises(InputError, match="overlap"):
        flattened(open_mesh(saved()))
