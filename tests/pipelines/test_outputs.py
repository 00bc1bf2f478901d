import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from cad_readers import open_cascade
from reference import ROOT
from surface_shapes import bowl_volume, grid_mesh, height_field, pillow_cubes, solids

import g1fit
from g1fit.errors import InputError
from g1fit.io.model import Model
from g1fit.pipelines import outputs
from g1fit.pipelines.outputs import ExportOptions, save

SOLIDS = solids()
SURVEY = Model(SOLIDS["survey"][0])


def stl(folder, model, **options):
    saved = save(model, [folder / "part.stl"], ExportOptions(**options))
    return trimesh.load(folder / "part.stl"), saved


def test_a_far_model_moves_by_a_round_offset_that_the_file_states(tmp_path):
    mesh, saved = stl(tmp_path, SURVEY, base=5)
    assert saved.offset == [393_100, 3_689_100, 3100] and not saved.warnings
    assert np.allclose(mesh.bounds[0] + saved.offset, [393_000.3, 3_689_000.7, 3045], rtol=0, atol=1e-3)
    assert b"offset 393100 3689100 3100" in (tmp_path / "part.stl").read_bytes()[:80]


def test_a_near_model_stays_and_a_given_origin_is_used(tmp_path):
    model = Model(height_field(grid_mesh(2), origin=(20, -30, 5)))
    assert stl(tmp_path, model)[1].offset is None
    mesh, saved = stl(tmp_path, model, origin="20, -30,4.5", base=1)
    assert saved.offset == [20, -30, 4.5] and np.allclose(mesh.bounds[0], [0, 0, -1])


@pytest.mark.parametrize(("name", "base", "side"), [("survey", 5, 100), ("tilted", 0.05, 1)])
def test_a_print_has_its_size_in_millimetres_and_stands_on_zero(tmp_path, name, base, side):
    options = {"base": base, "print_size": 120, "z_scale": 0.5}
    mesh, saved = stl(tmp_path, Model(SOLIDS[name][0]), **options)
    assert np.allclose(mesh.bounds, [[0, 0, 0], [120, 120, 120 * (0.5 * 1.03 + 0.05)]], atol=1e-4)
    assert mesh.is_volume and mesh.bounds[0, 2] == 0 and "floor 6 mm thick" in saved.notes[-1]
    save(Model(SOLIDS[name][0]), [tmp_path / "part.step"], ExportOptions(**options))
    volume = 120**3 * (0.5 * bowl_volume(0) + base / side)
    assert open_cascade(tmp_path / "part.step").solids == [pytest.approx(volume, rel=1e-7)]


def test_the_longest_side_of_a_print_may_be_its_height(tmp_path):
    mesh, _ = stl(tmp_path, Model(pillow_cubes()), print_size=50, z_scale=2)
    assert np.allclose(mesh.bounds, [[0, 0, 0], [25, 25, 50]], atol=0.02)


