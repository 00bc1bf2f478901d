import ast
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

from reference import ROOT

import g1fit

# Per folder, the order of its parts; "" stands for the modules that lie in the folder itself.
ORDERS = {
    (): ["", "meshes", "spaces", "surface", "solve", "cad", "fairing", "fitting", "io", "pictures", "pipelines", "cli"],
    ("meshes",): ["", "planar", "outline", "meshing", "cage", "remeshing"],
    ("meshes", "outline"): ["", "footprint"],
    ("fitting",): ["", "stream", "ground", "height", "scan"],
    ("pipelines",): ["", "convert", "fit"],
}
SOURCES = {path.relative_to(ROOT / "g1fit"): ast.parse(path.read_bytes()) for path in (ROOT / "g1fit").rglob("*.py")}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


def upward(importer, imported):
    """Whether a module, given as the names on its path, imports one that comes later in some folder's order."""
    for folder, order in ORDERS.items():
        depth = len(folder)
        if importer[:depth] == folder == imported[:depth]:
            own, other = (order.index(_part(name, depth)) for name in (importer, imported))
            if other > own:
                return True
    return False


def _part(name, depth):
    return name[depth] if len(name) > depth and ROOT.joinpath("g1fit", *name[: depth + 1]).is_dir() else ""


def test_imports_point_one_way():
    upwards = [
        (str(path), ".".join(name))
        for path, tree in SOURCES.items()
        for name in imports(tree)
        if not path.parts[0].startswith("__") and name[0] == "g1fit" and upward(path.parts, tuple(name[1:]))
    ]
    assert upwards == []


def test_an_upward_import_is_noticed():
    assert upward(("surface", "patches.py"), ("cad", "brep"))
    assert upward(("meshes", "planar", "mesh.py"), ("meshes", "cage", "mesh"))
    assert upward(("fitting", "blunders.py"), ("fitting", "stream", "points"))
    assert not upward(("meshes", "cage", "mesh.py"), ("meshes", "topology"))


def test_only_the_command_line_prints_or_exits():
    for path, tree in SOURCES.items():
        if path.parts[0] not in ("cli", "__main__.py"):
            calls = {ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
            assert not calls & {"print", "exit", "sys.exit", "SystemExit", "click.echo"}, path


def test_every_imported_library_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for extra, lines in project["optional-dependencies"].items() if extra != "test" for line in lines]
    declared = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"] + extras}
    used = {name[0] for tree in SOURCES.values() for name in imports(tree)} - sys.stdlib_module_names - {"g1fit"}
    distributions = packages_distributions()
    assert {name for name in used if not declared & {d.lower() for d in distributions.get(name, [name])}} == set()


def test_no_subpackage_hides_a_public_name():
    assert not {path.parts[0].removesuffix(".py") for path in SOURCES} & set(g1fit.__all__)


def test_the_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert "g1fit/py.typed" in wheel.namelist()
        wheel.extractall(tmp_path / "site")
    script = f"import sys, g1fit.cli.main as m; assert m.__file__.startswith({str(tmp_path)!r}); sys.exit(m.main())"
    words = ["fit", ROOT / "samples/terrain.xyz", "--patches", "12", "--base", "5", "-o", "a.step", "-o", "a.html"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", script, *words], cwd=tmp_path, env=environment, check=True)
    assert "MANIFOLD_SOLID_BREP" in (tmp_path / "a.step").read_text()
