import json

import cages
import numpy as np
import pytest
import trimesh

import g1fit
from g1fit.io.meshes.source import open_mesh
from g1fit.meshes.repair import repaired

CUBE = cages.cube()
USD = """#usda 1.0
(
    metersPerUnit = {metres}
    upAxis = "Y"
)
def Xform "World" {{
    double3 xformOp:translate = (10, 0, 0)
    float3 xformOp:scale = (-1, 3, 1)
    uniform token[] xformOpOrder = ["xformOp:translate", "xformOp:scale"]
    def Mesh "Lid" {{
        point3f[] points = {points}
        int[] faceVertexCounts = [4, 4, 4, 4, 4, 4]
        int[] faceVertexIndices = {corners}
        {extra}
    }}
    def Sphere "Ball" {{}}
    def Cube "Hidden" {{
        token visibility = "invisible"
    }}
}}
"""


def usd_file(folder, extra="", metres=0.01):
    pytest.importorskip("pxr")
    points = [tuple(point) for point in CUBE.vertices.tolist()]
    path = folder / "a.usda"
    path.write_text(USD.format(points=points, corners=CUBE.corners.tolist(), extra=extra, metres=metres))
    return path


def test_obj_tags_survive_repairs(tmp_path):
    mesh = cages.polygons([(9, 9, 9), *CUBE.vertices], [[k + 1 for k in face] for face in cages.faces_of(CUBE)])
    tags = ["crease 2/1/0 1 2 2.5", "crease 3/1/0 2 3 4 10", "corner 2/2/0 1 2 0.5 3", "hole 1/0/0 5"]
    read = repaired(open_mesh(cages.tagged_file(tmp_path, mesh, *tags, "creasemethod 0/0/1 chaikin")))
    assert dict(zip(map(tuple, read.creases.tolist()), read.sharpness)) == {(0, 1): 2.5, (1, 2): 10, (2, 3): 10}
    assert (read.tips[:3].tolist(), read.holes.nonzero()[0].tolist()) == ([0.5, 3, 0], [5])
    assert (read.variants, read.warnings) == ({"chaikin"}, ())


@pytest.mark.parametrize(("tag", "words"), [("vertexedit 2/0/0 1 2", "vertexedit"), ("crease 2/1/0 0 2 3", "no edge")])
def test_a_tag_that_is_not_honoured_gets_a_warning(tmp_path, tag, words):
    warnings = g1fit.convert(cages.tagged_file(tmp_path, CUBE, tag), subd=True).report["warnings"]
    assert len(warnings) == 1 and words in warnings[0]


@pytest.mark.parametrize(
    "tag", ["crease 2/1/0 0 8 1", "crease 2/1/0 0 1", "crease", "corner 1/1/0 0 nan", "hole 1/0/0 6", "hole 1/0 x"]
)
def test_damaged_tags_are_refused(tmp_path, tag):
    with pytest.raises(g1fit.InputError, match=r"a\.obj.* tag"):
        open_mesh(cages.tagged_file(tmp_path, CUBE, tag))


def test_usd_is_placed_measured_and_stood_up(tmp_path):
    tags = "int[] creaseIndices = [0, 1, 2]\nint[] creaseLengths = [3]\nfloat[] creaseSharpnesses = [2]"
    mesh = open_mesh(usd_file(tmp_path, tags))
    assert (mesh.units, mesh.up, set(mesh.objects), mesh.sharpness.tolist()) == ("cm", "y", {"Lid"}, [2, 2])
    assert np.array_equal(mesh.vertices, CUBE.vertices * [-1, 3, 1] + [10, 0, 0])
    assert repaired(mesh).repairs == ()
    assert mesh.warnings == ("Left out 1 shape of another kind than a mesh.",)
    assert np.allclose(np.ptp(g1fit.convert(usd_file(tmp_path)).vertices, axis=0), [2, 2, 6])
    assert np.ptp(open_mesh(usd_file(tmp_path, metres=0.5)).vertices, axis=0).tolist() == [1, 3, 1]


def test_damaged_scenes_are_refused(tmp_path):
    with pytest.raises(g1fit.InputError, match="/World/Lid"):
        open_mesh(usd_file(tmp_path, "int[] creaseLengths = [3]"))
    for name, content in (("b.usda", b"#usda 1.0\ndef {"), ("b.glb", b"glTF\2\0\0\0 and no more")):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(g1fit.InputError, match="damaged"):
            open_mesh(tmp_path / name)


