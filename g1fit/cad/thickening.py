"""Surfaces as walls of a given thickness: open ones get a back and a rim, closed ones a cavity."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Floats
from g1fit.cad.enclosure import enclosure
from g1fit.cad.flatness import sharp_edges
from g1fit.cad.offset import Offsetter
from g1fit.cad.orientation import turned
from g1fit.cad.solid import Body
from g1fit.errors import InputError
from g1fit.meshes.polygons import describe_point
from g1fit.surface.intersections import self_intersections
from g1fit.surface.patches import PatchSet
from g1fit.surface.quality import folded_patches

_THINNER = 0.8  # each thickness that is tried for advice, against the one before
_ATTEMPTS = 12


class Thickened(NamedTuple):
    """`error` is the thickness's largest, as a share of it and with its sign; `place` is where that is."""

    body: Body
    error: float
    place: Floats


@dataclass(eq=False)
class _TooThick(Exception):
    cause: str
    place: Floats
    share: float  # of the thickness that may still fit


def thickened(body: Body, thickness: float) -> Thickened:
    """The front's patches keep their numbers. The wall lies behind the normals, which for a solid is inside it."""
    front = turned(body.patches, (body.hosts >= 0)[body.patches.topology.components])
    if (folds := np.flatnonzero(folded_patches(replace(front, frame=None)))).size:
        place = describe_point(_middle(front, folds[0]))
        raise InputError(f"--wall cannot follow the surface where it folds, near {place}; mend the input there.")
    offsetter = Offsetter(front, sharp_edges(front, body.tolerance), body.tolerance)
    try:
        return _walled(body, offsetter, thickness)
    except _TooThick as fault:
        refusal = f"--wall {thickness:g} is too thick near {describe_point(fault.place)}: {fault.cause}."
        share = fault.share
    for _ in range(_ATTEMPTS):
        thickness = float(f"{_THINNER * share * thickness:.2g}")
        try:
            _walled(body, offsetter, thickness)
        except _TooThick as fault:
            share = fault.share
        else:
            raise InputError(f"{refusal} --wall {thickness:g} would do.")
    raise InputError(f"{refusal} Even --wall {thickness:g} does not fit; round the surface off there.")


def _walled(body: Body, offsetter: Offsetter, thickness: float) -> Thickened:
    front, offset = offsetter.patches, offsetter.behind(thickness)
    if offset.folded:
        worst = int(offset.stretches.argmin())
        cause = "the surface bends too tightly there, and the wall's back would fold"
        raise _TooThick(cause, _middle(front, worst), 1 / max(1 - offset.stretches[worst], 1))
    closed = enclosure(front, offset.back(front))
    closed = replace(closed, creases=sharp_edges(closed, body.tolerance))

    # Per patch, the shell of the body that it stems from.
    shells, count = front.topology.components, len(front)
    sources = np.concatenate([shells, shells, shells[front.topology.boundary_halves >> 2]])
    pairs, places = self_intersections(closed)
    first, second = sources[pairs].T
    # A front that passes through itself has been reported, and no thinner wall would mend it.
    own = (first == second) & ~np.isin(first, first[(first == second) & (pairs < count).all(axis=1)])
    if own.any():
        raise _TooThick("the wall would run into another part of itself there", places[own][0], 1.0)

    components = closed.topology.components
    fronts, backs = (components[start:][np.unique(shells, return_index=True)[1]] for start in (0, count))
    hosts, crossing = np.full(components.max() + 1, -1), np.zeros(components.max() + 1, bool)
    outer, inner = np.where(body.hosts < 0, [fronts, backs], [backs, fronts])
    hosts[inner[body.closed]] = outer[body.closed]
    crossing[outer[np.r_[first[first != second], second[first != second]]]] = True
    closed = turned(closed, (hosts >= 0)[components])
    if front.names is not None:
        origins = sources[np.unique(components, return_index=True)[1]]
        closed = replace(closed, names=tuple(front.names[shell] for shell in origins))
    worst = int(np.abs(offset.errors).argmax())
    walled = Body(closed, None, body.tolerance, np.ones(len(hosts), bool), hosts, crossing)
    return Thickened(walled, float(offset.errors[worst]), _middle(front, worst))


def _middle(patches: PatchSet, patch: int) -> Floats:
    return patches.at(np.array(patch), np.array(0.5), np.array(0.5))
