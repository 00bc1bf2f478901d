import io

import ezdxf
import meshio
import numpy as np
import pytest
from polygon_meshes import sheet

from g1fit.io.dxf.curves import read_dxf_curves
from g1fit.io.meshes.source import open_mesh
from g1fit.io.meshes.write import QUAD_MESH_SUFFIXES, write_quad_mesh
from g1fit.meshes.planar.flatten import flattened

CENTRE = np.array([500_000.1, 4_000_000.2])


@pytest.fixture(scope="module")
def disc():
    vertices, faces = sheet(4, 4)
    x, y = vertices[:, :2].T / 2 - 1
    points = np.column_stack([x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2)])
    return flattened(open_mesh((points + CENTRE, faces)), smooth_boundary=True).plan


def saved(mesh, folder, suffix):
    path = folder / f"mesh{suffix}"
    with path.open("wb") as stream:
        write_quad_mesh(mesh, suffix, stream, "m")
    return path


@pytest.mark.parametrize("suffix", QUAD_MESH_SUFFIXES)
def test_a_written_mesh_reads_back_and_never_differs(disc, tmp_path, suffix):
    path, again = saved(disc, tmp_path, suffix), io.BytesIO()
    write_quad_mesh(disc, suffix, again, "m")
    assert again.getvalue() == path.read_bytes()
    plan = flattened(open_mesh(path), smooth_boundary=True).plan
    assert np.array_equal(plan.vertices[plan.faces], disc.vertices[disc.faces])
    assert np.allclose(plan.bends, disc.bends, atol=1e-7)


@pytest.mark.parametrize(("suffix", "read"), [(".vtk", meshio.vtk.read), (".msh", meshio.gmsh.read)])
def test_side_nodes_lie_on_the_curve_for_meshio(disc, tmp_path, suffix, read):
    mesh = read(str(saved(disc, tmp_path, suffix)))
    middles = mesh.points[mesh.cells_dict["quad8"][:, 4:][disc.curved], :2]
    assert np.allclose(np.linalg.norm(middles - CENTRE, axis=1), np.ones(16), rtol=0, atol=1e-7)


def test_dxf_shows_the_curved_boundary(disc, tmp_path):
    path = saved(disc, tmp_path, ".dxf")
    assert not ezdxf.readfile(path).audit().has_errors
    drawing = read_dxf_curves(path)
    assert drawing.units == "m"
    assert len(drawing.curves) == 16
    assert np.allclose(np.linalg.norm(np.vstack(drawing.curves)[:, :2] - CENTRE, axis=1), 1, rtol=0, atol=1e-6)