@pytest.mark.parametrize("shuffled", [False, True])
def test_glb_triangles_become_quads_again(tmp_path, shuffled):
    torus = cages.torus(12, 8)
    triangles = np.array(cages.faces_of(torus))[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    triangles = np.random.default_rng(0).permutation(triangles) if shuffled else triangles
    soup = trimesh.Trimesh(torus.vertices[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3), process=False)
    scene = trimesh.Scene()
    scene.add_geometry(soup, node_name="Ring", transform=trimesh.transformations.translation_matrix([5, 0, 0]))
    scene.export(tmp_path / "a.glb")
    mesh = open_mesh(tmp_path / "a.glb")
    assert (mesh.sizes.tolist(), set(mesh.objects)) == ([4] * 96, {"Ring"})
    assert (np.bincount(mesh.corners) == 4).all()
    assert mesh.vertices[:, 0].mean() == pytest.approx(5)


def glb_file(folder, edit):
    """A box whose header is changed by `edit(header, node, primitive)`."""
    data = trimesh.Scene(trimesh.creation.box()).export(file_type="glb")
    end = 20 + int.from_bytes(data[12:16], "little")
    header = json.loads(data[20:end])
    edit(header, next(node for node in header["nodes"] if "mesh" in node), header["meshes"][0]["primitives"][0])
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 4)
    sizes = np.array([20 + len(text) + len(data) - end, len(text)], "<u4")
    (folder / "a.glb").write_bytes(data[:8] + sizes.tobytes() + b"JSON" + text + data[end:])
    return folder / "a.glb"


@pytest.mark.parametrize(
    ("words", "edit"),
    [
        ("Draco", lambda header, node, part: header.update(extensionsRequired=["KHR_draco_mesh_compression"])),
        ("sparse", lambda header, node, part: header["accessors"][part["indices"]].update(sparse={"count": 1})),
        ("quantised", lambda header, node, part: [own.update(normalized=True) for own in header["accessors"]]),
        ("fans", lambda header, node, part: part.update(mode=6)),
        ("instances", lambda header, node, part: node.update(extensions={"EXT_mesh_gpu_instancing": {}})),
        ("camera", lambda header, node, part: node.update(camera=0)),
    ],
)
def test_a_glb_that_would_be_misread_is_refused(tmp_path, words, edit):
    with pytest.raises(g1fit.InputError, match=f"uses .*{words}"):
        open_mesh(glb_file(tmp_path, edit))


@pytest.mark.parametrize(
    ("words", "edit"),
    [
        ("at rest", lambda header, node, part: header["meshes"][0].update(weights=[0, 0.5])),
        ("at rest", lambda header, node, part: node.update(skin=0)),
        ("lines", lambda header, node, part: header["meshes"][0]["primitives"].append(part | {"mode": 1})),
        (None, lambda header, node, part: header["meshes"][0].update(weights=[0, 0])),
    ],
)
def test_what_a_glb_loses_gets_a_warning(tmp_path, words, edit):
    mesh = open_mesh(glb_file(tmp_path, edit))
    assert len(mesh.vertices) == 8
    assert [words in warning for warning in mesh.warnings] == [True] * bool(words)


def test_a_usd_mesh_with_shape_keys_gets_a_warning(tmp_path):
    assert "1 object at rest" in open_mesh(usd_file(tmp_path, 'uniform token[] skel:blendShapes = ["a"]')).warnings[-1]


def test_a_usd_mesh_may_have_another_purpose_than_its_parent(tmp_path):
    path = usd_file(tmp_path, 'uniform token purpose = "render"')
    path.write_text(path.read_text().replace('"World" {', '"World" {\nuniform token purpose = "proxy"'))
    mesh = open_mesh(path)
    assert (len(mesh.sizes), mesh.warnings) == (6, ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_usd_text_from_a_windows_editor_keeps_its_references(tmp_path, encoding):
    part = usd_file(tmp_path)
    text = '#usda 1.0\ndef "Copy" (references = @./a.usda@</World>) {}\n'
    (tmp_path / "b.usda").write_text(text, encoding)
    for _ in range(2):
        assert np.array_equal(open_mesh(tmp_path / "b.usda").vertices, open_mesh(part).vertices)
    assert (tmp_path / "b.usda").read_text(encoding) == text
