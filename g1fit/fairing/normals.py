"""Turning the tangent planes at a cage's vertices to given normals."""

import numpy as np

from g1fit.arrays import Booleans, Floats, unit
from g1fit.fairing.region import CageSpace
from g1fit.surface.sides import side_indices

# A given normal that leans further than this from the surface's own would need a fold or a blister.
STEEPEST_NORMAL = np.radians(60)


def tangent_places(degree: int) -> Floats:
    """(2, 4): the control points next to each corner, along the side that leaves it and the one that arrives."""
    sides = side_indices(degree)
    return np.stack([sides[:, 1], np.roll(sides[:, -2], 1)])


def turning_to(surfaces: CageSpace, points: Floats, normals: Floats) -> tuple[Floats, Booleans]:
    """The shift that turns each vertex's tangents into the plane of its normal, and the vertices that it turns."""
    cage, places = surfaces.cage, tangent_places(surfaces.degree)
    spokes = points[:, places] - points[:, None, surfaces.corners]
    own = np.empty((cage.vertex_count, 3))
    own[cage.topology.faces] = unit(np.cross(spokes[:, 0], spokes[:, 1]))
    wanted = unit(normals) * np.sign(np.vecdot(normals, own))[:, None]
    met = ~cage.on_creases & (np.vecdot(wanted, own) > np.cos(STEEPEST_NORMAL))

    own, wanted = own[cage.topology.faces][:, None], np.where(met[:, None], wanted, own)[cage.topology.faces][:, None]
    rises = np.vecdot(spokes, wanted) / (1 + np.vecdot(own, wanted)) * met[cage.topology.faces][:, None]
    shift = np.zeros_like(points)
    shift[:, places] = -rises[..., None] * (own + wanted)
    return shift, met
