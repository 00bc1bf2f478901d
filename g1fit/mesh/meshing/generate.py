"""All-quad meshes of an outline."""

from collections.abc import Callable

import numpy as np

from g1fit.arrays import Floats
from g1fit.mesh.meshing.boundary import Boundary
from g1fit.mesh.meshing.division import Division, divided, faithful, fitted_to_features
from g1fit.mesh.meshing.layout import Layout
from g1fit.mesh.meshing.pairing import quadrangulated
from g1fit.mesh.meshing.placement import inner_nodes
from g1fit.mesh.meshing.plane import as_pairs
from g1fit.mesh.meshing.relaxation import relaxed
from g1fit.mesh.meshing.sizing import Sizing, probed
from g1fit.mesh.meshing.triangulation import triangulated
from g1fit.mesh.outline import Outline
from g1fit.mesh.planar import PlanarMesh


def uniform_mesh(outline: Outline, patches: int) -> PlanarMesh:
    size = np.sqrt(outline.area / patches)
    return graded_mesh(outline, lambda xy: np.full(len(xy), size))


def graded_mesh(outline: Outline, size: Callable[[Floats], Floats]) -> PlanarMesh:
    centre = outline.bounds.mean(axis=0)
    layouts = []
    for part in outline.moved(-centre).parts:
        boundary = Boundary(part)
        sizing, _ = probed(boundary, lambda points: size(as_pairs(points) + centre))
        sizing = fitted_to_features(faithful(Division(boundary, boundary.starts)), sizing)
        division = faithful(divided(boundary, sizing))
        layout = quadrangulated(division, *triangulated(division, inner_nodes(division, sizing)))
        layouts.append(relaxed(layout, sizing(layout.points)))
    return _joined(layouts).moved(centre)


def _joined(layouts: list[Layout]) -> PlanarMesh:
    firsts = np.cumsum([0, *(len(layout.points) for layout in layouts)])
    bends = as_pairs(np.concatenate([layout.bends for layout in layouts]))
    return PlanarMesh(
        as_pairs(np.concatenate([layout.points for layout in layouts])),
        np.concatenate([layout.faces + first for layout, first in zip(layouts, firsts)]),
        bends if bends.any() else None,
    )
