"""Running the command in this process, as a shell would."""

import json
import shutil

import jsonschema
from reference import ROOT

from g1fit.cli.main import main

REPORT_SCHEMA = json.loads((ROOT / "io/report.schema.json").read_text()) | {"additionalProperties": False}


def report_of(capsys, *words, code=0):
    """The command's JSON report, which must hold documented keys only."""
    capsys.readouterr()
    assert main([*map(str, words), "--json"]) == code, capsys.readouterr().err
    report = json.loads(capsys.readouterr().out)
    jsonschema.validate(report, REPORT_SCHEMA)
    return report


def copy_checkout(folder):
    """What the examples read from a clone."""
    for name in ("samples", "pipelines", "io"):
        shutil.copytree(ROOT / name, folder / name)
    (folder / "out").mkdir()
