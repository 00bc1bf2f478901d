"""Scattered points and quad meshes to exactly smooth (G1) Bézier patch models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from g1fit.errors import InputError
    from g1fit.io.report_keys import Report
    from g1fit.pipelines.basis import Basis, basis
    from g1fit.pipelines.convert.command import convert
    from g1fit.pipelines.fit.command import fit
    from g1fit.pipelines.fit.mesh import Mesh, mesh
    from g1fit.pipelines.plate import plate
    from g1fit.pipelines.recipe import run
    from g1fit.pipelines.stored import check, export, load
    from g1fit.pipelines.surface import Surface

__version__ = "0.1.0"
__all__ = [
    "Basis",
    "InputError",
    "Mesh",
    "Report",
    "Surface",
    "basis",
    "check",
    "convert",
    "export",
    "fit",
    "load",
    "mesh",
    "plate",
    "run",
]

_HOMES = {
    "Basis": "pipelines.basis",
    "InputError": "errors",
    "Mesh": "pipelines.fit.mesh",
    "Report": "io.report_keys",
    "Surface": "pipelines.surface",
    "basis": "pipelines.basis",
    "check": "pipelines.stored",
    "convert": "pipelines.convert.command",
    "export": "pipelines.stored",
    "fit": "pipelines.fit.command",
    "load": "pipelines.stored",
    "mesh": "pipelines.fit.mesh",
    "plate": "pipelines.plate",
    "run": "pipelines.recipe",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `g1fit --help` does not wait for numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'g1fit' has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
