"""The reference folder beside the checkout: real files and two independent checkers. Tests skip without it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def _run_checker(script, *files):
    command = [sys.executable, shared(f"tools/{script}"), *files]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return json.loads(output[output.index("{") :])


def check_patches(model, *points):
    return _run_checker("check_patches.py", model, *points)


def check_step(model):
    return _run_checker("check_step.py", model)