def test_hints(tmp_path):
    assert "--base THICKNESS" in stl(tmp_path, SURVEY)[1].warnings[0]
    assert "--wall THICKNESS" in stl(tmp_path, Model(pillow_cubes(without=1)))[1].warnings[0]
    assert "0.088 mm thick" in stl(tmp_path, SURVEY, base=0.1, print_size=91)[1].warnings[0]
    assert "cavities: 1" in stl(tmp_path, Model(SOLIDS["hollow"][0]))[1].notes[-1]
    assert "do not apply" in save(SURVEY, [tmp_path / "part.json"], ExportOptions(base=1)).notes[0]
    assert not save(SURVEY, [tmp_path / "part.step"], ExportOptions()).warnings


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Model(pillow_cubes()), {"base": 1}, "--base needs a height field"),
        (SURVEY, {"base": 1e-9}, "too thin"),
        (SURVEY, {"wall": 1e-9}, "too thin"),
        (SURVEY, {"floor": 3060}, "lowest point is at 3050 m"),
        (Model(pillow_cubes()), {"floor": 0}, "--floor needs a height field"),
        (SURVEY, {"chord": 1e-9, "print_size": 10}, "--chord 1e-09 would take"),
    ],
)
def test_options_that_do_not_suit_the_model_write_nothing(tmp_path, model, options, message):
    with pytest.raises(InputError, match=message):
        save(model, [tmp_path / "part.json", tmp_path / "part.stl"], ExportOptions(**options))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "options",
    [
        *({key: value} for key in ("base", "chord", "print_size", "z_scale") for value in (0, -1, np.nan, np.inf, "x")),
        *({"origin": value} for value in ("middle", "1,2", "1,2,nan", 3, (1, 2, 3, 4))),
        *({key: value} for key in ("scale", "wall", "contours") for value in (0, np.nan)),
        {"origin": "keep", "print_size": 100},
        {"origin": "keep", "scale": 100},
        {"scale": 100, "print_size": 100},
        {"floor": np.inf},
        {"floor": 0, "base": 1},
        {"wall": 1, "base": 1},
        {"merge": "no"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=f"--{next(iter(options)).replace('_', '-')}"):
        ExportOptions(**options)


def test_a_missing_extra_is_named_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install rhino3dm"):
        outputs.check_surface_outputs([tmp_path / "part.3dm"])


def test_two_runs_write_the_same_bytes(tmp_path):
    pytest.importorskip("rhino3dm")
    script = """if True:
        from surface_shapes import solids
        from g1fit.pipelines.outputs import *
        from g1fit.io.model import Model
        paths = [f"part{suffix}" for suffix in SURFACE_SUFFIXES if suffix not in (".png", ".html")]
        save(Model(solids()["ring"][0]), paths, ExportOptions(base=1))
    """
    runs = []
    for seed, zone in (("1", "UTC"), ("2", "Asia/Tokyo")):
        (folder := tmp_path / seed).mkdir()
        settings = {
            **os.environ,
            "PYTHONHASHSEED": seed,
            "TZ": zone,
            "PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "tests"))),
        }
        subprocess.run([sys.executable, "-c", script], cwd=folder, env=settings, check=True)
        runs.append({path.name: path.read_bytes() for path in folder.iterdir()})
    assert len(runs[0]) == 14 and [name for name in runs[0] if runs[0][name] != runs[1][name]] == []


def test_neighbouring_tiles_share_their_scale_and_their_floor(tmp_path):
    rims = []
    for tile in (0, 1):
        ground = height_field(
            grid_mesh(3), lambda x, y, tile=tile: (x + tile) ** 2 + y, 5, (5e5 + 100 * tile, 0, 800), None, 100, "m"
        )
        mesh, _ = stl(tmp_path, Model(ground), scale=2000, floor=790, z_scale=0.5)
        assert mesh.is_volume and np.allclose(mesh.bounds[:, :2], [[0, 0], [50, 50]]) and mesh.bounds[0, 2] == 0
        rims.append(mesh.vertices[np.isclose(mesh.vertices[:, 0], 50 * (1 - tile)) & (mesh.vertices[:, 2] > 0)])
    for rim in rims:
        assert np.allclose(rim[:, 2], 0.5 * (110 + 2 * rim[:, 1]) / 2, atol=1e-4)


def test_a_floor_may_be_at_zero_and_keeps_its_true_height(tmp_path):
    mesh, saved = stl(tmp_path, Model(height_field(grid_mesh(2), origin=(0, 0, 2))), floor=0)
    assert mesh.is_volume and mesh.bounds[0, 2] == 0 and saved.offset is None
    mesh, saved = stl(tmp_path, SURVEY, floor=3000)
    assert mesh.bounds[0, 2] + saved.offset[2] == 3000


def test_cad_files_come_within_500_metres_of_the_origin_or_say_how(tmp_path):
    def saved(corner, size, **options):
        patches = height_field(grid_mesh(2), lambda x, y: 0.01 * x, origin=corner, scale=size, units="m")
        return save(Model(patches), [tmp_path / "part.step"], ExportOptions(base=1, **options))

    moved = saved((393_010, 3_689_020, 1400), 900)
    assert (moved.offset, moved.warnings) == ([393_500, 3_689_500, 1000], [])
    assert "give --origin 2100,100,0." in saved((2010, 10, 0), 100).warnings[0]
    assert not saved((2010, 10, 0), 100, origin="2100,100,0").warnings
    assert "shrink it with --scale" in saved((393_000, 3_689_000, 0), 1100).warnings[0]
    assert not saved((393_000, 3_689_000, 0), 1100, scale=1000).warnings


def test_an_stl_that_is_not_in_millimetres_gets_a_note(tmp_path):
    assert any("The STL is in m, and slicers" in note for note in stl(tmp_path, SURVEY, base=5)[1].notes)
    assert not any("slicers" in note for note in stl(tmp_path, SURVEY, base=5, scale=1000)[1].notes)


def test_parts_carry_their_names_in_every_format_that_has_any(tmp_path):
    rhino3dm = pytest.importorskip("rhino3dm")
    patches = replace(pillow_cubes(*(((2 * x, 0, 0), 1) for x in range(4)), without=1), names=("Lid's", "", "", "Top"))
    paths = [tmp_path / f"cubes.{suffix}" for suffix in ("step", "igs", "3dm", "glb", "obj")]
    save(Model(patches), paths, ExportOptions(chord=0.1))
    names = ["Lid's", "cubes", "cubes 2", "Top"]
    found = re.findall(r"(?:SOLID_BREP|SURFACE_MODEL)\('(.*)',", paths[0].read_text())
    assert found == [name.replace("'", "''") for name in names]
    assert re.findall(r"^406,1,\d+H(.*);", paths[1].read_text(), re.M) == names and open_cascade(paths[1]).valid
    assert [item.Attributes.Name for item in rhino3dm.File3dm.Read(str(paths[2])).Objects] == names
    assert list(trimesh.load_scene(paths[3]).geometry) == names
    assert re.findall(r"^o (.*)", paths[4].read_text(), re.M) == [name.replace(" ", "_") for name in names]


def test_a_solid_without_a_name_takes_that_of_the_input_file(tmp_path):
    surface = g1fit.convert(ROOT / "samples/dome.obj")
    surface.save(tmp_path / "part.step", base=1)
    assert "MANIFOLD_SOLID_BREP('dome'" in (tmp_path / "part.step").read_text()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_while_writing_leaves_no_file(tmp_path):
    script = """if True:
        import os, signal, sys
        import g1fit.io.writers.stl as stl
        from g1fit.cli.main import start
        stl.write_stl = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
        start()
    """
    words = ["export", ROOT / "io/models/version-1.json", "-o", "a.step", "-o", "a.stl"]
    ended = subprocess.run([sys.executable, "-c", script, *words], cwd=tmp_path, capture_output=True, check=False)
    assert (ended.returncode, ended.stderr, list(tmp_path.iterdir())) == (143, b"", [])
