import numpy as np
import pytest
import trimesh
from scan_shapes import ball, cloud_on, with_handles

from g1fit.meshes.remeshing.cage import Remesher
from g1fit.meshes.remeshing.clouds import OrientedCloud
from g1fit.meshes.remeshing.edits import resampled
from g1fit.meshes.remeshing.features import with_features
from g1fit.meshes.remeshing.holes import filled
from g1fit.meshes.remeshing.mending import mended
from g1fit.meshes.remeshing.nearest import Facets
from g1fit.meshes.remeshing.triangles import Triangles


def triangles(facets, crease_angle=None):
    mesh = mended(np.array(facets), "scan")
    return with_features(Triangles.closed(mesh.vertices, mesh.corners.reshape(-1, 3)), crease_angle)


def as_trimesh(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces[mesh.real], process=False)


@pytest.mark.parametrize("genus", range(6))
def test_a_cage_keeps_the_genus_and_the_volume(genus):
    shape = with_handles(genus, seed=genus)
    remesher, patches = Remesher(triangles(shape.triangles)), 100 + 60 * genus
    cage = remesher.cages(remesher.natural_sizes, patches)[0].cage
    solid = trimesh.Trimesh(cage.vertices, cage.topology.faces, process=False)
    assert solid.is_watertight and solid.euler_number == 2 - 2 * genus
    assert 0.8 * patches <= cage.face_count <= patches and cage.face_counts.min() >= 3
    assert solid.volume == pytest.approx(abs(shape.volume), rel=0.25)


@pytest.mark.parametrize("size", [0.15, 50.0])
def test_resampling_a_box_keeps_its_edges_however_coarse(size):
    mesh = triangles(trimesh.creation.box([1, 2, 3]).triangles, 30)
    even = resampled(mesh.sized(np.full(mesh.vertex_count, size)))
    assert as_trimesh(even).volume == pytest.approx(6) and as_trimesh(even).is_watertight
    assert even.pinned.sum() == 8 and even.lengths[even.lines > 0].sum() == pytest.approx(2 * 24)


def test_every_fault_of_a_scan_is_mended_and_named():
    sound = np.array(ball(2).triangles)
    sound[:5] = sound[:5, ::-1]
    fin = np.array([[sound[9, 0], sound[9, 1], 1.001 * sound[9, 0]]])
    mesh = mended(np.vstack([sound, sound[20:23], sound[30:31, [0, 0, 1]], fin, 1e-3 * sound[:2] + 3]), "scan")
    solid = trimesh.Trimesh(mesh.vertices, mesh.corners.reshape(-1, 3), process=False)
    assert solid.is_volume and solid.volume == pytest.approx(ball(2).volume)
    for words in ("1 triangle without area", "3 duplicate triangles", "Cut the surface at 1 edge", "speck", "Turned 5"):
        assert words in " ".join(mesh.repairs)


def test_solids_that_share_an_edge_come_apart_whole():
    box = np.array(trimesh.creation.box().triangles)
    mesh = mended(np.vstack([box, box + np.array([1, 1, 0])]), "scan")
    assert (len(mesh.vertices), len(mesh.sizes)) == (16, 24) and (mesh.sharing == 2).all()


def test_a_hole_is_capped_round_and_a_sheet_keeps_its_edge():
    capped, count = filled(triangles(ball(3, lambda centres: centres[:, 2] > 0.85).triangles))
    assert count == 1 and as_trimesh(capped).is_volume
    assert np.abs(np.linalg.norm(capped.vertices, axis=1) - 1).max() < 0.06
    assert filled(triangles(ball(3, lambda centres: centres[:, 2] < 0.5).triangles))[1] == 0


def test_closest_triangles_agree_with_brute_force():
    shape = with_handles(1, seed=3, cell=0.2)
    points = cloud_on(shape, 150, noise=0.05)
    found = np.linalg.norm(Facets(np.array(shape.triangles)).closest(points).places - points, axis=1)
    assert np.allclose(found, trimesh.proximity.closest_point_naive(shape, points)[1], atol=2e-3)


def test_normals_point_out_of_both_faces_of_a_thin_plate():
    halves = np.array([1, 1, 0.06])
    cloud = OrientedCloud.of(cloud_on(trimesh.creation.box(2 * halves), 8000))
    assert np.mean(np.vecdot(cloud.normals, (cloud.xyz / halves) ** 9) > 0) > 0.97


def test_a_cluster_of_tiny_triangles_does_not_hide_the_large_one_under_a_point():
    large = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]]) + np.arange(5)[:, None, None] * [2.0, 0, 0]
    tiny = 1e-3 * large[:4] * [0.1, 1, 1] + [-0.01, 0, 0]
    point = np.array([[0.1, 0.1, 0.01]])
    assert Facets(np.vstack([large, tiny])).closest(point).places == pytest.approx(point * [1, 1, 0])


@pytest.mark.parametrize("draw", range(3))
def test_the_rim_of_a_narrow_bore_goes_all_the_way_round(draw):
    remesher = Remesher.of(triangles(trimesh.creation.annulus(0.3, 3, 0.8, sections=48).triangles, 30))
    for made in remesher.cages(remesher.natural_sizes, 120, draw):
        for line in np.unique(made.lines)[1:]:
            x, y, _ = made.cage.vertices[made.cage.tails[made.lines == line]].T
            turns = np.sort(np.arctan2(y, x))
            assert np.diff(np.r_[turns, turns[0] + 2 * np.pi]).max() < np.pi


def test_a_cavity_that_faces_inwards_is_no_repair():
    outer = np.array(ball(2).triangles)
    inner = outer[:, ::-1] / 2
    assert mended(np.vstack([outer, inner]), "scan").repairs == ()
    assert "Turned 320" in mended(np.vstack([outer, inner + 3]), "scan").repairs[0]
    inner[:3] = inner[:3, ::-1]
    assert "Turned 3 " in mended(np.vstack([outer, inner]), "scan").repairs[0]
