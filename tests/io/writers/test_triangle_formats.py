import json
import struct
from dataclasses import replace

import ezdxf
import meshio
import numpy as np
import pytest
import trimesh
from surface_shapes import bowl, grid_mesh, height_field, pillow_cubes, solids

from g1fit.errors import InputError
from g1fit.io.model import Model, PlateMaterial
from g1fit.io.writers.precision import single_precision
from g1fit.pipelines.outputs import ExportOptions, save, to_trimesh
from g1fit.units import MILLIMETRES

SOLIDS = solids()


def written(path, patches, plate=None, **options):
    save(Model(patches, plate=plate), [path], ExportOptions(**options))
    return path


def read_3mf(path):
    """The objects as (name, whether of type model, mesh), and their unit in millimetres.

    This is the 3MF Consortium's own library, in its strict mode.
    """
    lib3mf = pytest.importorskip("lib3mf")
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    assert not reader.GetWarningCount()
    objects, found = model.GetMeshObjects(), []
    while objects.MoveNext():
        mesh = objects.GetCurrentMeshObject()
        points = [list(vertex.Coordinates) for vertex in mesh.GetVertices()]
        triangles = [list(triangle.Indices) for triangle in mesh.GetTriangleIndices()]
        solid = mesh.GetType() == lib3mf.ObjectType.Model
        assert mesh.IsManifoldAndOriented() == solid
        found.append((mesh.GetName(), solid, trimesh.Trimesh(points, triangles)))
    assert model.GetBuildItems().Count() == len(found)
    return found, [1e-3, 1, 10, 25.4, 304.8, 1000][model.GetUnit()]


def read_in_millimetres(path, unit):
    if path.suffix == ".3mf":
        objects, unit = read_3mf(path)
        mesh = trimesh.util.concatenate([mesh for *_, mesh in objects])
    elif path.suffix == ".vtu":
        grid = meshio.vtu.read(path)
        mesh = trimesh.Trimesh(grid.points, grid.cells_dict["triangle"], process=False)
    elif path.suffix == ".dxf":
        drawing = ezdxf.readfile(path)
        entity = drawing.modelspace().query("MESH").first
        mesh = trimesh.Trimesh(list(entity.vertices), [list(face) for face in entity.faces], process=False)
        unit = {1: 25.4, 2: 304.8, 4: 1, 5: 10, 6: 1000, 21: 304.80061}[drawing.units]
    else:
        mesh = trimesh.load(path, force="mesh")
        unit = 1000 if path.suffix == ".glb" else unit
    return mesh.apply_scale(unit)


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".ply", ".3mf", ".glb", ".vtu", ".dxf"])
@pytest.mark.parametrize("name", SOLIDS)
def test_solids_are_closed_and_within_half_a_percent(tmp_path, name, suffix):
    patches, options, _, volume = SOLIDS[name]
    unit = MILLIMETRES[patches.units]
    mesh = read_in_millimetres(written(tmp_path / f"part{suffix}", patches, **options), unit)
    if suffix in (".glb", ".obj"):
        mesh.merge_vertices(merge_norm=True)  # trimesh keeps apart what has different normals
    assert mesh.is_volume and mesh.area_faces.min() > 0
    assert mesh.volume == pytest.approx(volume * unit**3, rel=5e-3)


@pytest.mark.parametrize("suffix", [".obj", ".ply", ".glb", ".vtu"])
def test_normals_are_the_surfaces_own(tmp_path, suffix):
    path = written(tmp_path / f"part{suffix}", height_field(grid_mesh(2)), chord=0.05)
    if suffix == ".vtu":
        points, normals = meshio.vtu.read(path).points, meshio.vtu.read(path).point_data["normal"]
    else:
        (mesh,) = trimesh.load_scene(path, process=False).geometry.values()
        points, normals = mesh.vertices, mesh.vertex_normals
    exact = np.column_stack([0.6 - 2 * points[:, 0], 1.8 - 3 * points[:, 1], np.ones(len(points))])
    assert np.abs(normals - trimesh.util.unitize(exact)).max() < 1e-6


def test_glb_stands_a_height_field_on_y_and_states_its_bounds(tmp_path):
    path = written(tmp_path / "part.glb", SOLIDS["tilted"][0], base=0.1)
    assert np.allclose(trimesh.load(path, force="mesh").bounds * 100, [[0, -0.6, -1], [1, 0.53, 0]], atol=1e-6)
    data = path.read_bytes()
    total, length = struct.unpack_from("<II", data, 8)
    positions = json.loads(data[20 : 20 + length])["accessors"][0]
    points = np.frombuffer(data, "<f4", 3 * positions["count"], 28 + length).reshape(-1, 3)
    assert (total, length % 4, positions["min"]) == (len(data), 0, points.min(axis=0).tolist())


