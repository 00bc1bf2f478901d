"""All-quad meshes of an outline. Each part gets the best of a few layouts, the most grid-like among them first."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.meshes.delaunay import edge_keys
from g1fit.meshes.meshing.blocks import filled
from g1fit.meshes.meshing.boundary import Boundary
from g1fit.meshes.meshing.choice import LayoutChoice
from g1fit.meshes.meshing.features import Features
from g1fit.meshes.meshing.layout import Layout
from g1fit.meshes.meshing.mapped import FourSides, even_grids, graded_grids
from g1fit.meshes.meshing.plane import as_pairs
from g1fit.meshes.meshing.relaxation import relaxed
from g1fit.meshes.meshing.sizing import GRADING, MAX_FACES, Sizing, constant, probed
from g1fit.meshes.meshing.unstructured import drafts, mended, star
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.polygons import describe_point

# A draft whose count misses by more is made again at another scale. A fit corrects its own sizes anyway.
_EVEN_MISS, _GRADED_MISS = 0.04, 0.12
# The largest such scale. Faces well above their size would cost a fit another round.
_EVEN_SCALE, _GRADED_SCALE = 1.4, 1.1
# Faces grow this fast away from small features, where the usual grading gives far too many.
_STEEP_GRADING = 0.8
# How much irregular vertices count against sizes. Graded sizes come from a fit, which needs them met.
_EVEN_REGULARITY, _GRADED_REGULARITY = 0.45, 0.08


def check_patch_count(patches: int) -> None:
    if isinstance(patches, bool) or not isinstance(patches, Integral) or not 1 <= patches <= MAX_FACES:
        raise InputError(f"--patches must be a whole number from 1 to {MAX_FACES:,}, not {patches}.")


def uniform_mesh(outline: Outline, patches: int) -> PlanarMesh:
    """About so many faces of even size; more where holes, corners and curves need them."""
    check_patch_count(patches)
    return _meshed(outline, lambda part, _: _even(part, max(1, round(patches * part.area / outline.area))))


def graded_mesh(outline: Outline, size: Callable[[Floats], Floats]) -> PlanarMesh:
    """Edges about as long as `size` says at each of the points (n, 2).

    The faces number about the integral of 1 / size², and up to a third more where sizes change fast.
    `size` is sampled on a coarse grid first, so a small value must lower the values around it to be found.
    """

    def wanted(centre: Floats, points: Floats) -> Floats:
        return size(as_pairs(points) + centre) if len(points) else np.empty(0)

    return _meshed(outline, lambda part, centre: _graded(part, *probed(part, partial(wanted, centre))))


def _meshed(outline: Outline, mesher: Callable[[Boundary, Floats], Layout]) -> PlanarMesh:
    vertices: list[Floats] = []
    faces, bends, creases = [], [], []
    for part in outline.parts:
        alone = Outline((part,), outline.breaklines)
        centre = alone.bounds.mean(axis=0)
        layout = mesher(Boundary(alone.moved(-centre)), centre)
        if layout.faults.any():
            place = describe_point(layout.mesh.anchors[layout.faults][0] + centre)
            if layout.boundary.creased:
                raise InputError(f"Breaklines or the outline meet too sharply to mesh near {place}. Trim a line there.")
            raise InputError(f"The outline has a spike or a gap too fine to mesh near {place}. Widen or remove it.")
        placed = layout.mesh.vertices + centre
        # The corners are the user's own numbers, to the last digit.
        sides = layout.boundary.side_of(layout.stations)
        corners = layout.stations == layout.boundary.starts[sides]
        placed[corners] = np.array([side[0] for loop in part for side in loop])[sides[corners]]
        faces.append(layout.faces + sum(map(len, vertices)))
        creases.append(layout.creases + sum(map(len, vertices)))
        vertices.append(placed)
        bends.append(as_pairs(layout.bends))
    curved = any(part.any() for part in bends)
    mesh = PlanarMesh(np.concatenate(vertices), np.concatenate(faces), np.concatenate(bends) if curved else None)
    if not len(sharp := edge_keys(np.concatenate(creases))):
        return mesh
    return replace(mesh, creases=np.isin(edge_keys(mesh.topology.edges)[::2], sharp))


def _even(boundary: Boundary, patches: int) -> Layout:
    choice = LayoutChoice(constant(np.sqrt(boundary.area / patches)), patches, _EVEN_REGULARITY)
    for grid in even_grids(four_sides, patches) if (four_sides := FourSides.of(boundary)) else ():
        choice.consider(grid)
        if choice.decided:
            return choice.chosen()
    features = Features(boundary)
    for blocks in _block_layouts(features, choice):
        choice.consider(filled(blocks, patches))
        if choice.decided:
            return choice.chosen()
    return _unstructured(features, choice, GRADING, _EVEN_MISS, _EVEN_SCALE)


def _graded(boundary: Boundary, sizing: Sizing, patches: float) -> Layout:
    choice = LayoutChoice(sizing, patches, _GRADED_REGULARITY)
    for grid in graded_grids(four_sides, sizing, choice.patches) if (four_sides := FourSides.of(boundary)) else ():
        choice.consider(grid)
    if choice.decided:
        return choice.chosen()
    # Breaklines have faces of their own, which are no reason to make the others larger than asked.
    miss = np.inf if boundary.creased else _GRADED_MISS
    return _unstructured(Features(boundary), choice, _STEEP_GRADING, miss, _GRADED_SCALE)


def _block_layouts(features: Features, choice: LayoutChoice) -> Iterator[Layout]:
    """Ever finer coarse layouts, until they are too many faces or too irregular to win."""
    boundary, seen, count = features.boundary, {0}, 3.0
    if boundary.creased:
        return
    yield from star(boundary)
    while count < max(choice.patches / 3, 13) and max(seen) < choice.patches:
        sizing = features.fitted(constant(np.sqrt(boundary.area / count)), _STEEP_GRADING)
        for blocks in drafts(boundary, sizing)[::-1]:
            if len(blocks.faces) not in seen and len(blocks.faces) <= 1.1 * choice.patches + 3:
                yield relaxed(blocks, sizing(blocks.points), 10)
            seen.add(len(blocks.faces))
        count = max(2.2 * count, 0.6 * len(blocks.faces))
        # About a twelfth of the vertices of such a layout are irregular.
        if choice.irregularity_cost(count / 12) > choice.lowest / 2:
            return


def _unstructured(features: Features, choice: LayoutChoice, grading: float, miss: float, largest: float) -> Layout:
    boundary, scale, tries = features.boundary, 1.0, []
    if choice.irregularity_cost(choice.patches / 40) > choice.lowest:
        return choice.chosen()
    for _ in range(4):
        sizing = features.fitted(choice.sizing.scaled(scale), grading)
        draft = drafts(boundary, sizing)[0]
        tries.append((draft, sizing))
        excess = len(draft.faces) / choice.patches
        if excess > 1.25 and grading == GRADING:
            grading = _STEEP_GRADING
        elif miss < abs(excess - 1) < 1 and (excess < 1 or scale < largest):
            scale = float(np.clip(scale * excess**0.45, 0.7, largest))
        else:
            break
    draft, sizing = min(tries, key=lambda tried: choice.topology_cost(tried[0]))
    if choice.topology_cost(draft) > choice.lowest:
        return choice.chosen()
    layout = mended(relaxed(draft, sizing(draft.points)), sizing)
    choice.consider_finished(layout)
    return layout if choice.best in (None, layout) else choice.chosen()
