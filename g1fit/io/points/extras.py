"""Readers whose libraries are optional."""

from importlib import import_module
from typing import Any

from g1fit.errors import InputError

_PACKAGES = {"xlsx": "python-calamine", "geotiff": "rasterio", "gis": "pyogrio", "e57": "pye57", "usd": "usd-core"}


def extra_module(module: str, extra: str, name: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {name} needs the extra '{extra}'. Install it with: pip install {_PACKAGES[extra]} "
            f'(or, in a clone of g1fit: pip install ".[{extra}]").'
        ) from None
