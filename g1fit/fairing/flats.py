"""Keeping flat what is meant to be: faces in their planes and edges on their lines, to rounding."""

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.fairing.region import CageSpace, parametric_form
from g1fit.meshes.cage.flatness import Flats
from g1fit.surface.sides import side_indices

# In a cage of about unit size: what counts as in a plane already.
ROUNDING = 1e-12
# Each solve leaves about the inverse of this as the share of the distance from the planes.
PULL = 1e7


def flat_places(surfaces: CageSpace, flats: Flats) -> Booleans:
    """(faces, m): the control points that have to lie in a plane or on a line."""
    places = np.repeat(flats.flat[:, None], (surfaces.degree + 1) ** 2, axis=1)
    straight = flats.straight
    places[straight[:, None] >> 2, side_indices(surfaces.degree)[straight & 3]] = True
    return places


def flattened(surfaces: CageSpace, points: Floats, flats: Flats, held: Booleans | None = None) -> Floats:
    """The surface after the smallest smooth change that makes the flats flat; `points` itself if they are."""
    offsets = _offsets(surfaces, flats, points)
    if np.abs(offsets).max() <= ROUNDING:
        return points
    places, degree = flat_places(surfaces, flats), surfaces.degree
    # A basic value can reach across a face, so the change needs two rings.
    cage = surfaces.cage
    region = surfaces.region(cage.grown(cage.grown(np.abs(offsets).max(axis=(1, 2)) > ROUNDING)), held)
    smooth = parametric_form(degree, 0, 0) + sum(parametric_form(degree, k, 2 - k) for k in range(3)) / 100
    pulls = PULL * places[region.faces, :, None]
    factor = region.system.factor(smooth + pulls * np.eye(len(smooth)))
    points, last = points.copy(), np.inf
    # A file's rounding can leave its vertices off their plane, and then the gain soon ends.
    while ROUNDING < (size := float(np.linalg.norm(offsets))) < last / 2:
        points[region.faces] += factor.solve(pulls * offsets[region.faces])
        offsets, last = _offsets(surfaces, flats, points), size
    return points


def _offsets(surfaces: CageSpace, flats: Flats, points: Floats) -> Floats:
    """From each control point to its plane or line."""
    normals = flats.normals[:, None]
    offsets = normals * np.vecdot(flats.origins[:, None] - points, normals)[..., None]
    straight = flats.straight
    sides = straight[:, None] >> 2, side_indices(surfaces.degree)[straight & 3]
    spokes, along = points[sides] - flats.starts[straight, None], flats.directions[straight, None]
    offsets[sides] = along * np.vecdot(spokes, along)[..., None] - spokes
    return offsets
