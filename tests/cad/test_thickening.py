import re
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from cad_readers import StepText, open_cascade
from surface_shapes import grid_mesh, height_field, pillow_cubes, ring_mesh, roof, tube

import g1fit
from g1fit.cad.solid import body_of
from g1fit.cad.thickening import thickened
from g1fit.errors import InputError
from g1fit.io.model import Model
from g1fit.pipelines.outputs import ExportOptions, save
from g1fit.surface.closest import Projector
from g1fit.surface.extent import resolution
from g1fit.surface.patches import PatchGroup
from g1fit.surface.quality import quality

CUBE = [[x, y, z] for x in (-20, 20) for y in (-20, 20) for z in (-20, 20)]
SIDES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


def limit(faces, vertices=CUBE, **options):
    return g1fit.convert((vertices, faces), subd=True, **options)._patches


def walled(patches, thickness):
    return thickened(body_of(patches, None, resolution(patches)), thickness)


def hill(x, y):
    """Its tightest radius is 0.25, at (0.5, 0.5)."""
    return -2 * (x - 0.5) ** 2 - (y - 0.5) ** 2


SURFACES = {
    "cup": (lambda: limit(SIDES[:5]), 2),
    "refined cup": (lambda: limit(SIDES[:5], tolerance=0.005), 2),
    "far cup": (lambda: limit(SIDES[:5], np.add(CUBE, [4e6, 5e5, 0])), 2),
    "ball": (lambda: limit(SIDES), 3),
    "tube": (lambda: tube(bulge=0.5), 0.3),
    "hill": (lambda: height_field(grid_mesh(4, 0.25), hill, degrees=np.arange(16) % 2 + 4), 0.1),
    "survey": (lambda: height_field(grid_mesh(3, 0.2), hill, origin=(393e3, 3689e3, 3100), scale=50.0), 2),
    "curved outline": (lambda: height_field(ring_mesh(), lambda x, y: 0.3 * x * y, degrees=6), 0.1),
    "ridge": (lambda: roof(sag=0.5), 0.05),
    "pillow": (lambda: pillow_cubes(bulge=0.4), 0.05),
}


