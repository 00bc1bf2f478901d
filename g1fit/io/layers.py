"""Choosing among the named parts of a file: layers, surfaces or sheets."""

from collections.abc import Iterable

from g1fit.errors import InputError


class UnknownLayer(InputError):
    """The name may be meant for another of the command's inputs."""


def chosen_layers(present: Iterable[str], layer: str, name: str) -> set[str]:
    """Those that `layer` names, in any case: one, or several with commas between."""
    layers = set(present)
    known = {entry.casefold() for entry in layers}
    wanted = [part.strip() for part in ([layer] if layer.strip().casefold() in known else layer.split(","))]
    for part in wanted:
        if part.casefold() not in known:
            raise UnknownLayer(f"{name} has nothing on a layer {part!r}. Layers in use: {listed(layers) or 'none'}.")
    folded = {part.casefold() for part in wanted}
    return {entry for entry in layers if entry.casefold() in folded}


def listed(layers: Iterable[str]) -> str:
    names = sorted(set(layers))
    return ", ".join(map(repr, names[:20])) + (f" and {len(names) - 20:,} more" if len(names) > 20 else "")
