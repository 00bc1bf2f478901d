"""The face sizes that dense, rough ground will need, foretold without a mesh.

A bicubic has as many unknowns as a quintic of a G1 mesh, and is fitted to a square cell without regard to the others.
"""

from functools import partial

import numpy as np

from g1fit.arrays import Floats
from g1fit.fitting import tuning
from g1fit.fitting.height.missed_shape import own_goal
from g1fit.fitting.height.target import Target
from g1fit.fitting.refinement import FaceErrors, first_ratios
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import CORNER_PARAMETERS
from g1fit.solve.sums import PatchPoints

_DEGREE, _UNKNOWNS = 3, 16


def forecast(target: Target, outline: Outline) -> tuple[PlanarMesh, Floats] | None:
    """Loose cells, and how many times as long the faces there should be for a fit with no target.

    None where the cells cannot tell, and where faces need be no smaller than they are.
    """
    settings, heights, weights = target.settings, target.sample.points.z, target.own_weights
    if target.drawing or settings.smoothing is not None or (found := _cells(target, outline)) is None:
        return None
    (cells, located), plain = found, target.ground.plain
    # On smooth ground the rounds are few, and small cells say little about large faces.
    if plain.power > tuning.FORESEEN_POWER:
        return None
    sums = located.sums(_DEGREE, heights, weights)
    blocks = sums.blocks() + 1e-10 * sums.weights[:, None, None] * np.eye(_UNKNOWNS)  # points may lie in line
    deviations = heights - located.heights(np.linalg.solve(blocks, sums.loads[..., None])[..., 0])
    # Shape is what is left at the points beyond their noise, and at most the share that the ground would follow.
    left = located.totals(weights * deviations**2)
    noise = plain.noise**2 * sums.weights * (1 - _UNKNOWNS / located.counts)
    missed = np.clip(left - noise, 0, plain.leverage * left) / tuning.CELL_EXCESS
    missed /= tuning.MISSED_SHAPE * _UNKNOWNS * target.error**2
    goal = own_goal(target)
    missed /= settings.richness**goal.order  # it is the density of unknowns that counts

    size, ratios = len(target.sample), None
    errors = partial(FaceErrors, 0 * missed, weights=np.ones(len(missed)))
    while (finer := first_ratios(errors(missed * _strictness(target, size)), goal)) is not None:
        # More faces get a larger sample, which in turn shows more shape.
        ratios, last, size = finer, size, min(tuning.AMPLE_SAMPLE * np.sum(finer**-2), target.sample.shares.sum())
        if tuning.PROGRESS * size <= last:
            break
    return None if ratios is None else (cells, ratios)


def _strictness(target: Target, size: float) -> float:
    """The factor on the missed shape in a sample of this size: more points count it, against a smaller error."""
    plain, growth = target.ground.plain, size / len(target.sample)
    return growth / (1 - plain.leverage * (1 - growth ** (-plain.power / 2)))


def _cells(target: Target, outline: Outline) -> tuple[PlanarMesh, PatchPoints] | None:
    """The squares of a grid that have their middle in the outline and points to spare, if many nearly cover it."""
    xy = target.sample.points.xy
    if len(xy) < tuning.MANY_FACES * tuning.CELL_POINTS:
        return None
    side, low = np.sqrt(outline.area * tuning.CELL_POINTS / len(xy)), outline.bounds[0]
    (columns, rows), (u, v) = np.divmod((xy - low).T / side, 1)
    places, cell = np.unique(columns + 1j * rows, return_inverse=True)
    corners = low + side * (np.column_stack([places.real, places.imag])[:, None] + CORNER_PARAMETERS)
    used = (np.bincount(cell, 1 / target.repeats) > 2 * _UNKNOWNS) & outline.contains(corners.mean(axis=1))
    if (count := int(used.sum())) * side**2 < tuning.CELL_COVER * outline.area:
        return None
    # The cells stand for the whole outline, so they are given its area.
    corners += (np.sqrt(outline.area / count) - side) * (CORNER_PARAMETERS - 0.5)
    cells = PlanarMesh(corners[used].reshape(-1, 2), np.arange(4 * count).reshape(-1, 4))
    return cells, PatchPoints(np.where(used, np.cumsum(used) - 1, -1)[cell], u, v, count)
