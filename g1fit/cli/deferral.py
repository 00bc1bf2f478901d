"""Modules that scipy imports along the way, loaded only if they are used."""

from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Each with the functions that scipy takes from it at import. None may be first used in a worker thread.
SELDOM_USED = {
    "numpy.f2py": (),
    "numpy.testing": (),
    "scipy.spatial.distance": ("euclidean",),
    "scipy.spatial.transform": (),
}


class DeferringFinder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in SELDOM_USED else None
        if spec and spec.loader:
            spec.loader = _DeferringLoader(spec.loader)
        return spec


class _DeferringLoader(Loader):
    """Unlike importlib's LazyLoader, it can hand out a function without running its module."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def exec_module(self, module: ModuleType) -> None:
        def member(name: str) -> Any:
            if name == "__path__":
                raise AttributeError(name)
            if vars(module).get("__getattr__") is member:
                del vars(module)["__getattr__"]
                self._loader.exec_module(module)
            return getattr(module, name)

        def call(name: str, *arguments: Any, **keywords: Any) -> Any:
            return member(name)(*arguments, **keywords)

        vars(module).update({name: partial(call, name) for name in SELDOM_USED[module.__name__]}, __getattr__=member)