def test_dxf_splines_lie_on_the_surface_and_the_drawing_passes_an_audit(tmp_path):
    drawing = ezdxf.readfile(written(tmp_path / "part.dxf", height_field(grid_mesh(2, 0.2), degrees=[4, 5, 5, 5])))
    splines = drawing.modelspace().query("SPLINE")
    x, y, z = np.array([spline.construction_tool().point(0.37) for spline in splines]).T
    assert sorted(spline.dxf.degree for spline in splines) == [4] * 4 + [5] * 8
    assert np.abs(z - bowl(x, y)).max() < 1e-13
    audit = drawing.audit()
    assert not audit.errors and not audit.fixes


def test_vtu_holds_a_plates_true_fields_on_a_stretched_mesh(tmp_path):
    patches = height_field(grid_mesh(3, 0.2), lambda x, y: 1e-3 * (x**3 + x * y))
    grid = meshio.vtu.read(written(tmp_path / "plate.vtu", patches, PlateMaterial(2000.0, 0.25), z_scale=50))
    x, y, z = grid.points.T
    expected = {"deflection": z / 50, "mx": -12 * x, "my": -3 * x, "mxy": -1.5 + 0 * y}
    assert len(x) > 10_000 and all(np.allclose(grid.point_data[key], expected[key], atol=1e-9) for key in expected)
    assert set(grid.cell_data["patch"][0].tolist()) == set(range(9))


def test_a_3mf_name_stays_text(tmp_path):
    path = written(tmp_path / "a&b <c> \"é'.3mf", pillow_cubes(bulge=0))
    assert read_3mf(path.rename(tmp_path / "part.3mf"))[0][0][0] == "a&b <c> \"é'"


def test_stl_stays_closed_where_single_precision_is_coarser_than_its_triangles(tmp_path):
    patches = height_field(grid_mesh(3), origin=(393_000, 3_689_000, 0), scale=5.0, units="m")
    saved = save(Model(patches), [tmp_path / "far.stl"], ExportOptions(base=1, chord=0.002, origin="keep"))
    assert trimesh.load(tmp_path / "far.stl").is_watertight
    assert "single-precision" in saved.warnings[0]


def test_points_that_single_precision_cannot_keep_apart_are_refused():
    points = np.array([[0, 0, 0], [1, 1, 1], [1, 1, 1 + 1e-12]])
    assert len(np.unique(single_precision(points), axis=0)) == 3
    with pytest.raises(InputError, match="--origin auto"):
        single_precision(points + 1e9)


def test_to_trimesh_is_a_closed_volume_in_the_inputs_coordinates():
    patches, options, _, volume = SOLIDS["survey"]
    mesh = to_trimesh(Model(patches), ExportOptions(**options, origin="keep"))
    assert mesh.is_volume and mesh.volume == pytest.approx(volume, rel=5e-3)
    assert np.allclose(mesh.bounds[0], [393_000.3, 3_689_000.7, 3045], rtol=0, atol=1e-6)


def test_3mf_has_an_object_for_each_solid_with_its_cavity_and_one_for_each_sheet(tmp_path):
    patches = pillow_cubes(((0, 0, 0), 1), ((0, 0, 0), 0.5), ((2, 0, 0), 1), ((4, 0, 0), 1), without=1)
    path = tmp_path / "set.3mf"
    saved = save(Model(replace(patches, names=("Body", "Void", "", "Lid"))), [path], ExportOptions())
    objects, _ = read_3mf(path)
    assert [found[:2] for found in objects] == [("Body", True), ("set", True), ("Lid", False)]
    assert [mesh.volume for *_, mesh in objects[:2]] == pytest.approx([1.15 * 7 / 8, 1.15], rel=5e-3)
    assert '"Lid" is open' in saved.warnings[0] and "--wall" in saved.warnings[0]


def test_every_corner_of_an_obj_has_a_normal(tmp_path):
    lines = written(tmp_path / "part.obj", height_field(grid_mesh(2)), base=1, chord=0.1).read_text().splitlines()
    assert {line.count("//") for line in lines if line.startswith("f ")} == {3} and "vn 0 0 -1" in lines


def test_3mf_is_single_precision_too(tmp_path):
    patches = height_field(grid_mesh(3), origin=(393_000, 3_689_000, 0), scale=5.0, units="m")
    (warning,) = save(Model(patches), [tmp_path / "far.3mf"], ExportOptions(base=1, origin="keep")).warnings
    assert "single-precision" in warning and warning.endswith("write OBJ or PLY.")
