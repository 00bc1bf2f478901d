"""What the picture and the page point out on a surface: its creases and its self-intersections."""

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.io.model import Model
from g1fit.pictures.scene import Scene
from g1fit.surface.intersections import Intersections, self_intersections
from g1fit.surface.patches import PatchSet

CREASE = np.array([1.0, 0.55, 0.05], np.float32)
FAULT = np.array([0.88, 0.1, 0.16], np.float32)

# As a share of the model's size: closer rings would hide what they point at.
_RING_SPACING = 0.08
_MOST_RINGS = 24


def creased_sides(patches: PatchSet) -> Booleans:
    """(patches, 4): which sides are creases."""
    if patches.creases is None:
        return np.zeros((len(patches), 4), bool)
    return patches.creases[patches.topology.edge_of].reshape(-1, 4)


def crossings_of(model: Model) -> Intersections:
    """The self-intersections, which are searched for only where the report counts some."""
    if model.report.get("self_intersections"):
        return self_intersections(model.patches)
    return Intersections(np.empty((0, 2), np.int64), np.empty((0, 3)))


def ringed_places(scene: Scene, crossings: Intersections) -> Floats:
    """(n, 3) in the scene: places of self-intersections, each as far as can be from those before it."""
    places = scene.placed(crossings.places)
    chosen: list[int] = []
    distances = np.full(len(places), np.inf)
    while distances.max(initial=0) > _RING_SPACING and len(chosen) < _MOST_RINGS:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return places[chosen]


def mark_notes(patches: PatchSet, crossings: Intersections) -> list[str]:
    """What the colours mean."""
    faults = ["red: patches that pass through each other, ringed even where hidden"]
    return ["orange: creases"] * bool(creased_sides(patches).any()) + faults * bool(len(crossings.pairs))
