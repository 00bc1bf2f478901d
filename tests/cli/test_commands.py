import inspect
import os
import subprocess
import sys

import pytest
from command_line import report_of
from reference import ROOT

import g1fit
from g1fit.cli.main import main
from g1fit.pipelines.options import COMMANDS

DOME, TERRAIN = ROOT / "samples/dome.obj", ROOT / "samples/terrain.xyz"
QUAD = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_a_keyword_and_help_has_an_example(name, capsys):
    command = COMMANDS[name]
    keywords = list(inspect.signature(getattr(g1fit, name)).parameters)
    assert keywords[0] == command.argument.keyword
    python_only = {"weights", "boundary_height", "boundary_slope"}
    assert {option.keyword for option in command.options} == set(keywords[1:]) - python_only
    assert main([name, "--help"]) == 0
    assert f"Examples:\n    g1fit {name} " in capsys.readouterr().out


def test_version_and_completion(capfd):
    assert main(["--version"]) == 0
    assert capfd.readouterr().out == f"g1fit {g1fit.__version__}\n"
    words = {"_G1FIT_COMPLETE": "bash_complete", "COMP_WORDS": "g1fit fit --tol", "COMP_CWORD": "2"}
    completed = subprocess.run([sys.executable, "-m", "g1fit"], env=os.environ | words, capture_output=True, text=True)
    assert completed.stdout.strip() == "plain,--tolerance"
    assert main(["--completion", "zsh"]) == 0
    assert "#compdef g1fit" in capfd.readouterr().out


def test_help_loads_no_numpy():
    script = "import sys; from g1fit.cli.main import main; main(['fit', '--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_the_report_for_people(tmp_path, capsys):
    assert main(["fit", str(TERRAIN), "--patches", "20", "-o", str(tmp_path / "a.stl")]) == 0
    out, err = capsys.readouterr()
    labels = [line[:10].strip() for line in out.splitlines()]
    assert labels[0] == "Read"
    assert out.count("mm (assumed") == 1
    assert {"Patches", "Seams", "Deviation", "Wrote"} <= set(labels)
    assert "--base" in out + err
    assert main(["convert", str(DOME), "--quiet"]) == 0
    assert capsys.readouterr() == ("", "")


def test_zero_is_a_value_and_negative_numbers_are_no_options(capsys):
    report = report_of(
        capsys, "plate", DOME, "--poisson", "0", "--load", "-2", "--probe", "-10", "-5", "--probe", "0", "0"
    )
    assert (report["plate"]["poisson"], report["plate"]["load"]) == (0, -2)
    assert [(probe["x"], probe["y"]) for probe in report["probes"]] == [(-10, -5), (0, 0)]


def test_a_missed_tolerance_is_written_and_exits_3(tmp_path, capsys):
    words = "fit", TERRAIN, "--tolerance", "1e-4", "--max-patches", "16", "-o", tmp_path / "a.json"
    report = report_of(capsys, *words, code=3)
    assert report["max_deviation"] > 1e-4
    assert len(g1fit.load(tmp_path / "a.json")) == report["patches"] <= 16


@pytest.mark.parametrize(
    ("command", "name", "content", "message"),
    [
        ("fit", "empty.xyz", "", "empty"),
        ("fit", "missing.xyz", None, "missing.xyz"),
        ("fit", "cut.ply", "ply\nformat ascii 1.0\nelement vertex 3\nproperty fl", "cut.ply"),
        ("fit", "cut.las", "LASF" + "\0" * 90, "cut.las"),
        ("fit", "line.xyz", "".join(f"{k} {2 * k} {k % 3}\n" for k in range(30)), "line"),
        ("convert", "index.obj", QUAD + "f 1 2 3 9\n", "9"),
        ("convert", "dart.obj", QUAD.replace("1 1 0", "0.2 0.2 0") + "f 1 2 3 4\n", "not convex"),
        ("plate", "twice.obj", QUAD + "v 0.5 0.5 0\nv 2 0.5 0\nv 2 2 0\nv 0.5 2 0\nf 1 2 3 4\nf 5 6 7 8\n", "overlap"),
        ("export", "model.json", "{}", "model.json"),
    ],
)
def test_bad_input_exits_2_and_keeps_the_old_output(command, name, content, message, tmp_path, capsys):
    if content is not None:
        (tmp_path / name).write_text(content)
    (tmp_path / "old.step").write_text("old")
    before = sorted(tmp_path.iterdir())
    assert main([command, str(tmp_path / name), "-o", str(tmp_path / "old.step")]) == 2
    out, err = capsys.readouterr()
    assert (out, err[:7]) == ("", "Error: ")
    assert message in err
    assert (tmp_path / "old.step").read_text() == "old"
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "a.stpe"], ".stp"),
        (["-o", "nowhere/a.step"], "folder"),
        (["--base", "-1"], "--base"),
        (["--tolerance", "0,5"], "such as 0.5"),
        (["--tolerence", "1"], "--tolerance"),
        (["--degree", "3"], "--degree"),
    ],
)
def test_options_are_checked_before_the_input_is_read(words, message, capsys):
    assert main(["fit", "absent.xyz", *words]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "absent" not in error


def test_an_interrupt_ends_quietly(monkeypatch, capsys):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("g1fit.solve.system.System.factor", interrupted)
    assert main(["convert", str(DOME)]) == 130
    assert "Interrupted" in capsys.readouterr().err


def test_a_file_name_cannot_steer_the_terminal(capsys):
    assert main(["fit", "a\x1b]0;title\x07.xyz"]) == 2
    assert r"a\x1b]0;title\x07.xyz" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_in_a_terminal():
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "g1fit", "convert", DOME, "--json"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stderr=terminal, stdout=subprocess.PIPE, env=environment) as process:
        output = process.communicate(timeout=120)[0]
    os.write(terminal, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(reader, 65536)
    os.close(reader)
    os.close(terminal)
    assert b"Building the basis" in shown
    assert output.startswith(b"{")
