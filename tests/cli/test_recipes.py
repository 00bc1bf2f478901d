import json
import tomllib

import jsonschema
import pytest
from command_line import copy_checkout, report_of
from reference import ROOT

import g1fit

SCHEMA = json.loads((ROOT / "io/recipe.schema.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "pipelines").glob("*.toml")))
def test_every_recipe_runs_from_elsewhere(name, tmp_path, capsys):
    copy_checkout(tmp_path)
    recipe = tomllib.loads((ROOT / "pipelines" / name).read_text(encoding="utf-8"))
    jsonschema.validate(recipe, SCHEMA)
    report = report_of(capsys, "run", tmp_path / "pipelines" / name)
    assert (report["command"], report["folds"], report["faults"], report["warnings"]) == (recipe["command"], 0, 0, [])
    assert all((tmp_path / "pipelines" / output).stat().st_size > 1000 for output in recipe["output"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_recipe_is_the_command(encoding, tmp_path):
    copy_checkout(tmp_path)
    lines = [
        "command = 'plate'",
        r"domain = 'samples\dome.obj'",
        "smooth_boundary = true",
        "degree = 4",
        "probe = [1, 2]",
    ]
    (tmp_path / "job.toml").write_text("\r\n".join(lines), encoding=encoding)
    direct = g1fit.plate(tmp_path / "samples/dome.obj", smooth_boundary=True, degree=4, probe=[(1, 2)])
    assert g1fit.run(tmp_path / "job.toml").report == direct.report


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("command = 'fit'\npoints = 'a.xyz'\ntolerence = 1", "no option tolerence. Did you mean tolerance"),
        ("command = 'fitt'", "Did you mean fit"),
        ("command = ['fit']", "needs a line such as"),
        ("points = 'a.xyz'", "needs a line such as"),
        ("command = 'fit'", "add a line points"),
        ("command = 'fit'\npoints = 'a.xyz'\nbase = 'thick'", "base must be a number"),
        ("command = 'fit'\npoints = 'a.xyz'\nup = 'w'", 'up must be "z" or'),
        ("command = 'fit'\npoints = 'a.xyz'\nkeep-outliers = 1", "true or false"),
        ("command = 'fit'\npoints = 'a.xyz'\nversion = 2", "version 2"),
    ],
)
def test_mistakes_are_named_by_the_command_and_the_schema(text, message, tmp_path):
    (tmp_path / "job.toml").write_text(text)
    with pytest.raises(g1fit.InputError, match=message):
        g1fit.run(tmp_path / "job.toml")
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(text), SCHEMA)


def test_broken_toml_names_the_line(tmp_path):
    (tmp_path / "job.toml").write_text("command = 'fit'\npoints = a.xyz\n")
    with pytest.raises(g1fit.InputError, match="line 2"):
        g1fit.run(tmp_path / "job.toml")
