"""Keeping flat what is meant to be: faces in their planes and edges on their lines, to rounding."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.fairing.region import CageSpace, parametric_form
from g1fit.meshes.cage.mesh import Cage
from g1fit.surface.sides import side_indices

# In a cage of about unit size: what counts as in a plane already.
ROUNDING = 1e-13
# Each solve leaves about the inverse of this share of the distance from the planes.
PULL = 1e6
MOST_PULLS = 40


@dataclass(frozen=True, eq=False)
class Flats:
    """Faces with a point of their plane and its normal, and half-edges that run straight between their vertices."""

    faces: Integers
    origins: Floats
    normals: Floats
    straight: Integers

    @classmethod
    def sampled(cls, cage: Cage, faces: Integers, samples: Floats) -> "Flats":
        """Those of the faces whose samples (faces, k, 3) lie in a plane."""
        origins = samples.mean(axis=1)
        spokes = samples - origins[:, None]
        normals = np.linalg.eigh(spokes.mT @ spokes)[1][..., 0]
        flat = np.abs(spokes @ normals[..., None]).max(axis=(1, 2)) < 100 * ROUNDING
        return cls(faces[flat], origins[flat], normals[flat], np.empty(0, np.int64))

    def places(self, surfaces: CageSpace) -> Booleans:
        """(faces, m): the control points that have to lie in a plane or on a line."""
        places = np.zeros((surfaces.cage.face_count, (surfaces.degree + 1) ** 2), bool)
        places[self.faces] = True
        places[self.straight[:, None] >> 2, side_indices(surfaces.degree)[self.straight & 3]] = True
        return places

    def offsets(self, surfaces: CageSpace, points: Floats) -> Floats:
        """From each control point to its plane or line."""
        offsets = np.zeros_like(points)
        normals = self.normals[:, None]
        offsets[self.faces] = normals * np.vecdot(self.origins[:, None] - points[self.faces], normals)[..., None]
        sides = self.straight[:, None] >> 2, side_indices(surfaces.degree)[self.straight & 3]
        spokes = points[sides] - points[sides][:, :1]
        along = unit(spokes[:, -1:])
        offsets[sides] = along * np.vecdot(spokes, along)[..., None] - spokes
        return offsets


def flattened(surfaces: CageSpace, points: Floats, flats: Flats, held: Booleans | None = None) -> Floats:
    """The surface after the smallest smooth change that makes the flats flat; `points` itself if they are."""
    offsets = flats.offsets(surfaces, points)
    if np.abs(offsets).max() <= ROUNDING:
        return points
    places, degree = flats.places(surfaces), surfaces.degree
    region = surfaces.region(surfaces.cage.grown(places.any(axis=1)), held)
    smooth = parametric_form(degree, 0, 0) + sum(parametric_form(degree, k, 2 - k) for k in range(3)) / 100
    pulls = PULL * places[region.faces, :, None]
    factor = region.system.factor(smooth + pulls * np.eye(len(smooth)))
    points, last = points.copy(), np.inf
    for _ in range(MOST_PULLS):
        size = np.linalg.norm(offsets)
        if np.abs(offsets).max() <= ROUNDING or size > 0.95 * last:
            break
        points[region.faces] += factor.solve(pulls * offsets[region.faces])
        offsets, last = flats.offsets(surfaces, points), size
    return points