@pytest.mark.parametrize("name", SURFACES)
def test_the_back_is_smooth_and_within_a_percent_of_the_thickness(name):
    make, thickness = SURFACES[name]
    patches = make()
    body = walled(patches, thickness).body
    count, random = len(patches), np.random.default_rng(1)
    points = body.patches.at(count + random.integers(count, size=2000), *random.random((2, 2000)))
    depths = -Projector(patches).project(points).distance
    assert np.abs(depths / thickness - 1).max() < 0.01
    assert np.array_equal(body.patches.vertices[: len(patches.vertices)], patches.vertices)
    found = quality(body.patches)
    assert (found.faults, len(found.folds), found.open_edges) == (0, 0, 0)
    # The back has a crease only where the front has.
    topology = body.patches.topology
    on_back = (topology.edge_halves // (4 * count) == 1).all(axis=1)
    assert body.patches.creases[on_back].sum() == (0 if patches.creases is None else patches.creases.sum())


@pytest.mark.parametrize("merge", [False, True])
@pytest.mark.parametrize(
    ("patches", "thickness", "volumes", "planes"),
    [
        (height_field(grid_mesh(2), lambda x, y: 0.75 * x), 0.1, [0.125], 6),
        (roof(), 0.1, [0.1 * 2**0.5 - 0.1**2], 8),
        (pillow_cubes(bulge=0), 0.2, [1 - 0.6**3], 12),
        (pillow_cubes(((0, 0, 0), 1), ((0, 0, 0), 0.5), bulge=0), 0.1, [1 - 0.8**3, 0.7**3 - 0.5**3], 24),
    ],
)
def test_walls_behind_planes_are_mitred_solids_of_the_exact_volume(
    tmp_path, patches, thickness, volumes, planes, merge
):
    paths = [tmp_path / "part.step", tmp_path / "part.stl"]
    assert not save(Model(patches), paths, ExportOptions(wall=thickness, merge=merge)).warnings
    found, text, mesh = open_cascade(paths[0]), StepText(paths[0].read_text()), trimesh.load(paths[1])
    assert found.valid and not found.free_edges and not text.faults and mesh.is_watertight
    assert found.solids == pytest.approx(volumes, rel=0.01) and mesh.volume == pytest.approx(sum(volumes), rel=0.01)
    assert not merge or len(text.named("PLANE")) == planes


def test_a_wall_thicker_than_the_radius_is_refused_with_the_place_and_a_thickness_that_works():
    patches = height_field(grid_mesh(5), hill)
    with pytest.raises(InputError, match=r"too thick near \(0.5, 0.5, 0\): the surface bends") as refusal:
        walled(patches, 0.3)
    advised = float(re.search(r"--wall (\S+) would do", str(refusal.value))[1])
    assert 0.15 < advised < 0.25 and abs(walled(patches, advised).error) < 0.01


def test_a_wall_that_would_run_into_itself_is_refused():
    patches = tube(24, 1)
    nets = patches.nets * [4, 1, 1]
    nets[..., 1] *= 0.1 + 3 * np.sin(nets[..., 0] / 8) ** 2  # a waist 0.6 wide, between two wide lobes
    with pytest.raises(InputError, match=r"run into another part of itself there. --wall 0\.[23]\d* would do"):
        walled(replace(patches, groups=(PatchGroup(np.arange(24), nets),)), 0.5)


def test_parts_whose_walls_cross_are_reported_and_stacked_sheets_are_not(tmp_path):
    def sheets(gap):
        first, second = (height_field(grid_mesh(1), lambda x, y, z=z: z * (1 + x)) for z in (0, gap))
        topology = replace(first.topology, faces=np.r_[first.topology.faces, first.topology.faces + 4])
        patches = replace(first, groups=(PatchGroup(np.arange(2), np.r_[first.nets, second.nets]),), topology=topology)
        return save(Model(replace(patches, frame=None)), [tmp_path / "part.step"], ExportOptions(wall=0.1)).warnings

    assert not sheets(0.12) and "cut into each other" in sheets(0.07)[0]


def test_a_print_with_a_wall_stands_on_its_lowest_point(tmp_path):
    saved = save(Model(height_field(grid_mesh(3))), [tmp_path / "part.stl"], ExportOptions(wall=0.05, scale=0.01))
    mesh = trimesh.load(tmp_path / "part.stl")
    assert mesh.is_volume and np.allclose(mesh.bounds[0], 0, atol=0.05) and "wall 5 mm thick" in saved.notes[-1]


def test_a_stored_model_takes_a_wall_in_every_format(tmp_path):
    g1fit.convert((CUBE, SIDES[:5]), subd=True, output=tmp_path / "cup.json")
    paths = [tmp_path / f"part.{suffix}" for suffix in ("igs", "obj", "ply", "glb", "vtu", "dxf", "3mf")]
    report = g1fit.export(tmp_path / "cup.json", wall=2, chord=0.2, output=paths).report
    assert not report["warnings"] and trimesh.load(paths[2]).is_volume and open_cascade(paths[0]).valid


@pytest.mark.parametrize(("sides", "wall", "faces"), [(5, 1, 11), (5, 3, 11), (2, 2, 8)])
def test_a_rim_stays_flat_where_a_crease_meets_it_squarely(tmp_path, sides, wall, faces):
    corners = 40.0 * np.array(list(np.ndindex(2, 2, 2)))
    box = [[0, 2, 6, 4], [0, 1, 3, 2], [0, 4, 5, 1], [4, 6, 7, 5], [2, 3, 7, 6]]
    used, quads = np.unique(box[:sides], return_inverse=True)
    saved = g1fit.convert((corners[used], quads), crease_angle=30).save(tmp_path / "box.step", wall=wall, merge=True)
    text = (tmp_path / "box.step").read_text()
    assert saved["merged_faces"] == text.count("=PLANE(") == faces and "B_SPLINE" not in text
