"""What a program can depend on, read off the package, and the comparison with a release's record of it."""

import dataclasses
import inspect
import json

import numpy as np
from reference import ROOT

import g1fit
from g1fit.cli.main import commands

SQUARE = np.array([[0.0, 0.0], [4, 0], [4, 4], [0, 4]])
_X, _Y = np.random.default_rng(0).random((2, 400))
POINTS = np.column_stack([_X, _Y, _X * _Y + 5 * (np.arange(400) == 7)])
CAGE, DOME, MODEL = ROOT / "samples/cage.obj", ROOT / "samples/dome.obj", ROOT / "io/models/version-1.json"
SCAN = np.loadtxt(ROOT / "samples/cage_scan.xyz")[::4]

JOBS = {
    "fit": lambda: g1fit.fit(POINTS, patches=4),
    "fit to a tolerance": lambda: g1fit.fit(POINTS, tolerance=1e-9, max_patches=4, keep_outliers=True),
    "fit on a cage": lambda: g1fit.fit(np.vstack([SCAN, 2 * SCAN[0] - SCAN.mean(axis=0)]), mesh=CAGE, smoothing=1e-6),
    "convert a height field": lambda: g1fit.convert(DOME),
    "convert a cage": lambda: g1fit.convert(CAGE, subd=True),
    "plate": lambda: g1fit.plate([SQUARE], patches=4, probe=[(1, 1)]),
    "basis": lambda: g1fit.basis(DOME),
    "mesh": lambda: g1fit.mesh(SQUARE, patches=4),
    "check": lambda: g1fit.check(g1fit.convert(DOME), points=[[0, 0, 0]]),
    "load": lambda: g1fit.load(MODEL),
}


def report_keys(result):
    def keys(value, prefix):
        if isinstance(value, list):
            return {key for item in value for key in keys(item, prefix)}
        if isinstance(value, dict):
            return {key for name in value for key in {prefix + name} | keys(value[name], f"{prefix}{name}.")}
        return set()

    return sorted(keys(result if isinstance(result, dict) else result.report, ""))


def _parameters(function):
    """Positional parameters carry their place, which callers depend on."""
    return [
        f"{place if parameter.kind != parameter.KEYWORD_ONLY else 'keyword'} {parameter.name}"
        + ("" if parameter.default is parameter.empty else f"={parameter.default!r}")
        for place, parameter in enumerate(inspect.signature(function).parameters.values())
    ]


def _members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return [name for name in [*fields, *vars(kind)] if name[0] != "_" or name in ("__call__", "__len__", "_repr_html_")]


def interface():
    public = {name: getattr(g1fit, name) for name in g1fit.__all__}
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    methods = {f"{name}.{key}": vars(kind).get(key) for name, kind in classes.items() for key in _members(kind)}
    recipes = json.loads((ROOT / "io/recipe.schema.json").read_text(encoding="utf-8"))["allOf"]
    return {
        "members": {"g1fit": list(public)} | {name: _members(kind) for name, kind in classes.items()},
        "parameters": {name: _parameters(f) for name, f in (public | methods).items() if inspect.isfunction(f)},
        "flags": {
            name: [
                f"{flag} {choice}".strip()
                for parameter in command.params
                for flag in parameter.opts
                for choice in ("", *getattr(parameter.type, "choices", ()))
            ]
            for name, command in {"g1fit": commands, **commands.commands}.items()
        },
        "recipe keys": {
            case["if"]["properties"]["command"]["const"]: list(case["then"]["properties"]) for case in recipes
        },
        "schema": {"report": list(json.loads((ROOT / "io/report.schema.json").read_text())["properties"])},
    }


def lost(pinned, current):
    """What a release had and the package no longer has."""
    return [(name, item) for name, items in pinned.items() for item in items if item not in current.get(name, ())]
