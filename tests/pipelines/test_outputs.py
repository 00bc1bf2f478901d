import os
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from cad_readers import open_cascade
from reference import ROOT
from surface_shapes import bowl_volume, grid_mesh, height_field, pillow_cubes, solids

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
        {"origin": "keep", "print_size": 100},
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
