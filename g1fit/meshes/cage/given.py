"""A subdivision cage as its designer gave it, and the layouts of patches that can follow its limit.

Nothing here changes the limit. What patches need, such as rows beside a tight crease, is cut into the layout alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.errors import InputError
from g1fit.meshes.cage.layout import Grading, Layout
from g1fit.meshes.cage.limit import limit_at
from g1fit.meshes.cage.mesh import Cage
from g1fit.meshes.cage.preparation import step_sentence
from g1fit.meshes.cage.repairs import singular_faces
from g1fit.meshes.cage.subdivision import regular_faces, subdivided
from g1fit.meshes.polygons import PolygonMesh
from g1fit.meshes.welding import linked_groups

# Each row beside a semi-sharp crease takes this share of the one before. A quintic can change its pace that much.
ROW_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class GivenCage:
    """control: quads with the limit of the file's polygons
    faces:   those of them that are no holes
    sources: for each of those, the polygon that it lies in
    """

    control: Cage
    faces: Integers
    sources: Integers
    repairs: tuple[str, ...]

    @classmethod
    def of(cls, mesh: PolygonMesh, cage: Cage) -> "GivenCage":
        """From a repaired mesh and its `tagged_cage`."""
        holes = np.zeros(cage.face_count, bool) if mesh.holes is None else mesh.holes
        if mesh.boundary_rules is not None:
            loose = (cage.twins < 0) & (mesh.boundary_rules == "none")[cage.face_of] & (mesh.side_sharpness == 0)
            holes = holes | cage.faces_at(np.isin(np.arange(cage.vertex_count), [cage.tails[loose], cage.heads[loose]]))
        if holes.all():
            raise InputError(f"{mesh.name}: its hole and boundary tags leave no face. Remove those tags.")
        sources, repairs = np.arange(cage.face_count), mesh.repairs
        if (cage.sizes != 4).any():
            sources, repairs = cage.face_of, (*repairs, step_sentence(cage))
            cage = subdivided(cage, "smooth triangles" in mesh.variants)
        holes = holes[sources]
        return cls(cage, np.flatnonzero(~holes), sources[~holes], repairs)

    @cached_property
    def base(self) -> Cage:
        """Without the holes. Their rims run where the surface is smooth, and have corners where it makes them turn."""
        control, holes = self.control, ~np.isin(np.arange(self.control.face_count), self.faces)
        if not holes.any():
            return control
        base, old = control.without(holes)
        new_rim = base.sharp & ~control.sharp[~holes[control.face_of]]
        on_rim = np.isin(np.arange(base.vertex_count), [base.tails[new_rim], base.heads[new_rim]])
        shares = base.face_counts / control.face_counts[old]
        openings = np.where(on_rim & (control.sharp_counts[old] == 0), 2 * np.pi * shares, np.nan)
        return replace(base, pinned=np.where(on_rim, ~np.isclose(openings, np.pi), base.pinned), openings=openings)

    @cached_property
    def demanding(self) -> Booleans:
        """The faces of `base` that one patch cannot follow: tight ones, and those at a point or a flat corner."""
        control = self.control
        pointed = (control.pinned | (control.face_counts == 2)) & (control.sharp_counts < 2)
        return control.faces_at(control.softening | pointed)[self.faces] | singular_faces(self.base)

    def points(self, layout: Layout, faces: Booleans | Integers, u: Floats, v: Floats) -> Floats:
        """(faces, samples, 3): the limit at the same parameters of some faces of a layout."""
        return limit_at(self.control, self.faces[layout.roots[faces], None], layout.parameters(u, v, faces))

    def bicubic_faces(self, layout: Layout) -> Booleans:
        """The faces of a layout over which the limit is a patch of the space as it is."""
        regular = regular_faces(self.control)[self.faces[layout.roots]]
        return regular & layout.squares & regular_faces(layout.cage)

    def softened(self, distance: float) -> "GivenCage":
        """With no semi-sharp crease sharper than it must be to stay within `distance` of the limit.

        Patches ripple beside a rounding much narrower than they are. They aim at this limit instead, and are
        measured against the true one.
        """
        cage, semi = self.control, self.control.semi_sharp
        if semi is None:
            return self
        tight, networks = _tight_creases(cage)
        bends = np.linalg.norm(
            cage.sides[cage.following[tight]] - cage.sides[cage.preceding[cage.twins[tight]]], axis=1
        )
        # A crease that is sharp for s steps passes 2^-s / 6 of the bend across it from the fully sharp one.
        enough, edges = np.ones(cage.vertex_count), semi.edges.copy()
        np.maximum.at(enough, networks, np.log2(np.maximum(bends / (6 * distance), 1)))
        edges[tight] = np.minimum(edges[tight], np.ceil(enough[networks]))
        return replace(self, control=replace(cage, semi_sharp=replace(semi, edges=edges)))

    def layout(self, grading: Grading) -> Layout:
        """The graded faces, with no corner of half a turn, and with rows beside the semi-sharp creases."""
        layout = _without_flat_corners(grading.layout())
        if (semi := layout.cage.semi_sharp) is None:
            return layout
        # A rounding takes 2^-sharpness of a face. Joined creases get equally many rows, so that none ends amid them.
        tight, networks = _tight_creases(layout.cage)
        wanted = (semi.edges[tight] - layout.levels[tight >> 2]) / -np.log2(ROW_SHARE)
        rows = np.zeros(len(semi.edges))
        rows[tight] = np.round(np.bincount(networks, wanted)[networks] / np.bincount(networks)[networks])
        # The counts pass from each edge to its pieces as a sharpness does.
        layout = replace(layout, cage=replace(layout.cage, semi_sharp=replace(semi, edges=rows)))
        for row in range(int(rows.max())):
            layout = layout.beside(layout.cage.sharpness > row, ROW_SHARE)
        return replace(layout, cage=replace(layout.cage, semi_sharp=None))


def _tight_creases(cage: Cage) -> tuple[Integers, Integers]:
    """The half-edges that round off within less than half a face, and a number that joined ones share."""
    tight = np.flatnonzero(cage.sharpness > 1)
    return tight, linked_groups(cage.vertex_count, cage.tails[tight], cage.heads[tight])[cage.tails[tight]]


def _without_flat_corners(layout: Layout) -> Layout:
    """Faces with such a corner get a ring of quads: one for all that a polygon was split into, else one each."""
    cage = layout.cage
    if not (singular := singular_faces(cage)).any():
        return layout
    opposite = cage.topology.faces[singular, 2]
    centres = (np.bincount(opposite, minlength=cage.vertex_count) == cage.face_counts) & (cage.sharp_counts == 0)
    layout = layout.around(centres & (cage.face_counts > 2))
    return layout.inset(singular_faces(layout.cage))
