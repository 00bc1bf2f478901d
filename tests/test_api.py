"""What an editor shows of the public API: types, and docstrings that are complete and whose examples run."""

import doctest
import inspect
import re
from typing import Any, get_args

import numpy as np
import pytest
from command_line import copy_checkout

import g1fit

PUBLIC = {name: getattr(g1fit, name) for name in g1fit.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)} | {
    f"{name}.{key}": member
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for key, member in vars(kind).items()
    if inspect.isfunction(member) and (key[0] != "_" or key == "__call__")
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_signatures_are_typed_and_explained(name):
    signature, text = inspect.signature(FUNCTIONS[name]), inspect.getdoc(FUNCTIONS[name])
    hints = [signature.return_annotation, *(parameter.annotation for parameter in signature.parameters.values())]
    assert Any not in hints and not any(Any in get_args(hint) for hint in hints)
    parameters = set(signature.parameters) - {"self"}
    explained = {word for words in re.findall(r"^    ([\w, ]+):", text, re.M) for word in words.split(", ")}
    assert parameters <= explained
    assert "Returns:" in text
    assert "Raises:" in text or not parameters


@pytest.mark.parametrize("name", FUNCTIONS)
def test_examples_run(name, tmp_path, monkeypatch):
    copy_checkout(tmp_path)
    monkeypatch.chdir(tmp_path)
    ramp = eval(re.search(r"`ramp = (.*)`", g1fit.Surface.__doc__)[1])
    names = {"g1fit": g1fit, "np": np, "ramp": ramp}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), names, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
