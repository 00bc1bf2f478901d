"""Release 1 is commit 50f14c98407a. Its records in this folder were written by that code, and never change."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from reference import ROOT
from releases.contract import JOBS, interface, lost, report_keys

import g1fit

PINNED = json.loads(Path(__file__).with_name("release-1.json").read_text())
MODELS = json.loads(Path(__file__).with_name("models.json").read_text())


@pytest.mark.parametrize("kind", ["members", "parameters", "flags", "recipe keys", "schema"])
def test_the_interface_is_kept(kind):
    assert lost(PINNED[kind], interface()[kind]) == []


def test_new_parameters_are_optional():
    for name, parameters in interface()["parameters"].items():
        assert all("=" in new for new in set(parameters) - set(PINNED["parameters"].get(name, parameters))), name


@pytest.mark.parametrize("job", JOBS)
def test_reports_keep_their_keys(job):
    assert lost({job: PINNED["reports"][job]}, {job: report_keys(JOBS[job]())}) == []


def test_a_removed_keyword_is_noticed(monkeypatch):
    signature = inspect.signature(g1fit.fit)
    kept = [parameter for name, parameter in signature.parameters.items() if name != "tension"]
    monkeypatch.setattr(g1fit.fit, "__signature__", signature.replace(parameters=kept), raising=False)
    assert lost(PINNED["parameters"], interface()["parameters"]) == [("fit", "keyword tension=0.0")]


def test_a_removed_report_key_is_noticed():
    report = JOBS["plate"]().report
    del report["probes"][0]["mxy"]
    assert lost({"plate": PINNED["reports"]["plate"]}, {"plate": report_keys(report)}) == [("plate", "probes.mxy")]


@pytest.mark.parametrize("name", MODELS)
def test_stored_models_open_whole(name, tmp_path):
    path, known = ROOT / "io/models" / name, MODELS[name]
    g1fit.load(path).save(tmp_path / "again.json", tmp_path / "model.step")
    for surface in g1fit.load(path), g1fit.load(tmp_path / "again.json"):
        assert surface.report == json.loads(path.read_text())["g1fit"]["report"]
        assert surface.units == known["units"]
        assert (None if surface.frame is None else surface.frame.tolist()) == known["frame"]
        points = surface.patch_point(np.arange(len(surface)), 0.3, 0.6)
        np.testing.assert_allclose(points, known["points"], rtol=1e-14, atol=1e-14)
        measured = g1fit.check(surface)
        assert (measured["creases"], measured["faults"]) == (known["creases"], 0)
        if "moments" in known:
            np.testing.assert_allclose(surface.moments(5, 5), known["moments"], rtol=1e-9, atol=1e-12)
