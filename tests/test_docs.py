import re
import runpy
import shlex

import pytest
from command_line import copy_checkout, report_of
from reference import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("io/*.md"))]


def examples(page):
    """A page's Python blocks and g1fit commands, in order."""
    found = []
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        lines = block.replace("\\\n", " ").splitlines()
        found += [block] if language == "python" else [line for line in lines if line.startswith("g1fit ")]
    return found


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_every_example_runs(page, tmp_path, monkeypatch, capsys):
    copy_checkout(tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        if example.startswith("g1fit "):
            report = report_of(capsys, *shlex.split(example, comments=True)[1:])
            assert not report.get("folds")
            assert not report.get("faults")
            assert all((tmp_path / name).stat().st_size for name in report["files"])
        else:
            exec(example, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


def test_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["PAGES"].items():
        assert (ROOT / name).read_text(encoding="utf-8") == text(), "run `make generated`"
